"""Turn what is done to a control into another experiment."""

from typing import Any

from flockjax.config.merging import PARTICULAR
from flockjax.config.values import Several, read_value
from flockjax.core.declaring import registry
from flockjax.core.declaring.component import Component, accept
from flockjax.core.stepping.experiment import Experiment, group_of, suggestions
from flockjax.errors import InputError, unknown
from flockjax.viewing.live.controls import SWITCHED, editable, options_of

METRICS = "record.metrics"


def edited(experiment: Experiment, key: str, value: Any, first: Experiment) -> Experiment:
    """With that value for a key. Text is read as an override is. `first` is where it all began."""
    if key == METRICS:
        known = {each.variable: each for x in (first, experiment) for each in x.record.metrics}
        split = experiment.record.by_species
        split = split if split is True else [name for name in split if name in value]
        return experiment.set({key: [known.get(x, x) for x in value], "record.by_species": split})
    if group_of(key) in SWITCHED and key in experiment.parts():
        return _switched(experiment, key, _class(group_of(key), value, first))
    fields = {key: x for part in editable(experiment).values() for key, x in part.items()}
    if key not in fields:
        raise unknown("control", key, fields)
    if isinstance(value, str) and not fields[key].choices:
        value = read_value(key, value) if value.strip() else None
    if isinstance(value, Several):
        raise InputError(f"{key} takes one value here. To sweep it, use `flockjax run`.")
    if value is None and not (fields[key].optional and "." in key):
        raise InputError(f"{key} needs a value.")
    return experiment.set({key: accept(fields[key], key, value)})


def _class(group: Any, name: str, first: Experiment) -> type[Any]:
    own = {x.name: type(x) for x in first.parts().values() if x.group == group}
    if name not in (*own, *options_of(group)):
        raise unknown(group, name, options_of(group))
    return own.get(name) or registry.lookup(group, name)


def _switched(experiment: Experiment, key: str, cls: type[Any]) -> Experiment:
    """Another model brings its defaults. Any other part keeps the fields that it shares."""
    if key == "model":
        return _with_model(experiment, cls)
    old = experiment.parts()[key]
    shared = () if group_of(key) == "model" else cls.fields.keys() & old.fields.keys()
    return experiment.set({key: cls(**{x: getattr(old, x) for x in shared if x not in PARTICULAR})})


def _with_model(experiment: Experiment, model: type[Any]) -> Experiment:
    """What was as the old model suggests follows the new one. What the user has changed stays."""
    before, after = suggestions(type(experiment.model)), suggestions(model)
    changes: dict[str, Any] = {"model": model()}
    for key, usual in before.items():
        value = experiment.get(key)
        if not isinstance(value, Component):
            changes[key] = after[key] if value == usual else value
        elif type(value) is type(usual):
            changed = (x for x in value.fields if getattr(value, x) != getattr(usual, x))
            kept = {x: getattr(value, x) for x in changed if x in after[key].fields}
            changes[key] = after[key].replace(**kept) if kept else after[key]
    if experiment.start.shape is not None or (experiment.species and experiment.species.total):
        del changes["agents"]
    if experiment.start.shape is not None and "space" in changes:
        changes["space"] = changes["space"].replace(dim=experiment.space.dim)
    return experiment.set(changes)
