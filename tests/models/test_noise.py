"""The distribution of each kind of noise, over many copies of a tiny flock."""

import numpy as np
import pytest
from scipy import stats

import flockjax as fj
from flockjax_models import HeadingAverage, VelocityMatching, Vicsek, Vision
from models.plain_flock import given, simulate
from models.plain_rules import heading, wrap

COPIES = 3000


def after_one_step(model, velocity, offset=None):
    """The new velocity of the first of two neighbors, in each copy."""
    velocity = np.array(velocity, float)
    position = [0 * velocity[0], velocity[0] if offset is None else offset]
    pairs = fj.Graph(edges=np.arange(2 * COPIES).reshape(-1, 2))
    copied = np.tile(position, (COPIES, 1)), np.tile(velocity, (COPIES, 1))
    return simulate(given(model, copied[0], neighbors=pairs, velocity=copied[1])).velocity[1, ::2]


def assert_follows(sample, law):
    assert stats.kstest(sample, law.cdf).pvalue > 1e-3


@pytest.mark.parametrize("kind", [HeadingAverage, Vicsek])
def test_angular_noise_is_uniform_and_the_limit_comes_last(kind):
    velocity = [[np.cos(angle), np.sin(angle)] for angle in (1.0, 1.4)]
    turn = heading(after_one_step(kind(noise=1.0, max_turn=0.5), velocity)) - 1
    limited = np.isclose(turn, 0.5)
    assert turn.max() < 0.5 + 1e-12
    assert stats.binomtest(limited.sum(), COPIES, 0.2).pvalue > 1e-3
    assert_follows(turn[~limited], stats.uniform(-0.3, 0.8))


def test_angular_noise_in_3d_is_uniform_on_a_cap():
    x, y, z = after_one_step(Vicsek(speed=1.0, noise=2.0), [[0, 0, 1]] * 2).T
    assert_follows(z, stats.uniform(np.cos(1), 1 - np.cos(1)))
    assert_follows(np.arctan2(y, x), stats.uniform(-np.pi, 2 * np.pi))


def test_vectorial_noise_grows_with_the_neighbors():
    model = Vicsek(noise=0.6, noise_kind="vectorial")
    turn = wrap(heading(after_one_step(model, [[1, 0]] * 2)))
    kicks = np.exp(2j * np.pi * np.random.default_rng(0).random(20_000))
    assert stats.ks_2samp(turn, np.angle(1 + 0.6 * kicks)).pvalue > 1e-3
    assert np.abs(turn).max() == pytest.approx(np.arcsin(0.6), abs=1e-3)


def test_velocity_noise_is_normal_and_independent_by_axis():
    x, y = after_one_step(VelocityMatching(noise=0.3), [[1, 0], [0, 1]]).T
    assert_follows(x, stats.norm(0.75, 0.3))
    assert_follows(y, stats.norm(0.25, 0.3))
    assert abs(np.corrcoef(x, y)[0, 1]) < 4 / np.sqrt(COPIES)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("sensor", ["bearing", "flow", "closing"])
def test_each_sensor_noise_reaches_the_turn_as_the_law_says(sensor, dim):
    velocity = np.array([[1, 0, 0], [np.cos(np.pi / 6), np.sin(np.pi / 6), 0]])[:, :dim]
    model = Vision(bearing_noise=0.0, flow_noise=0.0, closing_noise=0.0)
    model = model.replace(**{f"{sensor}_noise": 0.01})
    turn = wrap(heading(after_one_step(model, velocity, [3, 4, 0][:dim])))
    beta, flow, closing = 2.4980915, 0.0814359, 0.0639230
    by_bearing = (
        flow * np.cos(beta) + closing * np.sin(beta) if dim == 2 else closing * np.sin(beta)
    )
    slope = {"bearing": by_bearing, "flow": np.sin(beta), "closing": np.cos(beta)}[sensor]
    assert_follows(turn, stats.norm(0.1, 0.01 * abs(slope)))
