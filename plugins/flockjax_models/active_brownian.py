"""Active Brownian particles that repel as soft discs or spheres."""

from collections.abc import Mapping
from typing import Any, ClassVar

import jax.numpy as jnp

import flockjax as fj
from flockjax_models._angles import on_circle
from flockjax_models._contact import check_contact


@fj.component
class ActiveBrownian(fj.Model):
    """Swim along an axis that diffuses, and be pushed by those that overlap.

        dx_i     = [v n_i - k sum_j max(sigma - r_ij, 0) e_ij] dt + sqrt(2 D) dW
        dtheta_i = sqrt(2 D_r) dW

    e_ij is the unit offset to j. In 2D the axis n is (cos theta, sin theta), and theta is the
    memory `angle`. In 3D it is the memory `axis`, which diffuses on the unit sphere.

    This is a usual form of soft repulsion, from no one paper.

    - The axis starts along the first velocity, or at random for a particle at rest. A wall does not
      turn it. In 3D its diffusion has an error of the order of D_r dt.
    - The recorded velocity is the bracket, without the noise.
    - Keep k dt well below 1/2, or a pair overshoots.
    - Only neighbors push, so a `neighbors.radius` below sigma and a field of view are refused. With
      `nearest` or a graph, it is up to you that all who touch are neighbors.

    Free particles in 2D have the mean squared displacement below. In 3D, 6 D takes the place of 4
    D, and 2 D_r that of D_r.

        4 D t + 2 (v / D_r)^2 (D_r t - 1 + exp(-D_r t))
    """

    speed: float = fj.param(1.0, min=0.0, help="The speed of a free particle, v.")
    diffusion: float = fj.param(0.01, min=0.0, help="The translational diffusion, D.")
    rotational_diffusion: float = fj.param(0.1, min=0.0, help="That of the axis, D_r.")
    stiffness: float = fj.param(20.0, min=0.0, help="The speed of a push per unit of overlap, k.")
    diameter: float = fj.param(1.0, min=0.0, help="The distance at which the push ends, sigma.")

    suggests: ClassVar[Mapping[str, Any]] = {
        "neighbors": fj.Radius(radius=1.0),
        "space": fj.Periodic(size=20.0),
        "agents": 200,
        "dt": 0.01,
    }

    def check(self, experiment: fj.Experiment) -> None:
        if self.stiffness > 0:
            check_contact(self, "diameter", experiment)

    def init(self, me: fj.Agent, now: fj.Tick) -> fj.Agent:
        dim = len(me.velocity)
        axis = fj.unit(me.velocity, now.direction(dim))
        return me.replace(memory={"angle": fj.angle_of(*axis)} if dim == 2 else {"axis": axis})

    def rates(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Rates:
        entry = "angle" if len(me.velocity) == 2 else "axis"
        axis = on_circle(me.memory[entry]) if entry == "angle" else fj.unit(me.memory[entry])
        overlap = jnp.maximum(self.diameter - near.distance, 0)
        return fj.Rates(
            position=self.speed * axis - self.stiffness * near.sum(fj.unit(near.offset), overlap),
            diffusion=fj.Rates(position=self.diffusion, memory={entry: self.rotational_diffusion}),
        )

    def constrain(self, me: fj.Agent) -> fj.Agent:
        entry, tidy = ("angle", fj.wrap_angle) if len(me.velocity) == 2 else ("axis", fj.unit)
        return me.replace(memory={**me.memory, entry: tidy(me.memory[entry])})
