import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import flockjax as fj
from flockjax_metrics import FlockingTime
from flockjax_models import CuckerSmale, Vicsek
from flockjax_schedulers import Subgroups
from models.plain_flock import flock, given, simulate

CLUSTERS = fj.Record(metrics=["clusters"])


@pytest.mark.parametrize("agents", [500, 5000], ids=["pairs", "cells"])
def test_clusters_are_exact_on_a_long_chain(agents):
    shuffled = np.random.default_rng(0).permutation(agents)
    for places in (np.arange(agents), np.arange(agents)[::-1], shuffled):
        for breaks in ([], [1, agents // 3]):
            x = 0.9 * places + np.searchsorted(breaks, places, side="right")
            position, rule = np.stack([x, 0 * x], axis=1), fj.Radius(radius=1.0)
            experiment = given(Vicsek(), position, 0, rule, heading=0 * x, record=CLUSTERS)
            assert simulate(experiment).metrics["clusters"] == 1 + len(breaks)


def test_clusters_when_sight_is_one_sided():
    settings = {"neighbors": fj.Nearest(k=1), "space": fj.Open(), "agents": 60, "steps": 0}
    for seed in range(30):
        trace = simulate(flock(Vicsek(), record=CLUSTERS, **settings), seed)
        distance = np.linalg.norm(trace.position[0, :, None] - trace.position[0], axis=-1)
        links = np.eye(60)[np.argsort(distance)[:, 1]]
        assert trace.metrics["clusters"] == connected_components(links)[0]


def test_graphs_that_are_only_jointly_connected():
    rule = fj.Switching(graphs=[[[0, 1]], [[2, 3]], [[1, 2]]], hold=2)
    record = fj.Record(metrics=["linked_time", "clusters", "algebraic_connectivity"], every=1)
    found = simulate(flock(Vicsek(), neighbors=rule, agents=4, record=record)).metrics
    assert found["linked_time"] == 4 * 0.5
    assert (found["clusters"] == 3).all()
    np.testing.assert_allclose(found["algebraic_connectivity"], 0, atol=1e-12)


def test_flocking_is_noticed_within_a_step():
    """With beta = 0 and gain 2, whichever of the two updates first takes the other's velocity."""
    record = fj.Record(metrics=[FlockingTime(), "flocking_diameter"])
    settings = {"scheduler": Subgroups(groups=2), "order": "move_first", "record": record}
    model, velocity = CuckerSmale(gain=2.0, beta=0.0), [[-1, 0], [1, 0]]
    found = simulate(given(model, [[0, 0], [3, 0]], 3, velocity=velocity, **settings)).metrics
    assert (found["flocking_time"], found["flocking_diameter"]) == (0.5, 4)
