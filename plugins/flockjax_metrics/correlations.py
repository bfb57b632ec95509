"""Curves against the distance between two agents."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array

import flockjax as fj
from flockjax_metrics._window import ball_volume, box_of, check_window


@fj.component
class _Binned(fj.Metric):
    reach: float = fj.param(2.5, above=0.0, static=True, help="The largest distance.")
    bins: int = fj.param(25, min=1, max=10_000, help="Equal bins from 0 to there.")

    def edges(self) -> np.ndarray:
        """`(bins + 1,)`: the ends of the bins."""
        return np.linspace(0, self.reach, self.bins + 1)

    def distances(self) -> fj.Dimension:
        """The middles of the bins."""
        middles = (np.arange(self.bins) + 0.5) * self.reach / self.bins
        return fj.Dimension("distance", np.array([float(f"{x:.12g}") for x in middles]), "length")

    def sums(self, flock: fj.Flock, value: Callable[[fj.Agent, fj.Neighbors], Any]) -> Array:
        """`(..., bins)`: `value(me, others)`, `(..., candidates)`, summed over ordered pairs."""

        def of_agent(me: fj.Agent, others: fj.Neighbors) -> Array:
            slot = jnp.floor(others.distance * (self.bins / self.reach))
            inside = slot == jnp.arange(self.bins)[:, None]
            return others.sum(jnp.where(inside, value(me, others)[..., None, :], 0))

        return flock.sum(flock.with_others(of_agent, self.reach))


@fj.component
class PairCorrelation(_Binned):
    """g(r): the density of pairs at a distance, over that of an ideal gas in the same space.

    Near walls, each pair counts for the translations of it that would not fit. Bins that reach
    beyond half the shortest side are NaN.

    In open space the gas fills the box around the flock, so a round flock is somewhat above 1. It
    is refused among obstacles.
    """

    def check(self, experiment: fj.Experiment) -> None:
        check_window(self, experiment, fj.Disc)

    def along(self, agents: int) -> fj.Dimension:
        return self.distances()

    def measure(self, flock: fj.Flock) -> Array:
        sides, dim = box_of(flock)[1], flock.space.dim

        is_round = isinstance(flock.space, fj.Disc)
        volume = ball_volume(sides[0] / 2, dim) if is_round else sides.prod()

        def room(others: fj.Neighbors) -> Array:
            """The part of the space that it shares with itself, moved by each offset."""
            if isinstance(flock.space, fj.Periodic):
                return jnp.ones_like(others.distance2)
            if not is_round:
                return jnp.maximum(1 - jnp.abs(others.offset) / sides[:, None], 0.5).prod(axis=0)
            x = jnp.minimum(others.distance / sides[0], 0.5)
            lens = 2 / math.pi * (jnp.arccos(x) - x * jnp.sqrt(1 - x * x))
            return lens if dim == 2 else 1 - 1.5 * x + 0.5 * x**3

        found = self.sums(flock, lambda _, others: 1 / room(others))
        edges, count = jnp.asarray(self.edges(), sides.dtype), jnp.asarray(flock.count, sides.dtype)
        ideal = jnp.maximum(count * (count - 1), 1) * jnp.diff(ball_volume(edges, dim))
        return jnp.where(
            (edges[1:] <= sides.min() / 2) & (count > 1), volume * found / ideal, jnp.nan
        )


class _Correlation(_Binned):
    def correlation(self, flock: fj.Flock) -> Array:
        """C(r); NaN in a bin without pairs, and if all velocities are equal."""
        own = flock.velocity - flock.mean(flock.velocity)[:, None]
        spread, usual = flock.mean(fj.dot(own, own)), flock.mean(fj.dot(*[flock.velocity] * 2))

        def products(me: fj.Agent, others: fj.Neighbors) -> Array:
            product = fj.dot(me.memory, others.memory)
            return jnp.stack([product, jnp.ones_like(product)])

        total, pairs = self.sums(flock.replace(memory=own), products)
        known = (pairs > 0) & (spread > (8 * jnp.finfo(own.dtype).eps) ** 2 * usual)
        return jnp.where(known, total / jnp.where(known, pairs * spread, 1), jnp.nan)


@fj.component
class VelocityCorrelation(_Correlation):
    """C(r): the mean of u_i . u_j over pairs at a distance, over that of u_i . u_i.

    u is the velocity less the flock's mean, as in Cavagna et al. (2010).
    """

    def along(self, agents: int) -> fj.Dimension:
        return self.distances()

    def measure(self, flock: fj.Flock) -> Array:
        return self.correlation(flock)


@fj.component
class CorrelationLength(_Correlation):
    """Where velocity_correlation, from 1 at the distance 0, first crosses 0; NaN if not in reach.

    It is interpolated between the bins that have pairs.
    """

    units: ClassVar[str] = "length"

    def measure(self, flock: fj.Flock) -> Array:
        curve = jnp.pad(self.correlation(flock), (1, 0), constant_values=1)
        distance = jnp.asarray(np.append(0, self.distances().values), curve.dtype)
        after, places = (curve <= 0).argmax(), jnp.arange(len(curve))
        before = jnp.where((curve > 0) & (places < after), places, 0).max()
        share = curve[before] / jnp.where(after > 0, curve[before] - curve[after], 1)
        length = distance[before] + share * (distance[after] - distance[before])
        return jnp.where(after > 0, length, jnp.nan)
