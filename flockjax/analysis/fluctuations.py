"""Measures of how an order parameter fluctuates, which locate a phase transition."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from flockjax.analysis.ramps import changing
from flockjax.analysis.species import agents_measured
from flockjax.analysis.statistics import having, interval, time_moment
from flockjax.errors import InputError


def susceptibility(
    dataset: xr.Dataset, metric: str, burn_in: float, confidence: float = 0.95
) -> xr.Dataset:
    """N (<m^2> - <m>^2) for N agents, averaging the metric m over seeds and from `burn_in` on.

    N is the number at the start; for a species' metric, that of the species.
    The result is laid out like that of `mean_interval`; its interval is a jackknife over seeds.

    Some authors multiply by the area in place of N; divide by the density to compare. This and
    `binder_cumulant` refuse a ramp that still changes after `burn_in`, since its drift would count
    as fluctuation.
    """
    agents = agents_measured(having(dataset, metric), metric)
    if agents is None:
        raise InputError("The number of agents is not known: the dataset has lost its attributes.")
    moments = _moments(dataset, metric, burn_in, (1, 2))
    return _jackknife(lambda m1, m2: agents * (m2 - m1**2), moments, confidence, "susceptibility")


def binder_cumulant(
    dataset: xr.Dataset, metric: str, burn_in: float, confidence: float = 0.95
) -> xr.Dataset:
    """1 - <m^4> / (3 <m^2>^2), averaging the metric m over seeds and from `burn_in` on.

    The result is laid out like that of `mean_interval`; its interval is a jackknife over seeds.
    """
    moments = _moments(dataset, metric, burn_in, (2, 4))
    return _jackknife(lambda m2, m4: 1 - m4 / (3 * m2**2), moments, confidence, "Binder cumulant")


def _moments(
    dataset: xr.Dataset, metric: str, burn_in: float, powers: tuple[int, int]
) -> list[xr.DataArray]:
    moments = [time_moment(dataset, metric, burn_in, power) for power in powers]
    if keys := changing(dataset, burn_in):
        raise InputError(
            f"The ramp of {keys[0]} still changes after the time {burn_in:g}, and its drift would "
            "count as fluctuation. Raise burn_in, or sweep the key."
        )
    return moments


def _jackknife(
    statistic: Callable[..., xr.DataArray],
    moments: list[xr.DataArray],
    confidence: float,
    name: str,
) -> xr.Dataset:
    """Records of one run are correlated and seeds are not, so whole seeds are left out in turn."""
    count = moments[0].count("seed")
    others = (count - 1).where(count > 1)
    without = statistic(*((each.sum("seed") - each) / others for each in moments))
    error = np.sqrt(((without - without.mean("seed")) ** 2).sum("seed") * others / count)
    estimate = statistic(*(each.mean("seed") for each in moments)).transpose(*count.dims)
    return interval(estimate, error, count, confidence, {"long_name": name})
