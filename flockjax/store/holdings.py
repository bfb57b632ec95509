"""What a store really holds, which is not what its config says once other programs have written."""

import json
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr
import zarr

from flockjax.config.outline import Outline
from flockjax.config.resolved import from_yaml
from flockjax.config.settings import flatten
from flockjax.config.study import dimension
from flockjax.errors import InputError
from flockjax.store.layout import ARRAYS, GROWING, Layout, Variable, labels_of
from flockjax.store.place import PRIVATE, ROOT, Place, parsed

Members = dict[str, dict[str, Any]]
"""The zarr metadata of arrays and groups, by name."""

_OF_RUNS = "time step elapsed seed status position velocity replica agent axis"
_OF_A_TUNING = """iteration start param quantity stage statistic loss failed estimator loss_by_start
    value_by_start held_out held_out_failed"""
_COPY = "Write to another out; `--from` gives the config without touching this store."


def members_of(place: Place) -> Members:
    """Those that the root lists, as it lists them, and any that were added without telling it."""
    root = place.root() or {}
    members = dict((root.get("consolidated_metadata") or {}).get("metadata", {}))
    for name in set(place.contents()) - {*members, ROOT, PRIVATE}:
        if metadata := parsed(place.read(f"{name}/{ROOT}")):
            members[name] = metadata
    return members


def open_array(place: Place, name: str, metadata: Mapping[str, Any]) -> zarr.Array[Any]:
    """An array of the store, for writing."""
    path = zarr.storage.StorePath(place.zarr_store(), name)
    # Every chunk is written, even of NaN alone, so that one that is missing is known to be lost.
    return zarr.Array(zarr.AsyncArray(dict(metadata), path, {"write_empty_chunks": True}))  # type: ignore[call-overload]


def own_names(attributes: Mapping[str, Any]) -> set[str]:
    """The arrays that flockjax wrote. For a store that does not list them, its config tells."""
    if ARRAYS in attributes:
        return set(json.loads(attributes[ARRAYS]))
    config = from_yaml(attributes["config"])
    sweep, cases = config.pop("sweep", {}), config.pop("cases", [])
    flat = flatten(config)
    keys = [*flat, *sweep, *(key for case in cases for key in case["set"])]
    if "tune" in config:
        return {*_OF_A_TUNING.split(), *map(dimension, config["tune"]["params"])}
    return {*_OF_RUNS.split(), *flat.get("record.metrics", ()), *map(dimension, keys)}


def own_coordinates(place: Place, attributes: Mapping[str, Any]) -> set[str]:
    """Those of them that do not lie along the runs."""
    members = members_of(place)
    own = own_names(attributes) & members.keys()
    return {name for name in own if not {"seed", "replica"} & set(dims_of(members[name]))}


def dims_of(metadata: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(metadata.get("dimension_names") or ())


def refuse_other_content(
    place: Place, layout: Layout, members: Members, unread: Collection[str] = ()
) -> None:
    """Raise an `InputError` unless the arrays are those of `layout`. Some are left `unread`."""

    def refuse(found: str) -> InputError:
        return InputError(f"'{place}' was changed by another program: {found}. {_COPY}")

    frame = layout.frame
    wanted = {str(name): each.dims for name, each in frame.coords.items()}
    for name, dims in (wanted | {n: each.dims for n, each in layout.variables.items()}).items():
        if name not in members:
            raise refuse(f"it has no {name}")
        if dims_of(members[name]) != dims:
            raise refuse(f"{name} lies along {dims_of(members[name])}, not {dims}")
    for name in wanted:
        stored, values = open_array(place, name, members[name]), frame[name].values
        if stored.shape != values.shape:
            raise refuse(f"it has {stored.size:,} values of {name}, not {values.size:,}")
        if name not in unread and not _same(np.asarray(stored[...]), values):
            raise refuse(f"its values of {name} are not those of its config")
    for name, variable in layout.variables.items():
        array = open_array(place, name, members[name])
        if array.shape != tuple(members[dim]["shape"][0] for dim in variable.dims):
            raise refuse(f"{name} does not have the shape of its coordinates")
        if array.dtype != variable.dtype:
            raise refuse(f"{name} is {array.dtype}, not {variable.dtype}")


def outlined(outline: Outline, members: Members, attributes: Mapping[str, Any]) -> Layout:
    """As much of the layout of a store of runs as follows from its config."""
    coords: dict[str, Any] = {"seed": outline.seeds, "step": ("time", outline.marks)}
    coords |= {"replica": outline.replicas} if len(outline.replicas) else {}
    for dim, columns in zip(outline.dims, outline.axes, strict=True):
        coords |= {dimension(key): (dim, labels_of(values)) for key, values in columns.items()}
    dtype = np.result_type(*set(outline.values("precision").flat))
    variables = {"status": Variable((*outline.dims, "seed"), np.dtype("int8"), {})}
    for name in sorted(
        {*outline.common["record.metrics"], *own_names(attributes)} - {*coords, "status"}
    ):
        dims = dims_of(members.get(name, {}))
        if {"seed", "replica"} & {*dims} or name in outline.common["record.metrics"]:
            first = *outline.dims, "replica" if "replica" in dims else "seed"
            variables[name] = Variable((*first, *(x for x in dims if x not in first)), dtype, {})
    return Layout(xr.Dataset(coords=coords), variables)


def _same(stored: np.ndarray, values: np.ndarray) -> bool:
    if stored.dtype.kind in "iuf" and values.dtype.kind == "f":
        return np.allclose(stored, values, rtol=1e-11, atol=0, equal_nan=True)
    return bool(stored.tolist() == values.tolist())


def grown_shapes(place: Place, layout: Layout, members: Members) -> dict[str, list[int]]:
    """The new shape of each array that grows. The user's own get NaN for the new seeds."""
    sizes = {dim: layout.frame.sizes[dim] for dim in GROWING if dim in layout.frame.sizes}
    shapes = {}
    for name, metadata in members.items():
        if "/" in name or not sizes.keys() & set(dims_of(metadata)):
            continue
        shape = [sizes.get(d, n) for d, n in zip(dims_of(metadata), metadata["shape"], strict=True)]
        if shape == metadata["shape"]:
            continue
        own = name in layout.variables or name in layout.frame.coords
        fits = [members[dim]["shape"][0] for dim in dims_of(metadata) if dim in sizes]
        found = [n for d, n in zip(dims_of(metadata), metadata["shape"], strict=True) if d in sizes]
        if not own and (metadata["fill_value"] != "NaN" or found != fits):
            raise InputError(
                f"'{place}' has your variable {name}, which cannot be filled with NaN for new "
                "seeds. Store it as floats, or in another place; or choose another out."
            )
        shapes[name] = shape
    return shapes


def stored_chunks(
    place: Place, layout: Layout, members: Members, undivided: set[str]
) -> dict[str, int] | None:
    """The chunk length along each dimension, if blocks can own whole chunks of every variable.

    No block spans two values of an `undivided` dimension.
    """
    chunks: dict[str, int] = dict.fromkeys(undivided, 1)
    for name, variable in sorted(layout.variables.items(), key=lambda item: item[0] != "status"):
        array = open_array(place, name, members[name])
        own = dict(zip(variable.dims, array.shards or array.chunks, strict=True))
        agree = all(chunks.setdefault(dim, length) == length for dim, length in own.items())
        if "replica" in own and own["replica"] != chunks["seed"]:
            agree &= layout.frame.sizes["replica"] <= chunks["seed"]
        if not (agree and np.array_equal(array.fill_value, variable.fill, equal_nan=True)):
            return None
    return chunks
