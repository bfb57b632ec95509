"""Moshtagh, Jadbabaie and Daniilidis (2005), eq. 19 and 20, without their poles."""

from collections.abc import Mapping
from typing import Any, ClassVar

import flockjax as fj
from flockjax_models._constant_speed import forward, glide


@fj.component
class Geodesic(fj.Model):
    """du_i/dt = gain * (the part of sum_j u_j that is tangent to u_i), for unit velocities u.

    In the plane this is Kuramoto's rule, dtheta_i/dt = gain * sum_j sin(theta_j - theta_i).
    """

    speed: float = fj.param(1.0, above=0.0, help="The constant speed.")
    gain: float = fj.param(1.0, min=0.0, help="The turn rate per unit of misalignment.")

    suggests: ClassVar[Mapping[str, Any]] = {
        "neighbors": fj.Radius(radius=20.0),
        "space": fj.Open(size=10.0),
        "agents": 10,
        "dt": 0.05,
    }

    def steer(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Agent:
        ahead, total = forward(me), near.sum(near.direction)
        tangent = total - fj.dot(total, ahead) * ahead
        return me.replace(velocity=self.speed * glide(ahead, now.dt * self.gain * tangent))
