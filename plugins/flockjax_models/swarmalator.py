"""O'Keeffe, Hong and Strogatz (2017): oscillators that sync and swarm."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import jax.numpy as jnp

import flockjax as fj
from flockjax_models._angles import on_circle


@fj.component
class Swarmalator(fj.Model):
    """Like phases attract, and near phases couple.

        dx_i/dt     = 1/N sum_j e_ij (1 + J cos(theta_j - theta_i) - 1 / r_ij)
        dtheta_i/dt = K/N sum_j sin(theta_j - theta_i) / r_ij

    e_ij is the unit offset to j, and theta the memory `phase`. Agents on the very same spot do
    not act on each other. A species without a phase is felt as if J and K were 0.

    The phase starts uniform and stays in [-pi, pi). The divisor is N under any neighbor rule. The
    agents have no inertia, so their recorded velocity is dx/dt.

    The equations and the (J, K) of the five states agree with public implementations that cite the
    paper. The metric `phase_wave` is not checked against it.
    """

    like: float = fj.param(1.0, help="How much more like phases attract, J.")
    sync: float = fj.param(0.0, help="The coupling of phases, K.")

    suggests: ClassVar[Mapping[str, Any]] = {
        "neighbors": fj.Everyone(),
        "space": fj.Open(size=2.0),
        "start": fj.Uniform(speed=0.0),
        "dt": 0.1,
    }

    def init(self, me: fj.Agent, now: fj.Tick) -> fj.Agent:
        return me.replace(memory={"phase": now.uniform((), -math.pi, math.pi)})

    def rates(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Rates:
        mine = on_circle(me.memory["phase"])
        theirs = jnp.where(near.lacks("phase"), 0, on_circle(near.memory["phase"]))
        cosine, sine = fj.dot(mine, theirs), fj.cross(mine, theirs)
        nearness = 1 / jnp.where(near.distance2 > 0, near.distance, jnp.inf)
        pull = near.sum(near.offset * nearness, 1 + self.like * cosine - nearness)
        return fj.Rates(
            position=pull / now.agents,
            memory={"phase": self.sync * near.total(sine * nearness) / now.agents},
        )

    def constrain(self, me: fj.Agent) -> fj.Agent:
        return me.replace(memory={**me.memory, "phase": fj.wrap_angle(me.memory["phase"])})
