"""Open and label the stores of a comparison."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any

import xarray as xr

from flockjax.config.study import dimension
from flockjax.ensemble.dimensions import search_kind
from flockjax.ensemble.selection import (
    Source,
    as_dataset,
    with_runs,
)
from flockjax.errors import InputError
from flockjax.plots.comparison.labels import distinctions
from flockjax.plots.style import COLORS
from flockjax.store.place import Place

Sources = Sequence[Source] | Mapping[str, Source]
"""Several datasets or stores, perhaps each under its label."""


@dataclasses.dataclass(frozen=True)
class Store:
    """Runs with their `name` for errors, and their `label`, which states the keys `stated`."""

    data: xr.Dataset
    name: str
    label: str
    stated: tuple[str, ...]

    def holding(self, data: xr.Dataset) -> "Store":
        return dataclasses.replace(self, data=data)


@contextlib.contextmanager
def naming(name: str) -> Iterator[None]:
    """Let an error say which store it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In '{name}': {error}") from None


def listed(source: Source | Sources) -> tuple[list[Any], list[str] | None]:
    """The one source or the several, and their labels if they were given."""
    if isinstance(source, xr.Dataset) or not isinstance(source, (list, tuple, Mapping)):
        return [source], None
    if not source:
        raise InputError("There is nothing to plot. Give at least one dataset or store.")
    if not isinstance(source, Mapping):
        return list(source), None
    labels = [str(label) for label in source]
    if len({label.strip() for label in labels} - {""}) < len(labels):
        raise InputError(f"Each store needs a label of its own, not {labels}.")
    return list(source.values()), labels


def opened(sources: list[Any], labels: list[str] | None) -> tuple[list[Store], list[str]]:
    """The stores, and the keys in which they differ that no label states."""
    if len(sources) > len(COLORS):
        raise InputError(f"A figure can tell {len(COLORS)} stores apart, not {len(sources)}.")
    datasets = [as_dataset(source) for source in sources]
    names = labels or _names(datasets)
    origins = [id(x) if isinstance(x, xr.Dataset) else Place.of(x) for x in sources]
    for first, second in itertools.combinations(range(len(sources)), 2):
        if origins[first] == origins[second]:
            raise InputError(f"Numbers {first + 1} and {second + 1} are the same store. Drop one.")
    for place, name in enumerate(names):
        if kind := search_kind(datasets[place]):
            raise InputError(
                f"'{name}' is a {kind} store, which has its own figure. Plot it alone."
            )
        with naming(name):
            datasets[place] = with_runs(datasets[place])
    values, keys = distinctions(datasets)
    stores = []
    for data, name, own in zip(datasets, names, values, strict=True):
        own = {} if labels else own
        label = ", ".join(f"{key}={value}" for key, value in own.items())
        stores.append(Store(data, name, label or name, tuple(map(dimension, own))))
    return stores, [key for key in keys if all(dimension(key) not in x.stated for x in stores)]


def _names(datasets: list[xr.Dataset]) -> list[str]:
    """The shortest ends of their paths that differ; numbers for those that have none."""
    paths = [
        PurePosixPath(each.encoding.get("source") or f"dataset {number}").parts
        for number, each in enumerate(datasets, 1)
    ]
    for length in range(1, max(map(len, paths)) + 1):
        if len(set(names := [str(PurePosixPath(*x[-length:])) for x in paths])) == len(paths):
            return names
    return [f"{path[-1]} ({number})" for number, path in enumerate(paths, 1)]
