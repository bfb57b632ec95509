"""Couzin, Krause, James, Ruxton and Franks (2002), in the plane or in space."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

import flockjax as fj


@fj.component
class Couzin(fj.Model):
    """Flee whoever is in the zone of repulsion; else align with the next zone, approach the third.

    With h_j the unit offset to a neighbor and u_j its unit velocity, the wish is -sum h_j over the
    zone of repulsion if anyone is in it, and otherwise unit(u_i + sum u_j) over the zone of
    orientation plus unit(sum h_j) over the zone of attraction, an empty zone adding nothing. The
    blind angle hides the outer two zones. Noise is a Gaussian step on the circle or sphere of
    directions. The agent turns toward the result by at most turn_rate * dt.

    The zones have hard edges, so gradients by their sizes are zero. For a large flock, set
    `neighbors=radius` with the sum of the three sizes.
    """

    speed: float = fj.param(3.0, above=0.0, help="The constant speed.")
    repulsion: float = fj.param(1.0, min=0.0, help="The radius of the zone of repulsion.")
    orientation: float = fj.param(2.0, min=0.0, help="The width of the zone of orientation.")
    attraction: float = fj.param(14.0, min=0.0, help="The width of the zone of attraction.")
    blind_angle: float = fj.param(
        math.pi / 2, min=0.0, max=math.tau, angle=True, help="The full angle unseen behind."
    )
    turn_rate: float = fj.param(
        math.radians(40), min=0.0, angle=True, help="The largest turn per unit time."
    )
    noise: float = fj.param(
        0.05, min=0.0, angle=True, help="The standard deviation of the error, per axis."
    )

    suggests: ClassVar[Mapping[str, Any]] = {
        "neighbors": fj.Everyone(),
        "space": fj.Open(size=10.0),
        "dt": 0.1,
    }

    def wish(self, ahead: Array, near: fj.Neighbors) -> Array:
        """The desired direction, before noise."""
        bearing, distance = fj.unit(near.offset), near.distance
        behind = fj.dot(ahead, bearing) < -jnp.cos(self.blind_angle / 2)
        seen = ~(behind & (self.blind_angle > 0))
        aligning = self.repulsion + self.orientation
        repels = distance < self.repulsion
        orients = seen & ~repels & (distance < aligning)
        attracts = seen & (distance >= aligning) & (distance <= aligning + self.attraction)

        align = fj.unit(ahead + near.sum(near.direction, orients)) * (near.total(orients) > 0)
        social = align + fj.unit(near.sum(bearing, attracts))
        flee = -near.sum(bearing, repels)
        return fj.unit(jnp.where(near.total(repels) > 0, flee, social), ahead)

    def steer(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Agent:
        ahead = fj.unit(me.velocity, jnp.zeros_like(me.velocity).at[0].set(1))
        wish, kick = self.wish(ahead, near), self.noise * now.normal(ahead.shape)
        kick -= fj.dot(kick, wish) * wish
        wish = jnp.cos(fj.norm(kick)) * wish + jnp.sinc(fj.norm(kick) / jnp.pi) * kick

        limit = jnp.minimum(self.turn_rate * now.dt, jnp.pi)
        within = fj.norm(wish - ahead) <= 2 * jnp.sin(limit / 2)
        direction = jnp.where(within, wish, fj.turn(ahead, wish, limit))
        return me.replace(velocity=self.speed * direction)
