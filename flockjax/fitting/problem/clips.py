"""Stretches of frames, and the windows in them from which predictions are made."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from flockjax.analysis.thinning import spread
from flockjax.fitting.problem.frames import Series

WINDOWS = 8
"""How many windows a clip has, one frame apart."""

EARLIER = 3
"""How many frames a clip has before its first window."""

FEWEST_BLOCKS, _MOST_BLOCKS = 4, 20


class Starts(NamedTuple):
    """Flocks to run from: positions and their last steps, both `(flocks, agents, dim)`.

    The step is NaN for an agent that takes no part.
    """

    position: np.ndarray
    step: np.ndarray


class Windows(NamedTuple):
    """What predictions start from, and what they should give.

    Attributes:
        steps: `(windows, EARLIER, agents, dim)`: the latest steps, the last one first.
        target: `(windows, horizon, agents, dim)`: the way from `position` to each later frame.
            It is NaN unless the agent was seen all along.
        block: `(windows,)`: its block of time. Those of different blocks count as independent.
    """

    position: np.ndarray
    steps: np.ndarray
    target: np.ndarray
    block: np.ndarray

    @property
    def starts(self) -> Starts:
        return Starts(self.position, self.steps[:, 0])

    @property
    def predictions(self) -> int:
        """How many agents and windows have a next frame to be predicted."""
        return int(np.isfinite(self.target[:, 0, :, 0]).sum())

    def at(self, rows: np.ndarray) -> "Windows":
        return Windows(*(each[rows] for each in self))

    def useful(self) -> "Windows":
        """Without those in which nobody can be scored."""
        return self.at(np.isfinite(self.target[:, 0, :, 0]).any(axis=1))

    def thinned(self, most: int) -> "Windows":
        """With about so many predictions at most."""
        return self.at(evenly(len(self.block), most / max(self.predictions, 1)))

    def straight_on(self) -> np.ndarray:
        """The way to each later frame at constant velocity."""
        leads = np.arange(1, self.target.shape[1] + 1)
        return np.asarray(leads[:, None, None] * self.steps[:, :1])


@dataclasses.dataclass(frozen=True)
class Clips:
    """Stretches of equal length, with NaN where they reach beyond their segment.

    Attributes:
        seen: `(clips, EARLIER + WINDOWS + horizon, agents, dim)`.
        block: `(clips, WINDOWS)`.
        outset: The flock some frames before each clip's first window, its gaps bridged.
    """

    seen: np.ndarray
    block: np.ndarray
    outset: Starts

    @classmethod
    def of(cls, series: Sequence[Series], horizon: int, lead_in: int, most: int) -> Self:
        """Clips that tile the series, but for the first `lead_in` frames of each.

        If they would hold more than `most` predictions, only some are taken.
        """
        places = [
            (each, first)
            for each in series
            for first in range(lead_in + 1, len(each.number) - 1, WINDOWS)
        ]
        places.sort(key=lambda place: place[0].number[place[1]])
        count = sum(np.isfinite(x.seen[at : at + WINDOWS, :, 0]).sum() for x, at in places)
        places = [places[n] for n in evenly(len(places), most / max(count, 1))]
        rows = np.arange(-EARLIER, WINDOWS + horizon)
        seen = np.stack([_rows(x.seen, at + rows) for x, at in places])
        around = np.stack([_rows(x.bridged, at - lead_in + np.arange(-1, 2)) for x, at in places])
        ahead, behind = around[:, 2] - around[:, 1], around[:, 1] - around[:, 0]
        step = np.where(np.isnan(ahead), behind, (ahead + behind) / 2)
        step = np.where(np.isnan(behind), ahead, step)
        number = np.stack([x.number.take(at + np.arange(WINDOWS), mode="clip") for x, at in places])
        every = int(np.diff(places[0][0].number[:2])[0])
        last = np.array([[x.number[max(len(x.number) - 1 - horizon, 0)]] for x, _ in places])
        block = _blocks(np.minimum(number, last), (horizon + 1) * every)
        return cls(seen, block, Starts(around[:, 1], step))

    def windows(self) -> Windows:
        """All of them, clip by clip."""
        horizon = self.seen.shape[1] - EARLIER - WINDOWS
        anchors = EARLIER + np.arange(WINDOWS)[:, None]
        steps = np.diff(self.seen, axis=1)
        earlier = steps[:, anchors - 1 - np.arange(EARLIER)]
        target = steps[:, anchors + np.arange(horizon)].cumsum(axis=2) + 0 * earlier[:, :, :1]
        arrays = self.seen[:, anchors[:, 0]], earlier, target, self.block
        return Windows(*(each.reshape(-1, *each.shape[2:]) for each in arrays))

    def at(self, rows: np.ndarray) -> "Clips":
        return Clips(self.seen[rows], self.block[rows], Starts(*(x[rows] for x in self.outset)))


def evenly(count: int, share: float) -> np.ndarray:
    """The places of that share of `count` things, if it is less than all, and of at least a few."""
    return spread(count, max(round(count * share), 2 * FEWEST_BLOCKS))


def _rows(frames: np.ndarray, rows: np.ndarray) -> np.ndarray:
    inside = (rows >= 0) & (rows < len(frames))
    return np.where(inside[:, None, None], frames.take(rows, axis=0, mode="clip"), np.nan)


def _blocks(number: np.ndarray, span: int) -> np.ndarray:
    """Equally full blocks of time, if possible each twice as long as the `span` of a window."""
    distinct, rank = np.unique(number, return_inverse=True)
    count = np.clip(np.ptp(number) // (2 * span), FEWEST_BLOCKS, _MOST_BLOCKS)
    return np.asarray(rank.reshape(number.shape) * count // len(distinct))
