"""Ma and Lai: Cucker-Smale flocking under asynchronous updates."""

from collections.abc import Callable, Iterator
from functools import partial

import xarray as xr

from flockjax_papers import _ma_lai_figures as figures
from flockjax_papers._claims import NEARLY_ALL, Claim, height, judge, judge_order, observe
from flockjax_papers._intervals import mean, ratio, share
from flockjax_papers._ma_lai_table import DIAMETERS, GROUPS, SPREAD, appendix, with_table
from flockjax_papers._paper import Paper
from flockjax_papers._runs import Datasets, NotRun, ends, lowest, pick, rises, within

_TIME, _DIAMETER = "flocking_time", "flocking_diameter"
_READINGS = ("eq. 7", "one speed stays constant")

Runs = Callable[[str], xr.DataArray]
"""Those of a metric, under one reading."""


def _runs(datasets: Datasets, reading: str, metric: str) -> xr.DataArray:
    """Section 3.2.1 gives agents of one speed a constant speed, which eq. 7 does not keep."""
    runs = datasets["ma_lai"][metric]
    if reading == _READINGS[0]:
        return runs
    constant = pick(datasets["ma_lai_constant"][metric], **{SPREAD: [0.0]})
    different = runs.isel({SPREAD: runs[SPREAD].values > 0})
    return xr.concat([constant, different], SPREAD, join="inner")


def _claims(datasets: Datasets) -> Iterator[Claim]:
    readings = [(name, partial(_runs, datasets, name)) for name in _READINGS]
    for rows in zip(*(_reported(runs, name) for name, runs in readings), strict=True):
        yield from rows
    yield from _cited(datasets["ma_lai_beta"][_TIME].notnull())
    yield from _beyond(datasets)


def _slowdown(time: xr.DataArray) -> xr.Dataset:
    return ratio(*(pick(time, **{GROUPS: count}) for count in (10, 1)))


def _slope(time: xr.DataArray) -> xr.Dataset:
    """Each seed's line of least squares, against the groups."""
    if time.sizes[GROUPS] < 2:
        raise NotRun(f"needs two values of {GROUPS}")
    arm = time[GROUPS] - time[GROUPS].mean()
    return mean((time * arm).sum(GROUPS, skipna=False) / (arm**2).sum())


def _reported(runs: Runs, reading: str) -> Iterator[Claim]:
    number, order = partial(judge, reading=reading), partial(judge_order, reading=reading)

    def synchronous() -> xr.DataArray:
        return lowest(runs(_TIME), GROUPS)

    def same_speed() -> xr.DataArray:
        return lowest(runs(_TIME), SPREAD)

    def loss(values: xr.DataArray, dim: str) -> xr.DataArray:
        return -rises(values, dim) / height(values)

    def doubled() -> xr.Dataset:
        small, large = (pick(synchronous(), agents=sizes) for sizes in ([10, 20], [20, 40]))
        return ratio(large.assign_coords(agents=small["agents"]), small)

    def span(dim: str) -> str:
        high, low = ends(DIAMETERS, dim)
        return f"{(high / low).min().item():.2f} to {(high / low).max().item():.2f} times (table 1)"

    yield order(
        "Different starting speeds take longer to flock.",
        "longer (fig. 2)",
        "flocking time, same speed - different speeds",
        lambda: loss(synchronous(), SPREAD),
    )
    yield number(
        "Doubling the flock adds 30 to 40% to the flocking time.",
        "1.3 to 1.4 (section 3.2.1)",
        "flocking time, twice the agents / 10 or 20",
        doubled,
        above=1 + 0.3 * 0.75,
        below=1 + 0.4 * 1.25,
    )
    yield order(
        "Asynchrony lengthens the flocking time.",
        "longer (fig. 5)",
        "loss of flocking time, from one number of groups to the next",
        lambda: loss(same_speed(), GROUPS),
    )
    yield number(
        "Up to 30 agents, each group adds about 0.22 to it.",
        "0.22 (section 3.2.2)",
        "slope of the flocking time, in periods",
        lambda: _slope(within(same_speed(), "agents", high=31)),
        above=0.165,
        below=0.275,
    )
    yield number(
        "Ten agents in ten groups take four times as long.",
        "4 (section 3.2.2)",
        "flocking time, 10 groups / 1",
        lambda: _slowdown(pick(same_speed(), agents=10)),
        above=3,
        below=5,
    )
    yield order(
        "Asynchrony widens the flock.",
        span(GROUPS),
        "loss of diameter, from one number of groups to the next",
        lambda: loss(runs(_DIAMETER), GROUPS),
    )
    yield number(
        "Different starting speeds widen the flock substantially.",
        span(SPREAD),
        "diameter, different speeds / same",
        lambda: ratio(*ends(runs(_DIAMETER), SPREAD)),
        above=1.1,
    )
    yield number(
        "The diameters are those of Table 1.",
        f"{DIAMETERS.min().item():.2f} to {DIAMETERS.max().item():.2f} (table 1)",
        "diameter, ours / Table 1",
        lambda: ratio(*with_table(runs(_DIAMETER))),
        above=0.8,
        below=1.25,
    )


