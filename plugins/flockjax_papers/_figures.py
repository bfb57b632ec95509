"""The kinds of panel that the papers' figures are made of."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flockjax_papers._runs import label


def panels(rows: int, columns: int, title: str, **options: Any) -> tuple[Figure, Any]:
    """A figure, and its `(rows, columns)` axes."""
    figure = Figure(figsize=(max(3.3 * columns, 6), 2.5 * rows + 0.6), layout="constrained")
    figure.suptitle(title)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def each(runs: xr.DataArray, dim: str) -> Iterator[tuple[str, xr.DataArray]]:
    """The label and the runs of every point on a dimension."""
    for index in range(runs.sizes[dim]):
        yield label(runs[dim][index]), runs.isel({dim: index})


def average(runs: xr.DataArray) -> xr.DataArray:
    """The mean over the seeds that have a value."""
    return runs.astype(float).sum("seed", min_count=1) / runs.count("seed").clip(min=1)


def curve(axes: Axes, runs: xr.DataArray, along: str, **style: Any) -> None:
    """The mean over seeds along a dimension, in a band of two standard errors."""
    mean, count = average(runs), runs.count("seed")
    error = 2 * (average((runs - mean) ** 2) / (count - 1).where(count > 1)) ** 0.5
    marker = "" if along == "time" else "."
    [line] = axes.plot(runs[along], mean, marker=marker, **style)
    axes.fill_between(
        runs[along], mean - error, mean + error, color=line.get_color(), alpha=0.2, lw=0
    )
    axes.set_xlabel(runs[along].attrs.get("long_name", along))


def decay(axes: Axes, runs: xr.DataArray, **style: Any) -> None:
    """An angle over time on a log scale: the median seed, in a band from the best to the worst."""
    values = np.maximum(runs.transpose("seed", "time").values, 1e-8)
    low, middle, high = np.quantile(values, [0, 0.5, 1], axis=0)
    [line] = axes.plot(runs["time"], middle, **style)
    axes.fill_between(runs["time"], low, high, color=line.get_color(), alpha=0.15, lw=0)
    axes.set(ylim=(5e-9, 5), xlabel="time")
    axes.set_yscale("log")


def heat_map(axes: Axes, values: xr.DataArray, title: str) -> None:
    """A table of `(rows, columns)` values, colored by size."""
    image = axes.imshow(values, origin="lower", aspect="auto", cmap="viridis")
    low, high = image.get_clim()
    bright = low + 0.6 * (high - low)
    for (row, column), value in np.ndenumerate(values.values):
        color = "black" if np.isnan(value) or value > bright else "white"
        text = f"{value:.2f}" if abs(value) < 10 else f"{value:.1f}"
        axes.text(column, row, text, ha="center", va="center", color=color, size=8)
    for axis, dim in zip((axes.yaxis, axes.xaxis), values.dims, strict=True):
        ticks = [v if isinstance(v, str) else f"{v:g}" for v in values[dim].values.tolist()]
        axis.set_ticks(range(len(ticks)), ticks)
        axis.set_label_text(values[dim].attrs.get("long_name", dim))
    axes.set_title(title, size=10)


def legend(axes: Axes) -> None:
    """A legend small enough to leave the curves visible."""
    axes.legend(fontsize=7)
