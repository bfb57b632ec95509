"""Lay the settings of files and overrides over each other, and over the defaults."""

import contextlib
from collections.abc import Iterable
from typing import Any

from flockjax.config import arrays as stored
from flockjax.config import ramps, species
from flockjax.config.building import class_of, classes_of, defaults_of, make, suggesting
from flockjax.config.graphs import file as graph_file
from flockjax.config.graphs.file import GraphFile
from flockjax.config.settings import Settings, fields_of, nest, stands_for_arrays
from flockjax.config.starts.file import ARRAYS, SOURCE_KEYS, File
from flockjax.config.starts.tracked import TRACK_KEYS
from flockjax.core.axes.given import Given
from flockjax.core.axes.graphs import Graph
from flockjax.core.axes.neighborhoods import Neighborhood
from flockjax.core.axes.resumed import Resumed
from flockjax.core.axes.start import Start
from flockjax.core.declaring.component import Component
from flockjax.core.stepping.experiment import (
    group_of,
    is_choice,
    suggestions,
)
from flockjax.errors import InputError

_START_SOURCES = {f"start.{name}" for name in (*SOURCE_KEYS, *TRACK_KEYS, "at")}
_STATES = Given, Resumed

PARTICULAR = ("nodes", "edges", "k", "directed", "search")
"""Fields that several neighborhoods have, but whose values belong to one of them."""


def is_source(key: str) -> bool:
    """Whether setting a key makes a start or a graph read its file again."""
    prefix, _, name = key.rpartition(".")
    of_graph = group_of(prefix) == "neighbors" and name in graph_file.SOURCE_KEYS
    return of_graph or key in _START_SOURCES


def merge(layers: Iterable[Settings], tracked: bool = False) -> Settings:
    """Lay settings over the model's suggestions, later ones winning, and fill in the defaults.

    Choosing another option of a group keeps the earlier fields that it shares with the old one
    and drops the others, so that one override changes one axis. `tracked`: tracks place the agents.
    """
    layers = _without_unused_model(list(layers))
    flat: Settings = {}
    for key, value in suggestions(suggesting(_stacked(layers))).items():
        if isinstance(value, Component):
            flat |= {f"{key}.name": value.name} | fields_of(value, key)
        else:
            flat[key] = value
    earlier: list[Settings] = []
    for layer in layers:
        for prefix in (key.removesuffix(".name") for key in layer if key.endswith(".name")):
            if is_choice(prefix):
                _switch(flat, prefix, layer[f"{prefix}.name"], earlier)
        earlier.append(layer)
        for prefix in {key.rpartition(".")[0] for key in layer if is_source(key)} - {"start"}:
            _forget_graph(flat, prefix, layer)
        if layer.keys() & _START_SOURCES:
            flat |= {f"start.{name}": None for name in ARRAYS if f"start.{name}" in flat}
        if isinstance(layer.get("space.size"), list) and len(layer["space.size"]) in (2, 3):
            flat["space.dim"] = len(layer["space.size"])
        whole = tuple(f"{key}." for key, value in layer.items() if stands_for_arrays(value))
        flat = ramps.cleared(flat, layer)
        flat = species.overlaid({k: x for k, x in flat.items() if not k.startswith(whole)}, layer)
    flat = species.without_mentions(flat)
    flat = ramps.folded(defaults_of(flat) | flat, classes_of(flat))
    if "agents" not in _stacked(layers) and _sets_agents(flat):
        flat["agents"] = None
    if "space.dim" not in _stacked(layers) and _may_fix_shape(class_of(flat, "start")):
        sides = flat.get("space.size")
        flat["space.dim"] = flat["space.dim"] if isinstance(sides, list) else None
    mentioned = any(
        key == "space.size" or (isinstance(value, str) and "space.size" in value)
        for layer in layers
        for key, value in layer.items()
    )
    if (tracked or issubclass(class_of(flat, "start"), _STATES)) and not mentioned:
        del flat["space.size"]  # So that `build` knows that nobody chose it.
    if layers and _models(flat) != _models(layers[0]) and _is_still_in_its_file(flat):
        flat |= {f"start.{name}": None for name in ARRAYS}  # Other models may read other columns.
    return flat


def _may_fix_shape(start: type[Any]) -> bool:
    return start.shape is not Start.shape


def _sets_agents(flat: Settings) -> bool:
    """Whether the start or a neighborhood may know the size of the flock better than the model."""
    classes = classes_of(flat)
    return _may_fix_shape(classes["start"]) or any(
        flat.get(f"{prefix}.nodes") is not None
        if cls is Graph
        else cls.usual_agents is not Neighborhood.usual_agents
        for prefix, cls in classes.items()
        if issubclass(cls, Neighborhood)
    )


def _forget_graph(flat: Settings, prefix: str, layer: Settings) -> None:
    """Drop what a graph's file gave, unless a layer comes with edges, as a store's case does."""
    if flat.get(f"{prefix}.name") == GraphFile.name and f"{prefix}.edges" not in layer:
        changes = graph_file.forgotten({"direction_read": flat.get(f"{prefix}.direction_read")})
        flat |= {f"{prefix}.{name}": value for name, value in changes.items()}
        flat |= {"agents": None} if flat.get("agents") == flat.get(f"{prefix}.listed") else {}


def _models(flat: Settings) -> Settings:
    return {key: value for key, value in flat.items() if key.endswith("model.name")}


def _is_still_in_its_file(flat: Settings) -> bool:
    """Whether a stored start is what its file gives now."""
    if issubclass(start := class_of(flat, "start"), File) and stored.is_digest(
        flat.get("start.position")
    ):
        fields = nest({key: flat[key] for key in flat if key.startswith("start.")})["start"]
        with contextlib.suppress(InputError):
            return bool(make(start, {n: fields[n] for n in fields if n != "name"}, None))
    return False


def _stacked(layers: list[Settings]) -> Settings:
    return {key: value for layer in layers for key, value in layer.items()}


def _without_unused_model(layers: list[Settings]) -> list[Settings]:
    """If every species has its own model, the first layer's gives way, and any later is refused."""
    if not species.own_models(flat := _stacked(layers)):
        return layers
    first, *later = layers
    meant = [key for key in first if key != "model.name" and species.own_models(first)]
    for key in (key for key in (*meant, *_stacked(later)) if key.startswith("model.")):
        key = key.removesuffix(".name")
        raise InputError(
            f"{key} is set, but every species has its own model. "
            f"Set {species.prefixes(flat)[0]}.{key} and the like."
        )
    return [{key: first[key] for key in first if not key.startswith("model.")}, *later]


def _switch(flat: Settings, prefix: str, name: Any, earlier: list[Settings]) -> None:
    old_name = flat.get(f"{prefix}.name")
    if name is None or old_name is None or name == old_name:
        return
    old, new = class_of(flat, prefix), class_of({f"{prefix}.name": name}, prefix)
    kept = set() if issubclass(new, _STATES) else set(new.fields)
    # What a layer sets without naming an option is for whichever is chosen.
    unbound = _stacked([layer for layer in earlier if f"{prefix}.name" not in layer])
    if issubclass(new, Neighborhood):
        kept -= {field for field in PARTICULAR if f"{prefix}.{field}" not in unbound}
    gone = tuple(f"{prefix}.{field}." for field in old.fields.keys() - kept)
    for key in [key for key in flat if f"{key}.".startswith(gone)]:
        del flat[key]
    if issubclass(new, _STATES):
        flat |= {"agents": None, "space.dim": None}
    if issubclass(new, GraphFile) and f"{prefix}.name" in _stacked(earlier):
        flat["agents"] = None
