"""The least study that has both what is asked for and what a store holds."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from flockjax.config.building import metrics_of
from flockjax.config.outline import Columns, Outline, digits_of, recorded_by, text_of
from flockjax.config.resolved import ABSENT
from flockjax.config.seeds import seed_numbers
from flockjax.config.settings import Arrays, Settings, nest
from flockjax.config.study import Axis, Source, Study, make_study, repeats
from flockjax.core.stepping.experiment import Experiment, is_choice
from flockjax.errors import InputError


def widened(study: Study, new: Outline, old: Outline, arrays: Arrays) -> Study:
    """`study`, whose outline is `new`, with the swept values, seeds and records of `old` too.

    It may still lack some of `old`, or be refused, if the two differ in more than those.
    """
    assert study.source is not None
    text = functools.partial(text_of, digits=digits_of(new, old))
    own = {frozenset(axis.columns): axis for axis in study.axes}
    sweep: dict[Any, Any] = {}
    for columns in old.axes:
        axis = own.pop(frozenset(columns), None) or Axis(_fixed(new, columns))
        sweep |= _united(columns, axis, text)
    for axis in own.values():
        lengthens = list(axis.columns) == ["steps"] and new.timing[0].max() >= old.timing[0].max()
        had = (
            {key: [] for key in axis.columns}
            if lengthens or axis.labels
            else _fixed(old, axis.columns)
        )
        sweep |= _united(had, axis, text)
    seeds = np.concatenate([old.seeds, new.seeds[~np.isin(new.seeds, old.seeds)]])
    replicas = np.flatnonzero(np.isin(seeds, [*old.replicas, *new.replicas])).max(initial=-1) + 1
    trajectories = max(int(replicas), old.common["record.trajectories"])
    source = _Recording(study.source, old, recorded_by(new), trajectories, arrays)
    return make_study(source, sweep, seed_numbers(seeds.tolist(), None))


def _fixed(outline: Outline, keys: Columns) -> Columns:
    """The one value that an outline has for each of some keys."""
    found = {key: outline.values(f"{key}.name" if is_choice(key) else key) for key in keys}
    if any(each.size > 1 or each.item() == ABSENT for each in found.values()):
        raise InputError(f"{', '.join(keys)} cannot be swept together.")
    return {key: [each.item()] for key, each in found.items()}


def _united(old: Columns, axis: Axis, text: Callable[[Any], str]) -> dict[Any, Any]:
    """The sweep of an axis, with its `old` rows first, or in rising order if both are."""
    keys, plain = tuple(old), axis.plain()

    def rows(columns: Columns) -> list[tuple[Any, ...]]:
        return list(zip(*(columns[key] for key in keys), strict=True))

    found = {tuple(map(text, row)): row for row in rows(old)}
    if axis.labels:  # A label stands for an instance, which only this study has.
        given = dict(zip(axis.labels, axis.columns[keys[0]], strict=True))
        return {keys[0]: {x: given[x] for x in [*old[keys[0]], *given] if x in given}}
    for shown, row in zip(rows(plain), rows(axis.columns), strict=True):
        held = found.get(name := tuple(map(text, shown)))
        found[name] = held if held and all(isinstance(x, float) for x in held) else row
    united = list(found.values())
    if repeats([name[0] for name in found]) and not (axis.numbered or repeats(old[keys[0]])):
        raise InputError(f"{keys[0]} would have one value twice.")
    if _rises(old[keys[0]]) and _rises(plain[keys[0]]):
        united.sort(key=lambda row: row[0])
    return {keys: united} if len(keys) > 1 else {keys[0]: [row[0] for row in united]}


def _rises(values: list[Any]) -> bool:
    return all(type(x) in (int, float) for x in values) and values == sorted(values)


@dataclasses.dataclass(frozen=True)
class _Recording:
    """Experiments that also record what `old` does."""

    source: Source
    old: Outline
    recorded: set[tuple[str, str]]
    trajectories: int
    arrays: Arrays

    def settings(self, point: Settings) -> Settings:
        return self.source.settings(point)

    def deciding(self) -> set[str]:
        return self.source.deciding()

    def experiment(self, point: Settings) -> Experiment:
        experiment, stated = self.source.experiment(point), self.old.common
        record, changes = experiment.record, {"record.trajectories": self.trajectories}
        if self.trajectories == record.trajectories and recorded_by(self.old) <= self.recorded:
            return experiment
        own = {metric.variable: metric for metric in record.metrics}
        others = [name for name in stated["record.metrics"] if name not in own]
        options = nest(stated).get("metric", {})
        made = metrics_of(others, {x: options[x] for x in others if x in options}, self.arrays)
        known = dict(zip(others, made or (), strict=True)) | own
        both = sorted(self.recorded | recorded_by(self.old))
        names = {x: [name for kind, name in both if kind == x] for x in ("memory", "by_species")}
        lists: Settings = {f"record.{kind}": each for kind, each in names.items()}
        lists["record.metrics"] = [
            known[x] for x in dict.fromkeys([*stated["record.metrics"], *own])
        ]
        return experiment.set(lists | changes)
