"""The base classes of metrics."""

import math
from typing import Any, ClassVar, NamedTuple

from jax import Array

from flockjax.core.declaring.component import Component, component
from flockjax.core.declaring.fields import param
from flockjax.core.measuring.flock import Flock


class Dimension(NamedTuple):
    """What a curve is measured along.

    Attributes:
        name: Such as `distance`. In a dataset, the dimension is called `METRIC_NAME`.
        values: Its labels, one for each point of the curve.
        units: In terms of `length`, `time` and `rad`.
    """

    name: str
    values: Any
    units: str = "1"


@component
class _Recorded(Component):
    average_from: int | None = param(
        None, min=0, help="Keep only the mean over time, from this step to the last."
    )
    average_every: int = param(1, min=1, help="Steps between the samples of that mean.")
    recorded_as: str | None = param(None, help="Its name in the dataset, if not its own.")


class Metric(_Recorded):
    """One number about the flock, or a curve, measured at each recorded step.

    Subclass it, mark the class with `@fj.component`, and write `measure`; for a curve, `along` too.

    A curve's labels must be the same in a whole sweep. Only its length may differ; shorter ones are
    padded with NaN. The mean of `average_from` does not depend on `record.every`, and leaves out
    samples that are NaN, for each point of a curve apart.
    """

    group: ClassVar[str] = "metric"

    long_name: ClassVar[str] = ""
    """The label on figures; by default the name."""

    units: ClassVar[str] = "1"
    """In terms of `length`, `time` and `rad`; `1` for a pure number."""

    when_empty: ClassVar[float] = math.nan
    """The value for a flock, or a species, with no agent left."""

    @classmethod
    def key(cls, field: str) -> str:
        return f"metric.{cls.name}.{field}"

    @property
    def variable(self) -> str:
        """Its name in configs and datasets."""
        return self.recorded_as or self.name

    def along(self, agents: int) -> Dimension | None:
        """The dimension of a curve, for a flock of that size. It may read only static fields."""
        return None

    def measure(self, flock: Flock) -> Array:
        """The value now: a scalar, or one for each point of the curve."""
        raise NotImplementedError(f"{type(self).__name__} must define measure(flock).")


class RunMetric(Metric):
    """One number for a whole run, from a memory that is updated after every substep."""

    def init(self, flock: Flock) -> Any:
        """The memory before anything is seen. `update` then sees the start too."""
        raise NotImplementedError(f"{type(self).__name__} must define init(flock).")

    def update(self, memory: Any, flock: Flock) -> Any:
        """The memory after seeing `flock`."""
        raise NotImplementedError(f"{type(self).__name__} must define update(memory, flock).")

    def result(self, memory: Any, flock: Flock) -> Array:
        """The value of the run. `flock` is its last state."""
        raise NotImplementedError(f"{type(self).__name__} must define result(memory, flock).")
