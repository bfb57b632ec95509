"""The variables, coordinates and attributes of a study's dataset."""

import dataclasses
import functools
import json
from collections.abc import Collection, Mapping
from importlib.metadata import Distribution, distribution
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import flockjax.core
import flockjax.kernel
from flockjax.config.reopening import formulas_of
from flockjax.config.resolved import resolved_config, to_yaml
from flockjax.config.settings import describe, plain
from flockjax.config.study import Study, dimension
from flockjax.core.declaring import registry
from flockjax.core.identity.fingerprint import digest_of
from flockjax.core.measuring.record import Record
from flockjax.core.stepping.experiment import group_of
from flockjax.core.stepping.recording import Recorded, recorded
from flockjax.errors import InputError
from flockjax.store.origins import XLA

FORMAT = 2
PENDING, DONE, DIVERGED = 0, 1, 2
GROWING = ("seed", "replica")
"""The dimensions along which a store grows without moving a chunk."""

FORMULAS = "formulas"
"""A root attribute with the formulas whose values the config has, if there were any."""

ARRAYS = "flockjax_arrays"
"""The attribute that tells flockjax's arrays from those that the user adds."""

ENGINE = "flockjax-core"

ZIPPED = "zipped_keys"
"""The attribute of a coordinate that only numbers points: the keys that tell them apart."""

RAMP = "ramp_"
"""The prefix of the coordinates that hold the values of ramps."""


class Variable(NamedTuple):
    """One array of results, not yet filled."""

    dims: tuple[str, ...]
    dtype: np.dtype[Any]
    attrs: dict[str, Any]

    @property
    def is_motion(self) -> bool:
        """Whether it has a value per agent, and so is kept for the first seeds only."""
        return "replica" in self.dims

    @property
    def fill(self) -> float:
        return np.nan if self.dtype.kind == "f" else 0


@dataclasses.dataclass(frozen=True)
class Layout:
    """A dataset without its values. `frame` holds the coordinates and attributes."""

    frame: xr.Dataset
    variables: dict[str, Variable]

    @classmethod
    def of(
        cls, coords: dict[str, Any], variables: dict[str, Variable], attrs: dict[str, Any]
    ) -> "Layout":
        names = json.dumps([*coords, *variables])
        return cls(xr.Dataset(coords=coords, attrs=attrs | {ARRAYS: names}), variables)

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(self.frame.sizes[dim] for dim in self.variables[name].dims)

    @property
    def bytes(self) -> int:
        """The size of all values, uncompressed."""
        sizes = (
            np.prod(self.shape(n), dtype=float) * v.dtype.itemsize
            for n, v in self.variables.items()
        )
        return int(sum(sizes))

    def blank(self) -> xr.Dataset:
        """The dataset in memory, with every run pending."""
        return self.frame.assign(
            {
                name: (each.dims, np.full(self.shape(name), each.fill, each.dtype), each.attrs)
                for name, each in self.variables.items()
            }
        )


@functools.cache
def _engine() -> str:
    """A hash of the code of a step, which tells apart two installs of one version number."""
    folders = (Path(package.__file__ or "").parent for package in (flockjax.core, flockjax.kernel))
    files = sorted(file for folder in folders for file in folder.rglob("*.py"))
    return digest_of(file.read_text(encoding="utf-8") for file in files)[:8]


@functools.lru_cache(maxsize=256)
def _release(package: str | Distribution) -> tuple[str, str]:
    """The name and the version of a package. Reading them takes a millisecond."""
    found = (distribution(package) if isinstance(package, str) else package).metadata
    return found["Name"], found["Version"]


def provenance(
    config: dict[str, Any], device: str, rules: Mapping[str, str], backend: str
) -> dict[str, Any]:
    """The attributes of every store: its format, its config, and what computed it."""
    entries = (
        e for g in registry.PLUGIN_GROUPS for es in registry.advertised(g).values() for e in es
    )
    libraries = "jax", "jaxlib", "numpy", "xarray", "zarr", *["llvmlite"] * (backend != XLA)
    versions = dict(map(_release, [*(entry.dist for entry in entries if entry.dist), *libraries]))
    versions[ENGINE] = _engine()
    return {
        "flockjax_format": FORMAT,
        "config": to_yaml(config),
        "versions": json.dumps(versions, sort_keys=True),
        "device": device,
        "backend": backend,
        "rules": json.dumps(rules, sort_keys=True),
    }


