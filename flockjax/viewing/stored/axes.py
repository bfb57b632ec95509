"""What a chart of a metric can be drawn against, and which of that is chosen."""

import dataclasses
from typing import Any

import xarray as xr

from flockjax.analysis.ramps import clock_of, ramps_of
from flockjax.analysis.statistics import swept_dims
from flockjax.config.study import SAMPLE
from flockjax.core.declaring.fields import Field
from flockjax.ensemble.dimensions import curve_dims
from flockjax.ensemble.selection import shown, zipped
from flockjax.errors import unknown
from flockjax.plots.choice import is_numeric, views
from flockjax.plots.style import name_and_units, with_units

TIME = "time"


@dataclasses.dataclass(frozen=True)
class Axis:
    """A coordinate along the dimension `dim`. A clock or a ramp may vary along others too."""

    name: str
    dim: str
    label: str
    numeric: bool


def axes_of(dataset: xr.Dataset, metric: str) -> dict[str, Axis]:
    """The swept keys that vary, what a curve lies along, the time, and the ramps."""
    found = {}
    for name, each in dataset.coords.items():
        if each.ndim == 1 and each.dims[0] in dims_of(dataset, metric):
            found[str(name)] = Axis(str(name), str(each.dims[0]), label_of(each), is_numeric(each))
    if TIME in dataset[metric].dims:
        found[TIME] = Axis(TIME, TIME, TIME, True)
        for each in ramps_of(dataset).values():
            found[str(each.name)] = Axis(str(each.name), TIME, f"{label_of(each)}, ramped", True)
    return found


def dims_of(dataset: xr.Dataset, metric: str) -> list[str]:
    """Those along which a metric has several values, but for the seed and the time."""
    dims = [*swept_dims(dataset), *curve_dims(dataset, metric)]
    return [dim for dim in dims if dataset.sizes[dim] > 1]


def values_of(dataset: xr.Dataset, axis: Axis) -> xr.DataArray:
    return clock_of(dataset) if axis.name == TIME else dataset[axis.name]


def label_of(coordinate: xr.DataArray) -> str:
    return ", ".join(with_units(*name_and_units(x)) for x in zipped(coordinate) or [coordinate])


def texts_of(coordinate: xr.DataArray) -> list[str]:
    """Each value as text; for a numbered point, the values of its keys."""
    rows = list(zip(*(each.values for each in zipped(coordinate) or [coordinate]), strict=True))
    for digits in (4, 6, 17):
        texts = [", ".join(shown(value, digits) for value in row) for row in rows]
        if len(set(texts)) >= len(set(rows)):
            break
    return texts


def point_label(point: xr.Dataset, dims: list[str], whole: xr.Dataset) -> str:
    """The keys that lie along `dims` in the `whole`, with their values at one point of it."""
    names = (name for name, x in whole.coords.items() if x.ndim == 1 and x.dims[0] in dims)
    keys = (point[name] for name in names if name != SAMPLE and not zipped(whole[name]))
    return ", ".join(f"{name_and_units(x)[0]} = {shown(x.values[()], 4)}" for x in keys)


@dataclasses.dataclass(frozen=True)
class Choice:
    """A chart. `second` makes several lines, or the other axis of a `map`.

    `held` has the place along each other dimension. With a `burn_in`, a run's value is its mean
    from that time on, and else its last.
    """

    metric: str
    x: Axis | None
    second: Axis | None
    map: bool
    held: dict[str, int]
    burn_in: float | None

    @property
    def free(self) -> list[str]:
        """The dimensions of the chart's points. Along the last lie those of one line."""
        return list(dict.fromkeys(each.dim for each in (self.second, self.x) if each))


def chosen(dataset: xr.Dataset, metric: str, asked: dict[str, Any]) -> Choice:
    """What was asked for, as far as it suits the metric, and else what `plot` would draw."""
    axes, burn_in = axes_of(dataset, metric), burn_in_of(dataset, metric, asked.get("burn_in"))
    if asked.get("x") not in axes:
        view = views(dataset, metric, None, None, None)[0]
        usual = view.x if view.x in axes else next(iter(axes), None)
        usual = TIME if view.kind == TIME else usual
        asked = asked | {"x": usual, "second": view.y or view.hue, "map": view.y is not None}
    x = axes.get(asked["x"])
    second = axes.get(asked.get("second") or "") if x else None
    if x is None or second is None or second.dim == TIME or second is x:
        second, as_map = None, False
    else:
        as_map = second.dim == x.dim or bool(asked.get("map") and can_map(dataset, x))
    places, free = asked.get("held") or {}, {each.dim for each in (x, second) if each}
    held = {
        dim: min(Field(kind=int, min=0).check(dim, places.get(dim, 0)), dataset.sizes[dim] - 1)
        for dim in dims_of(dataset, metric)
        if dim not in free
    }
    return Choice(metric, x, second, as_map, held, burn_in)


def can_map(dataset: xr.Dataset, x: Axis) -> bool:
    """Whether the columns of a map would each have one value of `x`."""
    return values_of(dataset, x).ndim == 1


def burn_in_of(dataset: xr.Dataset, metric: str, given: Any) -> float | None:
    if given in (None, "") or TIME not in dataset[metric].dims:
        return None
    return float(Field(kind=float, min=0).check("The time to average from", given))


def place_in(dataset: xr.Dataset, at: dict[str, Any]) -> dict[str, int]:
    """Places along dimensions, checked."""
    for dim in at.keys() - dataset.sizes.keys():
        raise unknown("dimension", dim, map(str, dataset.sizes))
    return {d: Field(kind=int, min=0, max=dataset.sizes[d] - 1).check(d, x) for d, x in at.items()}
