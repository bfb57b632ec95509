"""Split tracks where most agents jump at once, and report the other jumps."""

import itertools
from collections.abc import Iterator

import numpy as np
import xarray as xr

from flockjax.config.tracks.jumps import find_jumps, last_seen

_NAMED = 5


def spans(segment: np.ndarray) -> Iterator[slice]:
    """The rows of each segment."""
    ends = [0, *(np.flatnonzero(np.diff(segment)) + 1), len(segment)]
    return itertools.starmap(slice, itertools.pairwise(ends))


def jumps_of(position: np.ndarray, segment: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`(time, agents)` twice: who jumps, and who does so as through a periodic boundary."""
    jumps, wraps = np.zeros((2, *position.shape[:2]), bool)
    extent = np.nanmax(position, axis=(0, 1)) - np.nanmin(position, axis=(0, 1))
    for span in (each for each in spans(segment) if each.stop - each.start > 2):
        own = position[span]
        jumps[span] = find_jumps(own)
        frame, agent = np.nonzero(jumps[span])
        steps = np.linalg.norm(np.diff(own, axis=0), axis=-1) if frame.size else np.empty(0)
        if (steps := steps[steps > 0]).size:
            before = last_seen(own)[frame - 1, agent]
            way = np.abs(own[frame, agent] - own[before, agent])
            slack = 2 * np.quantile(steps, 0.9) * (frame - before)[:, None]
            wraps[span][frame, agent] = (np.minimum(way, extent - way) <= slack).all(axis=1)
    return jumps, wraps


def joins(position: np.ndarray, jumps: np.ndarray) -> np.ndarray:
    """`(time,)`: where most of those who are seen jump, and more than one."""
    seen = ~np.isnan(position[..., 0])
    known = seen & (seen.cumsum(axis=0) > 1)
    return np.asarray((jumps.sum(axis=1) > 1) & (2 * jumps.sum(axis=1) > known.sum(axis=1)))


def described(tracks: xr.Dataset, jumps: np.ndarray, wraps: np.ndarray) -> str:
    """The jumps by agent and frame; empty if there are none."""
    frames, agents = np.nonzero(jumps)
    if not (count := len(frames)):
        return ""
    named = zip(
        tracks["agent"].values[agents[:_NAMED]], tracks["frame"].values[frames], strict=False
    )
    text = ", ".join(f"agent {agent} at frame {frame:.0f}" for agent, frame in named)
    text += f" and {count - _NAMED:,} more" * (count > _NAMED)
    cause = "A swapped identity or a false detection may be the cause"
    if 2 * wraps[jumps].sum() > count:
        cause = "They lead from one edge to the opposite one, as in a periodic box"
    return f"{count:,} jump{'s' * (count > 1)}: {text}. {cause}"
