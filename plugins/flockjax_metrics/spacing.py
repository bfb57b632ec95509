"""How far apart agents are. Distances take the short way around a periodic space."""

from typing import ClassVar

from jax import Array

import flockjax as fj
from flockjax_metrics._pairs import mean_over_pairs


@fj.component
class MeanDistance(fj.Metric):
    """The mean distance over all pairs."""

    units: ClassVar[str] = "length"

    def measure(self, flock: fj.Flock) -> Array:
        return mean_over_pairs(flock, lambda _, others: others.distance)


@fj.component
class Diameter(fj.Metric):
    """The largest distance between two agents."""

    units: ClassVar[str] = "length"

    def measure(self, flock: fj.Flock) -> Array:
        return fj.root(flock.max(flock.with_others(lambda _, all: all.max(all.distance2, empty=0))))


@fj.component
class NearestDistance(fj.Metric):
    """The mean distance to the nearest other agent; 0 for an agent alone."""

    units: ClassVar[str] = "length"

    def measure(self, flock: fj.Flock) -> Array:
        return flock.mean(fj.root(flock.with_others(lambda _, x: x.min(x.distance2, empty=0))))


@fj.component
class Dispersion(fj.Metric):
    """The square root of the summed variances of the position, with divisor N.

    That sum is half the mean squared distance between two agents drawn with replacement, which is
    how a periodic space measures it: a flock that lies across the edge is still compact.

    A uniform flock there gives 0.29 times the side in 2D, where raw coordinates give 0.41.
    """

    units: ClassVar[str] = "length"

    def measure(self, flock: fj.Flock) -> Array:
        if not isinstance(flock.space, fj.Periodic):
            return fj.root(flock.var(flock.position).sum())
        mean = mean_over_pairs(flock, lambda _, others: others.distance2)
        return fj.root(mean * (flock.count - 1) / (2 * flock.count))


@fj.component
class Collisions(fj.Metric):
    """The number of pairs that are closer than `distance`."""

    distance: float = fj.param(1.0, min=0.0, help="Pairs closer than this collide.")

    when_empty: ClassVar[float] = 0.0

    def measure(self, flock: fj.Flock) -> Array:
        close: Array = flock.with_others(
            lambda _, others: others.total(others.distance2 < self.distance**2), self.distance
        )
        return flock.sum(close) / 2
