"""Export a dataset for other programs."""

import csv
import os
import re
from collections.abc import Hashable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from flockjax.analysis.files import destination, replacing
from flockjax.analysis.ramps import clock_of
from flockjax.analysis.slabs import slabs
from flockjax.core.measuring.record import MEMORY
from flockjax.ensemble.dimensions import along_curve, search_kind
from flockjax.ensemble.provenance import settings_of
from flockjax.ensemble.replay import with_motion
from flockjax.ensemble.selection import Source, as_dataset, one_run
from flockjax.errors import InputError

_VALUES_PER_ROW = 16  # What a row weighs while it is turned into text.
_FORMULA = re.compile(r"[\t\r]|\s*[-+=@]")
_NUMBER = re.compile(r"[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def export(
    source: Source | xr.DataArray,
    out: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    trajectory: bool = False,
    at: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> Path:
    """Write a store, a dataset or a result of this module as CSV (`.csv`) or netCDF (`.nc`).

    - The CSV has a row per run and record, with the swept keys, `seed`, `time`, the metrics and
      `status`. It leaves out `position` and `velocity`, unless the dataset holds nothing else. That
      of a tuning has a row per iteration, and that of a fit one per rule and key. It is written in
      slabs.
    - Each curve follows in rows of its own, one per point, with its dimension as a further column;
      its species share those rows. Cells that do not apply to a row are empty.
    - Text that a spreadsheet would run as a formula gets a leading apostrophe: any label but a
      number that begins with `=`, `+`, `-`, `@`, a tab or a carriage return.
    - netCDF keeps everything, and must fit in memory. It is version 4 if `netCDF4` or `h5netcdf` is
      installed, and otherwise 3.
    - With `trajectory`, the CSV has the motion of one run and can be a start file: a row per record
      and living agent, with `time`, `agent`, any `species`, `x,y[,z]`, `vx,vy[,vz]` and the
      recorded `memory_NAME`, or `memory_NAME_0` and so on. `at` and `seed` choose the run, which is
      replayed if its motion was not kept.
    """
    path = destination(out, (".csv",) if trajectory else (".csv", ".nc"))
    if not trajectory and (at or seed is not None):
        raise InputError("at and seed choose the run of a trajectory. Ask for that too.")
    if path.exists() and not overwrite:
        raise InputError(f"'{path}' exists. Choose another name, or allow it with overwrite.")
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name=source.name or "value")
    dataset = as_dataset(source)
    if not dataset.data_vars:
        raise InputError("This dataset has no variables to export.")
    with replacing(path) as partial:
        if trajectory:
            _write_trajectory(dataset, at, seed, partial)
        else:
            (_write_csv if partial.suffix == ".csv" else _write_netcdf)(dataset, partial)
    return path


def _write_csv(dataset: xr.Dataset, path: Path) -> None:
    names = [name for name in dataset if "agent" not in dataset[name].dims] or list(dataset)
    if "iteration" in dataset.dims:
        names = [name for name in names if dataset[name].dims == ("iteration",)] or names
    if search_kind(dataset) == "fit":
        estimate = dataset["estimate"].to_dataset("statistic")
        dataset = estimate.assign(dataset[["uncorrected", "standing"]])
        names = list(dataset)
    tables = [dataset[each] for each in _kinds_of_rows(dataset, names)]
    dims = list(dict.fromkeys(dim for table in tables for dim in _dims(table)))
    dims.sort(key=lambda dim: len(tables) > 1 and along_curve(dataset, dim))
    labels = dict.fromkeys(name for table in tables for name in table.coords if name not in dims)
    header = [*dims, *labels, *names]
    texts = [x for each in tables for x in each.variables.values() if x.dtype.kind in "OUT"]
    # Before Python 3.13, a carriage return alone is not quoted, and so would begin a new row.
    words = [*header, *(word for each in texts for word in each.values.flat)]
    quoting = csv.QUOTE_NONNUMERIC if any("\r" in str(x) for x in words) else csv.QUOTE_MINIMAL
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, rows in enumerate(rows for table in tables for rows in _rows(table)):
            rows = rows.reindex(columns=header).rename(columns=_inert)
            rows.to_csv(file, header=number == 0, index=False, lineterminator="\n", quoting=quoting)


