"""Samiloglu, Gazi and Koku (2008): three orientation agreement strategies."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flockjax_papers import _figures as draw
from flockjax_papers._claims import Claim, judge
from flockjax_papers._intervals import mean, ratio
from flockjax_papers._paper import Datasets, Paper
from flockjax_papers._runs import ends, last, pick

_FIRST, _OTHERS = "heading_average", ["relative_angle", "vicsek"]
_METRICS = {
    "mean_distance": "mean distance",
    "heading_disagreement": "heading disagreement (rad)",
    "clusters": "clusters",
    "turn_rate": "turn rate (rad/step)",
}


def _claims(datasets: Datasets) -> Iterator[Claim]:
    final = {name: last(datasets["samiloglu"][name]) for name in _METRICS}
    distance = final["mean_distance"]
    for space in distance["space"].values:
        yield from _strategy_claims(
            {n: pick(runs, space=space) for n, runs in final.items()}, space
        )
    yield judge(
        "A weaker turn limit gives a tighter flock.",
        "tighter (figs. 4, 10, 16, 22)",
        "mean distance, weakest limit / strictest",
        lambda: ratio(*ends(distance, "model_max_turn")),
        below=1,
    )
    yield judge(
        "Asynchrony makes every strategy worse.",
        "worse (sections 5.1.2, 5.2.2)",
        "mean distance over all turn limits, asynchronous / synchronous",
        lambda: ratio(*ends(distance.mean("model_max_turn", skipna=False), "delay_max")),
        above=1,
    )
    yield judge(
        "A bounded region gives a tighter flock.",
        "tighter (section 5.2)",
        "mean distance, reflecting / open",
        lambda: ratio(pick(distance, space="reflecting"), pick(distance, space="open")),
        below=1,
    )
    yield judge(
        "In open space the turning dies out.",
        "settles to 0",
        "turn rate at the end, in rad/step",
        lambda: mean(pick(final["turn_rate"], space="open")),
        below=0.001,
    )
    direction = _directions(datasets).mean("agent", skipna=False)
    yield judge(
        "Strategy 1 drifts to the heading π.",
        "π (eq. 13)",
        "mean of cos(heading - π) at the end",
        lambda: mean(-pick(direction, model=_FIRST, axis="x")),
        above=0.5,
    )
    yield judge(
        "Strategies 2 and 3 favor no direction.",
        "0 (eq. 19, 28)",
        "each component of the mean direction at the end",
        lambda: mean(pick(direction, model=_OTHERS)),
        above=-0.2,
        below=0.2,
    )


def _strategy_claims(final: dict[str, xr.DataArray], space: str) -> Iterator[Claim]:
    distance = final["mean_distance"]

    def lead(name: str) -> xr.Dataset:
        return mean(pick(final[name], model=_FIRST) - pick(final[name], model=_OTHERS))

    yield judge(
        f"Strategy 1 gives the tightest flock at every turn limit ({space}).",
        "best",
        "mean distance, strategy 1 / another",
        lambda: ratio(pick(distance, model=_FIRST), pick(distance, model=_OTHERS)),
        below=1,
    )
    yield judge(
        f"Strategy 1 agrees best on a heading at every turn limit ({space}).",
        "best",
        "heading disagreement, strategy 1 - another",
        lambda: lead("heading_disagreement"),
        below=0,
    )
    yield judge(
        f"Strategy 1 leaves the fewest clusters at every turn limit ({space}).",
        "best",
        "clusters, strategy 1 - another",
        lambda: lead("clusters"),
        below=0,
    )
    overall = distance.mean("model_max_turn", skipna=False)
    yield judge(
        f"Strategies 2 and 3 perform alike ({space}).",
        "close",
        "mean distance over all turn limits, strategy 2 / strategy 3",
        lambda: ratio(*(pick(overall, model=name) for name in _OTHERS)),
        above=0.8,
        below=1.25,
    )


def _directions(datasets: Datasets) -> xr.DataArray:
    """Every agent's last unit velocity."""
    velocity = datasets["samiloglu_drift"]["velocity"].isel(time=-1, drop=True)
    speed = (velocity**2).sum("axis", skipna=False) ** 0.5
    return (velocity / speed.where(speed > 0)).rename(replica="seed")


def _against_limit(dataset: xr.Dataset) -> Figure:
    title = "The last step against the turn limit (dashed: asynchronous)"
    figure, axes = draw.panels(dataset.sizes["space"], len(_METRICS), title)
    limit = dataset["model_max_turn"].values.astype(float)
    degrees = np.degrees(np.where(np.isnan(limit), np.pi, limit))
    for column, (name, text) in zip(axes.T, _METRICS.items(), strict=True):
        final = last(dataset[name]).assign_coords(model_max_turn=degrees)
        for panel, (space, runs) in zip(column, draw.each(final, "space"), strict=True):
            _strategies(panel, runs.sortby("model_max_turn"), "model_max_turn")
            panel.set(xscale="log", xlabel="turn limit (degrees)", ylabel=text, title=space)
    draw.legend(axes[0, 2])
    return figure


def _turning(dataset: xr.Dataset) -> Figure:
    limits = sorted({0, dataset.sizes["model_max_turn"] - 1})
    rate = dataset["turn_rate"].sortby("model_max_turn").isel(model_max_turn=limits)
    rate = rate.where(rate["step"] > 0)  # No step lies behind the first record.
    title = "Turn rate over time (dashed: asynchronous)"
    figure, axes = draw.panels(rate.sizes["space"], len(limits), title)
    for row, (space, in_space) in zip(axes, draw.each(rate, "space"), strict=True):
        for panel, (limit, runs) in zip(row, draw.each(in_space, "model_max_turn"), strict=True):
            _strategies(panel, runs, "time")
            panel.set_title(f"{space}, {limit}", size=9)
        row[0].set_ylabel("rad/step")
    draw.legend(axes[0, 0])
    return figure


def _strategies(panel: Axes, runs: xr.DataArray, along: str) -> None:
    for number, (model, of_model) in enumerate(draw.each(runs, "model")):
        for place, (_, line) in enumerate(draw.each(of_model, "delay_max")):
            dashes = "--" if line["delay_max"] > 0 else "-"
            name = None if place else model
            draw.curve(panel, line, along, color=f"C{number}", linestyle=dashes, label=name)


def _drift(direction: xr.DataArray) -> Figure:
    x, y = direction.sel(axis="x"), direction.sel(axis="y")
    heading = xr.apply_ufunc(np.arctan2, y, x) % (2 * np.pi)
    title = "Headings at the last step, over all agents and seeds"
    figure, axes = draw.panels(1, direction.sizes["model"], title, sharey=True)
    for panel, (model, runs) in zip(axes[0], draw.each(heading, "model"), strict=True):
        counts, edges = np.histogram(runs.values, 24, (0, 2 * np.pi))
        panel.stairs(counts / runs.size, edges, fill=True)
        panel.set(title=model, xlabel="heading")
        panel.set_xticks([0, np.pi, 2 * np.pi], ["0", "π", "2π"])
    axes[0, 0].set_ylabel("share of agents")
    return figure


def _figures(datasets: Datasets) -> dict[str, Figure]:
    return {
        "samiloglu_limits": _against_limit(datasets["samiloglu"]),
        "samiloglu_turning": _turning(datasets["samiloglu"]),
        "samiloglu_drift": _drift(_directions(datasets)),
    }


paper = Paper(
    "Samiloglu, Gazi and Koku (2008): three orientation agreement strategies",
    ("samiloglu", "samiloglu_drift"),
    _claims,
    _figures,
)
