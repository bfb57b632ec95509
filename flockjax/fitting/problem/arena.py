"""The space in which the tracks lie."""

import numpy as np
from scipy import optimize, spatial

from flockjax.config.tracks.segments import jumps_of
from flockjax.core.axes.space import Disc, Open, Reflecting, Space
from flockjax.core.axes.start import clearance_now
from flockjax.errors import InputError

_MARGIN = 1e-3
_MOST_OUTSIDE = 0.05
_MOST_POINTS = 100_000


def period_of(space: Space) -> np.ndarray | None:
    """`(dim,)`: the sides of a space that wraps."""
    return np.broadcast_to(np.asarray(space.size, float), space.dim) if space.wraps else None


def suited_space(space: Space, position: np.ndarray) -> Space:
    """`space` in the dimensions of the tracks. A size that nobody chose is taken from them."""
    if space.dim != position.shape[-1]:
        if isinstance(space.size, tuple) or space.obstacles:
            raise InputError(f"space.dim is {space.dim}, but the tracks have {position.shape[-1]}.")
        space = space.replace(dim=position.shape[-1])
    if not space._is_flat:
        raise InputError(
            f"space={space.name} measures distances in its own way, and a fit needs straight ones."
        )
    if space.is_chosen or space.obstacles:
        return space
    if space.wraps:
        return space.replace(size=space.size) if _wrap(position, space) else _unbounded(position)
    if isinstance(space, (Disc, Reflecting)):
        size = (1 + _MARGIN) * _enclosure(space, _points(position))[1]
        return space.replace(size=size.tolist())
    return space


def origin_shift(space: Space, position: np.ndarray) -> np.ndarray:
    """What is added to the tracks: nothing if they lie within the walls, or what centers them."""
    points, shift = _points(position), np.zeros(space.dim)

    def outside() -> float:
        return float((clearance_now(space, (points + shift).T) < 0).mean())

    if type(space).walls is Space.walls and not space.obstacles:
        return shift
    if (share := outside()) and isinstance(space, (Disc, Reflecting)) and not space.obstacles:
        center, size = _enclosure(space, points)
        if share > _MOST_OUTSIDE or (size <= space.size).all():
            shift = np.asarray(space.size) / 2 - center
    if (share := outside()) > _MOST_OUTSIDE:
        raise InputError(
            f"{share:.0%} of the tracks lie beyond the walls of space={space.name}, or in its "
            f"obstacles: they span {np.ptp(points, axis=0).round(3).tolist()}, and space.size is "
            f"{space.size}. Give the size in their units, or leave it out."
        )
    return shift


def _points(position: np.ndarray) -> np.ndarray:
    points = position[~np.isnan(position[..., 0])]
    if len(points) <= _MOST_POINTS:
        return points
    return np.vstack([points[:: len(points) // _MOST_POINTS + 1], _hull(points)])


def _hull(points: np.ndarray) -> np.ndarray:
    return points[spatial.ConvexHull(points, qhull_options="QJ").vertices]


def _wrap(position: np.ndarray, space: Space) -> bool:
    """Whether tracks leave that box on one side and come back on the other."""
    sides = np.asarray(space.size)
    inside = np.abs(_points(position) / sides - 0.5).max() < 0.55
    return bool(inside and (np.abs(np.diff(position, axis=0)) > 0.8 * sides).any())


def _unbounded(position: np.ndarray) -> Space:
    """Open space, unless the tracks wrap around a box of their own."""
    jumps, wraps = jumps_of(position, np.zeros(len(position)))
    if wraps.sum() > max(jumps.sum() / 2, 2):
        sides = " by ".join(f"{side:.4g}" for side in np.ptp(_points(position), axis=0))
        raise InputError(
            f"The tracks wrap around a periodic box of about {sides}. Set space.size to its exact "
            "size, or space=open to leave the crossings out."
        )
    return Open(dim=position.shape[-1])


def _enclosure(space: Space, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The center and the size of the least box or ball around some points."""
    center, sides = (points.min(axis=0) + points.max(axis=0)) / 2, np.ptp(points, axis=0)
    if not isinstance(space, Disc):
        return center, np.maximum(sides, _MARGIN * sides.max())
    corners = (_hull(points) - center) / sides.max()
    found = optimize.minimize(
        lambda x: np.linalg.norm(corners - x, axis=1).max(),
        np.zeros(space.dim),
        method="Nelder-Mead",
        options={"initial_simplex": 0.1 * np.eye(space.dim + 1, space.dim), "xatol": 1e-6},
    )
    return center + sides.max() * found.x, np.asarray(2 * sides.max() * found.fun)
