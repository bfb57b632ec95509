"""Circle swimmers that align: Kuramoto's oscillators, with the heading for a phase."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import jax.numpy as jnp
from jax import Array

import flockjax as fj
from flockjax_models._constant_speed import check_planar, forward, left_of, turning


@fj.component
class ChiralVicsek(fj.Model):
    """dtheta_i = [omega_i + K mean_j sin(theta_j - theta_i)] dt + sqrt(2 D_r) dW.

    Each agent draws omega, its memory `frequency`, once from a Lorentzian of half-width gamma.
    A step of `euler` turns by the whole angle, however fast the agent is.

    About 2 gamma dt / pi of the agents turn by over a radian in a step. `heun` and `rk4` do not
    resolve such a turn, so choose `dt` by the fastest agent that matters.

    The mean over neighbors is our choice, and is 0 without any. All to all it gives Kuramoto's
    model: a large flock has the order sqrt(1 - 2 gamma / K) above K = 2 gamma, and none below.
    """

    speed: float = fj.param(1.0, above=0.0, help="The constant speed.")
    coupling: float = fj.param(2.0, help="The strength of alignment, K.")
    frequency: float = fj.param(1.0, angle=True, help="The median of the turn rates omega.")
    spread: float = fj.param(0.1, min=0.0, angle=True, help="Their half-width, gamma.")
    rotational_diffusion: float = fj.param(0.0, min=0.0, help="The diffusion of headings, D_r.")

    suggests: ClassVar[Mapping[str, Any]] = {
        "neighbors": fj.Radius(radius=1.0),
        "space": fj.Periodic(size=10.0),
        "agents": 200,
        "dt": 0.05,
    }

    def check(self, experiment: fj.Experiment) -> None:
        check_planar(self, experiment)

    def init(self, me: fj.Agent, now: fj.Tick) -> fj.Agent:
        lorentzian = jnp.tan(math.pi * now.uniform((), -0.5, 0.5))
        return me.replace(memory={"frequency": self.frequency + self.spread * lorentzian})

    def turn_rate(self, me: fj.Agent, near: fj.Neighbors) -> Array:
        """dtheta/dt without the noise."""
        mean_sine = fj.cross(forward(me), near.mean(near.direction))
        return me.memory["frequency"] + self.coupling * mean_sine

    def rates(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Rates:
        drift = turning(me, self.speed, self.turn_rate(me, near) * left_of(forward(me)))
        diffusion = fj.Rates(velocity=self.rotational_diffusion * me.speed**2)
        return fj.Rates(position=drift.position, velocity=drift.velocity, diffusion=diffusion)

    def constrain(self, me: fj.Agent) -> fj.Agent:
        return me.replace(velocity=self.speed * forward(me))

    def steer(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Agent:
        kick = fj.root(2 * self.rotational_diffusion * now.dt) * now.normal()
        turn = now.dt * self.turn_rate(me, near) + kick
        return me.replace(velocity=self.speed * fj.rotate(forward(me), turn))
