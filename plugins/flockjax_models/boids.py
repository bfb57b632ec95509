"""Reynolds's boids, as in the ABMFrameworksComparison benchmark."""

from collections.abc import Mapping
from typing import Any, ClassVar

import flockjax as fj
from flockjax_models._constant_speed import forward


@fj.component
class Boids(fj.Model):
    """u_i = unit(u_i + mean_j [cohesion h - separation h (|h| < spacing) + matching u_j]).

    u is the unit velocity and h the offset to a neighbor. A zero sum keeps the direction.

    The benchmark runs it under `scheduler=sequential`, with `shuffle` and `move_at_once`.
    """

    speed: float = fj.param(1.0, above=0.0, help="The constant speed.")
    cohesion: float = fj.param(0.03, min=0.0, help="The pull toward neighbors.")
    separation: float = fj.param(0.015, min=0.0, help="The push from those within spacing.")
    matching: float = fj.param(0.05, min=0.0, help="The weight of the neighbors' directions.")
    spacing: float = fj.param(1.0, min=0.0, help="The distance below which neighbors push.")

    suggests: ClassVar[Mapping[str, Any]] = {
        "neighbors": fj.Radius(radius=5.0),
        "space": fj.Periodic(size=100.0),
        "agents": 200,
        "steps": 100,
    }

    def steer(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Agent:
        pull = self.cohesion - self.separation * (near.distance2 < self.spacing**2)
        wish = me.direction + near.mean(pull * near.offset + self.matching * near.direction)
        return me.replace(velocity=self.speed * fj.unit(wish, forward(me)))
