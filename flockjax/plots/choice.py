"""Decide, from the shape of a dataset, what goes along the axes, into colors and into panels."""

import dataclasses
from typing import Literal

import numpy as np
import xarray as xr

from flockjax.analysis.statistics import swept_dims
from flockjax.config.study import SAMPLE
from flockjax.ensemble.selection import coordinate_of, key_of
from flockjax.errors import InputError
from flockjax.plots.style import COLORS

_FEW = 4
"""A second key with up to this many values gets lines, which show intervals, not a heat map."""


@dataclasses.dataclass(frozen=True)
class View:
    """One kind of panel. `x` and `y` name coordinates; `hue` and `facets` name dimensions."""

    kind: Literal["time", "histogram", "line", "dots", "heat", "scatter"]
    x: str | None = None
    y: str | None = None
    hue: str | None = None
    facets: tuple[str, ...] = ()


def is_numeric(coordinate: xr.DataArray) -> bool:
    """Whether all its values have a place on a number line."""
    return coordinate.dtype.kind in "iuf" and bool(np.isfinite(coordinate.values).all())


def views(dataset: xr.Dataset, timed: bool, x: str | None, y: str | None) -> list[View]:
    """The views of a metric: one, or one per key of a sample of three or more keys.

    `timed` says whether the metric may be drawn against time.
    """
    dims = [dim for dim in swept_dims(dataset) if dataset.sizes[dim] > 1]
    dims.sort(key=lambda dim: -dataset.sizes[dim])
    if y is not None and x in (None, "time"):
        raise InputError("y makes a heat map of two swept keys. Name the other one as x.")
    if x == "time":
        return [_lines(dataset, "time" if timed else "histogram", None, dims)]
    if x is not None:
        return [_against(dataset, dims, x, y)]
    if SAMPLE in dims:
        keys = [str(n) for n, c in dataset.coords.items() if c.dims == (SAMPLE,) and n != SAMPLE]
        if len(keys) == 2:
            return [_against(dataset, dims, *keys)]
        return [_against(dataset, dims, key, None) for key in keys or [SAMPLE]]
    numeric = [dim for dim in dims if is_numeric(dataset[dim])]
    if len(numeric) > 1 and dataset.sizes[numeric[1]] > _FEW:
        return [_against(dataset, dims, *numeric[:2])]
    if numeric:
        return [_against(dataset, dims, numeric[0], None)]
    if dims and (not timed or dataset.sizes[dims[0]] > len(COLORS)):
        return [_against(dataset, dims, dims[0], None)]
    return [_lines(dataset, "time" if timed else "histogram", None, dims)]


def _against(dataset: xr.Dataset, dims: list[str], x: str, y: str | None) -> View:
    across = coordinate_of(dataset, x, swept_dims(dataset))
    rest = [dim for dim in dims if dim not in across.dims]
    if y is None:
        joined = is_numeric(across) and across.dims != (SAMPLE,)
        return _lines(dataset, "line" if joined else "dots", str(across.name), rest)
    up = coordinate_of(dataset, y, swept_dims(dataset))
    if up.name == across.name:
        raise InputError(f"x and y are both {key_of(up)}. Name two different keys.")
    facets = tuple(dim for dim in rest if dim not in up.dims)
    kind: Literal["scatter", "heat"] = "scatter" if up.dims == across.dims else "heat"
    return View(kind, str(across.name), str(up.name), facets=facets)


def _lines(
    dataset: xr.Dataset,
    kind: Literal["time", "histogram", "line", "dots"],
    x: str | None,
    rest: list[str],
) -> View:
    """Color takes the longest dimension that it has enough colors for."""
    fitting = [dim for dim in rest if dataset.sizes[dim] <= len(COLORS)]
    hue = next(iter(fitting or rest), None)
    return View(kind, x, hue=hue, facets=tuple(dim for dim in rest if dim != hue))
