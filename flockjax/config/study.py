"""A study: an experiment, swept along some axes and repeated over seeds."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import jax
import numpy as np

from flockjax.config.arrays import is_digest, is_file, read_file
from flockjax.config.interpolation import Formulas
from flockjax.config.limits import MOST_VALUES
from flockjax.config.references import is_formula, sources
from flockjax.config.runtime import with_environment
from flockjax.config.series import Interval
from flockjax.config.settings import Settings, plain
from flockjax.config.sweeps import from_python
from flockjax.core.declaring.component import Component, accept, register_pytree
from flockjax.core.declaring.fields import Field
from flockjax.core.measuring.record import Record
from flockjax.core.stepping.experiment import Experiment, group_of
from flockjax.core.stepping.starting import check_given_memory
from flockjax.errors import InputError

MOST_RUNS = 10**8
MOST_CASES = 10**4
MOST_RECORDS = 2 * 10**7
SAMPLE = "sample"
"""A key that only numbers the points of its axis."""

_FIXED = ("record", *map(Record.key, Record.fields), "species")

Sweep = Mapping[Any, Any]
"""Keys to their values. A tuple of keys, with a row of values per point, varies them together."""


class Source(Protocol):
    """Where a study's experiments come from."""

    def experiment(self, point: Settings) -> Experiment:
        """The experiment at one value of each swept key."""

    def settings(self, point: Settings) -> Settings:
        """Its formulas, unresolved, with all that they may refer to."""

    def deciding(self) -> set[str]:
        """The keys by whose values other settings are chosen."""


@dataclasses.dataclass(frozen=True)
class Axis:
    """One dimension of the results: keys that vary together, and their values.

    A `batched` axis only changes float leaves, so its values share a compiled program and a block.
    A `numbered` one repeats a value of its first key, so only all its keys tell its points apart.
    """

    columns: dict[str, list[Any]]
    batched: bool = False
    labels: list[str] | None = None
    numbered: bool = False

    @property
    def name(self) -> str:
        first = next(iter(self.columns))
        return numbering(first) if self.numbered else dimension(first)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def at(self, index: int) -> Settings:
        return {key: values[index] for key, values in self.columns.items() if key != SAMPLE}

    def plain(self) -> dict[str, list[Any]]:
        """The columns as configs and coordinates show them."""
        shown = {key: plain(values) for key, values in self.columns.items()}
        return shown | ({next(iter(shown)): self.labels} if self.labels else {})


@dataclasses.dataclass(frozen=True)
class Case:
    """One choice on every axis that is not batched.

    Attributes:
        index: The position on each axis; None on the batched ones.
        experiment: The experiment at the first value of every batched axis.
        tables: For each key that varies within the case, its values, broadcastable to the sweep.
        formulas: The keys that follow swept keys, with their unresolved values.
        variables: The user's own `vars.*` settings.
        ties: All keys that refer to others, unresolved, and the fixed `vars.*` among those others.
    """

    index: tuple[int | None, ...]
    experiment: Experiment
    tables: dict[str, np.ndarray]
    formulas: Settings
    variables: Settings
    ties: Settings

    @property
    def region(self) -> tuple[slice, ...]:
        """Its part of an array over the sweep, with no axis dropped."""
        return tuple(slice(None) if i is None else slice(i, i + 1) for i in self.index)

    def values(self, key: str, where: Sequence[Any]) -> np.ndarray:
        """The values of a varying key at positions given as one index (array) per axis."""
        table = self.tables[key]
        return np.asarray(
            table[tuple(w if n > 1 else 0 for w, n in zip(where, table.shape, strict=True))]
        )


@dataclasses.dataclass(frozen=True)
class Study:
    """Every run of one command. Only in the process that made it does it have its `source`."""

    axes: tuple[Axis, ...]
    cases: tuple[Case, ...]
    seeds: Sequence[int]
    source: Source | None = dataclasses.field(default=None, compare=False)

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis, then the number of seeds."""
        return (*map(len, self.axes), len(self.seeds))

    @property
    def runs(self) -> int:
        return math.prod(self.shape)

    def parts(self) -> set[tuple[str, type[Component]]]:
        """The classes of all its components, with the prefix of their keys."""
        wholes = ({"": case.experiment} | case.experiment.parts() for case in self.cases)
        return {(prefix, type(part)) for parts in wholes for prefix, part in parts.items()}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"source": None}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        # A class from a notebook reaches another process as code, unknown to JAX there.
        for case in self.cases:
            for part in case.experiment.parts().values():
                if jax.tree_util.all_leaves([part]):
                    register_pytree(type(part))

    def experiment_at(self, index: Sequence[int]) -> Experiment:
        """The experiment at one position on each axis."""
        own = tuple(None if a.batched else i for a, i in zip(self.axes, index, strict=True))
        case = next(case for case in self.cases if case.index == own)
        return case.experiment.set({key: case.values(key, index) for key in case.tables})


@dataclasses.dataclass(frozen=True)
class Variations:
    base: Experiment

    def experiment(self, point: Settings) -> Experiment:
        return self.base.set(point) if point else self.base

    def settings(self, point: Settings) -> Settings:
        return {}

    def deciding(self) -> set[str]:
        return set()


def dimension(key: str) -> str:
    """The name of a key in a dataset."""
    return key.replace(".", "_")


def numbering(key: str) -> str:
    """The dimension of keys that vary together, if this first one of them repeats a value."""
    return f"{dimension(key)}_point"


def repeats(values: Sequence[Any]) -> bool:
    """Whether some of a key's plain values would have the same label."""
    return len(set(map(str, values))) < len(values)


