"""How unevenly agents fill the space."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

import flockjax as fj
from flockjax_metrics._window import box_of, check_window


def _means(key: str, value: Any) -> tuple[float, ...]:
    try:
        means = np.atleast_1d(np.array(value, float))
    except (TypeError, ValueError):
        means = np.empty(0)
    if means.ndim != 1 or not (means.size and means[0] >= 1 and (np.diff(means) > 0).all()):
        raise fj.InputError(
            f"{key} must be rising numbers from 1 up, like [1,4,16], not {value!r}."
        )
    return tuple(means.tolist())


@fj.component
class NumberFluctuations(fj.Metric):
    """The root mean square of n - ⟨n⟩, for cubes of the size that holds ⟨n⟩ agents on average.

    An ideal gas gives sqrt(⟨n⟩ (1 - ⟨n⟩ / N)). As many cubes are laid side by side as fit; NaN if
    fewer than two do. In open space they fill the box around the flock. It is refused in a disc and
    among obstacles.
    """

    means: tuple[float, ...] = fj.param(
        (1, 2, 4, 8, 16, 32, 64, 128, 256), parse=_means, help="The values of ⟨n⟩."
    )

    def check(self, experiment: fj.Experiment) -> None:
        check_window(self, experiment)

    def along(self, agents: int) -> fj.Dimension:
        return fj.Dimension("mean", np.array(self.means))

    def measure(self, flock: fj.Flock) -> Array:
        corner, sides = lax.stop_gradient(box_of(flock))
        place, room = lax.stop_gradient(flock.position) - corner[:, None], 2 * flock.agents

        def at(mean: Array) -> Array:
            side = (mean * sides.prod() / flock.count) ** (1 / len(sides))
            counts = jnp.floor(sides / side * (1 + 1e-5)).astype(jnp.int32)
            cell = jnp.floor(place / side).astype(jnp.int32)
            inside = flock.alive & (cell < counts[:, None]).all(axis=0)
            number = fj.dot(cell, jnp.cumprod(jnp.pad(counts[:-1], (1, 0), constant_values=1)))
            held = jnp.zeros(room, mean.dtype).at[number].add(inside.astype(mean.dtype))
            cubes = counts.prod()
            square = jnp.where(jnp.arange(room) < cubes, (held - mean) ** 2, 0).sum()
            return jnp.where(cubes > 1, jnp.sqrt(square / jnp.maximum(cubes, 1)), jnp.nan)

        return lax.map(at, jnp.array(self.means, sides.dtype))  # type: ignore[no-any-return]
