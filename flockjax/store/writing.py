"""Create, reopen and extend a store, so that a kill at any moment loses nothing.

Readers go by the consolidated metadata in the root file alone, and that file is replaced in one
move, last. Until then they see the store as it was.
"""

import contextlib
import hashlib
import io
import json
import os
import platform
import re
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import zarr

from flockjax.config.resolved import differences, from_yaml
from flockjax.errors import InputError
from flockjax.store.layout import FORMAT, Layout
from flockjax.store.place import PRIVATE, ROOT, Place
from flockjax.store.reading import UNFINISHED, array_file, root_attributes

Chunks = Mapping[str, int]
"""The chunk length along each dimension that is divided."""

_COORDINATE_CHUNK = 2**20
_MOST_DIFFERENCES_SHOWN = 12


def inspect(place: Place, overwrite: bool) -> dict[str, Any] | None:
    """The attributes of a store to be continued at `place`; None if a new one is to be made."""
    if place.root() is None:
        # A kill at the very start leaves at most a lock and a half-written root.
        leftover = re.compile(rf"{re.escape(PRIVATE)}|{ROOT}\.\w+\.partial")
        if names := [name for name in place.contents() if not leftover.fullmatch(name)]:
            raise InputError(
                f"out: '{place}' is not a flockjax store and is not empty (it holds {names[0]}"
                f"{', ...' * (len(names) > 1)}). flockjax never writes over such a folder; "
                "choose another out."
            )
        return None
    attributes = root_attributes(place)
    return None if overwrite or UNFINISHED in attributes else attributes


def refuse_other_config(place: Place, old: str, new: str, ignored: tuple[str, ...] = ()) -> None:
    """Raise an `InputError` that shows how two configs differ, beyond the keys in `ignored`."""
    found = {} if old == new else differences(from_yaml(old), from_yaml(new))
    lines = [
        f"  {key}: {_short(before)} in the store, {_short(after)} now"
        for key, (before, after) in found.items()
        if key not in ignored
    ]
    if lines:
        shown = "\n".join(lines[:_MOST_DIFFERENCES_SHOWN])
        raise InputError(
            f"'{place}' holds a different study:\n{shown}\n"
            "Choose another out, or replace the store with overwrite=true."
        )


def _short(value: Any) -> str:
    text = str(value)
    return text if len(text) <= 70 else f"{text[:45]} ... {text[-20:]}"


@contextlib.contextmanager
def writable(
    place: Place,
    layout: Layout,
    chunks: Chunks,
    arrays: Mapping[str, np.ndarray],
    overwrite: bool,
    compatible: Callable[[dict[str, Any]], None],
) -> Iterator[None]:
    """Hold the store at `place` for writing, after making it or growing it to `layout`.

    `arrays` are those that the config refers to. `compatible(attributes)` raises if an existing
    store may not be continued.
    """
    made = place.root() is None and inspect(place, overwrite) is None
    made = made and _make_aside(place, layout, chunks, arrays)
    with place.locked():
        # Asked again under the lock: another command may have come first.
        attributes = inspect(place, overwrite and not made)
        if attributes is None:
            _make(place, layout, chunks, arrays)
        else:
            compatible(attributes)
            _grow(place, layout)
        yield


def open_arrays(place: Place) -> dict[str, zarr.Array[Any]]:
    """The arrays of a store, for writing."""
    group = zarr.open_group(place.folder or place.url, mode="r+", use_consolidated=True)
    return dict(group.arrays())


def _make_aside(place: Place, layout: Layout, chunks: Chunks, arrays: Mapping[str, Any]) -> bool:
    """Make a local store under another name and move it in whole. False if that cannot be done."""
    folder = place.folder
    if folder is None:
        return False
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        if folder.exists():  # Empty, but perhaps a mount point or someone's working directory.
            return False
        _remove_abandoned(folder.parent)
        aside = Path(tempfile.mkdtemp(prefix=f"{_aside_prefix()}{os.getpid()}-", dir=folder.parent))
    except (PermissionError, NotADirectoryError, FileExistsError, FileNotFoundError) as error:
        raise InputError(f"out: cannot make '{place}': {error.strerror}.") from None
    try:
        _make(Place(str(aside / "store")), layout, chunks, arrays)
        try:
            (aside / "store").rename(folder)
        except OSError:
            if not folder.exists():
                raise
            return False
        return True
    finally:
        shutil.rmtree(aside, ignore_errors=True)


