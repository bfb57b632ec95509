"""The kinds of panel that the papers' figures are made of."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from flockjax_papers._runs import label

COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
"""Okabe and Ito's, which readers with any color vision can tell apart."""


def color(number: int) -> str:
    return COLORS[number % len(COLORS)]


def panels(rows: int, columns: int, title: str, **options: Any) -> tuple[Figure, Any]:
    """A figure, and its `(rows, columns)` axes."""
    figure = Figure(figsize=(max(3.2 * columns, 6), 2.5 * rows + 1.1), layout="constrained")
    figure.suptitle(title)
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for panel in axes.flat:
        panel.set_prop_cycle(color=COLORS)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def each(runs: xr.DataArray, dim: str) -> Iterator[tuple[str, xr.DataArray]]:
    """The label and the runs of every point on a dimension."""
    for index in range(runs.sizes[dim]):
        yield label(runs[dim][index]), runs.isel({dim: index})


def average(runs: xr.DataArray) -> xr.DataArray:
    """The mean over the seeds that have a value."""
    return runs.astype(float).sum("seed", min_count=1) / runs.count("seed").clip(min=1)


def curve(axes: Axes, runs: xr.DataArray, along: str, **style: Any) -> None:
    """The mean over seeds, in a band of two standard errors that stays among the seeds' values."""
    runs = runs.astype(float)
    mean, count = average(runs), runs.count("seed")
    error = 2 * (average((runs - mean) ** 2) / (count - 1).where(count > 1)) ** 0.5
    [line] = axes.plot(runs[along], mean, marker="" if along == "time" else ".", **style)
    least, most = runs.fillna(np.inf).min("seed"), runs.fillna(-np.inf).max("seed")
    band = np.maximum(mean - error, least), np.minimum(mean + error, most)
    axes.fill_between(runs[along], *band, color=line.get_color(), alpha=0.2, lw=0)
    axes.set_xlabel(runs[along].attrs.get("long_name", along))


def decay(axes: Axes, runs: xr.DataArray, **style: Any) -> None:
    """An angle over time on a log scale: the median seed, in a band from the best to the worst.

    Runs that diverged are left out.
    """
    values = np.maximum(runs.transpose("seed", "time").values, 1e-8)
    values = values[np.isfinite(values).all(axis=1)] if np.isfinite(values).any() else values
    low, middle, high = np.quantile(values, [0, 0.5, 1], axis=0)
    [line] = axes.plot(runs["time"], middle, **style)
    axes.fill_between(runs["time"], low, high, color=line.get_color(), alpha=0.15, lw=0)
    axes.set(ylim=(5e-9, 5), xlabel="time")
    axes.set_yscale("log")


def heat_maps(
    column: Sequence[Axes], tables: Sequence[xr.DataArray], name: str, top: float
) -> None:
    """Tables of `(rows, columns)` values, on one scale of colors from 0 to `top`, with its bar."""
    for axes, values in zip(column, tables, strict=True):
        image = axes.imshow(values, "viridis", Normalize(0, top), origin="lower", aspect="auto")
        for (row, place), value in np.ndenumerate(values.values):
            ink = "black" if np.isnan(value) or value > 0.6 * top else "white"
            text = f"{value:.2f}" if abs(value) < 10 else f"{value:.1f}"
            axes.text(place, row, text, ha="center", va="center", color=ink, size=8)
        for axis, dim in zip((axes.yaxis, axes.xaxis), values.dims, strict=True):
            ticks = [v if isinstance(v, str) else f"{v:g}" for v in values[dim].values.tolist()]
            axis.set_ticks(range(len(ticks)), ticks)
            axis.set_label_text(values[dim].attrs.get("long_name", dim))
    axes.figure.colorbar(image, ax=list(column), location="top", label=name, aspect=14)


def legend(axes: Axes, columns: int = 2) -> None:
    """That of one panel, below it, where it covers no data."""
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.25)}
    axes.legend(fontsize=8, frameon=False, ncols=columns, columnspacing=1, **place)  # type: ignore[call-overload]


def shared_legend(figure: Figure, axes: Axes) -> None:
    """That of one panel, below all of them."""
    handles, labels = axes.get_legend_handles_labels()
    place: Any = {"loc": "outside lower center", "ncols": min(len(labels), 6)}
    figure.legend(handles, labels, fontsize=9, frameon=False, **place)
