"""The partial asynchrony of Samiloglu, Gazi and Koku (2008), table 1."""

import jax.numpy as jnp
from jax import Array

import flockjax as fj


@fj.component
class BoundedGaps(fj.Scheduler):
    """The gaps between an agent's updates are uniform on 1 to `bound` steps.

    An agent updates with probability 1 / (bound - waited + 1), where `waited` is 1 after an update
    and grows by 1 in each idle step.

    That is the paper's pseudo-code. Its text resets `waited` to 0, which would allow a gap of
    bound + 1. Its asynchronous case also has `delay.max` equal to the bound.
    """

    bound: int = fj.param(10, min=0, help="The longest gap; 0 and 1 are synchronous.")

    def init(self, now: fj.Tick) -> Array:
        return jnp.ones(now.agents, jnp.int32)

    def schedule(self, memory: Array, now: fj.Tick) -> tuple[fj.Together, Array]:
        if self.bound <= 1:
            return fj.Together(), memory
        active = now.uniform((now.agents,)) * (self.bound - memory + 1) < 1
        return fj.Together(active), jnp.where(active, 1, memory + 1)
