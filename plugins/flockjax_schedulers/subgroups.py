"""The asynchrony of Ma and Lai, section 3.1."""

import jax.numpy as jnp
from jax import Array

import flockjax as fj


@fj.component
class Subgroups(fj.Scheduler):
    """Groups of equal size (±1), dealt at random once, update in turn within each step.

    In each substep everyone drifts for dt / groups and one group makes a full update, so each agent
    still updates once per step.
    """

    groups: int = fj.param(2, min=1, help="The number of groups, and of substeps in a step.")

    def check(self, experiment: fj.Experiment) -> None:
        if self.groups > experiment.agents:
            raise fj.InputError(
                f"scheduler.groups is {self.groups} but there are only {experiment.agents} "
                "agents, and every group needs one."
            )

    def init(self, now: fj.Tick) -> Array:
        return now.permutation(now.agents) % self.groups

    def schedule(self, memory: Array, now: fj.Tick) -> tuple[fj.Together, Array]:
        if self.groups == 1:
            return fj.Together(), memory
        return fj.Together(memory == jnp.arange(self.groups)[:, None]), memory
