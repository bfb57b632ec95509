"""The scheduler: who updates in each step."""

import flockjax as fj
import jax.numpy as jnp


@fj.component
class StarlingTurns(fj.Scheduler):
    """Agents update in rotation: agent i whenever step - i is a multiple of `period`."""

    period: int = fj.param(2, min=1, help="The steps between an agent's updates.")

    def schedule(self, memory: None, now: fj.Tick) -> tuple[fj.Together, None]:
        due = (jnp.arange(now.agents) - now.step) % self.period == 0
        return fj.Together(due), memory
