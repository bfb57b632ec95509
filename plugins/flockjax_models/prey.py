"""Agents that flock, flee from a `predator`, and can be caught."""

from typing import ClassVar

from jax import Array

import flockjax as fj
from flockjax_models._constant_speed import forward
from flockjax_models._contact import check_contact
from flockjax_models._hunt import HuntModel
from flockjax_models.vicsek import direction_of


@fj.component
class Prey(HuntModel):
    """Head along unit(u_i + sum u_j over prey) - fear * unit(sum e_j over predators), plus noise.

    u is the unit velocity and e the unit offset to a neighbor. An agent that finds a predator
    within catch_distance is removed. Without predators this is Vicsek's model.

    This rule and `predator` are ours. They know each other by their memory, so the species may have
    any names. The prey's own update decides the catch: under a delay it is caught by where the
    predator was, and while idle not at all. A field of view, or a radius below catch_distance, is
    refused.
    """

    speed: float = fj.param(0.1, above=0.0, help="The constant speed.")
    fear: float = fj.param(2.0, min=0.0, help="The weight of fleeing, against 1 for aligning.")
    catch_distance: float = fj.param(0.3, min=0.0, help="A predator nearer than this catches it.")

    hunts: ClassVar[bool] = False

    def check(self, experiment: fj.Experiment) -> None:
        super().check(experiment)
        if any(isinstance(kind.model, HuntModel) and kind.model.hunts for kind in experiment.kinds):
            check_contact(self, "catch_distance", experiment)

    def wish(self, me: fj.Agent, near: fj.Neighbors) -> Array:
        align = me.direction + near.sum(near.direction, near.memory["prey"])
        threat = near.sum(fj.unit(near.offset), near.memory["predator"])
        return direction_of(align, forward(me)) - self.fear * fj.unit(threat)

    def steer(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Agent:
        caught = near.total(near.memory["predator"] & (near.distance < self.catch_distance)) > 0
        return super().steer(me, near, now).replace(alive=~caught)
