"""Which keys of a rule are noises: those whose effect has another sign with each seed."""

import math
from typing import NamedTuple

import numpy as np

from flockjax.fitting.evaluation.flights import Flights
from flockjax.fitting.problem.clips import Starts, Windows
from flockjax.fitting.problem.rule import Rule

_SEEDS = 8
_SAMPLES = 1000
_SMALL = 0.01
_MOST_SHARED = 1.35  # How much more often than by chance its effect has one sign in all seeds.


class Noises(NamedTuple):
    """Each has an entry for every name of the rule.

    Attributes:
        power: To which the variance of the next position grows with a noise; 0 for other keys.
        variance: That variance, per coordinate, as extended to a value of 1.
        lingers: Whether runs still differ by seed when all noises are off.
    """

    power: np.ndarray
    variance: np.ndarray
    lingers: np.ndarray

    @property
    def mask(self) -> np.ndarray:
        return self.power > 0


class Spread(NamedTuple):
    """What shows a noise: the errors of its `agents`, or how much more of them is `sideways`."""

    key: int
    agents: np.ndarray
    sideways: bool


def spreads_of(rule: Rule, noises: Noises) -> list[Spread]:
    """One for each noise that is to be fitted. A third noise of the same agents gets none."""
    found: list[Spread] = []
    for key in np.flatnonzero(noises.mask & ~rule.fixed).tolist():
        agents = rule.reached(key)
        if (rivals := sum((each.agents == agents).all() for each in found)) < 2:
            found.append(Spread(key, agents, bool(rivals)))
    return found


def find_noises(rule: Rule, flights: Flights, windows: Windows, point: np.ndarray) -> Noises:
    """By trying each key near its lower bound."""
    windows = windows.thinned(_SAMPLES)
    rows = np.arange(_SEEDS * len(windows.block) * math.ceil(_SAMPLES / windows.predictions))
    starts = Starts(*(each[rows // _SEEDS % len(windows.block)] for each in windows.starts))
    small = _SMALL * np.where(rule.start > 0, rule.start, 1)

    def ends(points: np.ndarray) -> np.ndarray:
        found = flights(points, starts, rows)[:, :, 0]
        found = np.where(np.isfinite(found), found, np.nan)
        return found.reshape(len(points), -1, _SEEDS, *found.shape[2:])

    def effect(base: np.ndarray, key: int) -> tuple[float, float] | None:
        points = np.tile(base, (3, 1))
        points[:, key] = max(rule.low[key], 0) + small[key] * np.arange(3)
        none, *some = ends(points)
        changes = np.nan_to_num(np.array(some) - none)
        signs, (once, twice) = np.sign(changes[0]), map(_squares, changes)
        is_shared = (signs.sum(axis=1) ** 2).sum() >= _MOST_SHARED * (signs**2).sum()
        if is_shared or not once < twice:
            return None
        power = max(1, round(math.log2(twice / once)))
        return power, once / np.isfinite(none).sum() / small[key] ** power

    # Under a strong noise even a speed seems to be one, so the suspects are tried again.
    suspects = np.array([effect(point, key) is not None for key in range(len(point))], bool)
    calm, found = np.where(suspects, small, point), np.zeros((2, len(point)))
    for key in np.flatnonzero(suspects).tolist():
        found[:, key] = effect(calm, key) or 0
    (still,) = ends(np.where(found[0] > 0, np.maximum(rule.low, 0), point)[None])
    return Noises(found[0], found[1], np.array(np.nansum(np.abs(still - still[:, :1])) > 0))


def _squares(changes: np.ndarray) -> float:
    """Their sum, in which the few that carried an agent across an edge count like the others."""
    squares = changes[changes != 0] ** 2
    return float(np.minimum(squares, np.quantile(squares, 0.98)).sum()) if squares.size else 0.0
