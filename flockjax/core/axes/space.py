"""Where agents move. A boundary is two functions: `offset` between points, and `confine`."""

from __future__ import annotations

import copy
from typing import Any, ClassVar, Literal, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flockjax.core.axes.obstacles import (
    Ball,
    Obstacle,
    obstacle_gaps,
    obstacle_hits,
    read_obstacles,
)
from flockjax.core.declaring.component import Component, Whole, component
from flockjax.core.declaring.fields import Field, param
from flockjax.core.numerics import surfaces
from flockjax.core.numerics.flight import fly
from flockjax.core.numerics.geometry import dot
from flockjax.core.numerics.surfaces import Contact
from flockjax.core.views.neighbors import Walls
from flockjax.errors import InputError


def _sides(key: str, value: Any) -> Any:
    side = Field(kind=float, above=0.0, static=False)
    if isinstance(value, (list, tuple)) or (isinstance(value, (np.ndarray, Array)) and value.ndim):
        return tuple(side.check(key, each) for each in value)
    return side.check(key, value)


@component
class _Box(Component):
    size: float | tuple[float, ...] = param(
        10.0, above=0.0, parse=_sides, help="The side of the box, or one side per axis."
    )
    dim: Literal[2, 3] = param(2, help="The number of dimensions.")
    obstacles: tuple[Obstacle, ...] = param(
        (), parse=read_obstacles, help="Like [{center:[5,5],radius:1},{center:[2,8],size:[3,1]}]."
    )


class Space(_Box):
    """A box from the origin to `size`, and what happens at its faces.

    Subclass it, mark the class with `@fj.component`, and write `confine`. Write `offset` if it
    joins faces, and `walls` if it has any.

    A space with an `offset` of its own is searched by all pairs. One with a `confine` or an
    `offset` of its own takes no obstacles.
    """

    group: ClassVar[str] = "space"

    wraps: ClassVar[bool] = False
    """Whether all opposite faces are joined."""

    def __init_subclass__(cls) -> None:
        if "offset" in vars(cls) and "distance2" not in vars(cls):
            cls.distance2 = lambda self, *ends: dot(*[self.offset(*ends)] * 2)  # type: ignore[method-assign, assignment, misc]

    def __new__(cls, **given: Any) -> Self:
        self = super().__new__(cls)
        vars(self)["_chosen"] = "size" in given
        return self

    @property
    def is_chosen(self) -> bool:
        """Whether the user gave the size, and not a default or a model's suggestion."""
        return bool(vars(self).get("_chosen", True))

    def unchosen(self) -> Self:
        """The same space, as a mere suggestion."""
        suggested = copy.copy(self)
        vars(suggested)["_chosen"] = False
        return suggested

    def replace(self, **changes: Any) -> Self:
        new = super().replace(**changes)
        return new if self.is_chosen or "size" in changes else new.unchosen()

    def check(self, experiment: Whole) -> None:
        if isinstance(self.size, tuple) and len(self.size) != self.dim:
            raise InputError(
                f"space.size has {len(self.size)} sides but space.dim is {self.dim}. "
                "Give one number, or one per axis."
            )
        for each in self.obstacles:
            if len(each.center) != self.dim:
                raise InputError(f"space.dim is {self.dim}, but an obstacle is at {each.center}.")
            if self.wraps and (np.array(each.size) > np.array(self.size)).any():
                raise InputError(f"The obstacle at {each.center} is larger than the periodic box.")
        known = (Space.confine, Periodic.confine, Reflecting.confine)
        if self.obstacles and not (self._is_flat and type(self).confine in known):
            raise InputError(
                f"space={self.name} has a boundary of its own, which could put an agent into an "
                "obstacle. Leave out space.obstacles."
            )

    @property
    def _is_flat(self) -> bool:
        """Whether distances are those that the searches by cells and by tiles count on."""
        usual = Periodic if self.wraps else Space
        return (type(self).offset, type(self).distance2) == (usual.offset, usual.distance2)

    def sides(self, ndim: int = 1) -> Array:
        """The size along each axis, shaped to broadcast with vectors of `ndim` dimensions."""
        sides = self.size if isinstance(self.size, tuple) else (self.size,) * self.dim
        return jnp.stack(sides).reshape((self.dim,) + (1,) * (ndim - 1))

    def offset(self, origin: Array, target: Array) -> Array:
        """The shortest vector from `origin` to `target`, both `(dim, ...)`."""
        return target - origin

    def distance2(self, origin: Array, target: Array) -> Array:
        """The squared length of `offset`."""
        gaps = [target[axis] - origin[axis] for axis in range(self.dim)]
        return dot(gaps, gaps)  # type: ignore[arg-type]

    def confine(self, position: Array, velocity: Array) -> tuple[Array, Array]:
        """Position and velocity, both `(dim, ...)`, once the boundary has acted."""
        return position, velocity

    def walls(self, position: Array) -> tuple[Array, Array] | None:
        """For positions `(dim, agents)`: the distance to each wall, and its inward normal.

        They are `(walls, agents)`, negative beyond a wall, and `(dim, walls, agents)`. Rules read
        them in `near.walls`, and random starts keep inside them.
        """
        return None

    def clearance(self, position: Array) -> Array:
        """`(agents,)`: the distance to the nearest wall or obstacle; negative inside one."""
        gaps = [each[0] for each in self._gaps(position)]
        return jnp.concatenate([*gaps, jnp.full_like(position[:1], jnp.inf)]).min(axis=0)

    def _gaps(self, position: Array) -> list[Contact]:
        walls, period = self.walls(position), self.sides(2) if self.wraps else None
        return [*([walls] if walls else []), *obstacle_gaps(self.obstacles, position, period)]

    def _walls_from(self, position: Array) -> Walls:
        """As one agent sees them."""
        gaps = self._gaps(position[:, None])
        none = jnp.zeros_like(position[:1, None]), jnp.zeros_like(position[:, None, None])
        distance, normal = (each[..., 0] for each in surfaces.joined(gaps or [none]))
        is_obstacle = jnp.arange(len(distance)) >= len(distance) - len(self.obstacles)
        bends = [1 / each.radius for each in self.obstacles if isinstance(each, Ball)]
        bends = [0.0] * (len(distance) - len(self.obstacles)) + bends
        curvature = jnp.array(bends + [0.0] * (len(distance) - len(bends)), distance.dtype)
        if type(self).walls is Disc.walls:
            curvature = curvature.at[0].set(-2 / self.sides()[0])
        return Walls(jnp.full_like(distance, bool(gaps)), distance, normal, is_obstacle, curvature)

    def _wall_hits(self, position: Array, way: Array, sides: Array) -> list[Contact]:
        return []

    def _hits(self, position: Array, way: Array, sides: Array) -> Contact:
        found = obstacle_hits(self.obstacles, position, way, sides if self.wraps else None)
        return surfaces.joined([*self._wall_hits(position, way, sides), *found])

    def _fly(self, position: Array, way: Array, velocity: Array) -> tuple[Array, Array]:
        """Position and velocity at the end of a way, before `confine`."""
        if not (self.obstacles or isinstance(self, Disc)):
            return position + way, velocity
        return fly(self._hits, position, way, velocity, self.sides(position.ndim))


