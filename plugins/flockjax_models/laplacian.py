"""Jadbabaie, Lin and Morse (2002), eq. 15 and 20."""

import jax.numpy as jnp
from jax import Array

import flockjax as fj
from flockjax_models._constant_speed import HeadingModel


@fj.component
class Laplacian(HeadingModel):
    """theta_i += sum_j (theta_j - theta_i) / g, with headings in [0, 2 pi).

    Convergence is proved for g above the number of agents; other values are allowed. With the
    general divisors of eq. 15, g_i = g * g_factors[i] + g_per_neighbor * n_i.

    The differences are not wrapped. The paper's eq. 16 has a sign slip.
    """

    g: float = fj.param(101.0, above=0.0, help="The divisor of the summed heading differences.")
    g_factors: Array | None = fj.param(None, above=0.0, help="A factor on g for each agent.")
    g_per_neighbor: float | None = fj.param(None, min=0.0, help="What each neighbor adds to g.")

    def check(self, experiment: fj.Experiment) -> None:
        super().check(experiment)
        if self.g_factors is not None and self.g_factors.shape != (experiment.agents,):
            raise fj.InputError(
                f"model.g_factors needs one number for each of the {experiment.agents} agents, but "
                f"has the shape {self.g_factors.shape}."
            )

    def desired_turn(self, me: fj.Agent, near: fj.Neighbors) -> Array:
        g = self.g if self.g_factors is None else self.g * jnp.asarray(self.g_factors)[me.index]
        if self.g_per_neighbor is not None:
            g = g + self.g_per_neighbor * near.count
        return (near.sum(near.heading) - near.count * me.heading) / g
