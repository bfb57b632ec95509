import numpy as np

import flockjax as fj
from flockjax_models import Social
from models.plain_flock import simulate
from models.plain_rules import unit


def test_a_step_follows_the_equation():
    rule = Social(noise=0.0, speed=1.3, relaxation=0.7, reach=1.5, front=0.8)
    experiment = fj.Experiment(
        model=rule,
        space=fj.Disc(size=6.0),
        record=fj.Record(metrics=[], every=1),
        agents=7,
        steps=10,
        precision="float64",
    )
    trace = simulate(experiment, 0)
    position, velocity = trace.position[5], trace.velocity[5]
    for i, (place, own) in enumerate(zip(position, velocity, strict=True)):
        gaps, others = np.delete(position - place, i, 0), np.delete(velocity, i, 0)
        distance, toward = np.linalg.norm(gaps, axis=1), unit(gaps)
        weight = np.exp(-distance / 1.5 + 0.8 * toward @ unit(own))
        force = 0.7 * (1.3 - np.linalg.norm(own)) * unit(own)
        force += weight @ (2.0 * (others - own) + 0.5 * toward) / (1 + weight.sum())
        force -= 2.0 * np.exp(-distance / 0.3) @ toward
        force -= 3.0 * np.exp(-(3 - np.linalg.norm(place - 3)) / 0.5) * unit(place - 3)
        np.testing.assert_allclose(trace.velocity[6, i], own + 0.1 * force, atol=1e-10)


def test_the_noise_is_a_spread_per_root_of_time():
    off = dict.fromkeys(["relaxation", "alignment", "attraction", "repulsion"], 0.0)
    record = fj.Record(metrics=[], every=1)
    trace = simulate(fj.Experiment(model=Social(**off), record=record, steps=200), 0)
    np.testing.assert_allclose(np.diff(trace.velocity, axis=0).std(), 0.3 * 0.1**0.5, rtol=0.02)
