"""Correct a fit by simulation: indirect inference, on the equations of least squares.

Tracking noise and coarse frames keep the slope of the loss from being 0 at the true values. This
finds the values and noises at which simulated tracks have the same slopes and errors as the real.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import linalg, stats

from flockjax.fitting.estimating.moments import PERSISTENCE, VARIANCE, Mimic, Moments, moments_of
from flockjax.fitting.estimating.unknowns import Unknowns
from flockjax.fitting.evaluation.predictor import STEP, Predictor
from flockjax.fitting.journal import Journal

_MOST_ITERATIONS, _ROUGH_ITERATIONS, _MOST_RENEWALS = 14, 2, 3
_CLOSE, _SETTLED = 0.25, 1.0  # The step that is left, in standard errors.
_STRIDE = 10.0  # Of a difference, in the standard errors of independent predictions.
_NOISE_STEP = 0.15
_STALE = 2.0  # In strides.
_EDGE_FACTORS = 0.9 ** np.array([-2, -1, *range(1, 9)])


class Corrected(NamedTuple):
    """A result.

    Attributes:
        values: `(names + 1, 3)`: a point and the tracking noise, each with the ends of its 95%
            interval. Those are NaN if it has none.
        errors: `(2, 2)`: in the tracks and in the simulation, the size of the errors and their
            correlation from frame to frame.
    """

    values: np.ndarray
    errors: np.ndarray
    settled: bool


class Correction:
    """The equations for some `keys`, `noises` and the tracking noise, unless that is `known`."""

    def __init__(
        self,
        predictor: Predictor,
        mimic: Mimic,
        journal: Journal,
        outset: np.ndarray,
        wanted: tuple[np.ndarray, np.ndarray, float | None],
    ) -> None:
        self._predictor, self._mimic, self._journal = predictor, mimic, journal
        self._keys = keys = wanted[0]
        real = moments_of(predictor, mimic.clips, outset, keys[:0], keys[:0] > 0).mean
        spread = max(real[VARIANCE], 1e-18) / mimic.clips.seen.shape[-1]
        self._unknowns = Unknowns(predictor, outset, *wanted, spread * predictor.scale[0] ** 2)
        self._first = self._unknowns.first(real[PERSISTENCE] / (real[VARIANCE] or 1))

        windows, sizes = mimic.clips.windows(), predictor.sizes(outset)[keys]
        slopes = predictor.slopes(outset, keys, windows)
        self._is_edge, self._reach = slopes.is_edge, slopes.reach
        self._gram = slopes.normal()[0] / windows.predictions
        # Along the axes of the uncertainty, since keys that nearly stand in for each other would
        # magnify the errors of differences in single ones.
        precision = self._gram * windows.predictions / spread / _STRIDE**2
        most = np.where(slopes.is_edge, STEP * sizes, 0.4 * slopes.reach)
        units = np.clip(np.sqrt(np.abs(np.diag(_inverse(precision)))), 0.5 * STEP * sizes, most)
        sharpness, axes = np.linalg.eigh(precision * np.outer(units, units))
        self._strides = units[:, None] * axes / np.sqrt(np.clip(sharpness, 1, 25))

    def solve(self) -> Corrected:
        """The solution near the first fit, or near a better place for a hard edge."""
        now, slopes, settled = self._newton(self._first)
        if (other := self._with_better_edges(now)) is not now:
            now, slopes, settled = self._newton(other)
        return self._result(now, slopes, settled)

    def _with_better_edges(self, now: np.ndarray) -> np.ndarray:
        """Tracking noise draws a radius far out, where its equation has false solutions.

        There, the tracks err more than their simulation does at the true radius, and the noises
        make up for it. So the radius is moved to where that excess is clearly the least. That
        holds for one step between frames; over several, the least excess misleads.
        """
        for place in np.flatnonzero(self._is_edge) if self._predictor.rule.steps == 1 else ():
            step = np.eye(len(now))[place] * now[place]
            trials = [now, *(self._moved(now, (factor - 1) * step) for factor in _EDGE_FACTORS)]
            moments = list(map(self._moments, trials))
            excess = [real.mean[VARIANCE] - made.mean[VARIANCE] for real, made in moments]
            sways = [(real.sway - made.sway)[:, VARIANCE] for real, made in moments]
            best = int(np.argmin(excess))
            if excess[0] - excess[best] > np.linalg.norm(sways[0] - sways[best]):
                now = trials[best]
        return now

    def _newton(self, now: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        """A solution, its slopes, and whether it settled. Steps shorten once they swing."""
        share, last = 1.0, np.zeros(len(now))
        slopes = self._slopes(now, rough=True)
        for _ in range(_ROUGH_ITERATIONS):
            now = self._moved(now, self._step(now, slopes))
        renewals: list[np.ndarray] = []
        best = np.inf, now
        for _ in range(_MOST_ITERATIONS):
            if len(renewals) < _MOST_RENEWALS and self._is_stale(renewals, now):
                slopes, share, best = self._slopes(now), 1.0, (np.inf, now)
                renewals.append(now)
            step = self._step(now, slopes)
            left = step / self._errors(now, slopes)
            best = min(best, (np.abs(left).max(initial=0), now), key=lambda each: each[0])
            if best[0] < _CLOSE or share < 0.1:
                break
            swings = left @ last < -0.4 * (last @ last)
            share, last = share / 2 if swings else share, left
            now = self._moved(now, share * step)
        return best[1], slopes, best[0] < _SETTLED

    def _result(self, now: np.ndarray, slopes: np.ndarray, settled: bool) -> Corrected:
        (real, simulated), unknowns = self._moments(now), self._unknowns
        half = stats.t.ppf(0.975, len(real.sums) - 1) * self._errors(now, slopes)
        values = np.full((len(unknowns.outset) + 1, 3), np.nan)
        values[:, 0] = unknowns.values(now)
        for column, end in enumerate(np.clip([now - half, now + half], *unknowns.bounds), 1):
            values[unknowns.places, column] = unknowns.values(end)[unknowns.places]
        scale = self._predictor.scale[0]
        errors = [
            (np.sqrt(x[VARIANCE]) * scale, x[PERSISTENCE] / (x[VARIANCE] or 1))
            for x in (real.mean, simulated.mean)
        ]
        return Corrected(values, np.array(errors), settled)

    def _moved(self, now: np.ndarray, step: np.ndarray) -> np.ndarray:
        for share in (1.0, 0.5, 0.1):
            moved = np.clip(now + share * step, *self._unknowns.bounds)
            if self._predictor.rule.allows(self._unknowns.values(moved)[:-1]):
                return np.asarray(moved)
        return now

    def _simulated(self, truth: np.ndarray, now: np.ndarray, copies: int) -> Moments:
        true, point = self._unknowns.values(truth), self._unknowns.values(now)[:-1]
        clips = self._mimic(true[:-1], true[-1], copies)
        return moments_of(self._predictor, clips, point, self._keys, self._is_edge)

    def _moments(self, now: np.ndarray) -> tuple[Moments, Moments]:
        def work() -> list[np.ndarray]:
            point = self._unknowns.values(now)[:-1]
            real = moments_of(self._predictor, self._mimic.clips, point, self._keys, self._is_edge)
            return [*real, *self._simulated(now, now, self._mimic.copies)]

        found = self._journal.step(work, "moments", now)
        return Moments(*found[:2]), Moments(*found[2:])

    def _differences(self, now: np.ndarray) -> np.ndarray:
        """A step in each column."""
        noises = _NOISE_STEP * np.maximum(now[len(self._keys) :], now[len(self._keys) :].sum() / 2)
        return np.asarray(linalg.block_diag(self._strides, np.diag(np.maximum(noises, 1e-3))))

    def _is_stale(self, renewals: list[np.ndarray], now: np.ndarray) -> bool:
        if not renewals:
            return True
        moved = np.linalg.solve(self._differences(renewals[-1]), now - renewals[-1])
        return bool(np.abs(moved).max(initial=0) > _STALE)

    def _slopes(self, now: np.ndarray, rough: bool = False) -> np.ndarray:
        """How the simulated moments change with the truth, `(equations, unknowns)`.

        `rough` ones take those by the keys from least squares, and so cost little.
        """
        steps, keys = self._differences(now).T, len(self._keys)
        low, high = np.clip([now - steps, now + steps], *self._unknowns.bounds)

        def change(place: int) -> list[np.ndarray]:
            copies = self._mimic.copies // 2
            below, above = (self._simulated(x[place], now, copies).mean for x in (low, high))
            return [(above - below)[self._unknowns.moments]]

        changes = np.zeros_like(steps)
        changes[:keys, :keys] = (high - low)[:keys, :keys] @ self._gram
        for place in range(keys if rough else 0, len(now)):
            work = functools.partial(change, place)
            (changes[place],) = self._journal.step(work, "slopes", now, place)
        return np.asarray(np.linalg.solve(high - low, changes).T)

    def _step(self, now: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """An unknown that is held by a bound, or by the reach of its slope, drops its equation."""
        real, simulated = self._moments(now)
        gap, keys = (real.mean - simulated.mean)[self._unknowns.moments], len(self._keys)
        reach = np.append(np.where(self._is_edge, 0.4, 1) * self._reach, 1 + now[keys:])
        low, high = np.clip(self._unknowns.bounds - now, -reach, reach)
        step, free = np.zeros(len(now)), np.ones(len(now), bool)
        while free.any():
            rest = gap[free] - slopes[np.ix_(free, ~free)] @ step[~free]
            step[free] = _inverse(slopes[np.ix_(free, free)]) @ rest
            held = np.clip(step, low, high)
            if (held == step).all():
                break
            worst = np.argmax(np.abs(held - step) / np.maximum(np.abs(step), 1e-300))
            step[worst], free[worst] = held[worst], False
        return step

    def _errors(self, now: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """Standard errors, from the spread between blocks. They include the simulation's own."""
        real, simulated = self._moments(now)
        sway = (real.sway - simulated.sway)[:, self._unknowns.moments] @ _inverse(slopes).T
        error = np.sqrt((sway**2).sum(axis=0) * len(sway) / (len(sway) - 1))
        return np.asarray(np.maximum(error, 1e-7 * np.abs(now) + 1e-100))


def _inverse(matrix: np.ndarray) -> np.ndarray:
    """That of a matrix whose rows and columns have units of their own."""
    size = np.sqrt(np.abs(np.diag(matrix)))
    size = np.outer(*[np.where(size, size, 1)] * 2)
    return np.asarray(np.linalg.pinv(np.nan_to_num(matrix / size), 1e-12) / size)
