"""Fit what is asked for into what a store holds, and take it out again."""

import contextlib
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from flockjax.config.outline import Outline, gained, holds_all, matches, places_of
from flockjax.config.resolved import ABSENT, from_yaml, holds_runs, resolved_config
from flockjax.config.study import Study
from flockjax.config.widening import widened
from flockjax.ensemble.continuing import other_study
from flockjax.errors import InputError
from flockjax.store.layout import Layout
from flockjax.store.place import Place
from flockjax.store.reading import root_attributes, stored_array


@functools.lru_cache(maxsize=8)
def outline_of(config: str) -> Outline:
    """That of a config as a store has it."""
    return Outline(from_yaml(config))


def differ_in_seeds_alone(new: Outline, old: Outline) -> bool:
    first, second = ({**each.config, "seed": 0, "seeds": 0} for each in (new, old))
    species = [list(each.get("species", ())) for each in (first, second)]
    return first == second and new.dims == old.dims and species[0] == species[1]


def shared_points(study: Study, new: Outline, old: Outline) -> np.ndarray:
    """For each point of a study, whose outline is `new`, its flat place in `old`, or -1."""
    if differ_in_seeds_alone(new, old):
        return np.arange(np.prod(new.shape, dtype=int)).reshape(new.shape)
    return matches(new, old, gained(study, new, old))


def fitted(study: Study, place: Place, attributes: Mapping[str, Any]) -> Study:
    """The study itself if it has all that a store does, or else one that has both."""
    new, old = Outline(resolved_config(study)), outline_of(attributes["config"])
    if holds_runs(old.config):
        if holds_all(new, old, shared_points(study, new, old)):
            return study
        with contextlib.suppress(InputError):
            both = widened(study, new, old, functools.partial(stored_array, place))
            wide = Outline(resolved_config(both))
            asked = shared_points(study, new, wide)
            exact = np.array_equal(np.ravel(wide.timing[0])[asked], new.timing[0])
            if holds_all(wide, old, shared_points(both, wide, old)) and exact and asked.min() >= 0:
                return both
    raise other_study(place, old.config, new.config, study.parts())


def has_runs_of(place: Place, study: Study) -> bool:
    """Whether a store of runs shares any with a study, by the backend that this asks for."""
    new, old = Outline(resolved_config(study)), outline_of(root_attributes(place)["config"])
    backends = [set(each.values("backend").flat) - {ABSENT, "auto"} for each in (new, old)]
    if not holds_runs(old.config) or not backends[0] <= backends[1]:
        return False
    return bool(shared_points(study, new, old).max() >= 0 and np.isin(new.seeds, old.seeds).any())


def asked_runs(asked: Study, whole: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Where a study's points, by flat place, and its seeds are among those of a wider one."""
    new, wide = Outline(resolved_config(asked)), outline_of(whole.frame.attrs["config"])
    return shared_points(asked, new, wide), places_of(new.seeds, wide.seeds)


def part_of(dataset: xr.Dataset, asked: Study, layout: Layout, whole: Layout) -> xr.Dataset:
    """What a dataset of the layout `whole` has of a narrower study, in that study's `layout`."""
    wide, frame = outline_of(whole.frame.attrs["config"]), layout.frame
    points, seeds = asked_runs(asked, whole)
    own = {frozenset(axis.columns): (n, axis.name) for n, axis in enumerate(asked.axes)}
    taken: dict[str, Any] = {"seed": seeds}
    renamed, where = {}, np.unravel_index(points, wide.shape) if wide.shape else ()
    for dim, columns, places in zip(wide.dims, wide.axes, where, strict=True):
        number, renamed[dim] = own.get(frozenset(columns), (None, dim))
        taken[dim] = places[tuple(slice(None) if n == number else 0 for n in range(places.ndim))]
    for dim, name in (("time", "step"), ("replica", "replica")):
        if name in frame.coords:
            taken[dim] = places_of(frame[name].values, dataset[name].values)
    variables = {}
    for name, variable in layout.variables.items():
        values = dataset[name].variable
        values = values.isel(
            {x: taken[x] if x in taken else slice(frame.sizes[x]) for x in values.dims}
        )
        values.dims = tuple(renamed.get(str(dim), dim) for dim in values.dims)
        values.encoding = {}
        variables[name] = values.transpose(*variable.dims)
    stated = {name: frame.attrs[name] for name in ("config", "flockjax_arrays")}
    part = frame.assign(variables).drop_attrs(deep=False).assign_attrs(dataset.attrs | stated)
    part.encoding = dict(dataset.encoding)
    return part
