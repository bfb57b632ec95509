"""Steps in a track that no animal took: a swapped identity, a false detection, a join."""

import warnings

import numpy as np

_AROUND = 3
_TIMES_ITS_OWN, _TIMES_A_FAST_ONE = 8.0, 5.0


def unwrapped(position: np.ndarray, period: np.ndarray | None) -> np.ndarray:
    """`(time, agents, dim)` positions in a periodic box, moved on by a side at each crossing."""
    if period is None:
        return position
    last = np.take_along_axis(position, last_seen(position)[..., None], axis=0)
    crossings = np.nan_to_num(np.round(np.diff(last, axis=0, prepend=last[:1]) / period))
    return np.asarray(position - period * crossings.cumsum(axis=0))


def last_seen(position: np.ndarray) -> np.ndarray:
    """`(time, agents)`: the latest frame so far in which each was seen, or else 0."""
    frames = np.arange(len(position))[:, None]
    return np.maximum.accumulate(np.where(np.isnan(position[..., 0]), 0, frames), axis=0)


def find_jumps(position: np.ndarray) -> np.ndarray:
    """`(time, agents)`: who has jumped since it was last seen, in the positions of one segment.

    A jump is far faster than the agent's steps around it, and than nine tenths of all steps.
    """
    before = last_seen(position)[:-1]
    way = position[1:] - np.take_along_axis(position, before[..., None], axis=0)
    speed = np.linalg.norm(way, axis=-1) / (np.arange(1, len(position))[:, None] - before)
    jumps = np.zeros(position.shape[:2], bool)
    if not (moving := speed[speed > 0]).size:
        return jumps
    frame, agent = np.nonzero(speed > _TIMES_A_FAST_ONE * np.quantile(moving, 0.9))
    padded = np.pad(speed, ((_AROUND, _AROUND), (0, 0)), constant_values=np.nan)
    others = np.delete(np.arange(2 * _AROUND + 1), _AROUND)
    with warnings.catch_warnings(action="ignore"):  # It may have no other steps nearby.
        usual = np.nanmedian(padded[frame[:, None] + others, agent[:, None]], axis=1)
    jumps[frame + 1, agent] = ~(speed[frame, agent] <= _TIMES_ITS_OWN * usual)
    return jumps
