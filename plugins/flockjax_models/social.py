"""A force model for fitting to animals, whose speed varies."""

from collections.abc import Mapping
from typing import Any, ClassVar

import jax.numpy as jnp

import flockjax as fj


@fj.component
class Social(fj.Model):
    """Relax to a preferred speed, align with and approach those nearby, keep off others and walls.

        dv_i = [relaxation (speed - |v_i|) u_i
                + sum_j w_ij (alignment (v_j - v_i) + attraction e_ij) / (1 + sum_j w_ij)
                - repulsion sum_j exp(-r_ij / repulsion_range) e_ij
                + avoidance sum_walls exp(-d / avoidance_range) n] dt + noise dW
        w_ij = exp(-r_ij / reach + front u_i . e_ij)

    u is the unit velocity and e_ij the unit offset to j. A wall is at the distance d, with the
    normal n. The agent itself has the weight 1, so far neighbors fade away.
    """

    speed: float = fj.param(1.0, min=0.0, help="The preferred speed.")
    relaxation: float = fj.param(1.0, min=0.0, help="The rate of return to that speed.")
    alignment: float = fj.param(2.0, min=0.0, help="The rate of matching velocities.")
    attraction: float = fj.param(0.5, min=0.0, help="The acceleration toward neighbors.")
    reach: float = fj.param(2.0, above=0.0, help="The decay length of a neighbor's weight.")
    front: float = fj.param(0.5, min=-5.0, max=5.0, help="How much more those ahead weigh.")
    repulsion: float = fj.param(2.0, min=0.0, help="The acceleration away from one in contact.")
    repulsion_range: float = fj.param(0.3, above=0.0, help="Its decay length.")
    avoidance: float = fj.param(3.0, min=0.0, help="The acceleration away from a wall in contact.")
    avoidance_range: float = fj.param(0.5, above=0.0, help="Its decay length.")
    noise: float = fj.param(0.3, min=0.0, help="The velocity's spread per root of time, per axis.")

    suggests: ClassVar[Mapping[str, Any]] = {
        "neighbors": fj.Everyone(),
        "space": fj.Open(size=6.0),
        "agents": 40,
        "steps": 500,
        "dt": 0.1,
    }

    def rates(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Rates:
        toward, walls = fj.unit(near.offset), near.walls
        weight = jnp.exp(self.front * fj.dot(me.direction, toward) - near.distance / self.reach)
        total = near.total(weight)
        matching = near.sum(near.velocity, weight) - total * me.velocity
        social = self.alignment * matching + self.attraction * near.sum(toward, weight)
        crowding = near.sum(toward, jnp.exp(-near.distance / self.repulsion_range))
        away = walls.sum(walls.normal, jnp.exp(-walls.distance / self.avoidance_range))
        return fj.Rates(
            velocity=self.relaxation * (self.speed - me.speed) * me.direction
            + social / (1 + total)
            - self.repulsion * crowding
            + self.avoidance * away,
            diffusion=fj.Rates(velocity=self.noise**2 / 2),
        )
