"""Moshtagh, Jadbabaie and Daniilidis (2005): flocking from bearing, flow and time to collision.

Rows that name no reading test eq. 8, computed from the image by `model.law=weighted`.
"""

from collections.abc import Iterator
from functools import partial

import xarray as xr

from flockjax_papers import _moshtagh_figures as figures
from flockjax_papers._claims import NEARLY_ALL, Claim, judge, observe
from flockjax_papers._intervals import mean, ratio, share
from flockjax_papers._paper import Paper
from flockjax_papers._runs import Datasets, NotRun, ends, highest, last, lowest, pick, within

_ALIGNED = 0.01
_AGREE = f"share of runs that agree to {_ALIGNED} rad"
_ARRIVE = f"share of runs that end within {_ALIGNED} rad of the leader"
_FOLLOW = "share of runs that lag under 0.5 rad through the last tenth"
_RATE, _SPREAD = "leaders_turn_rate", "start_heading_spread"
_LAWS = {
    "the flow is that of the turn being solved for, which is eq. 8": "weighted",
    "the flow is that of the step before": "printed",
}
_in_the_limit = partial(judge, above=NEARLY_ALL, limit=True)


def _late(runs: xr.DataArray) -> xr.DataArray:
    """The last tenth of the records."""
    if runs.sizes["time"] < 20:
        raise NotRun("needs 20 records")
    return runs.isel(time=slice(-(runs.sizes["time"] // 10) - 1, None))


def _aligned(datasets: Datasets, experiment: str, **where: object) -> xr.Dataset:
    runs = datasets[experiment]
    angle = runs["leader_error" if "leader_error" in runs else "heading_disagreement"]
    return share(last(pick(angle, **where)) < _ALIGNED)


def _settled(distance: xr.DataArray) -> xr.Dataset:
    late = _late(distance)
    return share(late.max("time", skipna=False) < 1.01 * late.min("time", skipna=False))


def _following(error: xr.DataArray) -> xr.Dataset:
    return share((_late(error) < 0.5).all("time"))


def _claims(datasets: Datasets) -> Iterator[Claim]:
    yield from _leaderless(datasets)
    yield from _led(datasets)
    yield from _beyond(datasets)


def _leaderless(datasets: Datasets) -> Iterator[Claim]:
    aligned, distance = partial(_aligned, datasets), datasets["moshtagh"]["mean_distance"]
    for reading, law in _LAWS.items():
        yield judge(
            "Under eq. 9, ten agents align by time 100.",
            "they do (section VII, fig. 5)",
            _AGREE,
            partial(aligned, "moshtagh_printed", model_law=law),
            above=NEARLY_ALL,
            reading=reading,
        )
    yield _in_the_limit(
        "The distances between agents settle.",
        "they do (theorem 4.2)",
        "share of runs whose mean distance moves under 1% in the last tenth",
        partial(_settled, distance),
    )
    yield _in_the_limit(
        "Headings align on jointly connected graphs with a dwell time.",
        "they do (theorem 4.5)",
        _AGREE,
        partial(aligned, "moshtagh_switching"),
    )
    yield _in_the_limit(
        "With delays, headings that are close still align.",
        "linear stability holds (remark 4.6)",
        _AGREE,
        partial(aligned, "moshtagh_delay"),
    )
    yield _in_the_limit(
        "The geodesic law aligns a flock in 3D.",
        "it does (theorem 6.1, fig. 8)",
        _AGREE,
        partial(aligned, "moshtagh", space_dim=3, model="geodesic"),
    )
    yield _in_the_limit(
        "That law works from the image alone.",
        "it can be solved for (section VI)",
        _AGREE,
        partial(aligned, "moshtagh_spatial", model_law="unweighted"),
    )


def _led(datasets: Datasets) -> Iterator[Claim]:
    error = lowest(datasets["moshtagh_leader"]["leader_error"], _SPREAD)
    yield _in_the_limit(
        "A flock within 90° of a fixed leader takes its heading.",
        "it does (section V)",
        _ARRIVE,
        lambda: share(last(pick(error, **{_RATE: 0})) < _ALIGNED),
    )
    for graph, source in (("switching", "section V"), ("radius", "section VII, fig. 6")):
        yield _in_the_limit(
            f"It also does on a {graph} graph.",
            f"it does ({source})",
            _ARRIVE,
            partial(_aligned, datasets, "moshtagh_followers", neighbors=graph),
        )
    yield _in_the_limit(
        "The flock can follow a turning leader.",
        "it does, at no stated rate (fig. 7)",
        f"{_FOLLOW}, at the slowest turn",
        lambda: _following(lowest(within(error, _RATE, low=0), _RATE)),
    )


def _beyond(datasets: Datasets) -> Iterator[Claim]:
    error = datasets["moshtagh_leader"]["leader_error"]
    end, fastest = error["time"].values[-1], error[_RATE].max().item()

    def cohesive(metric: str) -> xr.DataArray:
        return last(datasets["moshtagh_cohesion"][metric])

    yield observe(
        f"A fixed leader, from any heading, by time {end:g}",
        "proves the limit, from within 90° (section V)",
        _ARRIVE,
        lambda: share(last(pick(ends(error, _SPREAD)[0], **{_RATE: 0})) < _ALIGNED),
    )
    yield observe(
        f"A leader that turns at {fastest:g} rad per unit time",
        "states no rate (fig. 7)",
        _FOLLOW,
        lambda: _following(highest(within(lowest(error, _SPREAD), _RATE, low=0), _RATE)),
    )
    yield observe(
        "Dwell times of 7, 20 and 100 steps in one flock",
        "defines them, and analyzes one for all (section IV.B)",
        _AGREE,
        partial(_aligned, datasets, "moshtagh_dwell"),
    )
    yield observe(
        "The law of eq. 8, with its weights, in 3D",
        "has only the unweighted one (section VI)",
        _AGREE,
        partial(_aligned, datasets, "moshtagh", space_dim=3, model="vision"),
    )
    future, cohesion = "leaves it to future work (section VIII)", "model_attraction_rate"
    yield observe(
        "Vision with a potential for cohesion",
        future,
        "mean distance at the end, strongest / weakest",
        lambda: ratio(*ends(cohesive("mean_distance"), cohesion)),
    )
    yield observe(
        "Vision with a potential for cohesion",
        future,
        "heading disagreement at the end, at the strongest, in rad",
        lambda: mean(highest(cohesive("heading_disagreement"), cohesion)),
    )


paper = Paper(
    "Moshtagh, Jadbabaie and Daniilidis (2005): vision-based flocking",
    ("moshtagh", "moshtagh_switching", "moshtagh_leader"),
    tuple(
        f"moshtagh_{x}" for x in ("printed", "spatial", "delay", "followers", "dwell", "cohesion")
    ),
    _claims,
    {"moshtagh_angles": figures.angles, "moshtagh_paths": figures.paths},
)
