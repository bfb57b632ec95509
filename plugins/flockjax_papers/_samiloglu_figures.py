"""The figures for Samiloglu, Gazi and Koku."""

import contextlib

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flockjax_papers import _figures as draw
from flockjax_papers._runs import Datasets, NotRun, last, pick

STRATEGIES = ("heading_average", "relative_angle", "vicsek")
LIMIT = "model_max_turn"

_METRICS = {
    "mean_distance": "mean distance",
    "heading_disagreement": "heading disagreement (rad)",
    "clusters": "clusters",
}
_READINGS = {"samiloglu": "angles wrapped", "samiloglu_printed": "as printed"}


def directions(dataset: xr.Dataset) -> xr.DataArray:
    """Every agent's last unit velocity."""
    velocity = dataset["velocity"].isel(time=-1, drop=True)
    speed = (velocity**2).sum("axis", skipna=False) ** 0.5
    return (velocity / speed.where(speed > 0)).rename(replica="seed")


def _strategy(model: str) -> str:
    return f"strategy {STRATEGIES.index(model) + 1}: {model}" if model in STRATEGIES else model


def _strategies(panel: Axes, runs: xr.DataArray, along: str) -> None:
    for number, (model, of_model) in enumerate(draw.each(runs, "model")):
        for place, (_, line) in enumerate(draw.each(of_model, "delay_max")):
            style = {"color": draw.color(number), "linestyle": "--" if line["delay_max"] else "-"}
            draw.curve(panel, line, along, label=None if place else _strategy(model), **style)


def against_limit(datasets: Datasets) -> Figure:
    rows = [
        (f"{space}, {reading}", datasets[name].sel(space=space))
        for space in datasets["samiloglu"]["space"].values
        for name, reading in _READINGS.items()
        if name in datasets
    ]
    title = "The last step against the turn limit (dashed: asynchronous)"
    figure, axes = draw.panels(len(rows), len(_METRICS), title)
    for row, (heading, dataset) in zip(axes, rows, strict=True):
        degrees = np.degrees(np.nan_to_num(dataset[LIMIT].values.astype(float), nan=np.pi))
        for panel, (name, text) in zip(row, _METRICS.items(), strict=True):
            _strategies(
                panel, last(dataset[name]).assign_coords({LIMIT: degrees}).sortby(LIMIT), LIMIT
            )
            panel.set(xscale="log", xlabel="turn limit (degrees)", ylabel=text)
            panel.set_xticks(degrees, [f"{each:.3g}" for each in degrees])
            panel.tick_params("x", which="minor", bottom=False, labelbottom=False)
            panel.set_title(heading, size=10)
    for column, name in zip(axes.T, _METRICS, strict=True):
        tops = [panel.get_ylim()[1] for panel in column]
        for panel, top in zip(column, tops, strict=True):
            panel.set_ylim(0, max(tops) if name == "heading_disagreement" else top)
    draw.shared_legend(figure, axes[0, 0])
    return figure


def turning(datasets: Datasets) -> Figure:
    rate = datasets["samiloglu_turning"]["turn_rate"].sortby(LIMIT)
    limits = sorted({0, rate.sizes[LIMIT] - 1})
    rate = rate.isel({LIMIT: limits, "time": slice(1, None)})  # No step lies behind the start.
    bins = np.round(16 * np.log10(rate["step"].values))  # Early steps have one each.
    steps = rate["step"].groupby(rate["step"].copy(data=bins).rename("bin")).mean().values
    rate = rate.groupby(rate["step"].copy(data=bins).rename("bin")).mean(skipna=False)
    rate = rate.rename(bin="time").assign_coords(time=steps)
    title = "Turn rate, in logarithmic bins of steps (dashed: asynchronous)"
    figure, axes = draw.panels(rate.sizes["space"], len(limits), title)
    for row, (space, in_space) in zip(axes, draw.each(rate, "space"), strict=True):
        for panel, (limit, runs) in zip(row, draw.each(in_space, LIMIT), strict=True):
            _strategies(panel, runs, "time")
            panel.set(xscale="log", xlabel="step", ylabel="rad/step", ylim=(0, None))
            panel.set_title(f"{space}, {limit.removeprefix('model.')}", size=10)
    figure.set_figwidth(8)
    draw.shared_legend(figure, axes[0, 0])
    return figure


def drift(datasets: Datasets) -> Figure:
    shown = [
        (_strategy(x), y) for x, y in draw.each(directions(datasets["samiloglu_drift"]), "model")
    ]
    with contextlib.suppress(NotRun):
        signed = pick(directions(datasets["samiloglu_signed"]), model_headings="signed")
        shown.insert(1, ("strategy 1, headings in (-π, π)", signed))
    with contextlib.suppress(NotRun):
        printed = pick(directions(datasets["samiloglu_printed_drift"]), model_turn_kind="printed")
        shown.append(("strategy 3, eq. 10 as printed", printed))
    title = "Headings at the last step, over all agents and seeds"
    figure, [axes] = draw.panels(1, len(shown), title, sharey=True)
    for panel, (name, runs) in zip(axes, shown, strict=True):
        heading = np.arctan2(*(runs.sel(axis=axis).values for axis in "yx")) % (2 * np.pi)
        counts, edges = np.histogram(heading, 24, (0, 2 * np.pi))
        panel.stairs(counts / heading.size, edges, fill=True)
        panel.set_title(name, size=10)
        panel.set_xlabel("heading (rad)")
        panel.set_xticks([0, np.pi, 2 * np.pi], ["0", "π", "2π"])
    axes[0].set_ylabel("share of agents")
    figure.set_figwidth(min(figure.get_figwidth(), 12.8))
    return figure
