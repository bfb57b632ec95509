"""The numbers in a panel, gathered a slab of seeds at a time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from flockjax.analysis.ramps import clock_of
from flockjax.analysis.slabs import slabs
from flockjax.analysis.statistics import (
    after,
    final,
    finished,
    points_of,
    pooled_interval,
    steady_state,
    swept_dims,
)
from flockjax.analysis.thinning import spread
from flockjax.ensemble.provenance import setting
from flockjax.ensemble.selection import key_of
from flockjax.store.layout import DIVERGED, DONE, PENDING

_MOST_RECORDS = 1000


def _by_seeds(dataset: xr.Dataset, metric: str, records: int = 1) -> Iterator[xr.Dataset]:
    """Slabs of seeds, sized for that many values per run."""
    points = math.prod(dataset.sizes[dim] for dim in swept_dims(dataset))
    for region in slabs(dataset, ["seed"], points * records * points_of(dataset, metric)):
        yield dataset.isel(region)


def per_run(dataset: xr.Dataset, metric: str, burn_in: float | None) -> Iterator[xr.DataArray]:
    """One value for each run, in slabs. Infinite values count as missing."""
    averaged = burn_in is not None and "time" in dataset[metric].dims
    for piece in _by_seeds(dataset, metric):
        values = steady_state(piece, metric, burn_in or 0) if averaged else final(piece, metric)
        yield values.where(np.isfinite(values))


def over_keys(dataset: xr.Dataset, metric: str, burn_in: float | None) -> xr.Dataset:
    """The mean and its interval at each point of the sweep."""
    return pooled_interval(per_run(dataset, metric, burn_in))


def over_time(dataset: xr.Dataset, metric: str) -> xr.Dataset:
    """The mean and its interval at each record, or at evenly spread ones if there are many."""
    if dataset.sizes["time"] > _MOST_RECORDS:
        dataset = dataset.isel(time=spread(dataset.sizes["time"], _MOST_RECORDS))
    parts = _by_seeds(dataset, metric, dataset.sizes["time"])
    pieces = (finished(each[metric], each) for each in parts)
    return pooled_interval(values.where(np.isfinite(values)) for values in pieces)


def over_ramp(dataset: xr.Dataset, metric: str, ramp: str, burn_in: float | None) -> xr.Dataset:
    """As `over_time`, from `burn_in` on. A plain number in a sweep of ramps counts as held."""
    bands = over_time(after(dataset, burn_in or 0), metric)
    bands["count"] = bands["count"].where(clock_of(bands) >= (burn_in or 0), 0)
    values, fixed = bands[ramp], setting(dataset, key_of(bands[ramp]))
    if fixed is not None and values.isnull().any():
        numbers = np.vectorize(_number, otypes=[float])(fixed.values)
        filled = values.variable.fillna(xr.Variable(fixed.dims, numbers))
        bands.coords[ramp] = filled.dims, filled.values, values.attrs
    return bands


def _number(label: Any) -> float:
    try:
        return float(label)
    except (TypeError, ValueError):
        return math.nan


def tally(dataset: xr.Dataset) -> dict[str, int]:
    """How many runs are done, pending and diverged."""
    codes = {"done": DONE, "pending": PENDING, "diverged": DIVERGED}
    counts = dict.fromkeys(codes, 0)
    for region in slabs(dataset, dataset["status"].dims):
        status = dataset["status"].isel(region).values
        for name, code in codes.items():
            counts[name] += int(np.count_nonzero(status == code))
    return counts
