"""Whom an agent perceives."""

from __future__ import annotations

import math
from typing import Any, ClassVar, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flockjax.core.axes.tables import Table
from flockjax.core.declaring.component import Component, Whole, component
from flockjax.core.declaring.fields import param
from flockjax.core.numerics.delaunay import voronoi_mask
from flockjax.core.numerics.geometry import dot, root
from flockjax.errors import InputError

CELLS_FROM = 700
"""From here `search=auto` takes the cell list; measured by `benchmarks/engine.py crossover`."""

_KERNEL_CELLS_FROM = 100
_WIDE_CELLS_FROM = 1500  # Estimated by `benchmarks/gpu.py crossover`.
_NEAREST_TILES_FROM, _VORONOI_TILES_FROM = 1500, 150


class Sight(NamedTuple):
    """What decides whether candidates are neighbors of one observer.

    Attributes:
        direction: `(dim,)`: the observer's unit velocity.
        offset: `(dim, candidates)`: from the observer to each, the short way, as perceived.
        distance2: `(candidates,)`: its squared length.
        other: `(candidates,)`: false for the observer, for padding and for removed agents.
        observer: The observer's number.
        index: `(candidates,)`: their numbers.
        origin: `(dim,)`: the observer's position.
        position: `(dim, candidates)`: theirs, as perceived.
        period: `(dim,)`: the sides of the space if it wraps, or else None.
    """

    direction: Array
    offset: Array
    distance2: Array
    other: Array
    observer: Array
    index: Array  # type: ignore[assignment]
    origin: Array
    position: Array
    period: Array | None


@component
class _Held(Component):
    hold: int = param(1, min=1, help="Keep each neighbor set for this many steps.")
    failure: float | None = param(
        None, min=0.0, max=1.0, help="The chance that a link is down, drawn with each neighbor set."
    )


class Neighborhood(_Held):
    """A rule that gives each candidate a weight: 1 for a neighbor and 0 for anyone else.

    Subclass it, mark the class with `@fj.component`, and write `weigh`. Every agent is a candidate,
    unless `reach` or `table` narrows them down.

    Under `hold`, what is seen of the neighbors stays fresh. Under `failure`, a link fails in both
    directions at once, so a rule that conserves the mean still does; only in a directed graph does
    each direction fail on its own. Under a delay, the delayed position decides who is a neighbor.
    """

    group: ClassVar[str] = "neighbors"

    fades: ClassVar[bool] = True
    """Whether `near.mean` fades to 0 as the weights' sum falls below 1, as a soft edge needs."""

    def weigh(self, sight: Sight) -> Array:
        """The weights, `(candidates,)`, as numbers or booleans; 0 where `sight.other` is false."""
        return sight.other

    def table(self, agents: int, step: Array) -> Array | None:
        """`(most neighbors, agents)`: fixed candidates padded with -1, if the rule has them."""
        return None

    def reach(self, agents: int) -> Array | float | None:
        """The distance beyond which weights are 0, if a cell list should be used."""
        return None

    @property
    def links_are_mutual(self) -> bool:
        """Whether a link fails in both directions at once."""
        return True

    @property
    def usual_agents(self) -> int | None:
        """The size of the flock for an experiment that gives none."""
        return None

    def _tables(self, agents: int, step: Array) -> tuple[Table, ...] | None:
        table = self.table(agents, step)
        return None if table is None else (Table(np.arange(agents), jnp.asarray(table)),)

    def _table_shapes(self, agents: int) -> list[tuple[int, ...]]:
        """`(candidates, observers)` of each table; none if the rule searches."""
        found = jax.eval_shape(lambda: [x.others for x in self._tables(agents, jnp.int32(0)) or ()])
        return [each.shape for each in found]

    def _by_tiles(self, agents: int) -> bool:
        return False

    def _kernel_reach(self, agents: int) -> Array | float | None:
        return self.reach(agents)

    def _xla_reach(self, agents: int, wide: bool) -> Array | float | None:
        return self.reach(agents)

    def _as_in_first_release(self) -> Neighborhood:
        """With the search of version 0.1, whose stores go on with the rounding that they have."""
        return self


def _search() -> Any:
    return param("auto", help="How neighbors are found. All three find the same ones.")


def _field_of_view() -> Any:
    help = "The full angle of vision, centered on the velocity; by default all around."
    return param(None, above=0.0, max=math.tau, angle=True, help=help)


def _in_view(sight: Sight, angle: float | None, softness: float | None = None) -> Array:
    """Whether each candidate is visible. An agent at rest sees all around."""
    if angle is None:
        return sight.other
    distance = root(sight.distance2)
    blind = (distance > 0) & (dot(sight.direction, sight.direction) > 0) & (angle < math.tau)
    margin = dot(sight.direction, sight.offset) - distance * jnp.cos(angle / 2)
    if softness is None:
        return sight.other & ~(blind & (margin < 0))
    width = softness * jnp.where(blind, distance, 1)
    return sight.other * jnp.where(blind, _ramp(margin / width), 1)


