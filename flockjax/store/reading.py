"""Open a store: as a dataset, or as the request that made it."""

import os
from typing import Any, Self

import numpy as np
import xarray as xr
import zarr.storage

from flockjax.config.resolved import from_yaml
from flockjax.config.study import dimension
from flockjax.errors import InputError, RunError, notify
from flockjax.store.chunks import Chunk
from flockjax.store.damage import MISSING, SPOILED, Inspector, damaged, scan
from flockjax.store.holdings import members_of
from flockjax.store.layout import FORMAT, FORMULAS
from flockjax.store.place import LOST, MEMBERS, PRIVATE, ROOT, Place

UNFINISHED = "flockjax_unfinished"
"""A root attribute that lists the arrays of a store while they are being made or removed."""

IDENTITY = f"{PRIVATE}/identity"
"""A file that differs between a store and any that replaces it."""


def root_attributes(place: Place) -> dict[str, Any]:
    """The attributes of the store at `place`, or an `InputError` that says what is there."""
    root = place.root()
    if root is None:
        names = place.contents()
        if not names:
            raise InputError(f"There is no store at '{place}'.")
        shown = ", ".join(names[:8]) + (", ..." if len(names) > 8 else "")
        if PRIVATE in names and ROOT in names:
            shown += (
                ". It was one, but its attributes were replaced or spoiled, and it has no copy of "
                "them. xarray may still open it"
            )
        elif "status" in names and ROOT not in names:
            shown += f". If it was one, its {ROOT} is lost, and it has no copy. Use another out"
        raise InputError(f"'{place}' is not a flockjax store. It holds: {shown}.")
    found = root["attributes"]["flockjax_format"]
    if not isinstance(found, int) or found > FORMAT:
        raise InputError(
            f"'{place}' has format {found}, and this flockjax reads formats up to {FORMAT}. "
            "Upgrade flockjax."
        )
    return dict(root["attributes"])


def inspector_of(place: Place) -> Inspector:
    return Inspector(members_of(place), root_attributes(place), place.read(MEMBERS) is not None)


class _Checked(zarr.storage.WrapperStore[Any]):
    """A store that raises where it is damaged, or once it is replaced: it never mixes two."""

    def __init__(
        self, store: Any, place: Place, identity: bytes | None, inspector: Inspector
    ) -> None:
        super().__init__(store)
        self._place, self._identity, self._inspector = place, identity, inspector

    def _with_store(self, store: Any) -> Self:
        return type(self)(store, self._place, self._identity, self._inspector)

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        content, fault = await self._store.get(key, prototype, byte_range), None
        if byte_range is None and (found := self._inspector.chunk_at(key)):
            if content is None and await self._is_lost(key, *found):
                content = await self._store.get(key, prototype)  # Its runs may just have ended.
                fault = MISSING if content is None else None
            if content is not None:
                fault = self._inspector.fault(found[0], content.to_bytes())
        # Asked afterwards, since a store gets its new identity before any chunk goes.
        identity = await self._store.get(IDENTITY, prototype)
        if (None if identity is None else identity.to_bytes()) != self._identity:
            raise RunError(
                f"'{self._place}' was replaced, rearranged or removed after this dataset was "
                "opened. Open it again, or to keep a dataset past that, call .load() on it first."
            )
        if fault:
            raise damaged(self._place, {key: fault}, "status" in self._inspector.members)
        return content

    async def _is_lost(self, key: str, name: str, chunk: Chunk) -> bool:
        inspector, status = self._inspector, None
        if (box := inspector.needs_status(name, chunk)) is not None:
            path = zarr.storage.StorePath(self, "status")
            array: Any = zarr.AsyncArray.from_dict(path, inspector.members["status"])
            status = np.asarray(await array.getitem(box))
        if inspector.is_lost(name, status):
            return True
        if inspector.may_be_lost(name, chunk, status):
            notify(
                f"'{self._place}' has no {key}: its values are all NaN, or it was lost. A store "
                "without checksums cannot tell. Run its command again to find out."
            )
        return False


def open_store(location: str | os.PathLike[str]) -> xr.Dataset:
    """The dataset in a store, read lazily. Unlike `xarray.open_zarr`, it checks what it reads.

    Values raise a `RunError` if their file is lost or damaged, or if they are first read after the
    store was replaced.
    """
    place = Place.of(location)
    identity, inspector, root = place.read(IDENTITY), inspector_of(place), place.root() or {}
    attributes = dict(inspector.attributes)
    if UNFINISHED in attributes:
        raise InputError(f"'{place}' was interrupted while being made. Run its command again.")
    if LOST in root:
        raise damaged(place, {ROOT: SPOILED})
    store = _Checked(place.zarr_store(read_only=True), place, identity, inspector)
    listed = bool(root.get("consolidated_metadata"))
    dataset: xr.Dataset = xr.open_zarr(store, chunks=None, consolidated=listed, zarr_format=3)
    # Appending a variable with xarray drops these from the root.
    dataset = dataset.set_coords(set(attributes.pop("coordinates", "").split()) & set(dataset))
    dataset.attrs = attributes
    dataset.encoding["source"] = place.url
    return dataset


def refuse_damage(place: Place) -> None:
    """Read all of a store, and name every file that is damaged."""
    inspector = inspector_of(place)
    if faults := scan(place, inspector, set(), doubts=False).faults:
        raise damaged(place, faults, "status" in inspector.members)


def stored_config(place: Place) -> dict[str, Any]:
    """The resolved config of a store."""
    config, members = from_yaml(root_attributes(place)["config"]), members_of(place)
    lengths = {dimension(key): len(values) for key, values in config.get("sweep", {}).items()}
    for name, length in (lengths | {"seed": config.get("seeds")}).items():
        if "status" in members and (found := members.get(name, {}).get("shape")) != [length]:
            notify(
                f"'{place}' was changed by another program: it has {(found or [1])[0]:,} values "
                f"of {name}, but its config, which is what counts here, has {length:,}."
            )
    return config


def stored_formulas(place: Place) -> dict[str, Any]:
    """The formulas behind that config."""
    return from_yaml(root_attributes(place).get(FORMULAS, "{}"))


def array_file(digest: str) -> str:
    """Where a store keeps the arrays that its config refers to by `digest`."""
    return f"{PRIVATE}/arrays/{''.join(filter(str.isalnum, digest))}.npy"


def stored_array(place: Place, digest: str) -> bytes | None:
    """Packed arrays of the store's config, such as the start that was read from a file."""
    return place.read(array_file(digest))