def _kinds_of_rows(dataset: xr.Dataset, names: list[Hashable]) -> list[list[Hashable]]:
    """The variables that share rows: all numbers, then the curves along each dimension.

    In one grid, each curve would be repeated for every point of all the others.
    """
    kinds: dict[frozenset[Hashable], list[Hashable]] = {frozenset(): []}
    for name in (name for name in names if name != "status"):
        dims = dataset[name].dims
        is_curve = any(along_curve(dataset, dim) for dim in dims)
        kinds.setdefault(frozenset(dims if is_curve else ()), []).append(name)
    status: list[Hashable] = ["status"] * ("status" in names)
    return [each + status for each in kinds.values() if each] or [status]


def _dims(table: xr.Dataset) -> list[Hashable]:
    widest_first = sorted(table.values(), key=lambda values: -values.ndim)
    return list(dict.fromkeys(dim for values in widest_first for dim in values.dims))


def _rows(table: xr.Dataset) -> Iterator[Any]:
    """Data frames, a slab at a time."""
    dims, inert = _dims(table), np.vectorize(_inert, otypes=[object])
    texts = {n: each for n, each in table.variables.items() if each.dtype.kind in "OUT"}
    table = table.assign({n: (each.dims, inert(each.values)) for n, each in texts.items()})
    for region in slabs(table, dims, _VALUES_PER_ROW):
        piece = table.isel(region) if dims else table.expand_dims("row")
        yield piece.to_dataframe(dims or None).reset_index(drop=not dims)


def _write_trajectory(
    dataset: xr.Dataset, at: Mapping[str, Any] | None, seed: int | None, path: Path
) -> None:
    """An agent has no rows once it is removed."""
    run = one_run(dataset, at, seed)
    run = with_motion(run, None, settings_of(run).get("record.memory") or ())
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, region in enumerate(slabs(run, ["time"], _VALUES_PER_ROW * run.sizes["agent"])):
            piece = run.isel(region)
            columns = {"time": clock_of(piece), "agent": piece["agent"]}
            columns |= {"species": piece["species"]} if "species" in piece.coords else {}
            for prefix, name in (("", "position"), ("v", "velocity")):
                vectors = piece[name].compute()
                columns |= {prefix + axis: vectors.sel(axis=axis) for axis in run["axis"].values}
            for name in (str(x) for x in run if "agent" in run[x].dims and MEMORY in str(x)):
                values = piece[name].compute().transpose("time", "agent", ...)
                for place in np.ndindex(values.shape[2:]):
                    columns["_".join([name, *map(str, place)])] = values[(..., *place)]
            grid = {dim: piece.sizes[dim] for dim in ("time", "agent")}
            cells = {
                n: ("row", x.variable.set_dims(grid).values.ravel()) for n, x in columns.items()
            }
            rows = xr.Dataset(cells).to_dataframe().dropna(subset="x")
            rows.to_csv(file, header=number == 0, index=False, lineterminator="\n")


def _inert(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    is_formula = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula else cell


def _write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Without netCDF4 or h5netcdf, xarray writes netCDF 3, which has no 64-bit integers."""
    dataset = dataset.drop_encoding()
    for name, values in dataset.coords.items():
        if values.dtype.kind in "iu" and values.size and np.abs(values.values).max() >= 2**31:
            dataset = dataset.assign_coords({name: values.variable.astype(float)})
        elif values.dtype.kind == "T":
            dataset = dataset.assign_coords({name: values.variable.astype(object)})
    dataset.to_netcdf(path)
