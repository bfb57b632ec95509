"""Correct a fit by simulation: indirect inference, on the equations of least squares.

Tracking noise and coarse frames keep the slope of the loss from being 0 at the true values. This
finds the values and noises at which simulated tracks have the same slopes and errors as the real.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from scipy import stats

from flockjax.fitting.estimating.moments import (
    PERSISTENCE,
    SIDEWAYS,
    VARIANCE,
    Mimic,
    Moments,
    moments_of,
)
from flockjax.fitting.evaluation.predictor import Predictor
from flockjax.fitting.journal import Journal

MOST_NOISES = 2
"""How many of a rule's noises the moments can tell apart."""

_MOST_ITERATIONS = 20
_CLOSE, _SETTLED = 0.1, 0.7  # The step that is left, in standard errors.
_NOISE_STEP, _LEAST_NOISE = 0.1, 0.1
_SHARES = (1.0, 0.5, 0.2)


class Corrected(NamedTuple):
    """A result. The values have the tracking noise after those of a point.

    Attributes:
        values: `(names + 1, 3)`: each with the ends of its 95% interval, NaN if it has none.
        errors: `(2, 2)`: the size of the errors and their correlation from frame to frame, in the
            tracks and in the simulation.
    """

    values: np.ndarray
    errors: np.ndarray
    settled: bool


