"""What a rule predicts, how far off that is, and how it changes with the values."""

import dataclasses
from typing import NamedTuple

import numpy as np

from flockjax.fitting.evaluation.flights import Flights
from flockjax.fitting.evaluation.noises import Noises
from flockjax.fitting.problem.clips import Windows
from flockjax.fitting.problem.rule import Rule

STEP = 0.05
"""The relative step of a difference. Unlike a derivative, it also sees a hard edge move."""

_DRAWS = 4
_LEAST_SIZE = 1e-3  # Of a starting value.
_LEAST_REACH = 0.25
_OUTLYING = 2.0  # Times the median error at constant velocity.


class Slopes(NamedTuple):
    """The errors at a point, and their changes. Those that are not scored are 0.

    Attributes:
        error: `(windows, horizon, agents, dim)`: observed less predicted, in units of the scale.
        weight: `(windows, horizon, agents)`: 1 for a small error, and less for an outlier.
        slope: `(keys, windows, horizon, agents, dim)`: that of the prediction, in those units.
        reach: `(keys,)`: about how far each key can move before its slope is another.
        is_edge: `(keys,)`: whether it acts in jumps, as a radius does.
    """

    error: np.ndarray
    weight: np.ndarray
    slope: np.ndarray
    reach: np.ndarray
    is_edge: np.ndarray

    def normal(self) -> tuple[np.ndarray, np.ndarray]:
        """The matrix and the right side of the normal equations."""
        flat = self.slope.reshape(len(self.slope), self.error.size)
        weighed = (self.slope * self.weight[..., None]).reshape(flat.shape)
        return np.einsum("ai,bi->ab", weighed, flat), np.einsum("ai,i", weighed, self.error.ravel())


@dataclasses.dataclass(frozen=True)
class Predictor:
    """A rule with its noises off.

    Attributes:
        scale: `(horizon,)`: errors count in its units, as squares below 1 and as lengths above.
    """

    rule: Rule
    flights: Flights
    noises: Noises
    scale: np.ndarray

    def ways(self, points: np.ndarray, windows: Windows) -> np.ndarray:
        """`(points, windows, horizon, agents, dim)`: the predicted `target`."""
        calm = np.where(self.noises.mask, np.maximum(self.rule.low, 0), points)
        seeds = np.arange(len(windows.block))
        if not self.noises.lingers:
            return self.flights(calm, windows.starts, seeds)
        draws = (self.flights(calm, windows.starts, _DRAWS * seeds + n) for n in range(_DRAWS))
        return np.asarray(sum(draws)) / _DRAWS

    def losses(self, points: np.ndarray, windows: Windows) -> np.ndarray:
        """The mean loss at each point: a pseudo-Huber one, so that outliers do not rule."""
        with np.errstate(over="ignore", invalid="ignore"):
            squares = (
                _squares(windows.target - self.ways(points, windows)) / self._units[..., 0] ** 2
            )
            losses = np.where(np.isinf(squares), np.inf, squares / (1 + np.sqrt(1 + squares)))
            counts = np.maximum((~np.isnan(losses)).sum(axis=(1, 2, 3)), 1)
            return np.asarray(np.nansum(losses, axis=(1, 2, 3)) / counts)

    def sizes(self, point: np.ndarray) -> np.ndarray:
        """What a relative change of each value is relative to."""
        start = np.abs(self.rule.start)
        return np.maximum(np.abs(point), _LEAST_SIZE * np.where(start, start, 1))

    def slopes(
        self, point: np.ndarray, keys: np.ndarray, windows: Windows, both: np.ndarray | None = None
    ) -> Slopes:
        """By the `keys`, which are places in a point.

        Only those in the mask `both` are stepped both ways. That leaves the others' reach unknown.
        """
        sizes, rule = self.sizes(point)[keys], self.rule
        steps = STEP * sizes[:, None] * np.eye(len(point))[keys]
        ends = np.clip(point + np.stack([-steps, steps]), rule.low, rule.high)
        if both is not None:
            ends[0, ~both & (ends[1] != point).any(axis=1)] = point
        back, ahead = lengths = np.abs(ends - point).sum(axis=-1)
        ways = self.ways(np.vstack([point, ends[lengths > 0]]), windows) / self._units
        with np.errstate(over="ignore", invalid="ignore"):
            error = windows.target / self._units - ways[0]
            scored = np.isfinite(_squares(error + ways.sum(axis=0)))
        ways[:, ~scored], error[~scored] = 0, 0
        down, up = changes = np.zeros((2, len(keys), error.size))
        changes[lengths > 0] = (ways[1:] - ways[0]).reshape(-1, error.size)
        slope, reach = (up - down) / (back + ahead)[:, None], np.full(len(keys), np.inf)
        for key in np.flatnonzero(back * ahead) if both is None else ():
            if bend := np.abs(up[key] / ahead[key] + down[key] / back[key]).sum():
                reach[key] = np.abs(up[key] - down[key]).sum() / 2 / bend
        is_edge, reach = reach < 2 * STEP * sizes, np.maximum(reach, _LEAST_REACH * sizes)
        weight = scored / np.sqrt(1 + _squares(error))
        return Slopes(error, weight, slope.reshape(len(keys), *error.shape), reach, is_edge)

    @property
    def _units(self) -> np.ndarray:
        return self.scale[:, None, None]


def scale_of(windows: Windows) -> np.ndarray:
    """`(horizon,)`: from the errors at constant velocity, of those that have any."""
    errors = np.sqrt(_squares(windows.target - windows.straight_on())).swapaxes(0, 1)
    floor = 1e-6 * np.nanmean(np.abs(windows.steps[:, 0]))
    kept = (each[each > floor] for each in errors)
    return np.array([_OUTLYING * np.median(each) if each.size else floor for each in kept])


def _squares(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("...i,...i", vectors, vectors))