def _aside_prefix() -> str:
    return f".flockjax-{hashlib.sha256(platform.node().encode()).hexdigest()[:8]}-"


def _remove_abandoned(parent: Path) -> None:
    """Remove the half-made stores of this machine's processes that were killed making them."""
    for aside in parent.glob(f"{_aside_prefix()}*"):
        process = aside.name.removeprefix(_aside_prefix()).partition("-")[0]
        if process.isdigit() and not psutil.pid_exists(int(process)):
            shutil.rmtree(aside, ignore_errors=True)


def _make(place: Place, layout: Layout, chunks: Chunks, arrays: Mapping[str, np.ndarray]) -> None:
    """Write an empty store, removing only what an earlier store put there."""
    old = place.root() or {}
    owned = {*old.get("attributes", {}).get(UNFINISHED, ()), *_members(old)}
    owned = {name for name in owned if name.strip(".") and not {"/", "\\"} & set(name)}
    names = {*map(str, layout.frame.coords), *layout.variables}
    if foreign := (names - owned) & set(place.contents()):
        raise InputError(f"out: '{place}' holds {foreign.pop()}, which flockjax did not write.")
    marker = {"flockjax_format": FORMAT, "config": layout.frame.attrs["config"]}
    _write_root(place, marker | {UNFINISHED: sorted(owned | names)}, {})
    for name in (*(f"{PRIVATE}/{each}" for each in ("writer", "arrays", "checkpoints")), *owned):
        place.remove(name)
    for digest, values in arrays.items():
        np.save(buffer := io.BytesIO(), values)
        place.write(array_file(digest), buffer.getvalue())

    members = {name: _write_coordinate(place, layout, str(name)) for name in layout.frame.coords}
    for name, variable in layout.variables.items():
        shape = layout.shape(name)
        members[name] = zarr.create_array(
            place.folder or place.url,
            name=name,
            shape=shape,
            chunks=tuple(chunks.get(dim, n) for dim, n in zip(variable.dims, shape, strict=True)),
            dtype=variable.dtype,
            fill_value=variable.fill,
            dimension_names=variable.dims,
            attributes=variable.attrs,
        )
    _commit(place, layout, members)


def _write_coordinate(place: Place, layout: Layout, name: str) -> zarr.Array[Any]:
    coordinate = layout.frame[name].variable
    text = coordinate.dtype.kind not in "biuf"
    growing = coordinate.dims in (("seed",), ("replica",), ("iteration",))
    array = zarr.create_array(
        place.folder or place.url,
        name=name,
        shape=coordinate.shape,
        chunks=tuple(
            2**14 if growing else min(length, _COORDINATE_CHUNK) for length in coordinate.shape
        ),
        dtype=str if text else coordinate.dtype,
        dimension_names=tuple(map(str, coordinate.dims)),
        attributes=coordinate.attrs,
    )
    array[...] = np.asarray(coordinate.values, object if text else None)
    return array


def _grow(place: Place, layout: Layout) -> None:
    """Lengthen the dimensions that `layout` has longer, such as `seed`."""
    members = open_arrays(place)
    grown = False
    for name, array in members.items():
        is_variable = name in layout.variables
        if not is_variable and name not in layout.frame.coords:
            continue  # Added by the user.
        shape = layout.shape(name) if is_variable else layout.frame[name].shape
        if shape != array.shape:
            array.resize(shape)
            grown = True
            if not is_variable:
                array[...] = layout.frame[name].values
    if grown:
        _commit(place, layout, members)


def _commit(place: Place, layout: Layout, members: Mapping[Any, zarr.Array[Any]]) -> None:
    frame = layout.frame
    attributes = dict(frame.attrs)
    if extra := [str(name) for name in frame.coords if name not in frame.dims]:
        attributes["coordinates"] = " ".join(extra)
    metadata = {name: json.loads(place.read(f"{name}/{ROOT}") or b"") for name in members}
    _write_root(place, attributes, metadata)


def _members(root: Mapping[str, Any]) -> dict[str, Any]:
    return dict((root.get("consolidated_metadata") or {}).get("metadata", {}))


def _write_root(place: Place, attributes: Mapping[str, Any], members: Mapping[str, Any]) -> None:
    # Written by hand: zarr's own consolidation rewrites this file twice, and warns.
    root = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": attributes,
        "consolidated_metadata": {"kind": "inline", "must_understand": False, "metadata": members},
    }
    place.write(ROOT, json.dumps(root, indent=1, allow_nan=False).encode())
