"""Moshtagh, Jadbabaie and Daniilidis (2005): flocking from bearing, flow and time to collision."""

from collections.abc import Iterator
from functools import partial

import xarray as xr
from matplotlib.figure import Figure

from flockjax_papers import _figures as draw
from flockjax_papers._claims import NEARLY_ALL, Claim, judge
from flockjax_papers._intervals import share
from flockjax_papers._paper import Datasets, Paper
from flockjax_papers._runs import NotRun, last, pick

_ALIGNED = 0.01
_AGREE = f"share of runs that agree to {_ALIGNED} rad"
_RATE, _SPREAD = "leaders_turn_rate", "start_heading_spread"


def _late(runs: xr.DataArray) -> xr.DataArray:
    """The last tenth of the records."""
    if runs.sizes["time"] < 20:
        raise NotRun("needs 20 records")
    return runs.isel(time=slice(-(runs.sizes["time"] // 10) - 1, None))


def _aligned(angle: xr.DataArray, **where: object) -> xr.Dataset:
    return share(last(pick(angle, **where)) < _ALIGNED)


def _settled(distance: xr.DataArray) -> xr.Dataset:
    late = _late(distance)
    return share(late.max("time", skipna=False) < 1.01 * late.min("time", skipna=False))


def _following(error: xr.DataArray) -> xr.Dataset:
    return share((_late(error) < 0.5).all("time"))


def _claims(datasets: Datasets) -> Iterator[Claim]:
    always = partial(judge, above=NEARLY_ALL)
    free, led = datasets["moshtagh"], datasets["moshtagh_leader"]["leader_error"]
    for dim in free["space_dim"].values:
        for model in free["model"].values:
            yield always(
                f"Without a leader the headings align ({model}, {dim}D).",
                "they do (fig. 5)" if dim == 2 else "they do (section VI)",
                _AGREE,
                partial(_aligned, free["heading_disagreement"], space_dim=dim, model=model),
            )
    yield always(
        "The distances between agents settle.",
        "they do (theorem 4.2)",
        "share of runs whose mean distance moves under 1% in the last tenth",
        partial(_settled, free["mean_distance"]),
    )
    yield always(
        "Headings align on jointly connected graphs with a dwell time.",
        "they do (theorem 4.5)",
        _AGREE,
        partial(_aligned, datasets["moshtagh_switching"]["heading_disagreement"]),
    )
    end = led["time"].values[-1]
    for start, error in draw.each(led, _SPREAD):
        yield always(
            f"The flock has the heading of a fixed leader by time {end:g} ({start}).",
            "it does in the limit (section V), and in one run (fig. 6)",
            f"share of runs that end within {_ALIGNED} rad of the leader",
            partial(_aligned, error, leaders_turn_rate=0),
        )
    for rate, error in draw.each(_narrowest(led), _RATE):
        if error[_RATE] != 0:
            yield always(
                f"The flock follows a turning leader ({rate}).",
                "it does, at no stated rate (fig. 7)",
                "share of runs that lag under 0.5 rad through the last tenth",
                partial(_following, error),
            )


def _narrowest(runs: xr.DataArray) -> xr.DataArray:
    """The runs that start closest to the leader's heading."""
    return runs.sortby(_SPREAD).isel({_SPREAD: 0}, drop=True)


def _angles(datasets: Datasets) -> Figure:
    figure, [[free, dwell, led]] = draw.panels(1, 3, "The median seed, and the range of all")
    for _, of_dim in draw.each(datasets["moshtagh"]["heading_disagreement"], "space_dim"):
        for model, runs in draw.each(of_dim, "model"):
            draw.decay(free, runs, label=f"{model}, {runs['space_dim'].item()}D")
    switching = datasets["moshtagh_switching"]["heading_disagreement"]
    for hold, runs in draw.each(switching, "neighbors_hold"):
        draw.decay(dwell, runs, label=hold)
    for rate, runs in draw.each(_narrowest(datasets["moshtagh_leader"]["leader_error"]), _RATE):
        draw.decay(led, runs, label=rate)
    free.set(title="leaderless", ylabel="heading disagreement (rad)")
    dwell.set(title="switching graphs", ylabel="heading disagreement (rad)")
    led.set(title="with a leader", ylabel="angle to the leader (rad)")
    for panel in (free, dwell, led):
        panel.legend(fontsize=7, loc="upper right" if panel is free else "lower left")
    return figure


def _paths(datasets: Datasets) -> Figure:
    free, led = (
        datasets["moshtagh"]["position"],
        _narrowest(datasets["moshtagh_leader"]["position"]),
    )
    shown = [
        (f"leaderless, {each['space_dim'].item()}D", each, False)
        for _, each in draw.each(free.isel(model=0), "space_dim")
    ]
    rates = led.isel({_RATE: sorted({0, led.sizes[_RATE] // 2})})
    shown += [(rate, each, True) for rate, each in draw.each(rates, _RATE)]
    figure, [axes] = draw.panels(1, len(shown), "Paths of the first seed (black: the leader)")
    for number, (title, position, has_leader) in enumerate(shown):
        paths = (
            position.isel(replica=0).dropna("axis", how="all").transpose("agent", "axis", "time")
        )
        panel = axes[number]
        if paths.sizes["axis"] == 3:
            panel.remove()
            panel = figure.add_subplot(1, len(shown), number + 1, projection="3d")
            panel.locator_params(nbins=3)
        else:
            panel.set_aspect("equal", adjustable="datalim")
        for agent, path in enumerate(paths.values):
            color = "black" if has_leader and agent == 0 else "C0"
            panel.plot(*path, color=color, linewidth=0.8, marker=".", markevery=[-1])
        panel.set_title(title, size=10)
    return figure


def _figures(datasets: Datasets) -> dict[str, Figure]:
    return {"moshtagh_angles": _angles(datasets), "moshtagh_paths": _paths(datasets)}


paper = Paper(
    "Moshtagh, Jadbabaie and Daniilidis (2005): vision-based flocking",
    ("moshtagh", "moshtagh_switching", "moshtagh_leader"),
    _claims,
    _figures,
)
