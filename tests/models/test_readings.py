"""The options that give other readings of the five papers, against values worked out by hand."""

import numpy as np
import pytest

import flockjax as fj
from flockjax_metrics import HeadingDisagreement
from flockjax_models import (
    CuckerSmale,
    Geodesic,
    HeadingAverage,
    Laplacian,
    VelocityMatching,
    Vicsek,
    Vision,
)

RANDOM = np.random.default_rng(0)
SPOTS = RANDOM.uniform(0, 10, (6, 3))
DIRECTIONS = RANDOM.normal(size=(6, 3))


def flown(model, position, velocity, steps=1, **more):
    position = np.asarray(position, float)
    settings = {"neighbors": fj.Everyone(), "space": fj.Open(dim=position.shape[1])} | more
    settings.setdefault("record", fj.Record(every=1))
    start = fj.Given(position=position, velocity=np.asarray(velocity, float))
    experiment = fj.Experiment(
        model=model, start=start, steps=steps, precision="float64", **settings
    )
    return fj.simulate(experiment, 0)


def toward(angles):
    return np.stack([np.cos(angles), np.sin(angles)], axis=1)


def headings(model, angles, **more):
    velocity = flown(model, SPOTS[: len(angles), :2], toward(angles), **more).velocity[-1]
    return np.arctan2(velocity[:, 1], velocity[:, 0]) % (2 * np.pi)


@pytest.fixture(autouse=True)
def _in_float64(x64):
    pass


def test_signed_headings_move_the_seam():
    model = HeadingAverage(headings="signed")
    np.testing.assert_allclose(np.degrees(headings(model, np.radians([15, 355]))), [5, 5])
    np.testing.assert_allclose(np.degrees(headings(model, np.radians([175, 195]))), [5, 5])


@pytest.mark.parametrize(
    ("turn", "wanted"),
    [("short", [10, 310]), ("unwrapped", [30, 310]), ("printed", [10, 290])],
)
def test_the_three_ways_to_turn_toward_340_degrees(turn, wanted):
    found = headings(Vicsek(max_turn="10deg", turn_kind=turn), np.radians([20, 300]))
    np.testing.assert_allclose(np.degrees(found), wanted)


def test_general_gains_follow_eq_15_and_include_the_average():
    angles, path = np.array([0.1, 0.2, 1.1]), fj.Path()
    model = Laplacian(g=2.0, g_factors=[1, 2, 4], g_per_neighbor=0.5)
    error = np.array([-0.1, -0.8, 0.9])
    wanted = angles - error / np.array([2.5, 5.0, 8.5])
    np.testing.assert_allclose(headings(model, angles, neighbors=path), wanted)
    average = headings(Laplacian(g=1.0, g_per_neighbor=1.0), angles, neighbors=path)
    np.testing.assert_allclose(average, [0.15, 1.4 / 3, 0.65])


@pytest.mark.parametrize("integrator", ["euler", "rk4"])
def test_a_constant_speed_only_turns(integrator):
    model, velocity = CuckerSmale(beta=0.0, constant_speed=True), [[1.0, 0.0], [0.0, 2.0]]
    last = flown(model, SPOTS[:2, :2], velocity, 400, dt=0.05, integrator=integrator).velocity[-1]
    np.testing.assert_allclose(np.linalg.norm(last, axis=1), [1, 2], rtol=1e-6)
    np.testing.assert_allclose(last[1], 2 * last[0], atol=1e-6)


def test_eq_9_divides_and_is_fed_the_last_flow():
    position, angles = np.array([[0.0, 0.0], [3.0, 4.0]]), np.array([0, np.pi / 6])
    trace = flown(Vision(law="printed"), position, toward(angles), 2, dt=0.01)
    last = np.zeros(2)
    for step in (1, 2):
        arm, motion = (x[::-1] - x for x in (position, toward(angles)))
        beta, square = np.arctan2(arm[:, 1], arm[:, 0]) - angles + np.pi / 2, (arm**2).sum(axis=1)
        flow = (arm[:, 0] * motion[:, 1] - arm[:, 1] * motion[:, 0]) / square - last
        closing = (arm * motion).sum(axis=1) / square
        last = (flow * np.sin(beta) - closing * np.cos(beta)) / (1 - np.sin(beta))
        angles = angles + 0.01 * last
        position = position + 0.01 * toward(angles)
        np.testing.assert_allclose(trace.velocity[step], toward(angles), atol=1e-12)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_unweighted_law_is_the_geodesic_one(dim):
    unit = DIRECTIONS[:, :dim] / np.linalg.norm(DIRECTIONS[:, :dim], axis=1, keepdims=True)
    seen, told = (
        flown(model, SPOTS[:, :dim], 2 * unit, 10, dt=0.05).velocity
        for model in (Vision(law="unweighted", speed=2.0), Geodesic(speed=2.0))
    )
    np.testing.assert_allclose(seen, told, atol=1e-9)


@pytest.mark.parametrize("dim", [2, 3])
def test_cohesion_turns_toward_a_neighbor_abeam(dim):
    position, ahead = np.array([[0, 0, 0], [0, 7, 0]])[:, :dim], np.eye(dim)[[0, 0]]
    velocity = flown(Vision(attraction_rate=0.3), position, ahead, dt=0.1).velocity[-1]
    np.testing.assert_allclose(velocity[:, 1], [np.sin(0.03), -np.sin(0.03)])


def test_a_wrapped_space_returns_agents_but_hides_them_across_its_edge():
    arena = {"space": fj.Wrapped(size=[10.0, 20.0]), "neighbors": fj.Radius(radius=2.0)}
    model, velocity = VelocityMatching(noise=0.0), [[1.0, -2.0], [0.0, 0.5]]
    trace = flown(model, [[9.5, 1.0], [0.2, 1.0]], velocity, **arena)
    np.testing.assert_allclose(trace.velocity[-1], velocity)
    np.testing.assert_allclose(trace.position[-1], [[0.5, 19.0], [0.2, 1.5]])


def test_cells_find_delayed_neighbors_that_have_jumped_across_a_wrapped_space():
    experiment = fj.Experiment(
        model=Vicsek(speed=0.8, noise=1.0),
        space=fj.Wrapped(size=12.0),
        delay=fj.Delay(max=2),
        record=fj.Record(trajectories=1),
        agents=300,
        steps=6,
        precision="float64",
    )
    runs = fj.run(experiment, {"neighbors.search": ["pairs", "cells"]}, seeds=1)
    np.testing.assert_allclose(*runs["position"].values, atol=1e-9)


def test_the_unwrapped_disagreement_and_the_mean_speed():
    metrics = [HeadingDisagreement(wrapped=False), "mean_speed"]
    velocity = toward(np.radians([1, 359])) * [[1], [4]]
    found = flown(CuckerSmale(), SPOTS[:2, :2], velocity, record=fj.Record(metrics=metrics)).metrics
    assert np.degrees(found["heading_disagreement"][0]) == pytest.approx(358)
    assert found["mean_speed"][0] == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": Vicsek(turn_kind="printed")}, "model.turn_kind=printed subtracts angles"),
        ({"model": Vision(law="printed")}, "is eq. 9, which is planar"),
        ({"record.metrics": [HeadingDisagreement(wrapped=False)]}, "wrapped=false subtracts"),
        ({"model": Laplacian(g_factors=[1, 2]), "space.dim": 2}, "each of the 100 agents"),
    ],
)
def test_readings_that_make_no_sense_are_refused(changes, message):
    with pytest.raises(fj.InputError, match=message):
        fj.Experiment(model=Vicsek(), space=fj.Open(dim=3)).set(changes)
