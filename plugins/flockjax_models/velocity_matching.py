"""Jadhav, Lad and Yedla (2023), with the cohesion and repulsion that their text describes."""

from collections.abc import Mapping
from typing import Any, ClassVar

import jax.numpy as jnp

import flockjax as fj


@fj.component
class VelocityMatching(fj.Model):
    """v_i = (1 - matching) v_i + matching * (mean v, own included) + noise * N(0, I).

    Cohesion adds cohesion * (offset to the neighbors' center). Each neighbor at a distance r below
    repulsion_range pushes the agent away by repulsion * (repulsion_range - r). All terms are per
    update, whatever dt is.

    The first line is the report's code. Its text gives no equation for cohesion and repulsion, and
    its code has neither, so their form is ours.
    """

    matching: float = fj.param(0.5, min=0.0, max=1.0, help="The share of the local mean velocity.")
    noise: float = fj.param(0.1, min=0.0, help="The standard deviation added to each component.")
    cohesion: float = fj.param(0.0, min=0.0, help="The pull toward the neighbors' center.")
    repulsion: float = fj.param(0.0, min=0.0, help="The push away from close neighbors.")
    repulsion_range: float = fj.param(2.0, min=0.0, help="The distance at which the push ends.")

    suggests: ClassVar[Mapping[str, Any]] = {
        "neighbors": fj.Radius(radius=10.0),
        "space": fj.Periodic(size=100.0),
        "start": fj.UniformComponents(speed=0.5),
        "steps": 100,
    }

    def steer(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Agent:
        mean = (me.velocity + near.sum(near.velocity)) / (1 + near.count)
        overlap = jnp.maximum(self.repulsion_range - near.distance, 0)
        return me.replace(
            velocity=me.velocity
            + self.matching * (mean - me.velocity)
            + self.cohesion * near.mean(near.offset)
            - self.repulsion * near.sum(fj.unit(near.offset) * overlap)
            + self.noise * now.normal(me.velocity.shape)
        )
