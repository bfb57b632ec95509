"""Reduce over time and over seeds."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from flockjax.analysis.ramps import clock_of
from flockjax.analysis.slabs import slabs
from flockjax.analysis.species import by_species
from flockjax.core.declaring.fields import Field
from flockjax.ensemble.dimensions import along_curve, curve_dims
from flockjax.ensemble.provenance import setting
from flockjax.ensemble.selection import coordinate_of, locate, with_runs
from flockjax.errors import InputError, unknown
from flockjax.store.layout import DONE


def metric_names(dataset: xr.Dataset) -> list[str]:
    """The metrics of a dataset, in the order asked for; each is followed by its species'."""
    numeric = {str(name): x for name, x in dataset.items() if x.dtype.kind in "biuf"}
    names = [name for name, values in numeric.items() if "seed" in values.dims and name != "status"]
    asked = setting(dataset, "record.metrics")
    order = [] if asked is None else asked.values.tolist()
    split = (x for metric in order for x in [metric, *by_species(dataset, metric)])
    order = [name for name in split if name in names]
    return sorted(names, key=lambda name: order.index(name) if name in order else len(order))


def swept_dims(dataset: xr.Dataset) -> list[str]:
    """The dimensions of the sweep, in the order of the store."""
    return [str(dim) for dim in dataset["status"].dims if dim != "seed"]


def points_of(dataset: xr.Dataset, metric: str) -> int:
    """How many numbers one value of a metric has."""
    return math.prod(dataset.sizes[dim] for dim in curve_dims(dataset, metric))


def having(dataset: xr.Dataset, metric: str) -> xr.Dataset:
    """A dataset of runs, or an `InputError` if it is none or does not have the metric."""
    if not isinstance(dataset, xr.Dataset):
        raise InputError(f"Give the whole dataset and a metric, not {type(dataset).__name__}.")
    dataset = with_runs(dataset)
    if metric not in (names := metric_names(dataset)):
        raise unknown("metric in this dataset", metric, names)
    return dataset


def finished(values: xr.DataArray, dataset: xr.Dataset) -> xr.DataArray:
    """`values` in memory, with NaN for runs that are pending or diverged."""
    return values.compute().where(dataset["status"].variable == DONE).assign_attrs(values.attrs)


def final(dataset: xr.Dataset, metric: str) -> xr.DataArray:
    """A metric at the last step of each run; NaN for runs that are pending or diverged."""
    dataset = having(dataset, metric)
    values = dataset[metric]
    if "time" not in values.dims:
        return finished(values, dataset)
    steps, last = setting(dataset, "steps"), xr.Variable((), -1)
    if steps is not None and "step" in dataset.coords:
        last = steps.variable.copy(data=np.searchsorted(dataset["step"], steps, "right") - 1)
    timed = [name for name, each in values.coords.items() if "time" in each.dims]
    needed = np.unique(last)
    values = values.drop_vars(timed).isel(time=needed).compute()
    return finished(values.isel(time=last.copy(data=needed.searchsorted(last))), dataset)


def steady_state(dataset: xr.Dataset, metric: str, burn_in: float) -> xr.DataArray:
    """Each run's average over its records from the time `burn_in` on.

    It is NaN for runs that are pending or diverged, or that end earlier. That of a species
    covers the records at which it has agents. A metric without `time` is refused.
    """
    return time_moment(dataset, metric, burn_in, 1)


def time_moment(dataset: xr.Dataset, metric: str, burn_in: float, power: int) -> xr.DataArray:
    """Each run's average of `metric ** power` from the time `burn_in` on."""
    dataset, burn_in = having(dataset, metric), Field(kind=float, min=0).check("burn_in", burn_in)
    if "time" not in dataset[metric].dims:
        raise InputError(
            f"{metric} has one value per run, so it has no average after a burn-in. Use final."
        )
    dataset = after(dataset, burn_in)
    runs, curve = dataset["status"], curve_dims(dataset, metric)
    coords = {name: x for name, x in dataset[metric].coords.items() if "time" not in x.dims}
    shape = [dataset.sizes[dim] for dim in (*runs.dims, *curve)]
    means = xr.DataArray(np.full(shape, np.nan), coords, (*runs.dims, *curve), metric)
    for region in slabs(dataset, runs.dims, dataset.sizes["time"] * points_of(dataset, metric)):
        values = dataset[metric].isel(region).compute().astype(float) ** power
        values = values.where(clock_of(values) >= burn_in)
        means[region] = values.mean("time").transpose(*means.dims).values
    means.attrs = dict(dataset[metric].attrs)
    return finished(means, dataset)