def make_layout(
    study: Study, device: str, rules: Mapping[str, str], backend: str, held: Collection[str] = ()
) -> Layout:
    """The layout of a study's results. Settings keep the coordinates that a store has `held`."""
    experiments = [case.experiment for case in study.cases]
    record = experiments[0].record
    for key in (f"record.{name}" for name in Record.fields if name != "every"):
        if len({str(plain(each.get(key))) for each in experiments}) > 1:
            raise InputError(f"{key} must be the same in the whole sweep: one dataset, one layout.")
    dtype = np.result_type(*{each.dtype for each in experiments})
    swept = tuple(axis.name for axis in study.axes)
    coords = sweep_coordinates(study, held) | {"seed": ("seed", np.asarray(study.seeds, np.int64))}
    coords |= _time_coordinates(study, coords)
    coords |= _ramp_coordinates(study, coords["step"][1])

    wanted = _recorded(study)
    if record.trajectories:
        seeds = coords["seed"][1][: record.trajectories]
        coords["replica"] = "replica", seeds, {"long_name": "seed"}
        coords |= _agent_coordinates(study)
    wanted = {name: x for name, x in wanted.items() if record.trajectories or x.per != "agent"}
    taken = set(coords)
    for each in wanted.values():
        for dim, along in each.dims.items():
            labels = {"long_name": along.name, "units": along.units} if each.per != "agent" else {}
            if dim in taken:
                raise InputError(
                    f"A curve lies along {dim}, which is also a swept key. Rename the metric."
                )
            coords[dim] = dim, along.values, labels
    spans = {"run": ("seed",), "record": ("seed", "time"), "agent": ("replica", "time", "agent")}
    variables = {
        name: Variable(
            (*swept, *spans[each.per], *each.dims),
            dtype,
            {"long_name": each.long_name, "units": each.units},
        )
        for name, each in wanted.items()
    }
    flags = {"flag_values": [PENDING, DONE, DIVERGED], "flag_meanings": "pending done diverged"}
    variables["status"] = Variable(
        (*swept, "seed"), np.dtype("int8"), {"long_name": "status", "units": "1"} | flags
    )
    if clash := variables.keys() & coords.keys():
        raise InputError(f"The metric '{clash.pop()}' has the name of a coordinate. Rename it.")
    attributes = provenance(resolved_config(study), device, rules, backend)
    if formulas := formulas_of(study):
        attributes[FORMULAS] = to_yaml(formulas)
    return Layout.of(coords, variables, attributes)


def _recorded(study: Study) -> dict[str, Recorded]:
    """What the cases record, with room for the longest along each dimension."""
    found: dict[str, Recorded] = {}
    for name, each in (item for case in study.cases for item in recorded(case.experiment).items()):
        old = found.setdefault(name, each)
        if (old.per, old.dims.keys()) != (each.per, each.dims.keys()):
            raise InputError(f"{name} must have the same dimensions in the whole sweep.")
        for dim in each.dims:
            short, long = sorted((old.dims[dim], each.dims[dim]), key=lambda x: len(x.values))
            if not np.array_equal(short.values, long.values[: len(short.values)]):
                raise InputError(
                    f"{dim} must have the same values in the whole sweep. For two settings, record "
                    f"{name} under two names."
                )
            old.dims[dim] = long
    return found


def _agent_coordinates(study: Study) -> dict[str, Any]:
    """`agent`, and each agent's `species`, which is empty beyond the end of a smaller flock."""
    agents = max(case.experiment.agents for case in study.cases)
    coords: dict[str, Any] = {"agent": ("agent", np.arange(agents))}
    if study.cases[0].experiment.species:
        names = np.full([*(1 if x.batched else len(x) for x in study.axes), agents], "", object)
        for case in study.cases:
            for name, start, stop in case.experiment.spans:
                names[tuple(place or 0 for place in case.index)][start:stop] = name
        dims, names = _where_varying(study, names)
        coords["species"] = (*dims, "agent"), names
    return coords


