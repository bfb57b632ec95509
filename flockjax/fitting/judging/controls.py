"""What a rule must beat on held-out frames: simpler predictors, and itself among strangers."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import stats

from flockjax.core.axes.neighborhoods import Neighborhood
from flockjax.core.declaring.component import component
from flockjax.core.stepping.experiment import Experiment
from flockjax.fitting.problem.clips import EARLIER, Windows

CONSTANT, HISTORY, ALONE = "constant velocity", "own history", "neighbors off"
SHUFFLED, GATHERED = "neighbors shuffled", "neighbors shuffled within the group"
RULE, CORRECTED = "the rule, fitted to predict", "the rule, corrected"
PREDICTORS = (CONSTANT, HISTORY, ALONE, SHUFFLED, GATHERED, RULE, CORRECTED)


@component
class _Nobody(Neighborhood):
    """No neighbors at all."""

    def table(self, agents: int, step: Array) -> Array:
        return jnp.full((1, agents), -1)


def without_neighbors(experiment: Experiment) -> Experiment:
    """The same agents, each alone with the walls."""
    own = (key for key in experiment.parts() if key.endswith("neighbors"))
    return experiment.set(dict.fromkeys(own, _Nobody()) | {"agents": experiment.agents})


class Shuffle:
    """Each agent from another time. The delays are spread evenly, in a random order.

    A flock that travels would thus be torn apart, and have no neighbors. One that is `gathered`
    stays together: each agent keeps its place relative to the center of its own time's flock.
    """

    def __init__(self, windows: Windows, gathered: bool) -> None:
        count, agents = len(windows.block), windows.position.shape[1]
        delays = np.random.default_rng(0).permutation(agents) * count // agents
        order = np.argsort(windows.block, kind="stable")
        self._source = order[(np.arange(count)[:, None] + delays) % count], np.arange(agents)
        position = windows.position
        if gathered:
            center = np.nanmean(position, axis=1, keepdims=True)
            position = position - center + center.mean(axis=0)
        arrays = position, *(np.moveaxis(x, 2, 1) for x in (windows.steps, windows.target))
        position, steps, target = (each[self._source] for each in arrays)
        self.windows = Windows(position, np.moveaxis(steps, 1, 2), np.moveaxis(target, 1, 2), order)

    def undone(self, ways: np.ndarray) -> np.ndarray:
        """`(windows, agents, dim)` predictions, each back at the time that it belongs to."""
        found = np.empty_like(ways)
        found[self._source] = ways
        return found


def by_history(fitted: Windows, scored: Windows) -> np.ndarray:
    """`(windows, agents, dim)`: the last frame's way, as the best mix of the agent's last steps."""

    def steps(windows: Windows) -> np.ndarray:
        found = windows.steps.copy()
        for back in range(1, EARLIER):
            found[:, back] = np.where(np.isnan(found[:, back]), found[:, back - 1], found[:, back])
        return np.moveaxis(found, 1, -1)

    known = np.isfinite(fitted.target[:, -1])
    mix = np.linalg.lstsq(steps(fitted)[known], fitted.target[:, -1][known])[0]
    return np.asarray(steps(scored) @ mix)


def summed_errors(windows: Windows, ways: np.ndarray, scored: np.ndarray) -> np.ndarray:
    """By block of time: how far the `scored` predictions end from the last frame, in all."""
    with np.errstate(over="ignore", invalid="ignore"):
        distance = np.linalg.norm(windows.target[:, -1] - ways, axis=-1)
    distance = np.where(scored, np.where(np.isnan(distance), np.inf, distance), 0).sum(axis=1)
    return np.array([distance[windows.block == each].sum() for each in np.unique(windows.block)])


def ratio(errors: Any, others: Any) -> np.ndarray:
    """One predictor's error as a share of another's, and the ends of its 95% interval.

    Both are by block of time, and so paired.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        share, count = np.sum(errors) / np.sum(others), len(errors)
        spread = np.std(errors - share * others, ddof=1) * np.sqrt(count) / np.sum(others)
        return np.asarray(share + np.array([0, -1, 1]) * stats.t.ppf(0.975, count - 1) * spread)