def make_study(source: Source | Experiment, sweep: Sweep, seeds: Sequence[int]) -> Study:
    """Check every swept value, and sort the sweep into cases."""
    if isinstance(source, Experiment):
        source, sweep = Variations(source), from_python(sweep)
    axes = _axes(sweep)
    _limit(math.prod(map(len, axes)) * len(seeds), MOST_RUNS, "runs", "Use fewer seeds or values.")
    axes = _classify(source, axes)
    ranges = [[None] if axis.batched else range(len(axis)) for axis in axes]
    _limit(
        math.prod(map(len, ranges)),
        MOST_CASES,
        "combinations of names and integers",
        "Only float fields can be swept more finely.",
    )
    cases = tuple(_case(source, axes, index) for index in itertools.product(*ranges))
    for experiment in (case.experiment for case in cases):
        if list(experiment.species or ()) != list(cases[0].experiment.species or ()):
            raise InputError("The whole sweep must have the same species. A count may be 0.")
        check_given_memory(experiment)
        experiment.start._check_seeds(seeds)
        records = experiment.steps // experiment.record.stride(experiment.steps)
        _limit(records, MOST_RECORDS, "records per run", "Raise record.every.")
    return Study(tuple(axes), cases, seeds, source)


def _limit(count: int, most: int, what: str, cure: str) -> None:
    if count > most:
        raise InputError(f"This needs {count:,} {what}; the limit is {most:,}. {cure}")


def _axes(sweep: Sweep) -> list[Axis]:
    if not isinstance(sweep, Mapping):
        raise InputError('sweep must map keys to values, like {"model.noise": [0.5, 1]}.')
    axes, seen = [], set()
    for keys, rows in sweep.items():
        if isinstance(rows, Mapping) and not group_of(keys):
            raise InputError(f"The sweep of {keys} must be a list. Only groups take labels.")
        if isinstance(rows, Interval):
            raise InputError(f"{keys} has an interval. Draw points from it with fj.sobol.")
        labels = list(map(str, rows)) if isinstance(rows, Mapping) else None
        rows = list(rows.values()) if isinstance(rows, Mapping) else rows
        rows = np.asarray(rows).tolist() if hasattr(rows, "__array__") else rows
        if not isinstance(rows, (list, tuple, range)):
            raise InputError(f"The sweep of {keys} must be a list of values, not {rows!r}.")
        if len(rows) == 0:
            raise InputError(f"The sweep of {keys} is empty.")
        _limit(len(rows), MOST_VALUES, f"values of {keys}", "Use fewer.")
        if isinstance(keys, str):
            columns = {keys: list(rows)}
        elif all(hasattr(row, "__len__") and len(row) == len(keys) for row in rows):
            columns = dict(zip(keys, map(list, zip(*rows, strict=True)), strict=True))
        else:
            raise InputError(f"Each point in the sweep of {keys} needs {len(keys)} values.")
        for key in columns:
            if key in ("seed", "seeds"):
                raise InputError(f"{key} is not swept: pass seed=[3, 7, 9] or seeds=64.")
            if key in _FIXED or key in seen:
                why = "twice" if key in seen else "at all: one dataset has one layout"
                raise InputError(f"{key} cannot be swept {why}.")
            seen.add(key)
        axes.append(Axis(columns, labels=labels))
    return axes


def _point(axes: Sequence[Axis], index: Sequence[int | None]) -> Settings:
    chosen = (axis.at(position or 0) for axis, position in zip(axes, index, strict=True))
    return {key: value for values in chosen for key, value in values.items()}


def _is_field(key: str) -> bool:
    return key != SAMPLE and not group_of(key) and not key.startswith("vars.")


def _followers(flat: Settings, keys: Any) -> list[str]:
    return [k for k, value in flat.items() if is_formula(value) and sources(flat, k) & set(keys)]


