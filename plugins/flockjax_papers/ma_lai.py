"""Ma and Lai: Cucker-Smale flocking under asynchronous updates."""

from collections.abc import Iterator
from functools import partial

import xarray as xr
from matplotlib.figure import Figure

from flockjax_papers import _figures as draw
from flockjax_papers._claims import NEARLY_ALL, Claim, judge
from flockjax_papers._intervals import mean, ratio, share
from flockjax_papers._ma_lai_table import DIAMETERS
from flockjax_papers._paper import Datasets, Paper, table
from flockjax_papers._runs import NotRun, ends, pick, within

_GROUPS, _SPREAD = "scheduler_groups", "start_speed_spread"


def _claims(datasets: Datasets) -> Iterator[Claim]:
    yield from _time_claims(datasets["ma_lai"]["flocking_time"])
    yield from _diameter_claims(datasets["ma_lai"]["flocking_diameter"])
    flocked = datasets["ma_lai_beta"]["flocking_time"].notnull()
    yield judge(
        "For β below 1/2 every start flocks.",
        "always (section 2.2)",
        "share of seeds that flock at every such β and starting speed",
        lambda: share(within(flocked, "model_beta", high=0.5).all(["model_beta", "start_speed"])),
        above=NEARLY_ALL,
    )

    def slow_minus_fast() -> xr.Dataset:
        fast, slow = ends(within(flocked, "model_beta", low=0.5).mean("model_beta"), "start_speed")
        return mean(slow - fast)

    yield judge(
        "For β above 1/2 flocking depends on the start.",
        "conditional (section 2.2)",
        "share of runs that flock, slowest start - fastest",
        slow_minus_fast,
        above=0,
    )


def _time_claims(time: xr.DataArray) -> Iterator[Claim]:
    fewest_groups = time.sortby(_GROUPS).isel({_GROUPS: 0}, drop=True)
    same_speed = time.sortby(_SPREAD).isel({_SPREAD: 0}, drop=True)

    def doubled() -> xr.Dataset:
        small, large = (pick(fewest_groups, agents=sizes) for sizes in ([10, 20], [20, 40]))
        return ratio(large.assign_coords(agents=small["agents"]), small)

    def slowdown(per_period: int) -> xr.Dataset:
        many, one = (pick(same_speed, agents=10, scheduler_groups=n) for n in (10, 1))
        return ratio(per_period * many, one)

    yield judge(
        "Different starting speeds take longer to flock.",
        "longer (fig. 2)",
        "flocking time over all flock sizes, different speeds / same",
        lambda: ratio(*ends(fewest_groups.mean("agents", skipna=False), _SPREAD)),
        above=1,
    )
    yield judge(
        "Doubling the flock adds 30 to 40% to the flocking time.",
        "1.3 to 1.4",
        "flocking time, twice the agents / 10 or 20",
        doubled,
        above=1.3,
        below=1.4,
    )
    yield judge(
        "Asynchrony lengthens the flocking time.",
        "longer (fig. 5)",
        "flocking time in periods, most groups / fewest",
        lambda: ratio(*ends(same_speed, _GROUPS)),
        above=1,
    )
    for unit, per_period in (("periods", 1), ("substeps", 10)):
        yield judge(
            f"Ten agents in ten groups take four times as long, counted in {unit}.",
            "4",
            f"flocking time in {unit}, 10 groups / 1",
            partial(slowdown, per_period),
            above=3,
            below=5,
        )


def _diameter_claims(diameter: xr.DataArray) -> Iterator[Claim]:
    def span(dim: str) -> str:
        high, low = ends(DIAMETERS, dim)
        return f"{(high / low).min().item():.2f} to {(high / low).max().item():.2f}"

    yield judge(
        "Asynchrony widens the flock substantially.",
        span(_GROUPS),
        "diameter, most groups / fewest",
        lambda: ratio(*ends(diameter, _GROUPS)),
        above=1.1,
    )
    yield judge(
        "Different starting speeds widen the flock substantially.",
        span(_SPREAD),
        "diameter, different speeds / same",
        lambda: ratio(*ends(diameter, _SPREAD)),
        above=1.1,
    )
    yield judge(
        "The diameters are those of Table 1.",
        f"{DIAMETERS.min().item():.2f} to {DIAMETERS.max().item():.2f}",
        "diameter, ours / Table 1",
        lambda: ratio(*_with_table(diameter)),
        above=0.8,
        below=1.25,
    )


