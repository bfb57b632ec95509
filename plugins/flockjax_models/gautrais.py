"""Gautrais et al. (2012): barred flagtails in a round tank, in meters and seconds."""

from collections.abc import Mapping
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

import flockjax as fj
from flockjax_models._constant_speed import check_planar, forward


@fj.component
class Gautrais(fj.Model):
    """A fish swims at the speed v, and its turn rate omega relaxes to a wish omega*.

        d omega = -(v / xi) (omega - omega*) dt + v sigma dW
        omega*  = k_W sgn(phi_W) / tau_W + mean_j [k_P d_ij sin theta_ij + k_V v sin phi_ij]

    A neighbor is at the distance d and the bearing theta, and heads at the angle phi to the fish.
    tau_W is the time in which the fish would hit a wall, and the sign turns it away. omega is the
    memory `turn_rate`. Its step is exact for a wish that is constant during the step.

    - omega starts at 0. At any `dt`, a free fish has the variance sigma^2 v xi / 2 and the
      correlation time xi / v.
    - Only the wall that would be hit first counts, and tau_W is at least `dt`. A fish that still
      reaches it is mirrored, and keeps its omega.
    - tau_W is exact for a disc, for reflecting walls and for round obstacles. A box obstacle, or
      the wall of a plugin's space, counts as the endless line that touches its nearest point.

    The distance to the impact, the angles and the Voronoi neighbors agree with the caption of the
    paper's figure 2. The equations and all values are from memory, and not checked.
    """

    speed: float = fj.param(0.5, above=0.0, help="The constant speed, v.")
    persistence: float = fj.param(0.024, above=0.0, help="The way over which a turn lasts, xi.")
    noise: float = fj.param(28.9, min=0.0, help="The noise of the turn rate per speed, sigma.")
    attraction: float = fj.param(0.41, min=0.0, help="k_P.")
    alignment: float = fj.param(2.7, min=0.0, help="k_V.")
    avoidance: float = fj.param(0.94, min=0.0, help="The strength of turning from walls, k_W.")

    suggests: ClassVar[Mapping[str, Any]] = {
        "neighbors": fj.Voronoi(),
        "space": fj.Disc(size=4.0),
        "agents": 10,
        "steps": 3000,
        "dt": 0.02,
    }

    def check(self, experiment: fj.Experiment) -> None:
        check_planar(self, experiment)

    def init(self, me: fj.Agent, now: fj.Tick) -> fj.Agent:
        return me.replace(memory={"turn_rate": jnp.zeros_like(me.speed)})

    def social(self, ahead: Array, near: fj.Neighbors) -> Array:
        """The neighbors' part of the wish."""
        toward = fj.cross(ahead, near.mean(near.offset))
        along = fj.cross(ahead, near.mean(near.direction))
        return self.attraction * toward + self.alignment * self.speed * along

    def wall(self, ahead: Array, near: fj.Neighbors, now: fj.Tick) -> Array:
        """The part of the wall that the fish would hit first. No impact is sooner than one step."""
        walls = near.walls
        nearness = _inverse_way_to(walls, ahead, self.speed * now.dt)
        side = jnp.sign(fj.cross(ahead[:, None], walls.normal))
        first = nearness >= (1 - 1e-5) * walls.max(nearness, 0.0)  # XLA may round it in two ways.
        return self.avoidance * self.speed * walls.mean(side * nearness, first)

    def steer(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Agent:
        ahead = forward(me)
        wish = self.wall(ahead, near, now) + self.social(ahead, near)
        decay = self.speed * now.dt / self.persistence
        spread = self.noise * fj.root(-jnp.expm1(-2 * decay) * self.speed * self.persistence / 2)
        rate = wish + jnp.exp(-decay) * (me.memory["turn_rate"] - wish) + spread * now.normal()
        velocity = self.speed * fj.rotate(ahead, now.dt * rate)
        return me.replace(velocity=velocity, memory={"turn_rate": rate})


def _inverse_way_to(walls: fj.Walls, ahead: Array, least: Array) -> Array:
    """`(walls,)`: 1 / s, where each is hit after the straight way s, or `least`; 0 for a miss.

    On a circle or a line of curvature k, s is the first positive root of c + b s + k s^2 / 2.
    """
    k, distance = walls.curvature, jnp.maximum(walls.distance, 0)
    b = fj.dot(ahead[:, None], walls.normal) * (1 + k * distance)
    c = distance * (1 + k * distance / 2)
    discriminant = b * b - 2 * k * c
    # Of the two forms of that root, the one in which nothing cancels.
    q = jnp.abs(b) + fj.root(jnp.maximum(discriminant, 0))
    above, below = jnp.where(b < 0, q, -k), jnp.where(b < 0, 2 * c, q)
    hits = (discriminant >= 0) & (above > 0)
    return jnp.where(hits, above / jnp.where(hits, jnp.maximum(below, above * least), 1), 0)
