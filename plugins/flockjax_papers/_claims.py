"""A claim of a paper, and the verdict that the data give on it."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from flockjax_papers._intervals import mean
from flockjax_papers._runs import NotRun, label

NEARLY_ALL = 0.95
"""The share of runs that stands for "always"."""

SEEDS_FOR_ALL = math.ceil(math.log(0.025) / math.log(NEARLY_ALL))
"""How many runs without exception it takes to show that."""

TIE = 0.05
"""Two curves are level where they are closer than this share of their figure's height."""

Estimate = Callable[[], xr.Dataset]
_FROM_BEST = ("holds", "undecided", "fails")


@dataclasses.dataclass(frozen=True)
class Claim:
    """One row of a table. `ours`, `low` and `high` belong to the cell that is worst for it.

    `paper` is what the paper says, and where. A claim has a row for each `reading` of the paper. A
    row about a test that is ours, and not the paper's, has no verdict.
    """

    claim: str
    paper: str
    measure: str
    criterion: str
    ours: float = math.nan
    low: float = math.nan
    high: float = math.nan
    verdict: str | None = "not tested"
    note: str = ""
    reading: str = ""


def judge(
    claim: str,
    paper: str,
    measure: str,
    estimate: Estimate,
    above: float = -math.inf,
    below: float = math.inf,
    reading: str = "",
    limit: bool = False,
) -> Claim:
    """Judge the claim that a quantity lies between `above` and `below` in every cell.

    It holds if every interval lies inside, fails if one lies outside, and is otherwise undecided.
    A claim about a `limit` in time cannot fail at a horizon of ours.
    """
    bounds = (f"above {above:g}", above), (f"below {below:g}", below)
    criterion = " and ".join(text for text, bound in bounds if math.isfinite(bound))
    try:
        cells = estimate()
    except NotRun as reason:
        return Claim(claim, paper, measure, criterion, note=str(reason), reading=reading)
    value, low, high = _flat(cells)
    holds = ((low > above) | (above == -math.inf)) & ((high < below) | (below == math.inf))
    fails = (high < above) | (low > below)
    worst = np.lexsort((np.minimum(value - above, below - value), holds, ~fails))[0]

    among = f"holds in {holds.sum()} and fails in {fails.sum()} of {len(value)} cells; worst"
    notes = _notes(cells, worst, among)
    if limit and fails.any():
        notes.append("not reached by the last step")
    verdict = "fails" if fails.any() and not limit else "holds" if holds.all() else "undecided"
    ours, least, most = (float(each[worst]) for each in (value, low, high))
    note = "; ".join(notes)
    return Claim(claim, paper, measure, criterion, ours, least, most, verdict, note, reading)


def judge_order(
    claim: str, paper: str, measure: str, excess: Callable[[], xr.DataArray], reading: str = ""
) -> Claim:
    """Judge the claim that one thing lies below another, given each run's `excess` over it.

    The excess is a share of the figure's height. It may be a `TIE` in any cell, and has to be
    negative on average. The row shows whichever of the two tests has the worse verdict.
    """

    def pooled() -> xr.Dataset:
        runs = excess()
        return mean(runs.mean([dim for dim in runs.dims if dim != "seed"], skipna=False))

    each = judge(claim, paper, f"{measure}, at worst", lambda: mean(excess()), below=TIE)
    whole = judge(claim, paper, f"{measure}, on average", pooled, below=0)
    if each.verdict in _FROM_BEST and _FROM_BEST.index(str(whole.verdict)) > _FROM_BEST.index(
        each.verdict
    ):
        each = whole
    return dataclasses.replace(each, reading=reading)


def height(*curves: xr.DataArray, within: Sequence[str] = ()) -> xr.DataArray:
    """That of a figure of the curves' means, or of one figure for each point `within` some keys."""
    means = xr.concat([each.mean("seed") for each in curves], "curve", join="override")
    return means.max([dim for dim in means.dims if dim not in within])


def observe(what: str, paper: str, measure: str, estimate: Estimate) -> Claim:
    """A result beyond the paper. Of several cells, the one with the lowest value is shown."""
    try:
        cells = estimate()
    except NotRun as reason:
        return Claim(what, paper, measure, "", verdict=None, note=str(reason))
    value, low, high = _flat(cells)
    lowest = int(np.argmin(value))  # A cell without a value comes first.
    ours, least, most = (float(each[lowest]) for each in (value, low, high))
    note = "; ".join(_notes(cells, lowest, f"lowest of {len(value)} cells"))
    return Claim(what, paper, measure, "", ours, least, most, None, note)


def _flat(cells: xr.Dataset) -> list[np.ndarray]:
    dims = cells["value"].dims
    return [cells[name].transpose(*dims).values.ravel() for name in ("value", "low", "high")]


def _notes(cells: xr.Dataset, shown: int, among: str) -> list[str]:
    """Which cell is shown `among` several, and how many runs were left out."""
    values, notes = cells["value"], []
    if values.size > 1:
        place = zip(values.dims, np.unravel_index(shown, values.shape), strict=True)
        where = ", ".join(label(cells[dim][i]) for dim, i in place if cells.sizes[dim] > 1)
        notes.append(f"{among}: {where}")
    if missing := cells.attrs.get("missing"):
        notes.append(f"runs without a value: {missing:,}")
    return notes
