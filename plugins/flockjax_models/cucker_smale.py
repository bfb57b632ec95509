"""Cucker and Smale (2007). Its Euler step is eq. 7 of Ma and Lai."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal

import jax.numpy as jnp
from jax import Array

import flockjax as fj


@fj.component
class CuckerSmale(fj.Model):
    """dv_i/dt = gain / N * sum_j (1 + r_ij^2)^-beta * (v_j - v_i).

    Motsch and Tadmor (2011) divide by the summed influences, the agent's own included, not by N.

    Only the synchronous model with the divisor N and mutual neighbors conserves the mean velocity.
    """

    gain: float = fj.param(1.0, min=0.0, help="The coupling strength.")
    beta: float = fj.param(0.25, min=0.0, help="How fast influence decays with distance.")
    normalization: Literal["agents", "weights"] = fj.param(
        "agents", help="Divide by N, or by the summed influences (Motsch and Tadmor)."
    )
    constant_speed: bool = fj.param(False, help="Let each agent keep its speed, and only turn.")

    suggests: ClassVar[Mapping[str, Any]] = {
        "neighbors": fj.Everyone(),
        "space": fj.Open(size=4.0),
        "start": fj.Uniform(speed=0.5),
        "agents": 50,
        "steps": 50,
    }

    def change(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick, time: Array | float) -> Array:
        """What the velocity gains in `time`, at its present rate."""
        influence = jnp.exp(-self.beta * jnp.log(1 + near.distance2))
        total = near.total(influence)
        pull = near.sum(near.velocity, influence) - total * me.velocity
        divisor = now.agents if self.normalization == "agents" else 1 + total
        return time * self.gain * pull / divisor

    def rates(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Rates:
        change = self.change(me, near, now, 1.0)
        if self.constant_speed:
            change -= fj.dot(change, me.direction) * me.direction
        return fj.Rates(velocity=change)

    def steer(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Agent:
        # The Euler step of `rates`, in the order of rounding that stored runs have.
        velocity = me.velocity + self.change(me, near, now, now.dt)
        if self.constant_speed:
            velocity = me.speed * fj.unit(velocity, me.direction)
        return me.replace(velocity=velocity)
