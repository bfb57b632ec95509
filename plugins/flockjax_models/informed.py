"""Couzin, Krause, Franks and Levin (2005): a few who know the way lead the rest."""

from collections.abc import Mapping
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

import flockjax as fj
from flockjax_models._constant_speed import forward, glide


@fj.component
class Informed(fj.Model):
    """Avoid those too near, else approach and align; the informed add a preferred direction g.

    With e_j the unit offset to a neighbor and u_j its unit velocity, d = -sum e_j over those
    within alpha if there are any, and otherwise sum e_j + u_i + sum u_j over all neighbors. The
    wish is unit(d), or unit(unit(d) + omega g) for the informed. After a Gaussian error, the agent
    turns toward it by at most turn_rate * dt. Nobody can tell who is informed.

    The informed are p N agents, rounded, at even gaps among the agent numbers. For a conflict of
    preferences, give two species this model with different directions.

    alpha, the range rho (`neighbors.radius`), omega, the speed, the turn rate and `dt` agree with a
    public implementation. The equations and the noise are not checked.
    """

    share: float = fj.param(0.1, min=0.0, max=1.0, help="The part that is informed, p.")
    direction: Array = fj.param(
        np.array([1.0, 0.0]), help="What they prefer, g, at any length. In 3D, z is 0 if left out."
    )
    weight: float = fj.param(0.5, min=0.0, help="The weight of that preference, omega.")
    speed: float = fj.param(1.0, above=0.0, help="The constant speed.")
    repulsion: float = fj.param(1.0, min=0.0, help="The distance to keep, alpha.")
    turn_rate: float = fj.param(2.0, min=0.0, angle=True, help="The largest turn per unit time.")
    noise: float = fj.param(
        0.01, min=0.0, angle=True, help="The standard deviation of the error, per axis."
    )

    suggests: ClassVar[Mapping[str, Any]] = {
        "neighbors": fj.Radius(radius=6.0),
        "space": fj.Open(size=7.0),
        "agents": 50,
        "dt": 0.2,
    }

    def check(self, experiment: fj.Experiment) -> None:
        if len(self.direction) not in (2, experiment.space.dim) or not self.direction.any():
            raise fj.InputError(
                f"model.direction must be {experiment.space.dim} numbers that are not all 0, "
                f"not {self.direction.tolist()}."
            )

    def init(self, me: fj.Agent, now: fj.Tick) -> fj.Agent:
        # Spread evenly over the agent numbers, so that a species has the same share of them.
        before, with_me = (jnp.floor(self.share * (me.index + n) + 0.5) for n in (0, 1))
        preferred = jnp.pad(self.direction, (0, len(me.velocity) - len(self.direction)))
        return me.replace(memory={"informed": with_me > before, "preferred": fj.unit(preferred)})

    def wish(self, me: fj.Agent, near: fj.Neighbors) -> Array:
        """The desired direction, before noise."""
        ahead, bearing, close = forward(me), fj.unit(near.offset), near.distance < self.repulsion
        join = near.sum(bearing) + ahead + near.sum(near.direction)
        social = fj.unit(jnp.where(near.total(close) > 0, -near.sum(bearing, close), join), ahead)
        preference = self.weight * me.memory["informed"] * fj.unit(me.memory["preferred"])
        return fj.unit(social + preference, ahead)

    def steer(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Agent:
        ahead, wish = forward(me), self.wish(me, near)
        error = self.noise * now.normal(wish.shape)
        wish = glide(wish, error - fj.dot(error, wish) * wish)
        limit = self.turn_rate * now.dt
        within = fj.angle_between(ahead, wish) <= limit
        direction = jnp.where(within, wish, fj.turn(ahead, wish, limit))
        return me.replace(velocity=self.speed * fj.unit(direction))
