"""Independent clocks without memory."""

import jax.numpy as jnp

import flockjax as fj


@fj.component
class Poisson(fj.Scheduler):
    """In each step, each agent updates with probability 1 - exp(-rate * dt)."""

    rate: float = fj.param(1.0, min=0.0, help="The ticks of each clock per unit time.")

    def schedule(self, memory: None, now: fj.Tick) -> tuple[fj.Together, None]:
        return fj.Together(now.uniform((now.agents,)) < -jnp.expm1(-self.rate * now.dt)), None
