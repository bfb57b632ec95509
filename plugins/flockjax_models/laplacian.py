"""Jadbabaie, Lin and Morse (2002), eq. 20."""

from jax import Array

import flockjax as fj
from flockjax_models._constant_speed import HeadingModel


@fj.component
class Laplacian(HeadingModel):
    """theta_i += sum_j (theta_j - theta_i) / g, with headings in [0, 2 pi).

    Convergence is proved for g above the number of agents; other values are allowed.
    """

    g: float = fj.param(101.0, above=0.0, help="The divisor of the summed heading differences.")

    def desired_turn(self, me: fj.Agent, near: fj.Neighbors) -> Array:
        return (near.sum(near.heading) - near.count * me.heading) / self.g
