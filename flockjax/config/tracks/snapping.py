"""Find the even grid that some times lie on."""

from typing import NamedTuple

import numpy as np

LONGEST_GAP = 50
"""Frames in a row with nobody seen. One more starts a new segment."""

MOST_SHIFT = 0.25
"""How far a time may be moved to its frame, in frames."""

_EXACT = 1e-4


class Grid(NamedTuple):
    """For each row its frame, its time on the grid, and by how many frames that was moved."""

    step: float
    tick: np.ndarray
    time: np.ndarray
    shift: np.ndarray

    @property
    def worst(self) -> float:
        return float(self.shift.max())


def own_steps(time: np.ndarray, track: np.ndarray) -> np.ndarray:
    """The times from one sighting to the next of the same track, other than 0."""
    order = np.lexsort((time, track))
    steps = np.diff(time[order])[np.diff(track[order]) == 0]
    return np.asarray(steps[steps > 0])


def snapped(time: np.ndarray, trial: np.ndarray, steps: np.ndarray, hint: float | None) -> Grid:
    """The best grid, which may still be a bad one. `hint` is a step that counts if it is exact."""
    order = np.lexsort((time, trial))
    time, apart = time[order], np.diff(trial[order]) != 0
    usual, least = float(np.quantile(steps, 0.5, method="lower")), float(steps.min())
    guesses = [float(steps[np.abs(steps / usual - 1) < 0.45].mean())]
    guesses += [least] * (usual / 4.5 < least < 0.7 * usual)  # Most frames may be missing.
    grids = [_laid(time, apart, guess, True) for guess in guesses]
    hinted = [_laid(time, apart, hint, False)] if hint and hint > usual / LONGEST_GAP else []
    grid = next((each for each in (*grids, *hinted) if each.worst < _EXACT), None)
    grid = grid or next((each for each in grids if each.worst <= MOST_SHIFT), grids[0])
    # A clock that was rounded or that jitters still has a round rate, or the one that is hinted.
    rounded = [float(f"{x:.{n}g}") for n in range(1, 7) for x in (1 / grid.step, grid.step)]
    for step in [
        *([hint] if hint else []),
        *(x if n % 2 else 1 / x for n, x in enumerate(rounded)),
    ]:
        if abs(step / grid.step - 1) < 0.02:
            tried = _laid(time, apart, step, False)
            loose = MOST_SHIFT if step == hint and grid.worst > _EXACT else 0.0
            if tried.worst <= max(min(1.5 * grid.worst + 1e-7, MOST_SHIFT), loose):
                grid = tried
                break
    back = np.argsort(order)
    return Grid(grid.step, grid.tick[back], grid.time[back], grid.shift[back])


def _laid(time: np.ndarray, apart: np.ndarray, step: float, refit: bool) -> Grid:
    """Sorted times on a grid that has its own phase after each long gap."""
    hops = np.where(apart, LONGEST_GAP + 2, np.round(np.diff(time) / step))
    breaks = hops > LONGEST_GAP + 1
    tick, stretch = (np.append(0, np.cumsum(x)) for x in (np.minimum(hops, 2.0**31), breaks))
    first, sizes = np.flatnonzero(np.append(True, breaks)), np.bincount(stretch)

    def centered(values: np.ndarray) -> np.ndarray:
        values = values - values[first][stretch]
        return np.asarray(values - (np.bincount(stretch, values) / sizes)[stretch])

    ticks, times = centered(tick), centered(time)
    if refit and ticks.any():
        step = float((ticks * times).sum() / (ticks * ticks).sum())
    error = times - step * ticks
    shift = np.abs(error) / step
    return Grid(step, tick, time if shift.max() < 1e-7 else time - error, shift)
