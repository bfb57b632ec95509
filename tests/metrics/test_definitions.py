"""Each metric against its definition in NumPy, along a whole run."""

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components, laplacian

import flockjax as fj
import flockjax_metrics as metrics
from flockjax_models import CuckerSmale, VelocityMatching
from models.plain_flock import flock, given, neighbors_of, offsets, simulate
from models.plain_rules import unit

NAMES = [
    *("polarization", "alignment", "velocity_spread", "heading_disagreement", "turn_rate"),
    *("mean_distance", "diameter", "nearest_distance", "dispersion", "milling"),
    *("clusters", "algebraic_connectivity", "linked_time", "flocking_time", "flocking_diameter"),
]
norm = np.linalg.norm


def angle(a, b):
    a, b = unit(a), unit(b)
    return 2 * np.arctan2(norm(a - b, axis=-1), norm(a + b, axis=-1))


def by_definition(experiment, position, velocity, before):
    agents = len(position)
    gaps = offsets(experiment.space, position[:, None], position)
    distance, pairs = norm(gaps, axis=-1), np.triu_indices(agents, 1)
    links = np.zeros((agents, agents))
    for i in range(agents):
        near = neighbors_of(experiment.neighbors, i, 0, velocity[i], gaps[i])
        links[i, near] = links[near, i] = 1
    values = {
        "polarization": norm(velocity.sum(axis=0)) / norm(velocity, axis=1).sum(),
        "alignment": norm(unit(velocity).mean(axis=0)),
        "velocity_spread": np.sqrt(np.mean(norm(velocity - velocity.mean(axis=0), axis=1) ** 2)),
        "heading_disagreement": angle(velocity[:, None], velocity)[pairs].mean(),
        "turn_rate": angle(velocity, before).mean() / experiment.dt,
        "leader_error": angle(velocity[2:], velocity[0]).mean(),
        "mean_distance": distance[pairs].mean(),
        "diameter": distance.max(),
        "nearest_distance": np.sort(distance)[:, 1].mean(),
        "collisions": (distance[pairs] < 2.0).sum(),
        "clusters": connected_components(links)[0],
        "algebraic_connectivity": np.linalg.eigvalsh(laplacian(links))[1],
    }
    if experiment.space.name != "periodic":
        arm = position - position.mean(axis=0)
        most = norm(arm, axis=1) @ norm(velocity, axis=1)
        values["milling"] = norm(np.cross(arm, velocity).sum(axis=0)) / most
        values["dispersion"] = np.sqrt(position.var(axis=0).sum())
    return values, links


@pytest.mark.parametrize(
    ("space", "rule"),
    [
        (fj.Periodic(size=9.0), fj.Radius(radius=2.8)),
        (fj.Open(size=6.0, dim=3), fj.Nearest(k=2, field_of_view=3.0)),
    ],
)
def test_along_a_run(space, rule):
    own = [metrics.Collisions(distance=2.0), metrics.FlockingTime(threshold=0.6)]
    own += [metrics.FlockingDiameter(threshold=0.6), "leader_error"]
    experiment = flock(
        VelocityMatching(matching=0.3, noise=0.05),
        space=space,
        neighbors=rule,
        start=fj.Uniform(speed_spread=0.5),
        leaders=fj.Leaders(count=2, heading=1.0),
        record=fj.Record(metrics=NAMES[:-2] + own, every=1),
        agents=9,
        steps=40,
    )
    flocked = 0
    for seed in range(4):
        trace = simulate(experiment, seed)
        before = [trace.velocity[0], *trace.velocity[:-1]]
        states = zip(trace.position, trace.velocity, before, strict=True)
        values, links = zip(*(by_definition(experiment, *state) for state in states), strict=True)
        wanted = {name: np.array([each[name] for each in values]) for name in values[0]}
        linked = [connected_components(union)[0] == 1 for union in np.cumsum(links, axis=0)]
        ordered = wanted["polarization"] >= 0.6
        wanted["linked_time"] = [*trace.time[linked], np.nan][0]
        wanted["flocking_time"] = [*trace.time[ordered], np.nan][0]
        wanted["flocking_diameter"] = [*wanted["diameter"][ordered], np.nan][0]
        flocked += wanted["flocking_time"] > 0
        for name, value in wanted.items():
            np.testing.assert_allclose(trace.metrics[name], value, atol=1e-9, err_msg=name)
    assert flocked


def test_a_mill_across_the_periodic_edge():
    angles = np.arange(8) * np.pi / 4
    ring = 1.5 * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    settings = {
        "space": fj.Periodic(size=10.0),
        "record": fj.Record(metrics=["milling", "dispersion"]),
    }
    for turn, milling in ((np.pi / 2, 1), (-np.pi / 6, 0.5), (0, 0)):
        experiment = given(
            CuckerSmale(), (ring + np.array([0.3, 9.6])) % 10, 0, heading=angles + turn, **settings
        )
        found = simulate(experiment).metrics
        np.testing.assert_allclose(found["milling"], milling, atol=1e-12)
        np.testing.assert_allclose(found["dispersion"], 1.5)


def test_one_agent_at_rest_has_finite_values():
    record = fj.Record(metrics=[*NAMES, "collisions"])
    found = simulate(given(CuckerSmale(), [[1, 1]], velocity=[[0, 0]], record=record)).metrics
    special = {"clusters": 1, "flocking_time": np.nan, "flocking_diameter": np.nan}
    for name, value in found.items():
        np.testing.assert_array_equal(value, special.get(name, 0), err_msg=name)
