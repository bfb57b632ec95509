"""The model: a rule for one agent."""

from collections.abc import Mapping
from typing import Any, ClassVar

import flockjax as fj
import jax.numpy as jnp


@fj.component
class Starling(fj.Model):
    """u_i = unit(u_i + dt * gain * mean_j (u_j - u_i) + sqrt(dt) * noise * N(0, I)).

    u is the unit velocity. This is Vicsek's rule with a finite rate of alignment.
    """

    # Each float field is a config key that can be swept and tuned, within these bounds.
    speed: float = fj.param(0.2, above=0.0, help="The constant speed.")
    gain: float = fj.param(0.1, min=0.0, max=1.0, help="The rate of alignment.")
    noise: float = fj.param(0.1, min=0.0, help="The strength of the random turns.")

    # What `model=starling` alone runs with. Whatever the user sets wins.
    suggests: ClassVar[Mapping[str, Any]] = {
        "neighbors": fj.Radius(radius=1.5),
        "space": fj.Periodic(size=7.0),
        "agents": 50,
        "steps": 100,
    }

    def steer(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Agent:
        # me.direction is (dim,) and near.direction is (dim, candidates).
        pull = near.mean(near.direction - me.direction[:, None])
        kick = jnp.sqrt(now.dt) * self.noise * now.normal(me.velocity.shape)
        wish = me.direction + now.dt * self.gain * pull + kick
        return me.replace(velocity=self.speed * fj.unit(wish))