def sweep_coordinates(study: Study, held: Collection[str] = ()) -> dict[str, Any]:
    """The coordinates of swept keys, and of the keys that follow them."""
    first = study.cases[0].experiment

    def attrs(key: str) -> dict[str, str]:
        angle = (
            key.count(".") > 0
            and not key.startswith("vars.")
            and not group_of(key)
            and all(case.experiment.owner(key)[1].angle for case in study.cases)
        )
        return {"long_name": key} | ({"units": "rad"} if angle else {})

    coords: dict[str, Any] = {}
    for axis in study.axes:
        for key, values in axis.plain().items():
            coords[dimension(key)] = axis.name, labels_of(values), attrs(key)
        if axis.numbered:
            labels = {"long_name": axis.name, ZIPPED: " ".join(axis.columns)}
            coords[axis.name] = axis.name, np.arange(len(axis)), labels
    for key in study.cases[0].formulas:
        numeric = not key.startswith("vars.") and not key.endswith(".name")
        everywhere = all(key in case.formulas for case in study.cases)
        if numeric and everywhere and isinstance(first.get(key), (int, float)):
            coords[dimension(key)] = *_varying(study, key), attrs(key)
    for key in describe(first) if (lacking := set(held) - coords.keys()) else ():
        if dimension(key) in lacking and all(
            isinstance(describe(case.experiment).get(key), (int, float)) for case in study.cases
        ):
            coords[dimension(key)] = *_varying(study, key), attrs(key)
    return coords


def labels_of(values: list[Any]) -> np.ndarray:
    """Numbers as numbers, with NaN for `null`; anything else as text."""
    if all(isinstance(value, (int, float)) for value in values):
        return np.array(values)
    if all(value is None or isinstance(value, (int, float)) for value in values):
        return np.array(values, float)
    return np.array([v if isinstance(v, str) else json.dumps(v) for v in values], object)


def _varying(study: Study, key: str) -> tuple[tuple[str, ...], np.ndarray]:
    """The values of a numeric key, over just the dimensions along which they change."""
    shapes = [case.tables[key].shape for case in study.cases if key in case.tables]
    cases = tuple(1 if axis.batched else len(axis) for axis in study.axes)
    pieces = [case.tables.get(key, case.experiment.get(key)) for case in study.cases]
    values = np.empty(np.broadcast_shapes(cases, *shapes), np.asarray(pieces[0]).dtype)
    for case, piece in zip(study.cases, pieces, strict=True):
        values[case.region] = piece
    return _where_varying(study, values)


def _where_varying(study: Study, values: np.ndarray) -> tuple[tuple[str, ...], np.ndarray]:
    """An array over the sweep, without the axes along which it stays the same."""
    kept = [(values != values.take([0], place)).any() for place in range(len(study.axes))]
    dims = tuple(axis.name for axis, keep in zip(study.axes, kept, strict=True) if keep)
    return dims, np.asarray(values[tuple(slice(None) if keep else 0 for keep in kept)])


def _time_coordinates(study: Study, coords: dict[str, Any]) -> dict[str, Any]:
    """Runs of different lengths share the union of their recorded steps."""
    experiments = (case.experiment for case in study.cases)
    distinct = {(each.steps, each.record.every): each for each in experiments}.values()
    steps = np.unique(np.concatenate([each.record.marks(each.steps) for each in distinct]))
    dims, dt = _varying(study, "dt")
    step = "time", steps, {"long_name": "step"}
    if dims:  # No one time belongs to a step.
        return {"time": step, "step": step, "elapsed": ((*dims, "time"), _times(dt, steps))}
    return {"time": ("time", _times(dt, steps), {"long_name": "time"}), "step": step}


def _ramp_coordinates(study: Study, steps: np.ndarray) -> dict[str, Any]:
    """`ramp_KEY`: the value of each ramp at each record; NaN where the key is no ramp."""
    coords, ramps = {}, [case.experiment.ramps() for case in study.cases]
    for key in dict.fromkeys(key for each in ramps for key in each):
        shapes = [case.tables["dt"].shape for case in study.cases if "dt" in case.tables]
        shape = np.broadcast_shapes(tuple(1 if x.batched else len(x) for x in study.axes), *shapes)
        values, attrs = np.full((*shape, len(steps)), -np.inf), {"long_name": key}
        for case, own in zip(study.cases, ramps, strict=True):
            if key in own:
                dt = case.tables.get("dt", case.experiment.dt)
                values[case.region] = own[key].at(np.multiply.outer(dt, steps))
                attrs |= {"units": "rad"} if case.experiment.owner(key)[1].angle else {}
        dims, values = _where_varying(study, values)
        values = np.where(np.isinf(values), np.nan, values)
        coords[RAMP + dimension(key)] = (*dims, "time"), values, attrs
    return coords


def _times(dt: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Products rounded so that 3 steps of 0.1 are 0.3, and can be selected as that."""
    times = np.multiply.outer(dt, steps)
    return np.round(times, 14 - int(np.ceil(np.log10(max(times.max(), dt.max())))))
