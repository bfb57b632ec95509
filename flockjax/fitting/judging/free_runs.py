"""The fitted rule left to itself, beside the tracks."""

import contextlib
import warnings
from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from flockjax.core.axes.given import Given
from flockjax.core.axes.start import clearance_now
from flockjax.core.measuring.record import Record
from flockjax.core.stepping.experiment import Experiment
from flockjax.ensemble.api import run
from flockjax.ensemble.executors import Executor
from flockjax.errors import InputError
from flockjax.fitting.problem.arena import period_of
from flockjax.fitting.problem.frames import Frames, Series
from flockjax.fitting.problem.rule import Rule
from flockjax.fitting.problem.statement import are_alike

QUANTITIES = ("polarization", "speed", "nearest distance")
QUANTILES = np.arange(1, 100) / 100

_MOST_FRAMES = 1000
_MOST_POINTS = 100_000


def runnable(rule: Rule, point: np.ndarray) -> Experiment:
    """The rule at a point, from the first of the fullest frames, as long as the longest segment."""
    experiment, space = rule.at(point), rule.experiment.space
    series = rule.frames.series(0, len(rule.frames.position), rule.every)
    position = np.concatenate([each.bridged[1:] for each in series])
    way = np.concatenate([np.diff(each.bridged, axis=0) for each in series])
    position = position if (period := period_of(space)) is None else position % period
    inside = clearance_now(space, np.nan_to_num(position).reshape(-1, space.dim).T) > 0
    usable = np.isfinite(way[..., 0]) & inside.reshape(way.shape[:2])
    fullest = usable.sum(axis=1).argmax()
    agents = np.flatnonzero(usable[fullest] if are_alike(experiment) else np.ones(way.shape[1]))
    distance = np.abs(np.arange(len(way)) - fullest)[:, None]
    frame = np.where(usable, distance, len(way)).argmin(axis=0)[agents]
    for agent in agents[~usable[frame, agents]]:
        raise InputError(f"Agent {agent} is never seen in two frames in a row, so it has no start.")
    start = Given(position=position[frame, agents], velocity=way[frame, agents] / rule.interval)
    steps = rule.steps * (max(len(each.number) for each in series) - 1)
    changes = {"start": start, "agents": len(agents), "steps": steps}
    with contextlib.suppress(InputError):  # Such as for coordinates on a map.
        return experiment.replace(**changes)
    return experiment.replace(**changes, precision="float64")


def free_runs(
    rule: Rule, values: np.ndarray, seeds: Sequence[int], executor: Executor
) -> list[np.ndarray]:
    """`quantiles_of` some runs, seen like the tracks; and how many runs diverged.

    The `values` are a point and the tracking noise.
    """
    experiment = runnable(rule, values[:-1])
    record = Record(metrics=[], every=rule.steps, trajectories=len(seeds))
    steps = min(experiment.steps, _MOST_FRAMES * rule.steps)
    runs = run(experiment.replace(record=record, steps=steps), seed=list(seeds), executor=executor)
    position = runs["position"].values.astype(float)
    position += values[-1] * np.random.default_rng(seeds[0]).standard_normal(position.shape)
    whole, period = np.isfinite(position).all(axis=(1, 2, 3)), period_of(experiment.space)
    frames = (Frames.of(each, (0, len(each)), period) for each in position[whole])
    series = [x for each in frames for x in each.series(0, len(each.position), 1)]
    return [quantiles_of(rule, series), np.sum(~whole)]


def quantiles_of(rule: Rule, series: Sequence[Series]) -> np.ndarray:
    """`(quantities, quantiles)`; NaN where there are no values."""
    found = np.full((len(QUANTITIES), len(QUANTILES)), np.nan)
    if not series:
        return found
    way = np.concatenate([np.diff(each.seen, axis=0) for each in series])
    length = np.linalg.norm(way, axis=-1, keepdims=True)
    with warnings.catch_warnings(action="ignore"):  # Of frames that show nobody moving.
        order = np.linalg.norm(np.nanmean(way / length, axis=1), axis=-1)
    near = nearest_distances(rule, np.concatenate([each.seen for each in series]))
    samples = order[(length > 0).sum(axis=(1, 2)) > 1], length / rule.interval, near
    for row, values in zip(found, samples, strict=True):
        if (finite := values[np.isfinite(values)]).size:
            row[:] = np.quantile(finite, QUANTILES)
    return found


def nearest_distances(rule: Rule, position: np.ndarray) -> np.ndarray:
    """Of each agent that has company, in an even sample of `(frames, agents, dim)` positions."""
    period, found = period_of(rule.experiment.space), [np.empty(0)]
    stride = max(len(position) // _MOST_FRAMES, position[..., 0].size // _MOST_POINTS) + 1
    for frame in position[::stride]:
        if len(points := frame[np.isfinite(frame[:, 0])]) > 1:
            points = points if period is None else points % period % period
            found.append(KDTree(points, boxsize=period).query(points, [2])[0][:, 0])
    return np.concatenate(found)
