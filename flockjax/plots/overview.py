"""The figure that suits a dataset."""

import itertools

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from flockjax.analysis.statistics import final, mean_interval, metric_names, swept_dims

_MOST_LINES = 8
_MOST_SEEDS_OVER_TIME = 1024


def plot(dataset: xr.Dataset) -> Figure:
    """The first metric against the longest numeric sweep, or else against time."""
    metric, dims = metric_names(dataset)[0], swept_dims(dataset)
    numeric = [dim for dim in dims if dataset[dim].dtype.kind in "if"]
    if numeric:
        along, values = max(numeric, key=lambda dim: dataset.sizes[dim]), final(dataset, metric)
    else:
        along, values = "time", dataset[metric].isel(seed=slice(_MOST_SEEDS_OVER_TIME))
    bands = mean_interval(values)
    others = [dim for dim in dims if dim != along]
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    for where in itertools.islice(np.ndindex(*(dataset.sizes[d] for d in others)), _MOST_LINES):
        line = bands.isel(dict(zip(others, where, strict=True)))
        if along in line.dims:
            label = ", ".join(f"{dim} = {line[dim].item()}" for dim in others)
            axes.plot(line[along], line["mean"], label=label or metric)
            axes.fill_between(line[along], line["low"], line["high"], alpha=0.3)
    axes.set(xlabel=along, ylabel=metric)
    axes.legend()
    return figure
