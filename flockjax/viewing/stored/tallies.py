"""The values of runs, reduced over seeds one slab at a time."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from flockjax.analysis.slabs import slabs
from flockjax.analysis.statistics import final, finished, steady_state
from flockjax.viewing.serving.lanes import Tell


def pieces(
    dataset: xr.Dataset, metric: str, burn_in: float | None, dims: list[str], tell: Tell
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Slabs `(points, seeds)` of a dataset with one place along all but `dims`, and their seeds.

    Pending, diverged and infinite values are NaN. The time is reduced, unless it is among `dims`.
    """
    points = math.prod(dataset.sizes[dim] for dim in dims)
    for region in slabs(dataset, ["seed"], points):
        if done := region["seed"].start:
            tell("Reading the store", done / dataset.sizes["seed"])
        piece = dataset.isel(region)
        if "time" in dims:
            values = finished(piece[metric], piece)
        else:
            values = (
                final(piece, metric) if burn_in is None else steady_state(piece, metric, burn_in)
            )
        flat = values.transpose(..., *dims, "seed").values.reshape(points, -1).astype(float)
        yield np.where(np.isfinite(flat), flat, np.nan), piece["seed"].values


class Extremes:
    """For each point, the `most` lowest values that it has been shown, and their seeds."""

    def __init__(self, points: int, most: int) -> None:
        self.values, self.seeds = np.empty((points, 0)), np.empty((points, 0))
        self._most = most

    def add(self, values: np.ndarray, seeds: Any) -> None:
        values, seeds = (
            np.hstack([self.values, values]),
            np.hstack([self.seeds, np.broadcast_to(seeds, values.shape)]),
        )
        order = np.argsort(values, axis=1, kind="stable")[:, : self._most]
        self.values, self.seeds = (np.take_along_axis(x, order, 1) for x in (values, seeds))
