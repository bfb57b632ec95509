"""A steering rule that is learned: `flockjax tune experiment=tune_policy`."""

from collections.abc import Mapping
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

import flockjax as fj

_FEATURES, _UNITS, _GAINS = 4, 32, 2


def _untrained() -> dict[str, np.ndarray]:
    random = np.random.RandomState(0)  # Unlike a Generator's, its numbers never change.
    return {
        "hidden": random.normal(0.0, 0.5, (_UNITS, _FEATURES)),
        "hidden_bias": random.normal(0.0, 0.5, _UNITS),
        "output": random.normal(0.0, 0.05, (_GAINS, _UNITS)),
        "output_bias": np.zeros(_GAINS),
    }


@fj.component
class NeuralPolicy(fj.Model):
    """u_i = unit(u_i + dt mean_j [a_ij e_ij + b_ij u_j] + noise sqrt(dt) N(0, I)); v_i = speed u_i.

    u is a direction of flight, and e_ij the direction from i to its neighbor j, at distance r_ij.
    A network gives each pair's attraction and alignment:

        (a_ij, b_ij) = output tanh(hidden s_ij + hidden_bias) + output_bias
        s_ij = (r_ij / spacing - 1, e_ij . u_i, e_ij . u_j, u_i . u_j)

    No rotation changes s_ij, so the same weights serve in every direction, in 2D and in 3D.

    `weights` has `hidden` (units, 4), `hidden_bias` (units,), `output` (2, units) and `output_bias`
    (2,), for any number of units; by default 32.
    """

    weights: Any = fj.param(_untrained(), help="The network; untrained at first.")
    speed: float = fj.param(1.0, min=0.0, help="The constant speed.")
    spacing: float = fj.param(2.0, above=0.0, help="The unit of the distances that it sees.")
    noise: float = fj.param(0.05, min=0.0, help="The drift of the direction in a unit of time.")

    suggests: ClassVar[Mapping[str, Any]] = {
        "neighbors": fj.Radius(radius=5.0),
        "space": fj.Open(size=8.0),
        "agents": 16,
        "steps": 40,
        "dt": 0.25,
    }

    def check(self, experiment: fj.Experiment) -> None:
        shapes = {name: np.shape(each) for name, each in self.weights.items()}
        (units,) = shapes["hidden_bias"]
        wanted = {"hidden": (units, _FEATURES), "output": (_GAINS, units), "output_bias": (_GAINS,)}
        for name in (name for name in wanted if shapes[name] != wanted[name]):
            raise fj.InputError(
                f"model.weights.{name} has the shape {shapes[name]}, but with {units} values in "
                f"hidden_bias it needs {wanted[name]}."
            )

    def init(self, me: fj.Agent, now: fj.Tick) -> fj.Agent:
        return me.replace(velocity=self.speed * me.direction)

    def steer(self, me: fj.Agent, near: fj.Neighbors, now: fj.Tick) -> fj.Agent:
        toward, w = fj.unit(near.offset), self.weights
        features = jnp.stack(
            [
                near.distance / self.spacing - 1,
                fj.dot(me.direction, toward),
                fj.dot(near.direction, toward),
                fj.dot(me.direction, near.direction),
            ]
        )
        hidden = jnp.tanh(w["hidden"] @ features + w["hidden_bias"][:, None])
        attraction, alignment = w["output"] @ hidden + w["output_bias"][:, None]
        turn = near.mean(attraction * toward + alignment * near.direction)
        jitter = self.noise * jnp.sqrt(now.dt) * now.normal(me.velocity.shape)
        return me.replace(velocity=self.speed * fj.unit(me.direction + now.dt * turn + jitter))
