"""D'Orsogna, Chuang, Bertozzi and Chayes (2006), with unit mass."""

from collections.abc import Mapping
from typing import Any, ClassVar

import jax.numpy as jnp

import flockjax as fj


@fj.component
class Dorsogna(fj.Model):
    """dv_i/dt = (alpha - beta |v_i|^2) v_i - grad_i sum_j U(r_ij), with a Morse potential U.

    U(r) = C_r exp(-r / l_r) - C_a exp(-r / l_a). A free agent settles at the speed
    sqrt(alpha / beta). With the default `order`, `euler` is the semi-implicit Euler method.

    Under that method, circular orbits have the radius of the continuous ones. Forces are not
    divided by N, so a larger flock is tighter and needs a smaller `dt`. The defaults make a mill. A
    ring has 1 for C_a and l_a, and 0.5 for C_r and l_r.

    The ring's radius R is where the inward force on a regular polygon equals alpha / (beta R).
    """

    propulsion: float = fj.param(1.0, min=0.0, help="The self-propulsion, alpha.")
    friction: float = fj.param(0.5, min=0.0, help="The nonlinear friction, beta.")
    attraction: float = fj.param(0.5, min=0.0, help="The depth of attraction, C_a.")
    attraction_range: float = fj.param(2.0, above=0.0, help="Its decay length, l_a.")
    repulsion: float = fj.param(1.0, min=0.0, help="The height of repulsion, C_r.")
    repulsion_range: float = fj.param(0.5, above=0.0, help="Its decay length, l_r.")

    suggests: ClassVar[Mapping[str, Any]] = {
        "neighbors": fj.Everyone(),
        "space": fj.Open(size=2.0),
        "steps": 5000,
        "dt": 0.02,
    }

    def rates(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Rates:
        pull, push = (
            depth / reach * jnp.exp(-near.distance / reach)
            for depth, reach in (
                (self.attraction, self.attraction_range),
                (self.repulsion, self.repulsion_range),
            )
        )
        force = near.sum(fj.unit(near.offset), pull - push)
        drive = self.propulsion - self.friction * fj.dot(me.velocity, me.velocity)
        return fj.Rates(velocity=drive * me.velocity + force)

    def steer(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Agent:
        return me.replace(velocity=me.velocity + now.dt * self.rates(me, near, now).velocity)
