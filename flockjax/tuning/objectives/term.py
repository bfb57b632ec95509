"""One term of an objective, as the user states it."""

import dataclasses
from collections.abc import Callable
from typing import Any

from flockjax.core.declaring.fields import Field
from flockjax.core.measuring.metric import Metric
from flockjax.core.simulate import Trace
from flockjax.errors import InputError


@dataclasses.dataclass(frozen=True)
class Term:
    """One part of an objective. A list of terms is their sum.

    Each term is counted run by run, so a limit holds for each run and not for their mean. A metric
    of one species is recorded without being asked for. A function finds what is in `record.memory`
    as `trace.metrics["memory_phase"]` and the like.

    Attributes:
        of: A metric, by name or as an instance; `survivors_dove` for a metric of one species; a
            key such as `neighbors.radius`, for its own value; or a function from the `fj.Trace`
            of one run to a number.
        weight: The factor in the sum.
        window: Average a metric over the records in the last so many steps, or in the steps
            `(first, last)`, both included. By default it is taken at the last step.
        target: Count `(value - target)^2` in place of the value.
        at_least: Count how far the value falls short of this.
        at_most: Count how far the value exceeds this.
    """

    of: str | Metric | Callable[[Trace], Any]
    _: dataclasses.KW_ONLY
    weight: float = 1.0
    window: int | tuple[int, int] | None = None
    target: float | None = None
    at_least: float | None = None
    at_most: float | None = None

    def __post_init__(self) -> None:
        of = self.of
        if isinstance(of, type) or not (isinstance(of, (str, Metric)) or callable(of)):
            raise InputError(f"An objective is a metric, a key or a function, not {of!r}.")
        for name in ("weight", "target", "at_least", "at_most"):
            field = Field(kind=float, optional=name != "weight", angle=name != "weight")
            checked = field.check(f"The {name} of {self.name}", getattr(self, name))
            object.__setattr__(self, name, checked)
        object.__setattr__(self, "window", _window(f"The window of {self.name}", self.window))
        if self.target is not None and (self.at_least, self.at_most) != (None, None):
            raise InputError(f"Give {self.name} a target or limits, not both.")
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise InputError(f"The at_least of {self.name} is above its at_most.")

    @property
    def name(self) -> str:
        """The name of what is measured."""
        if isinstance(self.of, (str, Metric)):
            return self.of if isinstance(self.of, str) else self.of.variable
        return str(getattr(self.of, "__name__", type(self.of).__name__))


def _window(key: str, value: Any) -> int | tuple[int, int] | None:
    if not isinstance(value, (list, tuple)):
        return Field(kind=int, min=1, optional=True).check(key, value)  # type: ignore[no-any-return]
    ends = [Field(kind=int, min=0).check(key, each) for each in value]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"{key} is a number of steps or [first,last], not {list(value)}.")
    return ends[0], ends[1]
