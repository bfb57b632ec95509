"""95% confidence intervals over seeds.

Each function takes runs with a `seed` dimension and returns a dataset of `value`, `low` and `high`
over the other dimensions, the cells. The intervals hold for all cells at once (Bonferroni).
"""

import math

import numpy as np
import xarray as xr
from scipy import stats

FEWEST_SEEDS = 10
"""Outcomes are often skewed or two-peaked, so fewer runs than this bound no mean."""

_MOST_MISSING = 0.05  # Runs without a value are not a random few: they never flocked, or blew up.


def mean(runs: xr.DataArray) -> xr.Dataset:
    """The mean, with Student's interval."""
    return ratio(runs, xr.ones_like(runs))


def ratio(top: xr.DataArray, bottom: xr.DataArray) -> xr.Dataset:
    """The ratio of two means over the same seeds, with Fieller's interval."""
    top, bottom = xr.broadcast(top.astype(float), bottom.astype(float))
    both = (abs(top) < np.inf) & (abs(bottom) < np.inf)
    top, bottom, count = top.where(both), bottom.where(both), both.sum("seed")
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = bottom.sum("seed") / count
        value = top.sum("seed") / count / scale
        rest, swing = (top - value * bottom) / scale, bottom / scale - 1
        quantile = stats.t.isf(_tail(top), np.maximum(count - 1, 1))
        weight = count.copy(data=quantile) ** 2 / (count * (count - 1))
        # The ends are value + x, with x^2 = weight * sum((rest - x * swing)^2).
        curve = 1 - weight * (swing**2).sum("seed")
        lean = weight * (rest * swing).sum("seed")
        reach = (lean**2 + curve * weight * (rest**2).sum("seed")) ** 0.5
        low, high = (value + (sign * reach - lean) / curve for sign in (-1, 1))
    enough = max(FEWEST_SEEDS, (1 - _MOST_MISSING) * top.sizes["seed"])
    bounded = (count >= enough) & (curve > 0)
    ends = {"low": low.where(bounded, -np.inf), "high": high.where(bounded, np.inf)}
    return xr.Dataset({"value": value, **ends}, attrs={"missing": int((~both).sum())})


def share(happened: xr.DataArray) -> xr.Dataset:
    """The share of runs in which something happened, with Clopper and Pearson's interval."""
    yes, tail = happened.sum("seed"), _tail(happened)
    no = happened.sizes["seed"] - yes
    low = yes.copy(data=stats.beta.ppf(tail, yes, no + 1)).fillna(0)
    high = yes.copy(data=stats.beta.isf(tail, yes + 1, no)).fillna(1)
    return xr.Dataset({"value": yes / (yes + no), "low": low, "high": high})


def exact(value: float) -> xr.Dataset:
    """A number that was computed, not sampled."""
    return xr.Dataset({"value": value, "low": value, "high": value})


def _tail(runs: xr.DataArray) -> float:
    return 0.025 / max(1, math.prod(size for dim, size in runs.sizes.items() if dim != "seed"))
