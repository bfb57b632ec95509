"""`fj.replay`: make one run of a dataset again, this time keeping its motion."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from flockjax.config.building import build
from flockjax.core.measuring.record import MEMORY, Record
from flockjax.core.stepping.experiment import Experiment
from flockjax.ensemble import api
from flockjax.ensemble.executors import Local
from flockjax.ensemble.hardware import Platform
from flockjax.ensemble.job import HELD_ARRAYS
from flockjax.ensemble.provenance import settings_of
from flockjax.ensemble.selection import Source, as_dataset, one_run, shown
from flockjax.ensemble.stepper import as_in_first_release
from flockjax.errors import InputError, RunError
from flockjax.store import origins
from flockjax.store.place import Place
from flockjax.store.reading import stored_array

_TOLERANCE = 1e-4
"""Relative. The same machine gives the same bits; this lets another pass on a calm run."""


def replay(
    source: Source,
    at: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    every: int | None = None,
    memory: Sequence[str] = (),
) -> xr.Dataset:
    """Repeat one run from its stored config and seed, and check it against its stored metrics.

    They must match to a relative 1e-4 at every step that both have recorded, the last included. It
    needs the run's plugins. A dataset in memory does not keep a start from `fj.Given`, so that
    needs `record.trajectories`.

    Args:
        source: A dataset from `fj.run`, or a store.
        at: Values of swept keys, such as `{"model.noise": 0.5}`.
        seed: The run's seed. Where `at` and `seed` leave a choice, the first finished run is taken.
        every: Steps between records; by default as stored.
        memory: Entries of the memory to keep, besides those in the run's `record.memory`.

    Returns:
        That run alone: its metrics, and `position` and `velocity` as `(time, agent, axis)`.

    Raises:
        RunError: The run came out differently, as after a change to its model.
    """
    stored = one_run(as_dataset(source), at, seed)
    experiment = experiment_of(stored)
    more = experiment.record.replace(memory=memory).memory
    changes = {"record.trajectories": 1, "record.memory": [*experiment.record.memory, *more]}
    changes |= {} if every is None else {"record.every": every}
    made = _repeated(stored, experiment.set(changes), experiment.record.marks(experiment.steps))
    point = {name: each.variable for name, each in stored.coords.items() if not each.ndim}
    return made.assign_coords({name: point[name] for name in point if name not in made.coords})


def ways_of(stored: xr.Dataset, experiment: Experiment) -> list[tuple[Experiment, Platform]]:
    """The experiment with each backend that has made runs of the store, and where to run it."""
    made_by = origins.origins_of(stored.attrs)
    ways = dict.fromkeys((each["backend"], str(each["device"]).endswith("cpu")) for each in made_by)
    own = {origins.XLA: origins.XLA, origins.WIDE: origins.WIDE, origins.KERNEL: "auto"}
    if origins.is_of_first_release(stored.attrs):
        experiment = as_in_first_release(experiment)
    return [
        (experiment.replace(backend=own.get(name, experiment.backend)), "cpu" if on_cpu else "auto")
        for name, on_cpu in ways
    ]


def _repeated(stored: xr.Dataset, experiment: Experiment, marks: np.ndarray) -> xr.Dataset:
    """The run, by the backend that made it. Of a store with several, the closest is taken."""
    found, failure = [], None
    for same, platform in ways_of(stored, experiment):
        made = api.run(same, seed=[int(stored["seed"])], executor=Local(device=platform))
        made = made.isel(seed=0, replica=0).drop_vars("replica")
        try:
            found.append((compare(stored, made, marks), made))
        except RunError as error:
            failure = error
    if failure and not found:
        raise failure
    return min(found, key=lambda pair: pair[0])[1]


def with_motion(run: xr.Dataset, every: int | None, memory: Sequence[str] = ()) -> xr.Dataset:
    """One run with only its own agents, axes and records: as kept, or else from a `replay`."""
    kept = kept_motion(run, memory)
    return replay(run, every=every, memory=memory) if kept is None else kept


def kept_motion(run: xr.Dataset, memory: Sequence[str] = ()) -> xr.Dataset | None:
    """The same, if its trajectories were kept with those entries of the memory."""
    flat, seed = settings_of(run), int(run["seed"])
    wanted = {"position", "velocity", *(MEMORY + name for name in memory)}
    if not (wanted <= set(run) and seed in np.atleast_1d(run.get("replica", seed))):
        return None
    run = run.sel(replica=seed) if "replica" in run.dims else run
    marks = Record(metrics=[], every=flat["record.every"]).marks(flat["steps"])
    own = {"agent": slice(flat["agents"]), "axis": slice(flat["space.dim"])}
    return run.isel(own).isel(time=np.isin(run["step"], marks))


def experiment_of(run: xr.Dataset) -> Experiment:
    """That of one run of a dataset."""
    url = run.encoding.get("source")
    arrays = functools.partial(stored_array, Place.of(url)) if url else None
    arrays = run.encoding[HELD_ARRAYS].get if HELD_ARRAYS in run.encoding else arrays
    try:
        return build(settings_of(run), arrays)
    except InputError as error:
        raise InputError(
            f"The run cannot be replayed. {error} To keep its motion, set record.trajectories."
        ) from error


def compare(stored: xr.Dataset, made: xr.Dataset, marks: np.ndarray) -> int:
    """How many values differ at all; a `RunError` if any differs by more than rounding.

    The runs of a sweep share a time axis, on which this one has filled only its `marks`.
    """
    rounded = 0
    if "time" in stored.coords:
        steps = np.intersect1d(marks, np.intersect1d(stored["step"], made["step"]))
        made = made.isel(time=np.isin(made["step"], steps))
        if "time" in stored.dims:
            stored = stored.isel(time=np.isin(stored["step"], steps))
    for name in (name for name in made if name in stored and "agent" not in made[name].dims):
        own, again = _shared(stored[name], made[name])
        old, new = (np.atleast_1d(each.values).astype(float) for each in (own, again))
        size = np.abs(old).max(where=np.isfinite(old), initial=0.0)
        close = np.isclose(new, old, _TOLERANCE, _TOLERANCE**2 * size, equal_nan=True)
        if not close.all():
            first = np.unravel_index(close.argmin(), close.shape)
            place = again.isel(dict(zip(again.dims, first, strict=False)))
            marks_of = ["step" if dim == "time" else dim for dim in again.dims]
            when = "".join(f" at {dim} {shown(place[dim].values[()])}" for dim in marks_of)
            raise RunError(
                f"The replay is not the stored run: {name}{when} is {new[first]:.6g}, and was "
                f"{old[first]:.6g}. {_changes(stored, made)} Make the run again with "
                "record.trajectories=1 to see its motion."
            )
        rounded += int((~np.isclose(new, old, 0, 0, equal_nan=True)).sum())
    return rounded


def _shared(stored: xr.DataArray, made: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The points that both have of a curve, which a sweep may have padded or a user cut."""
    for dim in (dim for dim in made.dims if dim != "time"):
        if dim not in stored.coords:
            raise InputError(f"This needs the coordinate {dim}, which was dropped.")
        stored = stored if dim in stored.dims else stored.expand_dims(dim)
        both = {dim: np.intersect1d(stored[dim], made[dim])}
        stored, made = stored.sel(both), made.sel(both)
    return stored.transpose(*made.dims, missing_dims="ignore"), made


def _changes(stored: xr.Dataset, made: xr.Dataset) -> str:
    new = origins.origin_of(made.attrs)
    changed = (x for old in origins.origins_of(stored.attrs) for x in origins.changes(old, new))
    if text := "; ".join(dict.fromkeys(changed)):
        return f"Since then: {text}."
    if new["backend"] == origins.WIDE:
        return "In a wide batch, as on a GPU, a run rounds differently than alone."
    return "The code of a plugin has changed, or this processor rounds differently."
