"""What stands still in a run: its arena, and who is a leader or of which species."""

import contourpy
import numpy as np

from flockjax.config.settings import Settings, fields_of
from flockjax.core.axes.obstacles import Ball
from flockjax.core.stepping.experiment import Experiment
from flockjax.core.views.agents import Spans
from flockjax.plots.arena import Arena, arena_of
from flockjax.viewing.flying.frames import stride_of
from flockjax.viewing.serving.wire import Message

_GRID = 160


def scenery_of(experiment: Experiment) -> Message:
    """That of an experiment."""
    flat = fields_of(experiment.space, "space") | {"space.name": experiment.space.name}
    flat |= {key: experiment.get(key) for key in ("agents", "steps", "dt", "leaders.count")}
    return scenery_from(flat, experiment.spans)


def scenery_from(flat: Settings, spans: Spans) -> Message:
    """That of a run's settings, whose plugins need not be installed."""
    arena = arena_of(flat)
    return {
        **{key: flat[key] for key in ("agents", "steps", "dt")},
        "stride": stride_of(flat["agents"]),
        "leaders": flat["leaders.count"],
        "species": [{"name": name, "start": start, "stop": stop} for name, start, stop in spans],
        "shape": arena.shape,
        "sides": arena.sides.tolist(),
        "wraps": arena.wraps,
        "obstacles": [
            {"center": each.center, "size": each.size, "round": isinstance(each, Ball)}
            for each in arena.obstacles
        ],
        "walls": _walls(arena),
    }


def _walls(arena: Arena) -> list[np.ndarray]:
    """Lines `(points, dim)` along a plugin's walls; in 3D, where they cut the middle planes."""
    dim, lines = len(arena.sides), []
    for plane in [(0, 1), (0, 2), (1, 2)][: 1 if dim == 2 else 3] if arena.plugin else ():
        across, up = (arena.sides[axis] * np.linspace(-0.25, 1.25, _GRID) for axis in plane)
        points = np.tile(arena.sides[:, None] / 2, _GRID**2)
        points[list(plane)] = [each.ravel() for each in np.meshgrid(across, up)]
        if (distance := arena.wall_distance(points)) is None:
            break
        contours = contourpy.contour_generator(across, up, distance.reshape(_GRID, _GRID))
        for flat in contours.lines(0.0):
            lines.append(np.tile(arena.sides / 2, (len(flat), 1)))
            lines[-1][:, list(plane)] = flat
    return lines
