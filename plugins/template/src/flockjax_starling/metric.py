"""The metric: one number about the flock."""

from typing import ClassVar

import flockjax as fj
from jax import Array


@fj.component
class StarlingAgreement(fj.Metric):
    """The mean over agents of the mean cosine to their neighbors; a lone agent counts as 0."""

    long_name: ClassVar[str] = "local agreement"

    def measure(self, flock: fj.Flock) -> Array:
        def agreement(me: fj.Agent, near: fj.Neighbors) -> Array:
            return fj.dot(me.direction, near.mean(near.direction))

        return flock.with_neighbors(agreement).mean()
