"""A claim of a paper, and the verdict that the data give on it."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from flockjax_papers._runs import NotRun, label

NEARLY_ALL = 0.95
"""The share of runs that stands for "always". It takes 72 seeds without exception to show it."""


@dataclasses.dataclass(frozen=True)
class Claim:
    """One row of the table. `ours`, `low` and `high` belong to the cell that is worst for it."""

    claim: str
    paper: str
    measure: str
    criterion: str
    ours: float = math.nan
    low: float = math.nan
    high: float = math.nan
    verdict: str = "not tested"
    note: str = ""


def judge(
    claim: str,
    paper: str,
    measure: str,
    estimate: Callable[[], xr.Dataset],
    above: float = -math.inf,
    below: float = math.inf,
) -> Claim:
    """Judge the claim that a quantity lies between `above` and `below` in every cell.

    It holds if every interval lies inside, fails if one lies outside, and is otherwise undecided.
    """
    bounds = (f"above {above:g}", above), (f"below {below:g}", below)
    criterion = " and ".join(text for text, bound in bounds if math.isfinite(bound))
    try:
        cells = estimate()
    except NotRun as reason:
        return Claim(claim, paper, measure, criterion, note=str(reason))
    dims, shape = cells["value"].dims, cells["value"].shape
    value, low, high = (cells[n].transpose(*dims).values.ravel() for n in ("value", "low", "high"))
    holds = ((low > above) | (above == -math.inf)) & ((high < below) | (below == math.inf))
    fails = (high < above) | (low > below)
    worst = np.lexsort((np.minimum(value - above, below - value), holds, ~fails))[0]

    notes = []
    if len(value) > 1:
        place = zip(dims, np.unravel_index(worst, shape), strict=True)
        where = ", ".join(label(cells[dim][i]) for dim, i in place if cells.sizes[dim] > 1)
        notes.append(
            f"holds in {holds.sum()} and fails in {fails.sum()} of {len(value)} cells; "
            f"worst: {where}"
        )
    if missing := cells.attrs.get("missing"):
        notes.append(f"runs without a value: {missing:,}")
    verdict = "fails" if fails.any() else "holds" if holds.all() else "undecided"
    ours, least, most = (float(each[worst]) for each in (value, low, high))
    return Claim(claim, paper, measure, criterion, ours, least, most, verdict, "; ".join(notes))
