"""The agents at one moment, as the page draws them."""

import math

import numpy as np

from flockjax.core.stepping.experiment import Experiment
from flockjax.core.stepping.memory import entries
from flockjax.core.stepping.state import State
from flockjax.plots.coloring import angles_of, is_angle
from flockjax.viewing.flying.flight import Values
from flockjax.viewing.serving.wire import Message

MOST_SHOWN = 50_000


def stride_of(agents: int) -> int:
    """Of a larger flock, only each agent whose number is a multiple of this is drawn."""
    return math.ceil(agents / MOST_SHOWN)


def motion_of(experiment: Experiment, state: State) -> tuple[np.ndarray, np.ndarray, Values]:
    """Position, velocity and entries as `(agents, ...)`; NaN for the removed and what one lacks."""
    agents, order = state.agents, np.arange(experiment.agents)
    if state.labels is not None:
        order[state.labels] = order.copy()

    def by_number(values: np.ndarray) -> np.ndarray:
        taken = np.moveaxis(values, -1, 0)[order].astype(np.result_type(values, np.float32))
        if agents.alive is not None:
            taken[~agents.alive[order]] = np.nan
        return taken

    memory = {
        name: by_number(values)
        for name, values in entries(agents.memory).items()
        if _has_color(values.shape[:-1], experiment.space.dim) and values.dtype.kind in "biuf"
    }
    for kind in experiment.kinds if state.traits.lacking else ():
        for name in (x for x in memory if (kind.name, x) in state.traits.lacking):
            memory[name][kind.start : kind.stop] = np.nan
    return by_number(np.asarray(agents.position)), by_number(np.asarray(agents.velocity)), memory


def _has_color(shape: tuple[int, ...], dim: int) -> bool:
    return shape in ((), (1,), (dim,))


def frame_of(step: int, position: np.ndarray, velocity: np.ndarray, memory: Values) -> Message:
    """A frame. Each entry that is a number or a vector becomes one number per agent."""
    shown, dim, tints = slice(None, None, stride_of(len(position))), position.shape[1], []
    for name, values in memory.items():
        if values.shape[1:] == (dim,):
            angles = angles_of(values[shown])
            tints.append({"name": f"angle of {name}", "cyclic": True, "values": angles})
        elif _has_color(values.shape[1:], dim):
            tints.append({"name": name, "cyclic": is_angle(name), "values": values[shown].ravel()})
    return {"step": step, "position": position[shown], "velocity": velocity[shown], "tints": tints}


def bytes_of(frame: Message) -> int:
    """The size of a frame's arrays."""
    arrays = [frame["position"], frame["velocity"], *(each["values"] for each in frame["tints"])]
    return sum(each.nbytes for each in arrays)
