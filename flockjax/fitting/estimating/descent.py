"""The values with the least loss: Gauss-Newton steps, from starts that suit the tracks."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import optimize

from flockjax.fitting.evaluation.predictor import Predictor
from flockjax.fitting.journal import Journal
from flockjax.fitting.problem.clips import Windows

_MOST_ITERATIONS = 25
_TRIES = ((4.0, 1.0), (1.0, 1.0), (0.25, 1.0), (0.25, 0.3), (0.06, 0.1), (0.02, 0.01))
"""For each, how many of its reaches a key may move, and the share of that step to take."""

_NEGLIGIBLE = 1.0  # A gain in the summed loss, in units of one prediction's.
_SCOUTING_SAMPLES, _SCOUTING_ROUNDS, _BETTER = 1000, 2, 0.999
_SHORT_TRY, _LONG_TRY = 3, 6
_LENGTHS = (1.0, 4.0)  # Times the distance to the nearest neighbor.


class Found(NamedTuple):
    point: np.ndarray
    loss: float


def descend(
    predictor: Predictor,
    windows: Windows,
    point: np.ndarray,
    keys: np.ndarray,
    journal: Journal | None = None,
    iterations: int = _MOST_ITERATIONS,
) -> Found:
    """Improve on a point by changing its `keys`."""
    loss = float(predictor.losses(point[None], windows)[0])
    for _ in range(iterations if len(keys) and np.isfinite(loss) else 0):
        work = functools.partial(_stepped, predictor, windows, point, keys)
        new, lower = journal.step(work, point) if journal else work()
        gain = loss - float(lower)
        if gain > 0:
            point, loss = new, float(lower)
        if not gain > _NEGLIGIBLE * loss / windows.predictions:
            break
    return Found(point, loss)


def _stepped(
    predictor: Predictor, windows: Windows, point: np.ndarray, keys: np.ndarray
) -> list[np.ndarray]:
    rule, slopes = predictor.rule, predictor.slopes(point, keys, windows)
    matrix, side = slopes.normal()
    size = np.sqrt(np.diag(matrix))
    if not (live := (size > 0) & np.isfinite(size)).any():
        return [point, np.array(np.inf)]
    keys, size, reach = keys[live], size[live], slopes.reach[live]
    factor = np.linalg.cholesky(
        matrix[np.ix_(live, live)] / np.outer(size, size) + 1e-8 * np.eye(len(size))
    )
    unit = np.linalg.norm(slopes.error) or 1.0
    wanted, size = np.linalg.solve(factor, side[live] / size) / unit, size / unit
    points = np.tile(point, (len(_TRIES), 1))
    for each, (reaches, share) in zip(points, _TRIES, strict=True):
        with np.errstate(over="ignore"):  # The reach of a linear key.
            back = np.maximum(_room(point, rule.low)[keys], -reaches * reach) * size
            ahead = np.minimum((rule.high - point)[keys], reaches * reach) * size
        ends = back, np.maximum(ahead, back + 1e-12)
        each[keys] += share * optimize.lsq_linear(factor.T, wanted, ends, "bvls").x / size
    points = np.clip(points, rule.low, rule.high)
    losses = predictor.losses(points, windows)
    best = next((n for n in losses.argsort() if rule.allows(points[n])), None)
    return [point, np.array(np.inf)] if best is None else [points[best], losses[best]]


def _room(point: np.ndarray, low: np.ndarray) -> np.ndarray:
    """How far values may fall in one step. One that must stay above 0 keeps a quarter."""
    return np.asarray((low - point) * np.where(low > 0, 0.75, 1))


def scout(
    predictor: Predictor, windows: Windows, keys: np.ndarray, spacing: float, journal: Journal
) -> np.ndarray:
    """A better start than the rule's own, whose values may be in other units than the tracks.

    Gains are nearly linear, and come right from anywhere. A range that reaches nobody has no slope.
    So each key that may be one is also started at some multiples of the agents' `spacing`.
    """
    rule, few = predictor.rule, windows.thinned(_SCOUTING_SAMPLES)

    def tried(point: np.ndarray, iterations: int) -> Found:
        def work() -> list[np.ndarray]:
            return list(map(np.asarray, descend(predictor, few, point, keys, None, iterations)))

        found, loss = journal.step(work, point, iterations)
        return Found(found, float(loss))

    # Each try begins at the rule's own gains: those that made up for a short range are huge.
    base, best = rule.start, tried(rule.start, _SHORT_TRY)
    for _ in range(_SCOUTING_ROUNDS if spacing > 0 else 0):
        before = base
        for key in keys[np.isinf(rule.high[keys]) & (base == rule.start)[keys]]:
            if not _is_gain(predictor, few, base, key):
                starts = np.tile(base, (len(_LENGTHS), 1))
                starts[:, key] = spacing * np.array(_LENGTHS)
                for start in filter(rule.allows, starts):
                    if (other := tried(start, _SHORT_TRY)).loss < _BETTER * best.loss:
                        base, best = start, other
        if base is before:
            break
    points = np.array([rule.start, best.point, tried(best.point, _LONG_TRY).point])
    return np.asarray(points[predictor.losses(points, windows).argmin()])


def _is_gain(predictor: Predictor, windows: Windows, point: np.ndarray, key: int) -> bool:
    """Whether a key has an effect that is close to linear."""
    slopes = predictor.slopes(point, np.array([key]), windows)
    return bool(slopes.slope.any() and slopes.reach[0] > 2 * predictor.sizes(point)[key])
