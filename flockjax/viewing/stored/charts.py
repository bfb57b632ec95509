"""The numbers of a chart, and those of the seeds at one of its points."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import special

from flockjax.analysis.statistics import pooled_interval
from flockjax.analysis.thinning import spread
from flockjax.config.study import SAMPLE
from flockjax.ensemble.selection import zipped
from flockjax.plots.scales import is_geometric
from flockjax.plots.style import COLORS
from flockjax.store.layout import DIVERGED, PENDING
from flockjax.viewing.serving.lanes import Tell
from flockjax.viewing.serving.wire import Message
from flockjax.viewing.stored.axes import TIME, Axis, Choice, texts_of, values_of
from flockjax.viewing.stored.tallies import Extremes, pieces

_MOST_ALONG_LINE, _MOST_ALONG_MAP, _MOST_SCATTERED = 400, 80, 4096
_MOST_DOTS = 2400
_MOST_SEEDS, _MOST_DIVERGED, _OUTLIERS = 300, 12, 20


def chart_of(whole: xr.Dataset, choice: Choice, tell: Tell) -> Message:
    """Each array has a value per point, line after line or row after row."""
    dims, kind = choice.free, _kind(choice)
    places = {dim: _places(whole, choice, dim, kind) for dim in dims}
    dataset = whole.isel({dim: [place] for dim, place in choice.held.items()})
    dataset = dataset.isel({dim: np.sort(each) for dim, each in places.items()})
    # A store reads rising places best. The values are put in the order of the axes afterwards.
    shape = [len(places[dim]) for dim in dims]
    ranks = np.ix_(*(np.argsort(np.argsort(places[dim])) for dim in dims))
    order = np.arange(math.prod(shape)).reshape(shape)[ranks].ravel()

    def per_point(values: xr.DataArray) -> np.ndarray:
        single = {dim: 0 for dim in values.dims if dim not in dims}
        sizes = dict(zip(dims, shape, strict=True))
        return np.asarray(values.variable.isel(single).set_dims(sizes).values).ravel()[order]

    most = _MOST_DOTS // (2 * len(order)) if kind == "lines" and TIME not in dims else 0
    lowest, highest = Extremes(len(order), min(most, 32)), Extremes(len(order), min(most, 32))

    def watched() -> Iterator[xr.DataArray]:
        for values, seeds in pieces(dataset, choice.metric, choice.burn_in, dims, tell):
            if most:
                lowest.add(values[order], seeds)
                highest.add(-values[order], seeds)
            yield xr.DataArray(values[order], dims=("point", "seed"))

    bands = {str(name): each.values for name, each in pooled_interval(watched()).items()}
    count, status = bands["count"], dataset["status"].compute()
    deviation = (bands["high"] - bands["mean"]) / special.stdtrit(np.maximum(count - 1, 1), 0.975)

    def described(axis: Axis | None) -> Message | None:
        if axis is None:
            return None
        values = values_of(dataset, axis)
        found: Message = {"label": axis.label, "dim": axis.dim, "places": places[axis.dim]}
        if values.ndim == 1:
            texts = texts_of(values)
            found["texts"] = [texts[rank] for rank in np.argsort(np.argsort(places[axis.dim]))]
        if axis.numeric:
            numbers = per_point(values).astype(float)
            found |= {"values": numbers, "log": axis.dim != TIME and is_geometric(numbers)}
        return found

    return bands | {
        "kind": kind,
        "x": described(choice.x),
        "second": described(choice.second),
        "joined": _is_joined(whole, choice.x),
        "deviation": deviation * np.sqrt(count),
        "diverged": per_point((status == DIVERGED).sum("seed")),
        "pending": per_point((status == PENDING).sum("seed")),
        "lowest": {"values": lowest.values, "seeds": lowest.seeds},
        "highest": {"values": -highest.values, "seeds": highest.seeds},
        "thinned": [
            f"{len(places[x.dim]):,} of the {whole.sizes[x.dim]:,} values of {x.label}"
            for x in {each.dim: each for each in (choice.second, choice.x) if each}.values()
            if len(places[x.dim]) < whole.sizes[x.dim]
        ],
    }


def _kind(choice: Choice) -> str:
    return "lines" if not choice.map else "map" if len(choice.free) == 2 else "scatter"


def _places(dataset: xr.Dataset, choice: Choice, dim: str, kind: str) -> np.ndarray:
    """The places along a dimension that are drawn, in the order of their axis."""
    axis = choice.x if choice.x and choice.x.dim == dim else choice.second
    assert axis is not None
    places = np.arange(dataset.sizes[dim])
    if axis.numeric and dim != TIME and kind != "scatter":
        places = np.argsort(values_of(dataset, axis).values, kind="stable")
    along_line = _MOST_ALONG_LINE if axis is choice.x else len(COLORS)
    most = {"lines": along_line, "map": _MOST_ALONG_MAP, "scatter": _MOST_SCATTERED}[kind]
    # Evenly spaced members of a Sobol sequence are not spread evenly, but its first ones are.
    is_sample = kind == "scatter" and dim == SAMPLE
    return places[:most] if is_sample else places[spread(len(places), most)]


def _is_joined(dataset: xr.Dataset, x: Axis | None) -> bool:
    if x is None or not x.numeric:
        return False
    return x.dim == TIME or not (x.dim == SAMPLE or zipped(dataset[x.dim]))


def seeds_at(point: xr.Dataset, metric: str, burn_in: float | None, timed: bool) -> Message:
    """The seeds of a dataset with one point, from the lowest value to the highest.

    Of many, those at evenly spaced ranks are given, and the outliers at both ends.
    """
    found = pieces(point, metric, burn_in, [TIME] * timed, lambda *_: None)
    values, seeds = np.hstack([each[0] for each, _ in found]), point["seed"].values
    status = point["status"].transpose(..., "seed").values.ravel()
    ranked = np.argsort(values, kind="stable")[: np.count_nonzero(~np.isnan(values))]
    ranks = np.arange(len(ranked))
    ranks = np.unique([*ranks[:_OUTLIERS], *spread(len(ranks), _MOST_SEEDS), *ranks[-_OUTLIERS:]])
    shown, playable = ranked[ranks.astype(int)], seeds[status != PENDING]
    return {
        "seeds": seeds[shown],
        "values": values[shown],
        "count": len(ranked),
        "typical": seeds[ranked[len(ranked) // 2]] if len(ranked) else next(iter(playable), None),
        "pending": np.count_nonzero(status == PENDING),
        "diverged": np.count_nonzero(status == DIVERGED),
        "diverged_seeds": seeds[status == DIVERGED][:_MOST_DIVERGED],
    }