def after(dataset: xr.Dataset, burn_in: float) -> xr.Dataset:
    """Without the records that lie before the time `burn_in` in every run."""
    clock = clock_of(dataset)
    if burn_in > (end := float(clock.max())):
        raise InputError(f"burn_in is {burn_in:g}, but the runs end at the time {end:g}.")
    late = (clock >= burn_in).any(set(clock.dims) - {"time"})
    return dataset.isel(time=slice(int(late.values.argmax()), None))


def mean_interval(values: xr.DataArray, confidence: float = 0.95, dim: str = "seed") -> xr.Dataset:
    """The `mean` over seeds, its Student's t interval from `low` to `high`, and the `count`.

    NaN values, such as those of pending and diverged runs, are left out and not counted. One seed
    gives no interval. A curve's dimension is refused as `dim`: its points are no independent
    samples.
    """
    if not isinstance(values, xr.DataArray):
        raise InputError("Give the values of one metric, such as final(dataset, metric).")
    if dim not in values.dims:
        raise unknown("dimension", dim, map(str, values.dims))
    if along_curve(values, dim):
        raise InputError(
            f"{dim} runs along a curve, whose points are no independent samples, so their mean has "
            f"no interval. For the mean alone, use .mean({dim!r})."
        )
    return pooled_interval([values], confidence, dim)


def pooled_interval(
    pieces: Iterable[xr.DataArray], confidence: float = 0.95, dim: str = "seed"
) -> xr.Dataset:
    """The `mean_interval` of pieces that follow each other along `dim`, one in memory at a time."""
    count: Any = 0
    mean: Any = 0.0
    squares: Any = 0.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # Fewer than two values give NaN.
        for piece in pieces:
            values = piece.compute().astype(float)
            more, center = values.count(dim), values.mean(dim).fillna(0)
            share = more / np.maximum(count + more, 1)
            squares += ((values - center) ** 2).sum(dim) + (center - mean) ** 2 * count * share
            mean, count = mean + (center - mean) * share, count + more
        error = np.sqrt(squares / (count * (count - 1)).where(count > 1))
    return interval(mean.where(count > 0), error, count, confidence, piece.attrs)


def interval(mean: Any, error: Any, count: Any, confidence: float, attrs: Any) -> xr.Dataset:
    """Student's t interval around an estimate with that standard error."""
    if not Field(kind=float, above=0.0).check("confidence", confidence) < 1:
        raise InputError(f"confidence must be below 1, as in 0.95, not {confidence}.")
    half = error * special.stdtrit(np.maximum(count - 1, 1), (1 + confidence) / 2)
    bands = xr.Dataset({"mean": mean, "low": mean - half, "high": mean + half, "count": count})
    for name in bands:
        bands[name].attrs = {} if name == "count" else dict(attrs)
    return bands


def paired_difference(
    values: xr.DataArray, key: str, first: Any, second: Any, confidence: float = 0.95
) -> xr.Dataset:
    """The `mean_interval` of the values at `key=first` minus those at `key=second`, seed by seed.

    Points of a sweep share their random draws, so this is sharper than comparing two intervals. A
    seed counts only if it has both values. A value that several points of a `zip` have is refused.
    """
    if not isinstance(values, xr.DataArray):
        raise InputError("Give the values of one metric, such as final(dataset, metric).")
    swept = [str(dim) for dim in values.dims if dim not in ("seed", "time")]
    coordinate = coordinate_of(values, key, swept)
    (dim,) = coordinate.dims

    def at(value: Any) -> xr.DataArray:
        place, *others = locate(coordinate, value)
        if others:
            raise InputError(
                f"{1 + len(others)} points have {key}={value}. Select some first, or compare two "
                f"values of {dim}."
            )
        return values.isel({dim: place}, drop=True).astype(float)

    a, b = at(first), at(second)
    return mean_interval((a - b).assign_attrs(values.attrs), confidence)
