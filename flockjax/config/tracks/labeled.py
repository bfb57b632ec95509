"""Read tracks from an array with named dimensions: flockjax's own, a run's, or `movement`'s."""

from typing import Any

import numpy as np
import xarray as xr

from flockjax.config.tables.names import listed
from flockjax.config.tracks.labels import coordinate
from flockjax.config.tracks.sightings import (
    Account,
    Keys,
    Sightings,
    chosen_keypoint,
    coded,
    likely,
)
from flockjax.errors import InputError

DIMS = {
    "time": ("time", "frame", "frames"),
    "agent": ("agent", "agents", "individual", "individuals"),
    "axis": ("axis", "space"),
    "keypoint": ("keypoint", "keypoints"),
    "segment": ("segment", "replica", "trial"),
}
"""Each dimension with the names that it may have."""

_KEPT_NOTES = ("source", "layout", "columns", "passed_over", "keypoint", "projection")


def from_labeled(
    given: xr.Dataset | xr.DataArray, name: str, keys: Keys, account: Account
) -> Sightings:
    """The positions of a dataset, whatever the order of its dimensions."""
    if isinstance(given, xr.DataArray):
        position, sure = given, None
    else:
        account.heeded.add("array")
        if (variable := keys.array or "position") not in given:
            cure = "Name the positions with tracks.array=NAME."
            if "flockjax_format" in given.attrs:
                cure = "A run keeps its motion if record.trajectories is set."
            raise InputError(f"{name} has no {variable}, only {listed(map(str, given))}. {cure}")
        position, sure = given[variable], given.get("confidence")
    if position.dtype.kind not in "iuf" or not position.size:
        raise InputError(f"{name} has no positions: {position.dtype} of shape {position.shape}.")
    dims = {role: str(x) for role in DIMS for x in position.dims if x in DIMS[role]}
    others = [dim for dim in position.dims if dim not in dims.values()]
    if not {"time", "axis"} <= dims.keys() or any(position.sizes[dim] > 1 for dim in others):
        raise InputError(
            f"{name} has the dimensions {listed(map(str, position.dims))}, but tracks have time, "
            "agent and axis. Rename them, and choose one value of any other with .sel()."
        )
    position = _along_axes(position.squeeze(others), dims["axis"], name)
    _describe(given, dims, account)
    if dim := dims.pop("keypoint", None):
        names = list(map(str, position[dim].values))
        at = {dim: names.index(chosen_keypoint(names, keys, name, account))}
        position = position.isel(at)
        sure = None if sure is None else sure.isel(at, missing_dims="ignore")
    if "step" in position.coords and position["step"].dims == (dims["time"],):
        strides = np.diff(position["step"].values)
        if len(strides) > 1 and strides[-1] < strides[0] and not np.ptp(strides[:-1]):
            position = position.isel({dims["time"]: slice(-1)})  # A run's last record came early.

    order = [dims.get(role, f"_{role}") for role in ("segment", "time", "agent", "axis")]
    sizes = {dim: position.sizes.get(dim, 1) for dim in order}
    values = position.variable.set_dims(sizes).values.astype(float)
    if sure is not None and set(sure.dims) < set(order) and sure.notnull().any():
        shape = {dim: sizes[dim] for dim in order[:-1]}
        values = likely(values, sure.variable.set_dims(shape).values, keys, account)
    trial, moment, agent = np.indices(values.shape[:-1]).reshape(3, -1)
    labels = [str(position["agent"].values) if "agent" in position.coords else "0"]
    if "agent" in dims:
        codes, labels = coded(position[dims["agent"]].values)
        if len(labels) < len(codes):
            raise InputError(f"{name} has the agent {labels[np.bincount(codes).argmax()]} twice.")
        labels = [labels[code] for code in codes]
    clock = _clock(position, dims["time"], given.attrs, keys.fps)
    parted = "segment" in position.coords and position["segment"].dims == (dims["time"],)
    if parted:
        own = position["segment"].values
        trial = trial * len(own) + np.append(0, np.cumsum(own[1:] != own[:-1]))[moment]
    clock |= {key: clock[key][moment] for key in {"frame", "time"} & {*clock}}
    axis = position[dims["axis"]].values[0]
    return Sightings(
        name,
        values.reshape(-1, values.shape[-1]),
        agent,
        labels,
        trial,
        lambda row: f"{name}, place {moment[row]} along {dims['time']}",
        unit=str(position.attrs.get("units", "")).replace("length", ""),
        geographic=bool((meant := coordinate(str(axis))) and meant.geographic),
        parted=parted or "flockjax_format" in given.attrs,
        **clock,
    )


def _along_axes(position: xr.DataArray, dim: str, name: str) -> xr.DataArray:
    """With x first, whatever the order of the labels."""
    if position.sizes[dim] not in (2, 3):
        raise InputError(f"{name} needs 2 or 3 coordinates along {dim}, not {position.sizes[dim]}.")
    meant = [coordinate(str(each)) for each in position[dim].values]
    return position.isel({dim: np.argsort([x.axis if x else "" for x in meant], kind="stable")})


def _describe(given: xr.Dataset | xr.DataArray, dims: dict[str, str], account: Account) -> None:
    if "layout" in given.attrs:  # It was read before.
        account.notes |= {name: str(given.attrs.get(name, "")) for name in _KEPT_NOTES}
    layout = "movement" if dims["axis"] == "space" else "labeled array"
    account.notes.setdefault("layout", "run" if "flockjax_format" in given.attrs else layout)


def _clock(position: xr.DataArray, dim: str, attrs: Any, fps: float | None) -> dict[str, Any]:
    """The fields of `Sightings` that tell the time."""
    clock: dict[str, Any] = {}
    if (stated := attrs.get("fps")) is not None:
        if not (isinstance(stated, (int, float, np.number)) and 0 < stated < np.inf):
            raise InputError(f"The attribute fps must be a number above 0, not {stated!r}.")
        clock["rate"] = float(stated), "the attribute fps"
    along = {str(name): x for name, x in position.coords.items() if x.dims == (dim,)}
    for name in {"frame", "frames"} & along.keys():
        clock["frame"] = along[name].values.astype(float)
    if (time := along.get("elapsed", along.get("time"))) is None:
        return {
            "frame": np.arange(position.sizes[dim], dtype=float),
            "counted": not clock.keys() & {"frame"},
        } | clock
    values, unit = time.values, str(time.attrs.get("units", attrs.get("time_unit", "")))
    if values.dtype.kind == "m":
        values, unit = values / np.timedelta64(1, "s"), "s"
    elif values.dtype.kind not in "iuf":
        values = values.astype(str).astype(object)
    elif not unit:
        # Whole numbers beside a frame rate count frames, unless as seconds they agree with it.
        whole = values.dtype.kind != "f" or (fps and not (values % 1).any())
        rate, steps = fps or stated, np.diff(np.unique(values.astype(float)))
        agrees = rate and steps.size and np.isclose(steps.min() * rate, 1)
        unit = "frame" if whole and not agrees else "s"
    return clock | {"time": values, "time_unit": unit}