def _classify(source: Source, axes: list[Axis]) -> list[Axis]:
    """Put the values in their checked form, and find the axes that can be batched."""
    choices = [range(len(a)) if any(map(group_of, a.columns)) else [0] for a in axes]
    fields: dict[str, set[Field]] = {key: set() for axis in axes for key in axis.columns}
    deciding = source.deciding()
    fixes_shapes = set(deciding)
    for index in itertools.product(*choices):
        point = _point(axes, index)
        experiment, flat = source.experiment(point), source.settings(point)
        for key in point:
            followers = _followers(flat, [key])
            reached = filter(_is_field, [key, *followers])
            if group_of(key) or not all(experiment.owner(k)[1].batched for k in reached):
                fixes_shapes.add(key)
            if experiment.ramps().keys() & followers or {key, *followers} & {
                *experiment.start._follows
            }:
                fixes_shapes.add(key)
            if _is_field(key):
                fields[key].add(experiment.owner(key)[1])
            if key.startswith("vars.") and not (followers or key in deciding):
                raise InputError(f"{key} is swept, but no setting refers to it as ${{{key}}}.")

    checked = []
    for axis in axes:
        columns = dict(axis.columns)
        for key, values in axis.columns.items():
            for field in fields[key]:
                columns[key] = [_checked(field, key, value) for value in values]
        numeric = all(isinstance(v, (int, float)) for values in columns.values() for v in values)
        axis = Axis(columns, numeric and not fixes_shapes & columns.keys(), axis.labels)
        if repeats(next(iter(axis.plain().values()))):
            _refuse_repeats(axis)
            axis = dataclasses.replace(axis, numbered=True)
            if axis.name in map(dimension, fields):
                raise InputError(f"{axis.name} numbers the points of a zip. Rename that key.")
        checked.append(axis)
    return checked


def _checked(field: Field, key: str, value: Any) -> Any:
    if field.tunable and is_digest(value):  # Its experiment finds it in the store.
        return value
    if field.tunable and is_file(value):  # It counts by its content, not by its name.
        value = read_file(key, value, field.default)
    return field.shown(accept(field, key, value))


def _refuse_repeats(axis: Axis) -> None:
    columns = axis.plain()
    key, seen = next(iter(columns)), set()
    for row in zip(*(map(str, values) for values in columns.values()), strict=True):
        if row in seen:
            keys, values = (
                ", ".join(x) if len(x) == 1 else f"({', '.join(x)})" for x in (columns, row)
            )
            cure = "Name each once."
            is_instance = not isinstance(axis.columns[key][0], (str, int, float)) and group_of(key)
            if len(row) == 1 and is_instance:
                cure = 'Label them, as in {"slow": ..., "fast": ...}.'
            raise InputError(f"The sweep of {keys} has {values} twice. {cure}")
        seen.add(row)


def _case(source: Source, axes: Sequence[Axis], index: tuple[int | None, ...]) -> Case:
    point = _point(axes, index)
    experiment, flat = source.experiment(point), source.settings(point)
    batched = {place: axis for place, axis in enumerate(axes) if axis.batched}
    tables = {}
    for place, axis in batched.items():
        shape = [len(axis) if other == place else 1 for other in range(len(axes))]
        for key in filter(_is_field, axis.columns):
            tables[key] = np.array(axis.columns[key], float).reshape(shape)

    followers = _followers(flat, point)
    for key in filter(_is_field, followers):
        followed = {p: a for p, a in batched.items() if a.columns.keys() & sources(flat, key)}
        if followed:
            shape = [len(followed.get(place, [0])) for place in range(len(axes))]
            formulas, field = Formulas(flat), experiment.owner(key)[1]
            points = (
                _point(list(followed.values()), where)
                for where in np.ndindex(*map(len, followed.values()))
            )
            values = [field.check(key, formulas.value(key, each)) for each in points]
            if not all(isinstance(value, float) for value in values):
                raise InputError(f"{key} follows a swept float, so it must be a single number.")
            tables[key] = np.array(values).reshape(shape)

    for key, table in tables.items():  # What the components check is a matter of bounds.
        for extreme in {table.min(), table.max()}:
            experiment.set({key: extreme})
    # These formulas go into the store, where they must keep the meaning that they have now.
    kept = {each for key in followers for each in (key, *sources(flat, key))}
    flat = flat | {key: with_environment(flat[key]) for key in kept & flat.keys()}
    variables = {key: flat[key] for key in flat if key.startswith("vars.")}
    following = {key: flat[key] for key in followers}
    return Case(index, experiment, tables, following, variables, _ties(flat, point))


def _ties(flat: Settings, point: Settings) -> Settings:
    referred = {key: sources(flat, key) for key in flat if is_formula(flat[key])}
    own = {each for found in referred.values() for each in found if each.startswith("vars.")}
    kept = (key for key in flat if (referred.get(key) or key in own) and key not in point)
    return {key: with_environment(flat[key]) for key in kept}
