"""Jadbabaie, Lin and Morse (2002), eq. 2; strategy 1 of Samiloglu, Gazi and Koku (2008)."""

from typing import Literal

from jax import Array

import flockjax as fj
from flockjax_models._constant_speed import HeadingModel


@fj.component
class HeadingAverage(HeadingModel):
    """theta_i = (theta_i + sum_j theta_j) / (1 + n), with headings in [0, 2 pi).

    The turn is not wrapped: agents at 5 and 355 degrees both turn to 180, as in the papers.
    With headings in [-pi, pi) the same happens around pi, and flocks drift to 0.
    """

    headings: Literal["positive", "signed"] = fj.param(
        "positive", help="Whether headings lie in [0, 2 pi) or in [-pi, pi)."
    )

    def desired_turn(self, me: fj.Agent, near: fj.Neighbors) -> Array:
        own, others = me.heading, near.heading
        if self.headings == "signed":
            own, others = fj.wrap_angle(own), fj.wrap_angle(others)
        return (own + near.sum(others)) / (1 + near.count) - own
