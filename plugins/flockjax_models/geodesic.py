"""Moshtagh, Jadbabaie and Daniilidis (2005), eq. 19 and 20, without their poles."""

from collections.abc import Mapping
from typing import Any, ClassVar

from jax import Array

import flockjax as fj
from flockjax_models._constant_speed import forward, glide, turning


@fj.component
class Geodesic(fj.Model):
    """du_i/dt = gain * (the part of sum_j u_j that is tangent to u_i), for unit velocities u.

    In the plane this is Kuramoto's rule, dtheta_i/dt = gain * sum_j sin(theta_j - theta_i).
    A step of `euler` follows the great circle.

    The other integrators rescale the velocity after each step, so the speed stays exact.
    """

    speed: float = fj.param(1.0, above=0.0, help="The constant speed.")
    gain: float = fj.param(1.0, min=0.0, help="The turn rate per unit of misalignment.")

    suggests: ClassVar[Mapping[str, Any]] = {
        "neighbors": fj.Radius(radius=20.0),
        "space": fj.Open(size=10.0),
        "agents": 10,
        "dt": 0.05,
    }

    def tangent(self, ahead: Array, near: fj.Neighbors) -> Array:
        """The part of the neighbors' summed directions that is tangent to `ahead`."""
        total = near.sum(near.direction)
        return total - fj.dot(total, ahead) * ahead

    def rates(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Rates:
        return turning(me, self.speed, self.gain * self.tangent(forward(me), near))

    def constrain(self, me: fj.Agent) -> fj.Agent:
        return me.replace(velocity=self.speed * forward(me))

    def steer(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Agent:
        ahead = forward(me)
        tangent = self.tangent(ahead, near)
        return me.replace(velocity=self.speed * glide(ahead, now.dt * self.gain * tangent))
