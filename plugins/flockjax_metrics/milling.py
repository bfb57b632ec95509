"""How much the flock circles its own center."""

import jax.numpy as jnp
from jax import Array

import flockjax as fj


@fj.component
class Milling(fj.Metric):
    """|sum r x v| / sum |r| |v|, with r measured from the flock's center: 1 for a perfect mill.

    In a periodic space the center is found around the circular mean of each coordinate.
    """

    def measure(self, flock: fj.Flock) -> Array:
        arm = flock.position
        if isinstance(flock.space, fj.Periodic):
            per_length = 2 * jnp.pi / flock.space.sides(ndim=2)
            phase = arm * per_length
            mean = jnp.stack([jnp.cos(phase), jnp.sin(phase)]).mean(axis=-1, keepdims=True)
            arm = flock.space.offset(fj.heading_of(mean) / per_length, arm)
        arm = arm - arm.mean(axis=-1, keepdims=True)
        momentum = jnp.atleast_1d(fj.cross(arm, flock.velocity).sum(axis=-1))
        most = (fj.norm(arm) * fj.norm(flock.velocity)).sum()
        return fj.norm(momentum) / jnp.where(most > 0, most, 1)