@dataclasses.dataclass(frozen=True)
class Correction:
    """The equations for some `keys`, the `noises` and the tracking noise, unless that is `known`.

    Their unknowns are in that order. Those of noises are variances, as shares of the errors' own.
    """

    predictor: Predictor
    mimic: Mimic
    journal: Journal
    outset: np.ndarray
    keys: np.ndarray
    noises: np.ndarray
    known: float | None

    def solve(self) -> Corrected:
        """By Newton's method. An unknown that is pressed against a bound drops its equation."""
        shares = np.full(len(self.noises), 0.8 / max(len(self.noises), 1))
        now = np.concatenate([self.outset[self.keys], shares, [0.0] * (self.known is None)])
        slopes, is_fresh = self._slopes(now), True
        for _ in range(_MOST_ITERATIONS):
            step, error = self._step(now, slopes), self._errors(now, slopes)
            if (left := _size(step, error)) < _CLOSE:
                break
            moves = (self._moved(now, share * step) for share in _SHARES[: 3 if is_fresh else 1])
            sizes = ((x, _size(self._step(x, slopes), error)) for x in moves if self._allows(x))
            better = next((each for each in sizes if each[1] < left), None)
            if better is None and is_fresh:
                break
            now, shrunk = better or (now, left)
            if is_fresh := shrunk > 0.4 * left:
                slopes = self._slopes(now)
        slopes = self._slopes(now)
        return self._result(now, slopes)

    def _result(self, now: np.ndarray, slopes: np.ndarray) -> Corrected:
        real, simulated = self._moments(now)
        error = self._errors(now, slopes)
        half = stats.t.ppf(0.975, len(real.sums) - 1) * error
        ends = (np.clip(now + sign * half, *self._bounds) for sign in (0, -1, 1))
        values = np.column_stack([np.append(*self._point(each)) for each in ends])
        has_interval = np.isin(np.arange(len(values)), [*self.keys, *self.noises])
        has_interval[-1] = self.known is None
        values[~has_interval, 1:] = np.nan
        errors = [
            (np.sqrt(x[VARIANCE]) * self.predictor.scale[0], x[PERSISTENCE] / (x[VARIANCE] or 1))
            for x in (real.mean, simulated.mean)
        ]
        return Corrected(values, np.array(errors), _size(self._step(now, slopes), error) < _SETTLED)

    @functools.cached_property
    def _variance(self) -> float:
        """That of one coordinate's error at the outset."""
        real = moments_of(self.predictor, self.mimic.clips, self.outset, self.keys[:0])
        share = max(real.mean[VARIANCE], 1e-18) / self.mimic.clips.seen.shape[-1]
        return float(share * self.predictor.scale[0] ** 2)

    @functools.cached_property
    def _rows(self) -> np.ndarray:
        """The moment that goes with each unknown."""
        noises = [VARIANCE, SIDEWAYS][: len(self.noises)] + [PERSISTENCE] * (self.known is None)
        return np.array([*(SIDEWAYS + 1 + np.arange(len(self.keys))), *noises], int)

    @functools.cached_property
    def _bounds(self) -> np.ndarray:
        rule, (power, variance, _) = self.predictor.rule, self.predictor.noises
        ends = np.stack([rule.low, rule.high])
        shares = np.maximum(ends, 0) ** power * np.where(variance, variance, 1) / self._variance
        tracking = np.array([[0], [np.inf]])[:, : self.known is None]
        return np.hstack([ends[:, self.keys], shares[:, self.noises], tracking])

    def _point(self, unknowns: np.ndarray) -> tuple[np.ndarray, float]:
        """The rule's values, and the tracking noise."""
        point, (power, variance, _) = self.outset.copy(), self.predictor.noises
        point[self.keys], shares = (
            np.split(unknowns, [len(self.keys)])[0],
            unknowns[len(self.keys) :],
        )
        for key, share in zip(self.noises, shares, strict=False):
            point[key] = (share * self._variance / variance[key]) ** (1 / power[key])
        point = np.clip(point, self.predictor.rule.low, self.predictor.rule.high)
        if self.known is not None:
            return point, self.known
        # The error of a straight line's next point has 6 times the variance of its points.
        return point, float(np.sqrt(shares[-1] * self._variance / 6))

    def _allows(self, unknowns: np.ndarray) -> bool:
        return self.predictor.rule.allows(self._point(unknowns)[0])

    def _moved(self, now: np.ndarray, step: np.ndarray) -> np.ndarray:
        """No value changes by much more than its own size."""
        most = np.maximum(np.abs(now), 1.0)
        sizes = self.predictor.sizes(self._point(now)[0])[self.keys]
        most[: len(self.keys)] = np.maximum(0.8 * sizes, self._reach)
        return np.asarray(np.clip(now + np.clip(step, -most, most), *self._bounds))

    @functools.cached_property
    def _reach(self) -> np.ndarray:
        return self.predictor.slopes(self.outset, self.keys, self.mimic.clips.windows()).reach

    def _simulated(self, truth: np.ndarray, now: np.ndarray, copies: int) -> Moments:
        clips = self.mimic(*self._point(truth), copies)
        return moments_of(self.predictor, clips, self._point(now)[0], self.keys)

    def _moments(self, now: np.ndarray) -> tuple[Moments, Moments]:
        def work() -> list[np.ndarray]:
            real = moments_of(self.predictor, self.mimic.clips, self._point(now)[0], self.keys)
            return [*real, *self._simulated(now, now, self.mimic.copies)]

        found = self.journal.step(work, "moments", now)
        return Moments(*found[:2]), Moments(*found[2:])

    def _slopes(self, now: np.ndarray) -> np.ndarray:
        """How the simulated moments change with the truth, `(equations, unknowns)`."""
        low, high = np.tile(now, (2, len(now), 1))
        ends = self.predictor.around(self._point(now)[0], self.keys)[..., self.keys]
        low[: len(self.keys), : len(self.keys)], high[: len(self.keys), : len(self.keys)] = ends
        for place in range(len(self.keys), len(now)):
            step = _NOISE_STEP * max(now[place], _LEAST_NOISE)
            low[place, place], high[place, place] = now[place] - step, now[place] + step
        low, high = np.clip([low, high], *self._bounds)

        def column(place: int) -> np.ndarray:
            def work() -> list[np.ndarray]:
                copies = self.mimic.copies // 2
                below, above = (self._simulated(x[place], now, copies).mean for x in (low, high))
                return [(above - below)[self._rows] / (high - low)[place, place]]

            return self.journal.step(work, "slopes", now, place)[0]

        return np.reshape([column(place) for place in range(len(now))], (len(now), len(now))).T

    def _step(self, now: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        real, simulated = self._moments(now)
        gap, (low, high) = (real.mean - simulated.mean)[self._rows], self._bounds
        step, free = np.zeros(len(now)), np.ones(len(now), bool)
        while free.any():
            rest = gap[free] - slopes[np.ix_(free, ~free)] @ step[~free]
            step[free] = _inverse(slopes[np.ix_(free, free)]) @ rest
            beyond = np.abs(np.clip(now + step, low, high) - (now + step)) * free
            if not beyond.any():
                break
            worst = np.argmax(beyond / np.maximum(np.abs(step), 1e-300))
            step[worst], free[worst] = np.clip(now + step, low, high)[worst] - now[worst], False
        return step

    def _errors(self, now: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Standard errors, from the spread between blocks. They include the simulation's own."""
        real, simulated = self._moments(now)
        sway = (real.sway - simulated.sway)[:, self._rows] @ _inverse(slopes).T
        error = np.sqrt((sway**2).sum(axis=0) * len(sway) / (len(sway) - 1))
        return np.asarray(np.maximum(error, 1e-7 * np.abs(now) + 1e-300))


def _size(step: np.ndarray, error: np.ndarray) -> float:
    return float(np.abs(step / error).max(initial=0))


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """That of a matrix whose rows and columns have units of their own."""
    size = np.sqrt(np.abs(np.diag(matrix)))
    size = np.outer(*[np.where(size, size, 1)] * 2)
    return np.asarray(np.linalg.pinv(np.nan_to_num(matrix / size), 1e-12) / size)