def _cited(flocked: xr.DataArray) -> Iterator[Claim]:
    def slow_minus_fast() -> xr.Dataset:
        fast, slow = ends(within(flocked, "model_beta", low=0.5).mean("model_beta"), "start_speed")
        return mean(slow - fast)

    yield judge(
        "For β below 1/2 every start flocks.",
        "always (section 2.2)",
        "share of seeds that flock at every such β and starting speed",
        lambda: share(within(flocked, "model_beta", high=0.5).all(["model_beta", "start_speed"])),
        above=NEARLY_ALL,
        limit=True,
    )
    yield judge(
        "For β above 1/2 flocking depends on the start.",
        "conditional (section 2.2)",
        "share of runs that flock, slowest start - fastest",
        slow_minus_fast,
        above=0,
    )


def _beyond(datasets: Datasets) -> Iterator[Claim]:
    def in_substeps() -> xr.Dataset:
        time = pick(lowest(datasets["ma_lai"][_TIME], SPREAD), agents=10)
        return _slowdown(time * time[GROUPS])

    def continuous(metric: str) -> xr.Dataset:
        return mean(pick(datasets["ma_lai_continuous"][metric], agents=10))

    def ticks(estimate: Callable[[xr.DataArray], xr.Dataset], metric: str) -> xr.Dataset:
        return estimate(datasets["ma_lai_ticks"][metric])

    longer, per_tick = "flocking time, 10 groups / 1", "One group per tick of 0.2"
    yield observe("Counting substeps as time", "4 (section 3.2.2)", longer, in_substeps)
    yield observe(per_tick, "4 (section 3.2.2)", longer, partial(ticks, _slowdown, _TIME))
    slope = "slope of the flocking time"
    yield observe(per_tick, "0.22 (section 3.2.2)", slope, partial(ticks, _slope, _TIME))
    wider = "diameter, 10 groups / 1"
    yield observe(per_tick, "1.44 (table 1)", wider, partial(ticks, _slowdown, _DIAMETER))
    for metric in (_TIME, _DIAMETER):
        yield observe(
            "The continuous model under rk4",
            "does not simulate it (eq. 5)",
            f"{metric.replace('_', ' ')} of 10 agents",
            partial(continuous, metric),
        )


paper = Paper(
    "Ma and Lai: Cucker-Smale flocking under asynchronous update dynamics",
    ("ma_lai", "ma_lai_beta"),
    ("ma_lai_constant", "ma_lai_continuous", "ma_lai_ticks"),
    _claims,
    {"ma_lai_asynchrony": figures.asynchrony, "ma_lai_convergence": figures.convergence},
    appendix,
)
