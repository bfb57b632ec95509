"""The `fit.*` keys."""

from typing import Any, ClassVar

from flockjax.config.settings import plain
from flockjax.core.declaring.component import Component, component
from flockjax.core.declaring.fields import param
from flockjax.tuning.problem.keys import read_keys


def _keys_or_none(key: str, given: Any) -> tuple[str, ...]:
    return () if given in ((), []) else read_keys(key, given)


@component
class Fit(Component):
    """Which keys are free, how the frames are used, and what is held out."""

    group: ClassVar[str] = "fit"

    params: Any = param(
        None, parse=read_keys, help="By default all floats of the model and the neighborhood."
    )
    fixed: Any = param((), parse=_keys_or_none, help="Keys to leave as they are, a noise too.")
    every: int | None = param(
        None, min=1, help="Frames between the positions of one prediction; by default from dt."
    )
    horizon: int = param(1, min=1, max=64, help="How many such positions are predicted.")
    tracking_noise: float | None = param(
        None, min=0.0, help="The standard deviation of a coordinate's error, if it is known."
    )
    holdout: float = param(1 / 3, min=0.0, max=0.9, help="The last share of the frames, to score.")
    samples: int = param(30_000, min=100, help="The most predictions, spread evenly over time.")
    free_runs: int = param(8, min=0, max=1024, help="How many runs are set beside the tracks.")

    def described(self) -> dict[str, Any]:
        """The `fit` section of a config."""
        return {name: plain(getattr(self, name)) for name in self.fields}
