"""What a correction solves for, as one vector: keys, then noises, then the tracking noise."""

import dataclasses
import functools

import numpy as np

from flockjax.fitting.estimating.moments import FIRST_KEY, PERSISTENCE
from flockjax.fitting.evaluation.predictor import Predictor

# Errors in three points on a line give the next one 6 times their variance, of which it shares
# -4 with the one before.
_GAIN, _SHARED = 6, -4


@dataclasses.dataclass(frozen=True)
class Unknowns:
    """A noise counts by what it adds to the `variance` of the errors, as a share of that.

    Attributes:
        outset: The point that gives all other values.
        known: The tracking noise, if it is not to be found.
    """

    predictor: Predictor
    outset: np.ndarray
    keys: np.ndarray
    noises: np.ndarray
    known: float | None
    variance: float

    @functools.cached_property
    def places(self) -> np.ndarray:
        """Theirs among the `values`."""
        tracking = [len(self.outset)] * (self.known is None)
        return np.array([*self.keys, *self.noises, *tracking], int)

    @functools.cached_property
    def moments(self) -> np.ndarray:
        """The place of the moment that goes with each."""
        own = FIRST_KEY + np.arange(len(self.keys) + len(self.noises))
        return np.array([*own, *[PERSISTENCE] * (self.known is None)], int)

    @functools.cached_property
    def bounds(self) -> np.ndarray:
        """`(2, unknowns)`."""
        ends = self._ends[:, self.places]
        noises, power, unit = ends[:, len(self.keys) :], *self._scales
        noises[...] = np.maximum(noises, 0) ** power * unit
        return ends

    @functools.cached_property
    def _ends(self) -> np.ndarray:
        rule = self.predictor.rule
        return np.array([[*rule.low, 0], [*rule.high, np.inf]])

    @functools.cached_property
    def _scales(self) -> tuple[np.ndarray, np.ndarray]:
        """For each noise: the power of its value that its share grows with, and by how much."""
        (power, variance, _), own = self.predictor.noises, self.places[len(self.keys) :]
        return np.append(power, 2)[own], np.append(variance, _GAIN)[own] / self.variance

    def first(self, persistence: float) -> np.ndarray:
        """A guess, from the correlation of successive errors."""
        tracking = np.clip(persistence * _GAIN / _SHARED, 0, 0.9)
        shares = [(1 - tracking) / len(self.noises) for _ in self.noises]
        guess = [*self.outset[self.keys], *shares, *[tracking] * (self.known is None)]
        return np.clip(guess, *self.bounds)

    def values(self, unknowns: np.ndarray) -> np.ndarray:
        """The rule's point, and after it the tracking noise."""
        values, (power, unit) = np.append(self.outset, self.known or 0), self._scales
        keys, shares = np.split(unknowns, [len(self.keys)])
        values[self.places] = [*keys, *(shares / unit) ** (1 / power)]
        return np.asarray(np.clip(values, *self._ends))
