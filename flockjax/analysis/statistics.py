"""Reduce over seeds and over time."""

import warnings

import numpy as np
import xarray as xr
from scipy import special


def metric_names(dataset: xr.Dataset) -> list[str]:
    """The metrics of a dataset."""
    return [str(n) for n, values in dataset.items() if "seed" in values.dims and n != "status"]


def swept_dims(dataset: xr.Dataset) -> list[str]:
    """The dimensions of the sweep, in the order of the store."""
    return [str(dim) for dim in dataset["status"].dims if dim != "seed"]


def final(dataset: xr.Dataset, metric: str) -> xr.DataArray:
    """A metric at the last step of each run; NaN for runs that are pending or diverged."""
    values = dataset[metric]
    if "time" in values.dims and "steps" in dataset.coords:
        last = dataset["steps"].copy(data=np.searchsorted(dataset["step"], dataset["steps"]))
        values = values.isel(time=last.variable, drop=True)
    elif "time" in values.dims:
        values = values.isel(time=-1, drop=True)
    return values.load().where(dataset["status"] == 1).assign_attrs(dataset[metric].attrs)


def mean_interval(values: xr.DataArray, confidence: float = 0.95, dim: str = "seed") -> xr.Dataset:
    """The `mean` over seeds, its Student's t interval from `low` to `high`, and the `count`.

    NaN values, such as those of pending and diverged runs, are left out and not counted.
    """
    values = values.astype(float)
    count = values.count(dim)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # Fewer than two values give NaN.
        mean = values.mean(dim, keep_attrs=True)
        error = values.std(dim, ddof=1, keep_attrs=False) / np.sqrt(count)
    half = error * special.stdtrit(np.maximum(count - 1, 1), (1 + confidence) / 2)
    return xr.Dataset({"mean": mean, "low": mean - half, "high": mean + half, "count": count})
