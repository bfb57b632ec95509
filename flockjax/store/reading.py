"""Open a store: as a dataset, or as the request that made it."""

import io
import os
from typing import Any

import numpy as np
import xarray as xr

from flockjax.config.resolved import from_yaml
from flockjax.errors import InputError
from flockjax.store.layout import FORMAT
from flockjax.store.place import PRIVATE, Place

UNFINISHED = "flockjax_unfinished"
"""A root attribute that lists the arrays of a store while they are being made or removed."""


def root_attributes(place: Place) -> dict[str, Any]:
    """The attributes of the store at `place`, or an `InputError` that says what is there."""
    root = place.root()
    if root is None:
        names = place.contents()
        if not names:
            raise InputError(f"There is no store at '{place}'.")
        shown = ", ".join(names[:8]) + (", ..." if len(names) > 8 else "")
        raise InputError(f"'{place}' is not a flockjax store. It holds: {shown}.")
    found = root["attributes"]["flockjax_format"]
    if not isinstance(found, int) or found > FORMAT:
        raise InputError(
            f"'{place}' has format {found}, and this flockjax reads formats up to {FORMAT}. "
            "Upgrade flockjax."
        )
    return dict(root["attributes"])


def open_store(location: str | os.PathLike[str]) -> xr.Dataset:
    """The dataset in a store, read lazily. Unlike `xarray.open_zarr`, it checks the format."""
    place = Place.of(location)
    if UNFINISHED in root_attributes(place):
        raise InputError(f"'{place}' was interrupted while being made. Run its command again.")
    dataset: xr.Dataset = xr.open_zarr(place.folder or place.url, chunks=None, consolidated=True)
    dataset.encoding["source"] = place.url
    return dataset


def stored_config(place: Place) -> dict[str, Any]:
    """The resolved config of a store."""
    return from_yaml(root_attributes(place)["config"])


def array_file(digest: str) -> str:
    """Where a store keeps the array that its config refers to by `digest`."""
    return f"{PRIVATE}/arrays/{''.join(filter(str.isalnum, digest))}.npy"


def stored_array(place: Place, digest: str) -> np.ndarray | None:
    """An array of the store's config, such as the start that was read from a file."""
    content = place.read(array_file(digest))
    return None if content is None else np.load(io.BytesIO(content))