def _ramp(x: Array) -> Array:
    """0 below -1 and 1 above 1, with two continuous derivatives."""
    x = jnp.clip(x, -1, 1)
    return 0.5 + x * (15 + x * x * (3 * x * x - 10)) / 16


@component
class Radius(Neighborhood):
    """Everyone within a distance, that distance included.

    An agent at rest sees all around, whatever its field of view.
    """

    radius: float = param(1.0, min=0.0, help="How far an agent sees.")
    field_of_view: float | None = _field_of_view()
    search: Literal["auto", "pairs", "cells"] = _search()
    softness: float | None = param(
        None,
        above=0.0,
        max=1.0,
        help="Fade weights from 1 to 0 over radius * (1 ± softness), for gradients.",
    )

    def weigh(self, sight: Sight) -> Array:
        visible = _in_view(sight, self.field_of_view, self.softness)
        if self.softness is None:
            return visible & (sight.distance2 <= self.radius * self.radius)
        steepness = 1 / jnp.maximum(self.softness * self.radius, 1e-9)
        return visible * _ramp((self.radius - root(sight.distance2)) * steepness)

    def reach(self, agents: int) -> Array | float | None:
        if self.search == "pairs" or (self.search == "auto" and agents < CELLS_FROM):
            return None
        return self.radius if self.softness is None else self.radius * (1 + self.softness)

    def _kernel_reach(self, agents: int) -> Array | float | None:
        usual = (type(self).weigh, type(self).reach) == (Radius.weigh, Radius.reach)
        return self.reach(CELLS_FROM if usual and agents >= _KERNEL_CELLS_FROM else agents)

    def _xla_reach(self, agents: int, wide: bool) -> Array | float | None:
        below = wide and type(self).reach is Radius.reach and agents < _WIDE_CELLS_FROM
        return self.reach(0 if below else agents)


@component
class Nearest(Neighborhood):
    """The k nearest others, or all if there are fewer. A tie goes to the lower agent number.

    An agent at rest sees all around, whatever its field of view.
    """

    k: int = param(7, min=1, help="How many neighbors.")
    field_of_view: float | None = _field_of_view()
    search: Literal["auto", "pairs", "cells"] = _search()

    def ranks(self, sight: Sight) -> Array:
        """The squared distances, infinite for those that are not in view."""
        visible = _in_view(sight, self.field_of_view)
        return jnp.where(visible, lax.stop_gradient(sight.distance2), jnp.inf)

    def weigh(self, sight: Sight) -> Array:
        visible, distance2 = _in_view(sight, self.field_of_view), self.ranks(sight)
        nearness, chosen = lax.top_k(-distance2, min(self.k, len(distance2)))
        tied = (distance2 == -nearness[-1]) & (jnp.arange(len(distance2)) <= chosen[-1])
        return visible & ((distance2 < -nearness[-1]) | tied)

    def _by_tiles(self, agents: int) -> bool:
        large = self.search == "auto" and agents >= max(_NEAREST_TILES_FROM, 30 * self.k)
        return (large or self.search == "cells") and type(self).weigh is Nearest.weigh

    def _as_in_first_release(self) -> Neighborhood:
        return self.replace(search="pairs")


@component
class Voronoi(Neighborhood):
    """Those whose Voronoi cells share an edge with the agent's: its Delaunay neighbors, in 2D.

    - In a periodic space the triangulation is that of the torus, where the mean degree is 6. An
      agent counts once, at its nearest image, even if two of its images are neighbors. That matters
      only to one with half the box empty beside it.
    - Walls and obstacles do not cut the cells.
    - Cells that touch in one point, as across a square lattice, are no neighbors. Agents on the
      very same spot share a cell, and are each other's neighbors too.
    - Under a delay each agent triangulates the positions that it perceives.
    """

    search: Literal["auto", "pairs", "cells"] = _search()

    def check(self, experiment: Whole) -> None:
        if experiment.space.dim != 2 or not experiment.space._is_flat:
            raise InputError(
                "neighbors=voronoi needs a plane, open or periodic: space.dim=2, and a space with "
                "no offset of its own. Elsewhere, use neighbors=nearest."
            )

    def weigh(self, sight: Sight) -> Array:
        origin, position, period = lax.stop_gradient((sight.origin, sight.position, sight.period))
        return voronoi_mask(origin, position, sight.other, period)

    def _by_tiles(self, agents: int) -> bool:
        large = self.search == "auto" and agents >= _VORONOI_TILES_FROM
        return (large or self.search == "cells") and type(self).weigh is Voronoi.weigh


@component
class Everyone(Neighborhood):
    """All other agents."""
