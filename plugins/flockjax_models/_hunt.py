"""What predators and prey share."""

from collections.abc import Mapping
from typing import Any, ClassVar

import flockjax as fj
from flockjax_models.vicsek import Vicsek


@fj.component
class HuntModel(Vicsek):
    """Vicsek's noise and turn limit, for agents that know each other by their memory.

    So the species may have any names, and there may be several of each role.
    """

    noise: float = fj.param(0.3, min=0.0, angle=True, help="Adds a turn uniform in ±noise/2.")

    suggests: ClassVar[Mapping[str, Any]] = {
        "neighbors": fj.Radius(radius=2.0),
        "space": fj.Periodic(size=20.0),
    }
    hunts: ClassVar[bool]

    def check(self, experiment: fj.Experiment) -> None:
        super().check(experiment)
        if self.noise_kind != "angular":
            raise fj.InputError(
                "Vectorial noise is an error in each term of Vicsek's sum, and "
                f"{self.name} follows no such sum. Leave model.noise_kind at angular."
            )

    def init(self, me: fj.Agent, now: fj.Tick) -> fj.Agent:
        return me.replace(memory={"predator": self.hunts, "prey": not self.hunts})
