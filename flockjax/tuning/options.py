"""The `tune.*` keys."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

from flockjax.config.settings import plain
from flockjax.core.declaring.component import Component, component
from flockjax.core.declaring.fields import Field, param
from flockjax.tuning.loop.optimizers import DEFAULT_OPTIMIZER, read_choice
from flockjax.tuning.objectives.values import describe_term, read_terms
from flockjax.tuning.problem.keys import read_keys

MOST_STARTS = 1024


def _as_lists(key: str, given: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    return {name: _listed(each) for name, each in given.items()}


def _listed(value: Any) -> Any:
    if isinstance(value, (list, tuple)):
        return list(map(_listed, value))
    return value.tolist() if hasattr(value, "tolist") else value


def _starts(key: str, given: Any) -> Any:
    if isinstance(given, (Mapping, list, tuple)):
        return _as_lists(key, given)
    return Field(kind=int, min=1, max=MOST_STARTS).check(key, given)


@component
class Tune(Component):
    """Which keys are free, what a good flock is, and how the search goes.

    - `bounds.KEY` holds for every value of an array; `null` keeps the field's own end.
    - Further `starts` fill the bounds that you give, or else a factor of 10 either way; a signed
      array's values move by about the array's size. `starts.KEY=[a,b,c]` names them, except for a
      pytree.
    - `optimizer` and `schedule` take arguments, as in `tune.optimizer.momentum=0.5`. Adam's `b1` is
      0.6 here, and its `b2` 0.9. Python also takes an optax object, which brings its own rate.
    """

    group: ClassVar[str] = "tune"

    params: Any = param(None, parse=read_keys, help="The keys to tune.")
    minimize: Any = param((), parse=read_terms, help="A metric, or several with weights.")
    maximize: Any = param((), parse=read_terms, help="The same, counted with a minus sign.")
    tail: float = param(1.0, above=0.0, max=1.0, help="Average only this worst share of the runs.")
    bounds: Any = param(None, parse=_as_lists, help="By key: [low,high].")
    starts: Any = param(1, parse=_starts, help="How many starting points; or by key, their values.")
    iterations: int = param(60, min=1, max=10**5, help="The number of optimizer steps.")
    learning_rate: float = param(0.2, above=0.0, help="About the relative change in one step.")
    optimizer: Any = param(None, parse=read_choice, help="One of optax's; by default adam.")
    schedule: Any = param("cosine_decay", parse=read_choice, help="One of optax's.")
    estimator: Literal["auto", "autodiff", "perturbation"] = param(
        "auto", help="Where slopes come from. auto compares the two."
    )
    perturbation: float = param(0.1, min=1e-6, max=2.0, help="The relative size of perturbations.")
    holdout: int = param(256, min=2, max=10**5, help="How many fresh seeds score the result.")

    def __post_init__(self) -> None:
        if self.optimizer is None:
            object.__setattr__(self, "optimizer", DEFAULT_OPTIMIZER)
        elif isinstance(self.optimizer, Mapping) and self.optimizer["name"] == "adam":
            object.__setattr__(self, "optimizer", {**DEFAULT_OPTIMIZER, **self.optimizer})

    def described(self) -> dict[str, Any]:
        """The `tune` section of a config."""
        found = {name: getattr(self, name) for name in self.fields}
        found["optimizer"] = self.optimizer if isinstance(self.optimizer, Mapping) else "(custom)"
        section = {
            name: {k: plain(x) for k, x in value.items()}
            if isinstance(value, Mapping)
            else list(map(describe_term, value))
            if name in ("minimize", "maximize")
            else plain(value)
            for name, value in found.items()
        }
        return {name: value for name, value in section.items() if value not in (None, [], {})}
