"""Tell what kind of thing holds some tracks, and read its rows."""

import glob
import io
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from flockjax.config.tables import binary
from flockjax.config.tables.names import listed
from flockjax.config.tables.reading import identify
from flockjax.config.tables.workbook import read_workbook, sheets_of
from flockjax.config.text import decode, read_bytes
from flockjax.config.tracks.arrays import from_arrays, table_of
from flockjax.config.tracks.cells import read_long_text
from flockjax.config.tracks.deeplabcut import read_deeplabcut
from flockjax.config.tracks.joining import as_group, as_trials
from flockjax.config.tracks.labeled import from_labeled
from flockjax.config.tracks.labels import naming_of
from flockjax.config.tracks.sightings import Account, Keys, Sightings, in_order
from flockjax.config.tracks.tabular import from_table
from flockjax.errors import InputError

SUFFIX = re.compile(r"\.(csv|tsv|txt|dat|xlsx|npy|npz|mat|nc)(\.gz|\.bz2|\.xz)?$", re.IGNORECASE)


def rows_of(source: Any, keys: Keys, account: Account) -> Sightings:
    """The rows of files, or of an array, a dataset or a data frame."""
    if isinstance(source, (xr.Dataset, xr.DataArray)):
        return from_labeled(source, "The dataset", keys, account)
    naming = naming_of(keys.columns)
    if hasattr(source, "reset_index") and hasattr(source, "columns"):
        frame = source.reset_index() if any(source.index.names) else source
        columns: binary.Arrays = {str(label): np.asarray(x) for label, x in frame.items()}
        if not len(frame) or len(columns) < len(frame.columns):
            raise InputError("The data frame must have rows, and no two columns of one name.")
        table = table_of(columns, len(frame), Path("the data frame"), naming)
        return from_table(table, naming, keys, account)
    if hasattr(source, "__array__"):
        array = np.asarray(source)
        if np.ma.isMaskedArray(source):
            array = np.ma.filled(source.astype(float), np.nan)
        arrays: binary.Arrays = {x: array[x] for x in array.dtype.names or ()}
        found = from_arrays(
            arrays or {"the array": array}, Path("the array"), naming, keys, account
        )
        account.cautions[:] = [x for x in account.cautions if "tracks.axes=" not in x]
        return found
    named = source if isinstance(source, (list, tuple)) else [source]
    if not named or not all(isinstance(each, (str, os.PathLike)) for each in named):
        raise InputError(
            "Tracks come from a path, a list of paths, an array, a data frame or a dataset, not "
            f"from {repr(source)[:60]}."
        )
    files = [file for each in named for file in _files(Path(each).expanduser())]
    if len({each.resolve() for each in files}) < len(files):
        raise InputError("tracks.path names a file twice.")
    parts = [_read(each, keys, account) for each in files]
    if len(parts) == 1:
        return parts[0]
    name = listed((f"'{each}'" for each in named), 3)
    account.notes["source"] = listed(map(str, files))
    if all(len(each.labels) == 1 for each in parts):
        account.notes["layout"] = f"{len(files)} files, one per animal ({account.notes['layout']})"
        stems = [SUFFIX.sub("", each.name) for each in files]
        return as_group(parts, stems if len({*stems}) == len(files) else [*map(str, files)], name)
    account.notes["layout"] = f"{len(files)} files, one per trial ({account.notes['layout']})"
    account.cautions.append(f"The files of {name} hold groups, so each is a segment of its own.")
    return as_trials(parts, name)


def _files(path: Path) -> list[Path]:
    if path.is_dir():
        if (path / "zarr.json").exists():
            raise InputError(f"'{path}' is a store. Give fj.open_store of it, or export a run.")
        found = [x for x in path.iterdir() if SUFFIX.search(x.name) and x.name[0] not in ".~"]
    elif not path.exists() and re.search(r"[*?[]", str(path)):
        found = list(map(Path, glob.glob(str(path))))  # noqa: PTH207  (The pattern may be absolute.)
    else:
        return [path]
    if not found:
        raise InputError(f"tracks.path: there is no file of tracks at '{path}'.")
    return sorted(found, key=lambda each: in_order(str(each)))


def _read(path: Path, keys: Keys, account: Account) -> Sightings:
    packed, naming = read_bytes(path, "tracks.path"), naming_of(keys.columns)
    if re.match(rb"CDF[\x01\x02]", packed) or (packed[:4] == b"\x89HDF" and path.suffix == ".nc"):
        with binary.reading(path, "a netCDF"):
            dataset = xr.load_dataset(io.BytesIO(packed) if packed[:1] == b"C" else path)
        return from_labeled(dataset, f"'{path}'", keys, account)
    kind, content = identify(packed, path)
    if kind == "mat":
        return from_arrays(binary.load_mat(content, len(packed), path), path, naming, keys, account)
    if kind in ("npy", "npz"):
        load = binary.load_npy if kind == "npy" else binary.load_npz
        return from_arrays(load(content, path), path, naming, keys, account)
    texts = list(sheets_of(content, path).values()) if kind == "xlsx" else [decode(content, path)]
    if len(texts) != 1:
        return from_table(read_workbook(content, path, naming), naming, keys, account)
    if (poses := read_deeplabcut(texts[0], path)) is not None:
        account.notes["layout"] = "DeepLabCut"
        return from_labeled(poses, f"'{path}'", keys, account)
    return from_table(read_long_text(texts[0], path, naming), naming, keys, account)
