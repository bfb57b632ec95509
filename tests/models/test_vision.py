import types

import jax.numpy as jnp
import numpy as np

import flockjax as fj
from flockjax_models import Vision
from flockjax_models.vision import Image, planar_law
from models.plain_flock import flock, given, simulate
from models.plain_rules import heading, wrap

PAIR = {"position": [[0, 0], [3, 4]], "heading": [0, np.pi / 6]}


def test_what_the_camera_measures(x64):
    me = fj.Agent(jnp.zeros(2), jnp.array([1.0, 0.0]), memory=jnp.zeros(()))
    near = types.SimpleNamespace(
        offset=jnp.array([[3.0], [4.0]]),
        distance=jnp.array([5.0]),
        distance2=jnp.array([25.0]),
        velocity=jnp.array([[np.cos(np.pi / 6)], [np.sin(np.pi / 6)]]),
    )
    image = Vision().look(me, near)
    np.testing.assert_allclose(np.ravel(image), [2.4980915, 0.0814359, 0.0639230], atol=5e-8)
    np.testing.assert_allclose(planar_law(image, 0.0), 0.1)
    turning = Vision().look(me.replace(memory=0.3), near)
    np.testing.assert_allclose(turning.flow, image.flow - 0.3)


def test_the_first_turns():
    velocity = simulate(given(Vision(), **PAIR)).velocity
    np.testing.assert_allclose(heading(velocity[1]) - PAIR["heading"], [0.1, -0.1])


def test_agents_on_one_spot_do_not_see_each_other():
    velocity = simulate(given(Vision(), [[1, 1]] * 2, heading=PAIR["heading"])).velocity
    np.testing.assert_allclose(velocity[1], velocity[0], atol=1e-15)


@fj.component
class Painted(Vision):
    def look(self, me, near):
        return Image(*(jnp.full_like(near.weight, value) for value in (0.7, 0.2, -0.1)))


def test_the_turn_depends_on_the_image_and_the_last_turn_alone():
    first = 0.2 * np.sin(0.7) + 0.1 * np.cos(0.7)
    for other in ({}, {"position": [[0, 0], [-30, 1]], "heading": [0, 2.5]}):
        angles = heading(simulate(given(Painted(), steps=2, **PAIR | other)).velocity[:, 0])
        np.testing.assert_allclose(np.diff(angles), [first, first * (1 + np.sin(0.7))])


@fj.component
class AsPrinted(Vision):
    """Eq. 9, fed the flow that was measured during the last turn."""

    def steer(self, me, near, now):
        image = self.look(me, near)
        rate = near.sum(planar_law(image, 0.0)) / (1 - near.sum(jnp.sin(image.bearing)))
        return me.replace(velocity=fj.rotate(me.velocity, now.dt * rate), memory=rate)


def study(model):
    settings = {"neighbors": fj.Everyone(), "agents": 10, "steps": 2000, "dt": 0.05}
    experiment = flock(model, space=fj.Open(size=10.0), **settings)
    return np.array([heading(simulate(experiment, seed).velocity) for seed in range(5)])


def disagreement(headings):
    return np.abs(wrap(headings[:, -1] - headings[:, -1, :1])).max(axis=1)


def test_headings_align_on_their_unwrapped_mean():
    headings = study(Vision())
    assert disagreement(headings).max() < 1e-6
    np.testing.assert_allclose(wrap(np.diff(headings, axis=1).sum(axis=2)), 0, atol=1e-11)


def test_equation_9_as_printed_does_not_align():
    assert not (disagreement(study(AsPrinted())) < 0.01).any()