def _with_table(diameter: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    ours, theirs = xr.align(diameter, DIAMETERS, join="inner")
    if theirs.size == 0:
        raise NotRun("no runs at the points of Table 1")
    return ours, theirs


def _appendix(datasets: Datasets) -> str:
    try:
        runs, theirs = _with_table(datasets["ma_lai"]["flocking_diameter"])
    except NotRun:
        return "No runs were made at the points of Table 1."
    ours, theirs = (
        each.stack(column=["agents", _SPREAD]).transpose(_GROUPS, "column")
        for each in (draw.average(runs), theirs)
    )
    header = [f"{n} {'DS' if spread else 'SS'}" for n, spread in ours["column"].values]
    rows = [
        [f"{groups:g}", *(f"{a:.2f} / {b:.2f}" for a, b in zip(mine, printed, strict=True))]
        for groups, mine, printed in zip(
            ours[_GROUPS].values, ours.values, theirs.values, strict=True
        )
    ]
    caption = (
        "Flock diameter, ours / Table 1, by agents with the same (SS) or different (DS) speeds:"
    )
    return f"{caption}\n\n{table(['groups', *header], rows)}"


def _asynchrony(dataset: xr.Dataset) -> Figure:
    title = "Flocking against the number of groups (dashed: different speeds)"
    figure, [[periods, substeps, width]] = draw.panels(1, 3, title)
    groups = dataset[_GROUPS].fillna(1)
    dataset = dataset.assign_coords({_GROUPS: groups})
    time = dataset["flocking_time"]
    for panel, values, text in (
        (periods, time, "flocking time (periods)"),
        (substeps, time * time[_GROUPS], "flocking time (substeps)"),
        (width, dataset["flocking_diameter"], "flocking diameter"),
    ):
        for number, (agents, of_size) in enumerate(draw.each(values, "agents")):
            for place, (_, runs) in enumerate(draw.each(of_size, _SPREAD)):
                style = {"color": f"C{number}", "linestyle": _dashes(runs)}
                draw.curve(panel, runs, _GROUPS, label=None if place else agents, **style)
        panel.set(xlabel="groups", ylabel=text)
    printed = DIAMETERS.min(["agents", _SPREAD]), DIAMETERS.max(["agents", _SPREAD])
    width.fill_between(DIAMETERS[_GROUPS], *printed, color="gray", alpha=0.5, label="Table 1")
    width.legend(handles=width.collections[-1:], fontsize=7, loc="center right")
    draw.legend(substeps)
    return figure


def _convergence(datasets: Datasets) -> Figure:
    figure, [[curves, decay]] = draw.panels(1, 2, "Convergence (dashed: different speeds)")
    order = datasets["ma_lai"]["polarization"]
    count = order.sizes[_GROUPS]
    order = order.isel({"agents": order.sizes["agents"] // 2, "time": slice(11)})
    shown = order.isel({_GROUPS: sorted({0, (count - 1) // 2, count - 1})})
    for number, (groups, of_groups) in enumerate(draw.each(shown, _GROUPS)):
        for place, (_, runs) in enumerate(draw.each(of_groups, _SPREAD)):
            style = {"color": f"C{number}", "linestyle": _dashes(runs)}
            draw.curve(curves, runs, "time", label=None if place else groups, **style)
    curves.set(ylabel=f"polarization, {order['agents'].item()} agents", xlabel="time (periods)")
    for speed, runs in draw.each(datasets["ma_lai_beta"]["flocking_time"], "start_speed"):
        draw.curve(decay, runs.notnull(), "model_beta", label=speed)
    decay.axvline(0.5, color="gray", linestyle=":")
    decay.set(xlabel="β", ylabel="share of runs that flock")
    draw.legend(curves)
    decay.legend(fontsize=7, loc="lower left")
    return figure


def _dashes(runs: xr.DataArray) -> str:
    return "--" if runs[_SPREAD] > 0 else "-"


def _figures(datasets: Datasets) -> dict[str, Figure]:
    return {
        "ma_lai_asynchrony": _asynchrony(datasets["ma_lai"]),
        "ma_lai_convergence": _convergence(datasets),
    }


paper = Paper(
    "Ma and Lai: Cucker-Smale flocking under asynchronous update dynamics",
    ("ma_lai", "ma_lai_beta"),
    _claims,
    _figures,
    _appendix,
)
