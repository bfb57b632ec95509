"""Pick runs out of a dataset that the user's overrides may have narrowed."""

from typing import Any

import numpy as np
import xarray as xr


class NotRun(Exception):
    """The runs that a claim is about are not in the dataset."""


class Datasets(dict[str, xr.Dataset]):
    """By experiment. The overrides may have made some impossible."""

    def __missing__(self, name: str) -> xr.Dataset:
        raise NotRun(f"the experiment {name} was left out")


def pick(runs: xr.DataArray, **where: Any) -> xr.DataArray:
    """The runs at one value, or at a list of values, of each named dimension."""
    for dim, wanted in where.items():
        present = runs[dim].values.tolist()
        for value in wanted if isinstance(wanted, list) else [wanted]:
            if value not in present:
                raise NotRun(f"no runs with {label(runs[dim], value)}")
        runs = runs.sel({dim: wanted}, drop=True)
    return runs


def ends(runs: xr.DataArray, dim: str) -> tuple[xr.DataArray, xr.DataArray]:
    """The runs at the highest value of a dimension, and those at the lowest."""
    if runs.sizes[dim] < 2:
        raise NotRun(f"needs two values of {dim}")
    return highest(runs, dim), lowest(runs, dim)


def rises(runs: xr.DataArray, dim: str) -> xr.DataArray:
    """From each value of a dimension to the next higher one, under the label of that."""
    if runs.sizes[dim] < 2:
        raise NotRun(f"needs two values of {dim}")
    return runs.sortby(dim).diff(dim)


def highest(runs: xr.DataArray, dim: str) -> xr.DataArray:
    return runs.sortby(dim).isel({dim: -1}, drop=True)


def lowest(runs: xr.DataArray, dim: str) -> xr.DataArray:
    return runs.sortby(dim).isel({dim: 0}, drop=True)


def within(
    runs: xr.DataArray, dim: str, low: float = -np.inf, high: float = np.inf
) -> xr.DataArray:
    """The runs whose value of a dimension lies strictly between two numbers."""
    chosen = [isinstance(v, (int, float)) and low < v < high for v in runs[dim].values.tolist()]
    if not any(chosen):
        raise NotRun(f"no runs with {dim} between {low:g} and {high:g}")
    return runs.isel({dim: chosen})


def last(runs: xr.DataArray) -> xr.DataArray:
    """Each run at its last step. The points of a sweep may differ in length."""
    reached = runs.notnull().any("seed") * xr.DataArray(np.arange(runs.sizes["time"]), dims="time")
    return runs.isel(time=reached.max("time")).reset_coords(drop=True)


def by_step(runs: xr.DataArray, step: int) -> xr.DataArray:
    """The records up to a step, which must be one of them."""
    if step not in runs["step"].values:
        raise NotRun(f"step {step} was not recorded")
    return runs.isel(time=runs["step"].values <= step)


def label(axis: xr.DataArray, value: Any = None) -> str:
    """A point on a dimension as `key=value`; by default the only one."""
    value = axis.item() if value is None else value
    key = axis.attrs.get("long_name", axis.name)
    if isinstance(value, str):
        return value
    if np.isnan(value):
        return f"no {key}"
    if axis.name in ("model_max_turn", "start_heading_spread"):
        return f"{key}={np.degrees(value):.3g}deg"
    return f"{key}={value:g}"
