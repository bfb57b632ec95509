"""Tracks whose rule is known."""

import functools

import numpy as np

import flockjax as fj
from flockjax_models import VelocityMatching, Vicsek

TRUTH = fj.Experiment(
    model=VelocityMatching(matching=0.2, cohesion=0.01, repulsion=0.05, noise=0.05),
    neighbors=fj.Radius(radius=3.0),
    space=fj.Periodic(size=15.0),
    agents=20,
)
VICSEK = fj.Experiment(model=Vicsek(speed=0.3, noise=1.0), space=fj.Periodic(size=8.0), agents=20)
QUICK = {"holdout": 0, "free_runs": 0}


@functools.cache
def _positions(truth, frames, every, seed):
    record = fj.Record(metrics=[], every=every, trajectories=1)
    runs = fj.run(truth.replace(record=record, steps=(50 + frames) * every), seed=seed, seeds=1)
    return runs["position"].values[0, 51:].astype(float)


def positions(truth=TRUTH, frames=300, every=1, noise=0.0, missing=0.0, seed=0):
    random = np.random.default_rng(seed)
    position = _positions(truth, frames, every, seed)
    position = position + noise * random.standard_normal(position.shape)
    position[random.random(position.shape[:2]) < missing] = np.nan
    return position


def tracks(truth=TRUTH, every=1, **spoiling):
    position = positions(truth, every=every, **spoiling)
    return fj.read_tracks(position, fps=1 / (truth.dt * every), axes=["time", "agent", "axis"])


def assert_recovers(fitted, truth, within):
    """Each value is that near the truth, and has it within twice its interval."""
    assert fitted.results["settled"].all()
    for key, value in fitted.params.items():
        low, high = fitted.intervals[key]
        assert abs(value / truth.get(key) - 1) < within, fitted
        assert 2 * low - value <= truth.get(key) <= 2 * high - value, fitted
