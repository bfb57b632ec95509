"""Tell the dimensions of a sweep from those that lie within a run."""

from collections.abc import Hashable

import xarray as xr

from flockjax.config.study import dimension
from flockjax.core.measuring.record import MEMORY

_OF_EVERY_RUN = ("time", "replica", "agent", "axis")


def along_curve(data: xr.Dataset | xr.DataArray, name: Hashable) -> bool:
    """Whether a dimension or a coordinate is that of a curve, and so is called `METRIC_NAME`."""
    label = str(data.coords[name].attrs.get("long_name", "")) if name in data.coords else ""
    if label:
        return str(name).endswith(f"_{label}") and dimension(label) != name
    if isinstance(data, xr.Dataset) and "status" in data and name in data["status"].dims:
        return False
    metrics = data if isinstance(data, xr.Dataset) else [data.name]
    own = (x for x in metrics if not str(x).startswith(MEMORY))
    return name in data.dims and any(str(name).startswith(f"{metric}_") for metric in own)


def run_dims(dataset: xr.Dataset) -> list[Hashable]:
    """The dimensions along which runs lie, for a dataset that has no `status` to tell."""
    within = (d for d in dataset.dims if str(d).startswith(MEMORY) or along_curve(dataset, d))
    skipped = {*_OF_EVERY_RUN, *within}
    return [dim for dim in dataset.dims if dim not in skipped]


def curve_dims(dataset: xr.Dataset, metric: str) -> list[str]:
    """The dimensions of one value of a metric: one for a curve, and none for a number."""
    return [str(d) for d in dataset[metric].dims if d not in (*dataset["status"].dims, "time")]


def search_kind(dataset: xr.Dataset) -> str | None:
    """`tuning` or `fit`, for a dataset that holds the answer of one, and no runs."""
    if "iteration" in dataset.dims:
        return "tuning"
    return "fit" if "rule" in dataset.coords and "estimate" in dataset else None
