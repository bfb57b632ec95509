"""Give each row its frame, and find the frame rate."""

from typing import NamedTuple

import numpy as np

from flockjax.config.tables import units
from flockjax.config.tracks.dates import seconds_of
from flockjax.config.tracks.sightings import Account, Sightings
from flockjax.config.tracks.snapping import MOST_SHIFT, own_steps, snapped
from flockjax.errors import InputError

_SECONDS = {"s": 1.0, "ms": 1e-3, "μs": 1e-6, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0}
_SECONDS |= {"day": 86_400.0}
_UNIX, _SERIAL = (1e9, 4e9), (3e4, 6e4)
"""Recent dates as Unix counts them, in seconds, and as spreadsheets do, in days."""


class Clock(NamedTuple):
    """`(rows,)` frame numbers and seconds. A row of the dataset is `stride` frames after the last.

    If the rate is unknown, `fps` is None, `time` counts frames, and `doubt` says what to do.
    """

    frame: np.ndarray
    time: np.ndarray
    fps: float | None
    stride: int = 1
    doubt: str = ""


def clock_of(rows: Sightings, fps: float | None, account: Account) -> Clock:
    """From frame numbers if the times agree with them, and otherwise from the times."""
    track = rows.trial * len(rows.labels) + rows.agent
    frame, time, unit = rows.frame, rows.time, units.usual(rows.time_unit)
    if time is not None and time.dtype == object:
        (time, origin), unit = seconds_of(time, rows.where), "s"
        account.notes["origin"] = f"time 0 is {origin}"
    stated = (fps, "tracks.fps") if fps else rows.rate
    if time is None or not (steps := own_steps(time.astype(float), track)).size:
        if frame is None and time is not None:
            frame = np.unique(time, return_inverse=True)[1].astype(float)
        assert frame is not None
        return _by_frames(rows, frame, fps, account)
    usual, whole = float(np.median(steps)), not (time % 1).any()
    if unit in ("frame", "step") or (not unit and whole and steps.min() == 1 and stated):
        return _by_frames(rows, time if frame is None else frame, fps, account)
    is_serial = _SERIAL[0] < time.min() < _SERIAL[1] and (rows.unit == "m" or usual < 1e-3)
    if not unit and not is_serial and (usual < 1 or _UNIX[0] < time.min() < _UNIX[1]):
        unit = "s"
    elif not unit and stated and frame is None:
        unit = next((x for x in ("s", "ms") if abs(usual * _SECONDS[x] * stated[0] - 1) < 0.1), "")
    if unit not in _SECONDS:
        label = rows.time_label
        doubt = (
            f"'{label}' of {rows.name} goes in steps of {usual:g}, which may be seconds, "
            f"milliseconds or frames{', or days' * bool(is_serial)}. Say which with "
            f"tracks.columns=[{label}:time_s] or [{label}:time_{'day' if is_serial else 'ms'}], "
            f"or with [{label}:frame] and tracks.fps."
        )
        if frame is None and (stated or not whole):
            raise InputError(doubt)
        clock = _by_frames(rows, time if frame is None else frame, fps, account)
        return clock._replace(doubt=doubt)
    if time.min() * _SECONDS[unit] > _UNIX[0]:  # Small steps would lose their digits there.
        account.notes["origin"] = f"time 0 is {time.min():.15g} {unit}"
        time = time - time.min()
    time, steps = time * _SECONDS[unit], steps * _SECONDS[unit]
    hint = stated and 1 / stated[0]
    grid = snapped(time, rows.trial, steps, hint)
    source = f"'{rows.time_label}' in {unit}"
    if grid.worst > MOST_SHIFT:
        row = int(grid.shift.argmax())
        cure = "Resample the tracks to common, evenly spaced times."
        if frame is not None:
            cure = f"To go by its frames, set tracks.columns=[{rows.time_label}:_] and tracks.fps."
        raise InputError(
            f"{rows.where(row)}: the times are uneven. This one is {grid.worst:.2g} frames away "
            f"from a steady {1 / grid.step:.4g} a second. {cure}"
        )
    stride = _ratio(frame, grid.tick, rows.trial) if frame is not None else 0
    if fps and not any(abs(grid.step * fps / (n or 1) - 1) < 1e-3 for n in (1, stride)):
        raise InputError(
            f"tracks.fps is {fps:g}, but by {source}, {rows.name} has {1 / grid.step:.6g} frames "
            f"a second. Leave it out, or if that clock is wrong, set "
            f"tracks.columns=[{rows.time_label}:_]."
        )
    moved = f"; times were moved by up to {grid.worst:.2g} frames" * (grid.worst > 1e-3)
    account.notes["clock"] = f"from {source}{moved}"
    frame = frame if frame is not None and stride else grid.tick
    return Clock(frame, grid.time, float(f"{1 / grid.step:.14g}"), stride or 1)


def _ratio(frame: np.ndarray, tick: np.ndarray, trial: np.ndarray) -> int:
    """By how much frame numbers rise from one row to the next; 0 if they do not follow the time."""
    order = np.lexsort((tick, trial))
    within = np.diff(trial[order]) == 0
    frames, ticks = np.diff(frame[order])[within], np.diff(tick[order])[within]
    if (frame % 1).any() or not ticks.any():
        return 0
    nearest = np.where(ticks > 0, ticks, np.inf).argmin()
    stride = int(frames[nearest] // ticks[nearest])
    return stride if stride > 0 and (frames == stride * ticks).all() else 0


def _by_frames(rows: Sightings, frame: np.ndarray, fps: float | None, account: Account) -> Clock:
    if (bad := (frame % 1 != 0) | (np.abs(frame) > 1e12)).any():
        raise InputError(
            f"{rows.where(int(bad.argmax()))}: the frame {frame[bad][0]:.15g} is not a whole "
            "number up to 10^12. Correct it, or if that column is a time, name it with "
            "tracks.columns=[LABEL:time_s]."
        )
    order = np.lexsort((frame, rows.trial))
    hops = np.diff(frame[order])[np.diff(rows.trial[order]) == 0].astype(np.int64)
    stride = max(int(np.gcd.reduce(hops)), 1) if np.count_nonzero(hops) > 1 else 1
    if (stated := (fps, "tracks.fps") if fps else rows.rate) is None:
        doubt = f"{rows.name} has no frame rate. Give the frames per second, as in tracks.fps=25."
        return Clock(frame, frame.astype(float), None, stride, doubt)
    if fps and rows.rate and abs(rows.rate[0] / fps - 1) > 1e-3:
        account.cautions.append(
            f"tracks.fps is {fps:g}, and counts in place of the {rows.rate[0]:g} from "
            f"{rows.rate[1]} of {rows.name}."
        )
    sparse = f", which is {stated[0]:g}; the frames go in steps of {stride}" * (stride > 1)
    account.notes["clock"] = f"from {stated[1]}{sparse}"
    return Clock(frame, frame / stated[0], stated[0] / stride, stride)
