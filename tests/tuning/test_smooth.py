"""The smooth stand-ins, against the metrics that they stand in for."""

import jax
import numpy as np

import flockjax as fj
from flockjax_metrics import SmoothCollisions, SmoothFlockingTime
from flockjax_models import CuckerSmale


def test_they_become_the_hard_metrics_as_softness_vanishes():
    sharp = [SmoothCollisions(softness=1e-6), SmoothFlockingTime(softness=1e-6)]
    record = fj.Record(metrics=[*sharp, "collisions", "flocking_time"])
    experiment = fj.Experiment(model=CuckerSmale(), agents=10, steps=30, dt=0.5, record=record)
    ran = fj.run(experiment, {"model.gain": [1.0, 0.0]}, seeds=8)
    assert ran["collisions"].max() > 3
    np.testing.assert_allclose(ran["smooth_collisions"], ran["collisions"], atol=1e-5)
    assert ran["flocking_time"].notnull().all("seed").values.tolist() == [True, False]
    np.testing.assert_allclose(ran["smooth_flocking_time"], ran["flocking_time"].fillna(15))


def test_a_passing_pair_fades_over_the_stated_width():
    start = fj.Given(position=[[0, 0], [0.5, 0]], velocity=[[0, 0], [0.25, 0]])
    record = fj.Record(metrics=SmoothCollisions(softness=0.5))
    experiment = fj.Experiment(model=CuckerSmale(gain=0.0), start=start, steps=5, record=record)
    counts = jax.device_get(fj.simulate(experiment, 0).metrics["smooth_collisions"])
    np.testing.assert_allclose(counts, [1, 27 / 32, 1 / 2, 5 / 32, 0, 0], atol=1e-6)
