"""Stand-ins with useful gradients for metrics that count or that wait for a threshold."""

from typing import ClassVar

import jax
import jax.numpy as jnp
from jax import Array

import flockjax as fj
from flockjax_metrics.order import Polarization

_LEAST_DISORDER = 1e-7  # About the rounding of a float32 polarization.


@fj.component
class SmoothCollisions(fj.Metric):
    """Like collisions, but a pair fades from 1 to 0 over distance * (1 ± softness).

    It has a gradient, and becomes `collisions` as softness goes to 0.
    """

    distance: float = fj.param(1.0, min=0.0, help="A pair at this distance counts as one half.")
    softness: float = fj.param(0.25, above=0.0, max=1.0, help="The relative width of the fade.")

    when_empty: ClassVar[float] = 0.0

    def measure(self, flock: fj.Flock) -> Array:
        reach = self.distance * (1 + self.softness)
        width = jnp.maximum(2 * self.softness * self.distance, 1e-9)

        def touching(_: fj.Agent, others: fj.Neighbors) -> Array:
            depth = jnp.clip((reach - others.distance) / width, 0, 1)
            return others.total(depth * depth * (3 - 2 * depth))

        counts: Array = flock.with_others(touching, reach)
        return flock.sum(counts) / 2


@fj.component
class SmoothFlockingTime(fj.RunMetric):
    """Like flocking_time, but the clock slows down near the threshold; the whole run if never.

    The clock runs at the rate sigmoid(log(d / (1 - threshold)) / softness), where d is the least
    value of 1 - polarization so far. Disorder decays exponentially, hence the logarithm.

    It has a gradient, and becomes `flocking_time` as softness goes to 0.
    """

    threshold: float = fj.param(0.99, min=0.0, max=1.0, help="Where the clock runs at half rate.")
    softness: float = fj.param(0.25, above=0.0, help="The width of the fade, in log disorder.")

    units: ClassVar[str] = "time"

    def init(self, flock: fj.Flock) -> tuple[Array, Array, Array]:
        return jnp.zeros_like(flock.time), jnp.ones_like(flock.time), flock.time

    def update(
        self, memory: tuple[Array, Array, Array], flock: fj.Flock
    ) -> tuple[Array, Array, Array]:
        waited, rate, then = memory
        disorder = jnp.maximum(1 - Polarization().measure(flock), _LEAST_DISORDER)
        excess = jnp.log(disorder / jnp.maximum(1 - self.threshold, _LEAST_DISORDER))
        slowed = jnp.minimum(rate, jax.nn.sigmoid(excess / self.softness))
        return waited + rate * (flock.time - then), slowed, flock.time

    def result(self, memory: tuple[Array, Array, Array], flock: fj.Flock) -> Array:
        return memory[0]
