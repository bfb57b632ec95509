"""Strategy 2 of Samiloglu, Gazi and Koku (2008), eq. 4a."""

from jax import Array

import flockjax as fj
from flockjax_models._constant_speed import HeadingModel


@fj.component
class RelativeAngle(HeadingModel):
    """theta_i += sum_j wrap(theta_j - theta_i) / (1 + n).

    wrap is their eq. 5. Their pseudo-code has an OR where it needs an AND, and taken literally is
    strategy 1 again. Their eq. 14 divides by n, not 1 + n.
    """

    def desired_turn(self, me: fj.Agent, near: fj.Neighbors) -> Array:
        return near.sum(fj.wrap_angle(near.heading - me.heading)) / (1 + near.count)
