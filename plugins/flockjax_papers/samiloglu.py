"""Samiloglu, Gazi and Koku (2008): three orientation agreement strategies."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import xarray as xr

from flockjax_papers import _samiloglu_figures as figures
from flockjax_papers._claims import Claim, height, judge, judge_order, observe
from flockjax_papers._intervals import mean
from flockjax_papers._paper import Paper
from flockjax_papers._runs import Datasets, NotRun, ends, highest, last, pick, rises
from flockjax_papers._samiloglu_figures import LIMIT, STRATEGIES, directions

_FIRST, _SECOND, _THIRD = STRATEGIES
_METRICS = ("mean_distance", "heading_disagreement", "clusters")
_PRINTED, _WRAPPED = "as printed", "angles wrapped"
_READINGS = {_PRINTED: "samiloglu_printed", _WRAPPED: "samiloglu"}
_SPACES = {
    "open": ("in open space", "section 5.1", "section 5.1.2"),
    "reflecting": ("between walls", "section 5.2", "section 5.2.2"),
}
_CLOSE = 0.25


def _final(datasets: Datasets, reading: str, metrics: tuple[str, ...] = _METRICS) -> xr.DataArray:
    """The metrics at the last step, each of which has figures of its own."""
    runs = datasets[_READINGS[reading]]
    return xr.Dataset({name: last(runs[name]) for name in metrics}).to_dataarray("metric")


def _claims(datasets: Datasets) -> Iterator[Claim]:
    for space in datasets["samiloglu"]["space"].values:
        compared = [_comparisons(partial(_final, datasets, x), space, x) for x in _READINGS]
        for rows in zip(*compared, strict=True):
            yield from rows
    for rows in zip(*(_overall(partial(_final, datasets, x), x) for x in _READINGS), strict=True):
        yield from rows
    yield from _turning(datasets)
    yield from _headings(datasets)
    for turn in ("short", "unwrapped", "printed"):
        yield observe(
            f"Strategy 3 with `turn_kind={turn}`, between walls at 10°",
            "subtracts angles without saying how (eq. 10)",
            "mean distance",
            lambda turn=turn: mean(  # type: ignore[misc]
                last(pick(datasets["samiloglu_seam"]["mean_distance"], model_turn_kind=turn))
            ),
        )


def _comparisons(final: Callable[[], xr.DataArray], space: str, reading: str) -> Iterator[Claim]:
    """Each is a claim about every metric, turn limit and degree of asynchrony."""
    where, source, on_asynchrony = _SPACES.get(
        space, (f"in space={space}", "section V", "section V")
    )
    order = partial(judge_order, reading=reading)

    def runs() -> xr.DataArray:
        return pick(final(), space=space)

    def shares() -> xr.DataArray:
        return runs() / height(runs(), within=["metric", "delay_max"])

    def apart(first: str, second: str) -> xr.DataArray:
        return pick(shares(), model=first) - pick(shares(), model=second)

    for number, other in ((2, _SECOND), (3, _THIRD)):
        yield order(
            f"Strategy 1 beats strategy {number} {where}.",
            f"it is best ({source})",
            f"strategy 1 - strategy {number}",
            partial(apart, _FIRST, other),
        )
    yield judge(
        f"Strategies 2 and 3 perform alike {where}.",
        f"close ({source})",
        "strategy 2 - strategy 3, at worst",
        lambda: mean(apart(_SECOND, _THIRD)),
        above=-_CLOSE,
        below=_CLOSE,
        reading=reading,
    )
    yield order(
        f"A weaker turn limit is better {where}.",
        f"in all strategies ({source})",
        "rise from one limit to the next",
        lambda: rises(shares(), LIMIT),
    )
    yield order(
        f"Asynchrony is worse {where}.",
        f"in all strategies ({on_asynchrony})",
        "synchronous - asynchronous",
        lambda: -rises(runs(), "delay_max") / height(runs(), within=["metric"]),
    )


def _overall(final: Callable[[], xr.DataArray], reading: str) -> Iterator[Claim]:
    def walled() -> xr.DataArray:
        inside, outside = (pick(final(), space=each) for each in ("reflecting", "open"))
        return (inside - outside) / height(inside, outside, within=["metric"])

    def ranked() -> xr.DataArray:
        angle = pick(final(), metric="heading_disagreement")
        if angle.size == angle.sizes["seed"]:
            raise NotRun("needs two cases")
        best = highest(pick(angle, space="reflecting", delay_max=0, model=_FIRST), LIMIT)
        return (best - angle) / height(angle)

    yield judge_order(
        "A bounded region is better.", "it is (section 5.2)", "reflecting - open", walled, reading
    )
    yield judge_order(
        "Headings agree best under strategy 1, synchronous, without a limit and between walls.",
        "they do (section VII)",
        "heading disagreement, that case - any",
        ranked,
        reading,
    )


def _turning(datasets: Datasets) -> Iterator[Claim]:
    def final_rate(reading: str) -> xr.Dataset:
        return mean(pick(_final(datasets, reading, ("turn_rate",)), space="open"))

    def peak_excess() -> xr.DataArray:
        peaks = datasets["samiloglu_turning"]["turn_rate"].max("time", skipna=False)
        weak, strict = ends(pick(peaks, space="open"), LIMIT)
        return (strict - weak) / height(strict, weak)

    def open_excess() -> xr.DataArray:
        rate = pick(datasets["samiloglu_turning"]["turn_rate"], delay_max=0)
        outside, inside = (pick(rate, space=x).mean("time", skipna=False) for x in _SPACES)
        return (outside - inside) / height(outside, inside)

    for reading in _READINGS:
        yield judge(
            "In open space the turning dies out.",
            "settles to 0 (section 5.1)",
            "turn rate at the end, in rad/step",
            partial(final_rate, reading),
            below=0.001,
            reading=reading,
        )
    yield judge_order(
        "Agents turn less under a strict limit.",
        "less (section 5.1)",
        "highest turn rate, strictest limit - weakest",
        peak_excess,
    )
    yield judge_order(
        "Agents turn more between walls.",
        "much more (section 5.2.1)",
        "mean turn rate, open - reflecting",
        open_excess,
    )


def _headings(datasets: Datasets) -> Iterator[Claim]:
    def direction(experiment: str, **where: object) -> xr.DataArray:
        return pick(directions(datasets[experiment]).mean("agent", skipna=False), **where)

    def unbiased(number: int, source: str, reading: str, experiment: str, **where: str) -> Claim:
        return judge(
            f"Strategy {number} favors no direction.",
            f"0 ({source}, section VII)",
            "each component of the mean direction at the end",
            lambda: mean(direction(experiment, **where)),
            above=-0.2,
            below=0.2,
            reading=reading,
        )

    yield judge(
        "Strategy 1 drifts to the heading π.",
        "π (eq. 13)",
        "mean of cos(heading - π) at the end",
        lambda: mean(-direction("samiloglu_drift", model=_FIRST, axis="x")),
        above=0.5,
    )
    yield judge(
        "With headings in (-π, π) it drifts to 0.",
        "0 (section VI)",
        "mean of cos(heading) at the end",
        lambda: mean(direction("samiloglu_signed", model_headings="signed", axis="x")),
        above=0.5,
    )
    yield unbiased(2, "eq. 19", "", "samiloglu_drift", model=_SECOND)
    yield unbiased(3, "eq. 28", _PRINTED, "samiloglu_printed_drift", model_turn_kind="printed")
    yield unbiased(3, "eq. 28", _WRAPPED, "samiloglu_drift", model=_THIRD)
    yield judge(
        "Under strategy 2, three agents 120° apart never agree.",
        "they keep their headings (section 3.2)",
        "heading disagreement at the end, in degrees",
        lambda: mean(
            last(pick(datasets["samiloglu_deadlock"]["heading_disagreement"], model=_SECOND))
            * (180 / math.pi)
        ),
        above=119,
    )


paper = Paper(
    "Samiloglu, Gazi and Koku (2008): three orientation agreement strategies",
    ("samiloglu", "samiloglu_drift"),
    tuple(
        f"samiloglu_{x}"
        for x in ("printed", "turning", "signed", "printed_drift", "deadlock", "seam")
    ),
    _claims,
    {
        "samiloglu_limits": figures.against_limit,
        "samiloglu_turning": figures.turning,
        "samiloglu_drift": figures.drift,
    },
)
