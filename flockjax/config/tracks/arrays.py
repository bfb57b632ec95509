"""Read tracks from the arrays of a NumPy or MATLAB file."""

import dataclasses
import fnmatch
import re
from pathlib import Path

import numpy as np
import xarray as xr

from flockjax.config.tables.arrays import read_arrays
from flockjax.config.tables.binary import Arrays
from flockjax.config.tables.names import listed, words_of
from flockjax.config.tables.table import Column, Table
from flockjax.config.tracks.axes import infer_axes
from flockjax.config.tracks.joining import as_group, as_trials
from flockjax.config.tracks.labeled import from_labeled
from flockjax.config.tracks.labels import QUANTITY, TrackNaming
from flockjax.config.tracks.sightings import Account, Keys, Sightings, in_order
from flockjax.config.tracks.tabular import from_table
from flockjax.errors import InputError

_POSITION = re.compile(r"pos|positions?|traj\w*|tracks?|xyz?|coord\w*")
_RATE = re.compile(r"fps|frame_?rate|frames_per_second|dt", re.IGNORECASE)


def from_arrays(
    arrays: Arrays, path: Path, naming: TrackNaming, keys: Keys, account: Account
) -> Sightings:
    """Arrays of positions, a matrix with named columns, or arrays that are columns."""
    usable = {name: each for name, each in arrays.items() if each is not None}
    if keys.array is not None:
        account.heeded.add("array")
        if not (
            names := [x for x in usable if x == keys.array or fnmatch.fnmatchcase(x, keys.array)]
        ):
            raise InputError(f"tracks.array is {keys.array}, but '{path}' has {_shapes(usable)}.")
    else:
        names = list(usable)
    meant = {name: naming.meaning(name).name for name in names}
    xs = [usable[name] for name in names if meant[name] == "x"]
    if naming.in_order:
        table = read_arrays({name: usable[name] for name in names}, path, naming)
        found = from_table(table, naming, keys, account)
    elif xs and "y" in meant.values() and xs[0].squeeze().ndim <= 1:
        found = from_table(table_of(arrays, xs[0].size, path, naming), naming, keys, account)
    else:
        if naming.pairs:
            naming.check(arrays, f"'{path}'")
            account.heeded.add("columns")
        blocks = _blocks({name: usable[name] for name in names}, meant, path, keys)
        found = _from_blocks(blocks, usable, path, naming, keys, account)
    for name, value in sorted(usable.items(), key=lambda item: item[0] == "dt"):
        is_number = value.size == 1 and value.dtype.kind in "iuf" and 0 < value.item() < np.inf
        if _RATE.fullmatch(name) and is_number and (name.lower() != "dt" or value.item() < 1):
            rate = 1 / value.item() if name.lower() == "dt" else float(value.item())
            return dataclasses.replace(found, rate=(rate, f"the variable {name}"))
    return found


def table_of(arrays: Arrays, rows: int, path: Path, naming: TrackNaming) -> Table:
    """The arrays that have a value for each of so many rows, as columns."""
    naming.check(arrays, f"'{path}'")
    columns, unread = [], []
    for label, values in arrays.items():
        meant = naming.meaning(label)
        if values is not None and values.size == 1 and meant.name == "id":
            values = np.repeat(values, rows)
        if values is None or values.size != rows or values.squeeze().ndim > 1:
            unread.append(label)
            continue
        cells = values if values.dtype.kind in "biuf" else values.astype(str).astype(object)
        columns.append(Column(label, *meant, cells.ravel()))
    return Table(path, naming.key, columns, unread=unread)


def _blocks(
    arrays: dict[str, np.ndarray], meant: dict[str, str], path: Path, keys: Keys
) -> dict[str, np.ndarray]:
    """The arrays of positions: one, or a numbered family."""
    numeric = {n: x for n, x in arrays.items() if x.dtype.kind in "iuf" and x.ndim > 1}
    parts = [name for axis in "xyz" for name in numeric if meant[name] == axis]
    axes = "".join(meant[name] for name in parts)
    if axes in ("xy", "xyz") and len({numeric[name].shape for name in parts}) == 1:
        return {", ".join(parts): np.stack([numeric[name] for name in parts], axis=-1)}
    if keys.array is None and len(numeric) > 1:
        numeric = {
            n: x for n, x in numeric.items() if {2, 3} & {*x.shape} and min(x.shape[-2:]) > 1
        }
        numeric = {n: x for n, x in numeric.items() if not any(map(QUANTITY.fullmatch, _words(n)))}
        numeric = {
            n: numeric[n] for n in numeric if any(map(_POSITION.fullmatch, _words(n)))
        } or numeric
    families = {re.sub(r"\d+", "*", name) for name in numeric}
    if (
        not numeric
        or len({x.ndim for x in numeric.values()}) > 1
        or (len(families) > 1 and keys.array is None)
    ):
        raise InputError(
            f"'{path}' leaves in doubt which array holds the positions: it has {_shapes(arrays)}. "
            f"Name it, or several with a *, as in tracks.array={min(families, default='NAME')}."
        )
    return {name: numeric[name] for name in sorted(numeric, key=in_order)}


def _from_blocks(
    blocks: dict[str, np.ndarray],
    arrays: dict[str, np.ndarray],
    path: Path,
    naming: TrackNaming,
    keys: Keys,
    account: Account,
) -> Sightings:
    account.heeded.add("axes")
    source, (label, first) = f"'{path}'", next(iter(blocks.items()))
    name = source if label == "the array" else f"{source}: {label}"
    axes, is_stacked = keys.axes, label not in arrays
    if axes and is_stacked and "axis" not in axes:
        axes = (*axes, "axis")
    has_custom = is_stacked or path.suffix.lower() != ".mat"
    axes = axes or infer_axes(list(blocks.values()), name, has_custom, account)
    if len(axes) != first.ndim:
        raise InputError(f"tracks.axes has {len(axes)} names, but {name} is {first.shape}.")
    account.notes["layout"] = f"array{'s' * (len(blocks) > 1)} of {', '.join(axes)}"
    used = [each for each in blocks if each != "the array"]
    parts = [
        from_labeled(xr.DataArray(x, dims=axes), source, keys, account) for x in blocks.values()
    ]
    if len(parts) > 1:
        found = as_trials(parts, source) if "agent" in axes else as_group(parts, used, source)
    else:
        found, frames = parts[0], first.shape[axes.index("time")]
        assert found.frame is not None
        moment = found.frame.astype(int)
        for role in ("frame", "time"):
            for each in (x for x in arrays if naming.meaning(x).name == role and x not in blocks):
                if arrays[each].size == frames and arrays[each].dtype.kind in "iuf":
                    values = arrays[each].ravel().astype(float)[moment]
                    found = dataclasses.replace(
                        found,
                        **{"frame": None if found.counted else found.frame, role: values},  # type: ignore[arg-type]
                        counted=False,
                        time_label=each,
                        time_unit=naming.meaning(each).unit,
                    )
                    used.append(each)
                    break
    account.notes["columns"] = listed(used)
    taken = {*used, *label.split(", ")}
    account.notes["passed_over"] = listed(
        x for x in arrays if x not in taken and not _RATE.fullmatch(x)
    )
    return found


def _words(name: str) -> list[str]:
    return words_of(re.sub(r"\d+", "_", name))


def _shapes(arrays: dict[str, np.ndarray]) -> str:
    return listed(f"{name} {each.shape}" for name, each in arrays.items()) or "no numbers"
