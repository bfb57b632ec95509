"""The figures for Ma and Lai."""

import xarray as xr
from matplotlib.figure import Figure

from flockjax_papers import _figures as draw
from flockjax_papers._ma_lai_table import DIAMETERS, GROUPS, SPREAD
from flockjax_papers._runs import Datasets


def asynchrony(datasets: Datasets) -> Figure:
    title = "Flocking against the number of groups (dashed: different speeds)"
    figure, [[periods, substeps, width]] = draw.panels(1, 3, title)
    dataset = datasets["ma_lai"]
    dataset = dataset.assign_coords({GROUPS: dataset[GROUPS].fillna(1)})
    time = dataset["flocking_time"]
    for panel, values, text in (
        (periods, time, "flocking time (periods)"),
        (substeps, time * time[GROUPS], "flocking time (substeps)"),
        (width, dataset["flocking_diameter"], "flocking diameter"),
    ):
        for number, (agents, of_size) in enumerate(draw.each(values, "agents")):
            for place, (_, runs) in enumerate(draw.each(of_size, SPREAD)):
                style = {"color": draw.color(number), "linestyle": _dashes(runs)}
                draw.curve(panel, runs, GROUPS, label=None if place else agents, **style)
        panel.set(xlabel="groups", ylabel=text, ylim=(0, None))
    printed = DIAMETERS.min(["agents", SPREAD]), DIAMETERS.max(["agents", SPREAD])
    width.fill_between(DIAMETERS[GROUPS], *printed, color="gray", alpha=0.5, lw=0, label="Table 1")
    draw.shared_legend(figure, width)
    return figure


def convergence(datasets: Datasets) -> Figure:
    figure, [[curves, decay]] = draw.panels(1, 2, "Convergence (dashed: different speeds)")
    order = datasets["ma_lai"]["polarization"]
    count = order.sizes[GROUPS]
    order = order.isel({"agents": order.sizes["agents"] // 2, "time": slice(11)})
    shown = order.isel({GROUPS: sorted({0, (count - 1) // 2, count - 1})})
    for number, (groups, of_groups) in enumerate(draw.each(shown, GROUPS)):
        for place, (_, runs) in enumerate(draw.each(of_groups, SPREAD)):
            style = {"color": draw.color(number), "linestyle": _dashes(runs)}
            name = None if place else groups.removeprefix("scheduler.")
            draw.curve(curves, runs, "time", label=name, **style)
    curves.set(ylabel=f"polarization, {order['agents'].item()} agents", xlabel="time (periods)")
    for speed, runs in draw.each(datasets["ma_lai_beta"]["flocking_time"], "start_speed"):
        draw.curve(decay, runs.notnull(), "model_beta", label=speed.removeprefix("start."))
    decay.axvline(0.5, color="gray", linestyle=":")
    decay.set(xlabel="β", ylabel="share of runs that flock")
    draw.legend(curves)
    draw.legend(decay)
    return figure


def _dashes(runs: xr.DataArray) -> str:
    return "--" if runs[SPREAD] > 0 else "-"