@component
class Open(Space):
    """No boundary. The box only says where agents start."""


@component
class Periodic(Space):
    """Opposite faces are joined. An agent perceives the nearest image of each other agent.

    So each counts once, however large the radius. Obstacles repeat, and must not be larger than the
    box.
    """

    wraps: ClassVar[bool] = True

    def offset(self, origin: Array, target: Array) -> Array:
        gap = target - origin
        side = self.sides(gap.ndim)
        return gap - jnp.where(gap > side / 2, side, jnp.where(gap < -side / 2, -side, 0))

    def distance2(self, origin: Array, target: Array) -> Array:
        # The hottest line of most runs: without its sign, a gap costs fewer operations.
        gaps = []
        for axis, side in enumerate(self.sides()):
            gap = jnp.abs(target[axis] - origin[axis])
            gaps.append(lax.select(side - gap < gap, side - gap, gap))
        return dot(gaps, gaps)  # type: ignore[arg-type]

    def confine(self, position: Array, velocity: Array) -> tuple[Array, Array]:
        return _modulo(position, self.sides(position.ndim)), velocity

    def _wall_hits(self, position: Array, way: Array, sides: Array) -> list[Contact]:
        half_a_box = (sides / 2 / jnp.abs(way)).min(axis=0, keepdims=True)
        return [(lax.stop_gradient(half_a_box), jnp.zeros_like(way[:, None]))]


@component
class Wrapped(Space):
    """An agent that leaves comes back at the opposite face, but perceives nobody across it.

    Many scripts do this. It takes no obstacles.
    """

    def confine(self, position: Array, velocity: Array) -> tuple[Array, Array]:
        return _modulo(position, self.sides(position.ndim)), velocity


@component
class Reflecting(Space):
    """Walls mirror position and velocity, as often as one step crosses them."""

    def confine(self, position: Array, velocity: Array) -> tuple[Array, Array]:
        side = self.sides(position.ndim)
        # Folding the absolute value keeps a small overshoot at 0 from losing its digits.
        folded = _modulo(jnp.where(position < 0, -position, position), 2 * side)
        far = folded > side
        flipped = far != (position < 0)
        return jnp.where(far, 2 * side - folded, folded), jnp.where(flipped, -velocity, velocity)

    def walls(self, position: Array) -> tuple[Array, Array]:
        return surfaces.faces_gap(position, self.sides(2))

    def _wall_hits(self, position: Array, way: Array, sides: Array) -> list[Contact]:
        return [surfaces.faces_hit(position, way, sides)]


@component
class Disc(Space):
    """A round wall, of diameter `size` around the point `size / 2`; in 3D, a ball."""

    def check(self, experiment: Whole) -> None:
        if isinstance(self.size, tuple):
            raise InputError("space.size is the diameter of a disc, so it is one number.")
        super().check(experiment)

    def walls(self, position: Array) -> tuple[Array, Array]:
        radius = self.sides()[0] / 2
        gap, normal = surfaces.ball_gap(position[:, None] - radius, radius)
        return -gap, -normal

    def _wall_hits(self, position: Array, way: Array, sides: Array) -> list[Contact]:
        return [surfaces.hollow_hit((position - sides / 2)[:, None], way[:, None], sides[0] / 2)]


def _modulo(value: Array, period: Array) -> Array:
    """`value` in [0, period), also where rounding would land on an end. NaN stays NaN."""
    value = value - period * jnp.floor(value / period)
    value = jnp.where(value < 0, value + period, value)
    # Still outside, it has either rounded up to the period or is too large to have a remainder.
    return jnp.where((value >= period) | (value < 0), 0, value)
