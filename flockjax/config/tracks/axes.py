"""Tell which axis of a bare array is the time, which the agents, and which the coordinates."""

import numpy as np

from flockjax.config.tracks.sightings import Account
from flockjax.errors import InputError

USUAL = ("time", "agent", "axis")
_CLEARLY = 3.0


def infer_axes(
    arrays: list[np.ndarray], name: str, has_custom: bool, account: Account
) -> tuple[str, ...]:
    """The axes that some arrays share. `has_custom`: whether `USUAL` is what to expect there."""
    first = max(arrays, key=np.size)
    if first.ndim == 2 and first.shape[1] == 2:
        return ("time", "axis")
    lengths = [{each.shape[axis] for each in arrays} for axis in range(first.ndim)]
    short = [axis for axis, found in enumerate(lengths) if found in ({2}, {3})]
    example = ["time", "keypoint", "agent", "axis"] if first.ndim == 4 else list(USUAL)
    if first.ndim == 3 and (len(short) == 1 or (has_custom and 2 in short)):
        rest = [axis for axis in range(3) if axis != short[-1]]
        time = _time_axis(first, rest, has_custom and short[-1] == 2, lengths)
        example = ["axis" if axis == short[-1] else "agent" for axis in range(3)]
        example[max(rest, key=first.shape.__getitem__) if time is None else time] = "time"
        if time is not None and (len(short) == 1 or tuple(example) == USUAL):
            if len(short) > 1 and name.startswith("'"):
                account.cautions.append(
                    f"{name} {first.shape} is read as time, agent, axis, though the coordinates "
                    "could lie along another axis. Say so with tracks.axes=[time,agent,axis]."
                )
            return tuple(example)
    cure = f"tracks.axes=[{','.join(example)}]"
    if first.ndim == 2:
        cure = (
            "tracks.columns=[frame,id,x,y] for a table, or tracks.axes=[time,axis] for one animal"
        )
    raise InputError(
        f"{name} has the shape {first.shape}, which leaves its axes in doubt. Name them in order, "
        f"as in {cure}."
    )


def _time_axis(
    array: np.ndarray, rest: list[int], is_usual: bool, lengths: list[set[int]]
) -> int | None:
    """Motion is smooth, and recordings are long. One sign will do only for the usual order."""
    rough = {axis: _roughness(array, axis) for axis in rest}
    for time, agent in (rest, rest[::-1]):
        smooth = _CLEARLY * rough[time] < rough[agent]
        contradicted = rough[time] > _CLEARLY * rough[agent] > 0
        long = array.shape[time] >= array.shape[agent]
        varies = len(lengths[time]) > 1 == len(lengths[agent])
        if is_usual and time == 0:
            if (smooth or long) and not contradicted:
                return time
        elif not contradicted and (varies or (long and (smooth or array.shape[agent] < 3))):
            return time
    return None


def _roughness(array: np.ndarray, axis: int) -> float:
    """The typical second difference, or NaN; 0 if that is only rounding."""
    sample = array[:500, :500, :500].astype(float)
    sample[~np.isfinite(sample)] = np.nan
    bends = np.abs(np.diff(sample, 2, axis=axis))
    if not (bends := bends[~np.isnan(bends)]).size:
        return np.nan
    typical = float(np.quantile(bends, 0.75))
    return typical if typical > 1e-6 * np.nanmax(np.abs(sample)) else 0.0
