"""Tracks as evenly spaced frames, in which no track jumps or wraps."""

import dataclasses
import itertools
from typing import NamedTuple, Self

import numpy as np

from flockjax.config.tracks.jumps import find_jumps, last_seen, unwrapped

_LONGEST_BRIDGE = 10


class Series(NamedTuple):
    """Frames at equal intervals.

    Attributes:
        seen: `(frames, agents, dim)`; NaN where an agent is unseen, or has just jumped.
        bridged: The same with a straight line across each short gap.
        number: `(frames,)`: their places among all frames.
    """

    seen: np.ndarray
    bridged: np.ndarray
    number: np.ndarray


@dataclasses.dataclass(frozen=True)
class Frames:
    """All frames of the tracks.

    Attributes:
        position: `(frames, agents, dim)`, not wrapped.
        stint: `(frames, agents)`: it rises where a track jumps or another takes its place.
        edges: The first frame of each segment, and the number of frames.
    """

    position: np.ndarray
    stint: np.ndarray
    edges: tuple[int, ...]

    @classmethod
    def of(cls, position: np.ndarray, edges: tuple[int, ...], period: np.ndarray | None) -> Self:
        parts = [unwrapped(position[a:b], period) for a, b in itertools.pairwise(edges)]
        jumps = np.concatenate([find_jumps(part) for part in parts])
        return cls(np.concatenate(parts), jumps.cumsum(axis=0), edges)

    def packed(self) -> Self:
        """With tracks that follow one another in one place: a tracker may start hundreds."""
        seen = ~np.isnan(self.position[..., 0])
        first, end = seen.argmax(axis=0), len(seen) - seen[::-1].argmax(axis=0)
        places: list[list[int]] = []
        for track in sorted(np.flatnonzero(seen.any(axis=0)).tolist(), key=first.__getitem__):
            free = next((each for each in places if end[each[-1]] <= first[track]), None)
            if free is None:
                places.append(free := [])
            free.append(track)
        if len(places) == seen.shape[1]:
            return self
        position = np.full((len(seen), len(places), self.position.shape[-1]), np.nan)
        jumps = np.zeros(position.shape[:2], bool)
        for place, tracks in enumerate(places):
            for track in tracks:
                span = slice(first[track], end[track])
                position[span, place] = self.position[span, track]
                jumps[span, place] = np.diff(self.stint[span, track], prepend=-1) != 0
                jumps[first[track], place] = track != tracks[0]
        return dataclasses.replace(self, position=position, stint=jumps.cumsum(axis=0))

    def series(self, start: int, stop: int, every: int) -> list[Series]:
        """The frames from `start` to `stop`: of each segment, `every` interleaved series."""
        found = []
        for first, end in itertools.pairwise(np.clip(self.edges, start, stop)):
            for phase in range(first, min(first + every, end)):
                number = np.arange(phase, end, every)
                position, stint = self.position[number], self.stint[number]
                jumped = np.diff(stint, axis=0, prepend=stint[:1]) != 0
                seen = np.where(jumped[..., None], np.nan, position)
                found.append(Series(seen, _bridged(seen, stint), number))
        return found


def _bridged(seen: np.ndarray, stint: np.ndarray) -> np.ndarray:
    before, after = last_seen(seen), len(seen) - 1 - last_seen(seen[::-1])[::-1]
    agents = np.arange(seen.shape[1])
    share = (np.arange(len(seen))[:, None] - before) / np.maximum(after - before, 1)
    line = seen[before, agents] + share[..., None] * (seen[after, agents] - seen[before, agents])
    joined = (after - before <= _LONGEST_BRIDGE) & (stint[before, agents] == stint[after, agents])
    return np.where(joined[..., None], line, np.nan)
