"""How much the flock circles its own center."""

import itertools

import jax.numpy as jnp
from jax import Array

import flockjax as fj
from flockjax_metrics._circle import circular_center


@fj.component
class Milling(fj.Metric):
    """|sum r x v| / sum |r| |v|, with r measured from the flock's center: 1 for a perfect mill.

    In a periodic space the flock is unwrapped around the circular mean of each coordinate. That
    mean says little once a flock spans over half the box, and for a wide ring it lies outside. Such
    a flock is also unwrapped around the points midway between agents that fly opposite ways, and
    the best of those counts if it mills more, and above the 3 / sqrt(N) of chance.

    So a mill of 6 or more agents has its open-space value at any radius under half the box. One
    that is ragged, or tilted in 3D, needs some room to its own image.
    """

    def measure(self, flock: fj.Flock) -> Array:
        if not isinstance(flock.space, fj.Periodic):
            return _milling(flock.position, flock)
        sides = flock.space.sides(ndim=2)
        arm = flock.space.offset(circular_center(flock), flock.position)
        compact, ring = _milling(arm, flock), _as_ring(flock, sides)
        wide = (flock.max(arm) - flock.min(arm) > sides[:, 0] / 2).any()
        chance = jnp.minimum(0.95, 3 / jnp.sqrt(flock.count))  # About four standard deviations.
        return jnp.where(wide & (ring > jnp.maximum(compact + 1e-6, chance)), ring, compact)


def _milling(position: Array, flock: fj.Flock) -> Array:
    arm = position - flock.mean(position)[:, None]
    momentum = jnp.atleast_1d(flock.sum(fj.cross(arm, flock.velocity)))
    most = flock.sum(fj.norm(arm) * fj.norm(flock.velocity))
    return fj.norm(momentum) / jnp.where(most > 0, most, 1)


def _as_ring(flock: fj.Flock, sides: Array) -> Array:
    """A mill's two ends along one axis are the agents that fly most directly across it."""
    direction, axes = flock.direction, jnp.arange(len(sides))
    across = jnp.where(axes[:, None] == axes, -1, flock.var(direction)).argmax(axis=-1)
    first, last = (jnp.where(flock.alive, x, 2).argmin(-1)[across] for x in (direction, -direction))
    middle = (flock.position[axes, first] + flock.position[axes, last])[:, None] / 2
    # Two points on a circle have two midpoints.
    arms = [flock.space.offset(m, flock.position) for m in (middle, (middle + sides / 2) % sides)]
    choices = itertools.product(*zip(*arms, strict=True))
    return jnp.stack([_milling(jnp.stack(arm), flock) for arm in choices]).max()
