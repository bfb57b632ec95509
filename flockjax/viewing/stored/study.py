"""What a tab may ask about a study. A store is opened anew each time, since it may be growing."""

import hashlib
from typing import Any

import xarray as xr

from flockjax.analysis.ramps import clock_of
from flockjax.analysis.statistics import having, metric_names
from flockjax.ensemble.dimensions import search_kind
from flockjax.ensemble.selection import Source, as_dataset, shown, with_runs
from flockjax.errors import InputError
from flockjax.plots.reduction import tally
from flockjax.plots.style import metric_text
from flockjax.viewing.serving.lanes import Desk, Tell
from flockjax.viewing.serving.wire import Message
from flockjax.viewing.stored import axes
from flockjax.viewing.stored.charts import chart_of, seeds_at

_MOST_LISTED = 40


def runs_of(source: Source) -> xr.Dataset:
    """The dataset, unread, or an `InputError` if it holds no runs."""
    dataset = as_dataset(source)
    if kind := search_kind(dataset):
        raise InputError(
            f"That is the result of a {kind}, and holds no runs. `flockjax plot` draws it. To "
            "watch the flock, give the .yaml beside its store: `flockjax view experiment=FILE`."
        )
    if not metric_names(dataset := with_runs(dataset)):
        raise InputError(
            "These runs have no metric to draw. `flockjax animate` shows their motion."
        )
    return dataset


def layout_of(dataset: xr.Dataset) -> str:
    """Differs if places along the dimensions may have come to mean other runs."""
    described = dataset.attrs.get("config"), dataset.attrs.get("rules"), dict(dataset.sizes)
    return hashlib.sha256(repr(described).encode()).hexdigest()[:16]


def unchanged(source: Source, layout: str) -> xr.Dataset:
    """The runs, if they are still laid out as the page believes."""
    if layout_of(dataset := runs_of(source)) != layout:
        raise InputError("The store has changed since this chart was drawn. Pick the point again.")
    return dataset


class Study:
    def __init__(self, source: Source, tell: Tell) -> None:
        self._source, self._tell = source, tell

    def desk(self) -> Desk:
        return {each.__name__: each for each in (self.tally, self.chart, self.seeds)}

    def tally(self) -> Message:
        """How many runs have each status, and a `stamp` that changes with the runs."""
        dataset = runs_of(self._source)
        counts = tally(dataset)
        return {**counts, "stamp": f"{layout_of(dataset)} {counts}"}

    def chart(self, metric: str | None = None, **asked: Any) -> Message:
        """A chart, with the choices that it was made of and those that there are."""
        dataset = runs_of(self._source)
        names = metric_names(dataset)
        choice = axes.chosen(dataset, metric if metric in names else names[0], asked)
        return chart_of(dataset, choice, self._tell) | {
            "layout": layout_of(dataset),
            "metrics": [{"name": name, "label": metric_text(dataset[name])} for name in names],
            "axes": [vars(each) for each in axes.axes_of(dataset, choice.metric).values()],
            "timed": axes.TIME in dataset[choice.metric].dims,
            "can_map": choice.x is not None and axes.can_map(dataset, choice.x),
            "held": [_held(dataset[dim], place) for dim, place in choice.held.items()],
            "choice": vars(choice)
            | {
                name: each and each.name
                for name, each in (("x", choice.x), ("second", choice.second))
            },
        }

    def seeds(self, layout: str, metric: str, at: dict[str, Any], burn_in: Any = None) -> Message:
        """The values of the seeds at the places `at`, of which one may be along the time."""
        dataset = having(unchanged(self._source, layout), metric)
        at = axes.place_in(dataset, at)
        point, timed = dataset.isel({dim: [place] for dim, place in at.items()}), axes.TIME in at
        label = axes.point_label(dataset.isel(at), [dim for dim in at if dim != axes.TIME], dataset)
        time = float(clock_of(point).values.ravel()[0]) if timed else None
        label = ", ".join(filter(None, [label, f"time {shown(time)}" * timed]))
        found = seeds_at(point, metric, axes.burn_in_of(dataset, metric, burn_in), timed)
        return found | {"label": label, "time": time}


def _held(coordinate: xr.DataArray, place: int) -> Message:
    return {
        "dim": coordinate.name,
        "label": axes.label_of(coordinate),
        "size": coordinate.size,
        "place": place,
        "text": axes.texts_of(coordinate[place : place + 1])[0],
        "texts": axes.texts_of(coordinate) if coordinate.size <= _MOST_LISTED else None,
    }
