"""One experiment, set to the tracks, with the values that a fit may change."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Self

import numpy as np

from flockjax.core.axes.species import OWN_PARTS
from flockjax.core.stepping.experiment import Experiment
from flockjax.errors import InputError
from flockjax.fitting.problem.frames import Frames
from flockjax.tuning.problem.coordinates import bounds_of
from flockjax.tuning.problem.keys import free_keys, is_softness

_NEAR = 1e-9  # How close a value may come to a bound that is not allowed, as a share of its size.


@dataclasses.dataclass(frozen=True)
class Rule:
    """A candidate for what moves the animals. A point is an array with a value for each name.

    Attributes:
        experiment: With the agents and the space of the tracks, and a `dt` that divides a frame.
        frames: The tracks, in its space.
        shift: What was added to their positions.
        every: How many frames lie between two positions of a prediction.
        steps: How many steps do.
        names: The float keys of its models and neighborhoods.
        asked: Which of them are to be fitted. A noise is too, unless it is `fixed`.
    """

    label: str
    experiment: Experiment
    frames: Frames
    shift: np.ndarray
    every: int
    steps: int
    names: tuple[str, ...]
    asked: np.ndarray
    fixed: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(
        cls,
        label: str,
        experiment: Experiment,
        placed: tuple[Frames, np.ndarray, int, int],
        asked: Sequence[str] | None,
        fixed: Sequence[str],
    ) -> Self:
        """`placed` has the four fields after `experiment`. Keys that it lacks are passed over."""
        names = floats_of(experiment)
        keys = free_keys(names, [experiment])
        low, high = np.reshape([bounds_of(key, None) for key in keys], (-1, 2)).T
        is_open = np.array([key.fields[0].above is not None for key in keys], bool)
        low = low + is_open * _NEAR * np.abs([experiment.get(name) for name in names])
        held = np.isin(names, fixed)
        wanted = ~held if asked is None else np.isin(names, asked)
        return cls(label, experiment, *placed, names, wanted, held, low, high)

    @property
    def start(self) -> np.ndarray:
        """The experiment's own point."""
        return np.array([self.experiment.get(name) for name in self.names], float)

    @property
    def interval(self) -> float:
        """The time between two positions of a prediction."""
        return self.steps * self.experiment.dt

    def at(self, point: np.ndarray) -> Experiment:
        return self.experiment.set(dict(zip(self.names, map(float, point), strict=True)))

    def reached(self, key: int) -> np.ndarray:
        """`(agents,)`: who goes by the value at that place of a point."""
        prefix, found = self.names[key].rpartition(".")[0], np.zeros(self.experiment.agents, bool)
        parts = self.experiment.parts()
        for kind in self.experiment.kinds:
            own = f"species.{kind.name}.{parts[prefix].group}"
            found[kind.start : kind.stop] = prefix == (own if own in parts else parts[prefix].group)
        return found

    def allows(self, point: np.ndarray) -> bool:
        """Whether the components accept a point. Some bound one key by another."""
        try:
            self.at(point)
        except InputError:
            return False
        return all(map(math.isfinite, point))


def floats_of(experiment: Experiment) -> tuple[str, ...]:
    """The keys that can be fitted."""
    keys = (
        f"{prefix}.{name}"
        for prefix, part in experiment.parts().items()
        for name, field in part.fields.items()
        if part.group in OWN_PARTS and field.batched and isinstance(getattr(part, name), float)
    )
    return tuple(key for key in keys if not is_never_fitted(key))


def is_never_fitted(key: str) -> bool:
    """Whether a key is one of the two floats that every neighborhood has for other ends."""
    return is_softness(key) or key.endswith("neighbors.failure")
