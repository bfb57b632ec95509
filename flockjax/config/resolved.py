"""A study written out as one config, from which `Request` makes the same study again."""

import contextlib
import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import yaml

from flockjax.config.arrays import digest, is_digest
from flockjax.config.references import is_formula
from flockjax.config.seeds import describe_seeds
from flockjax.config.settings import Settings, describe, flatten, nest, plain
from flockjax.config.study import Case, Study
from flockjax.config.yaml_file import names_file
from flockjax.core.declaring.component import Component

ABSENT = "(not set)"


def resolved_config(study: Study) -> dict[str, Any]:
    """Every setting, with those that differ between cases under `cases`."""
    columns = [axis.plain() for axis in study.axes]
    swept = {key: values for column in columns for key, values in column.items()}
    described = [_describe(case, swept) for case in study.cases]
    firsts = [next(iter(column)) for column in columns]

    def when(place: int, index: int) -> Settings:
        keys = columns[place] if study.axes[place].numbered else [firsts[place]]
        return {key: swept[key][index] for key in keys}

    common: Settings = {}
    special: dict[tuple[tuple[int, int], ...], Settings] = {}
    for key in dict.fromkeys(key for flat in described for key in flat):
        values = [flat.get(key, ABSENT) for flat in described]
        # A label is not a name, so each labeled option says which it is.
        labeled = [p for p, a in enumerate(study.axes) if a.labels and key == f"{firsts[p]}.name"]
        places = sorted({*labeled, *_deciding_axes(study, values)})
        for case, value in zip(study.cases, values, strict=True):
            where = tuple((place, case.index[place] or 0) for place in places)
            if value != ABSENT:
                (special.setdefault(where, {}) if where else common)[key] = value

    config = nest(common) | describe_seeds(study.seeds)
    if names := study.cases[0].experiment.species:  # In their order, whatever is swept.
        config["species"] = {name: config.get("species", {}).get(name, {}) for name in names}
    sections = {
        "sweep": swept,
        "zip": [list(column) for column in columns if len(column) > 1],
        "cases": [
            {"when": {key: x for each in where for key, x in when(*each).items()}, "set": flat}
            for where, flat in special.items()
        ],
    }
    return config | {name: section for name, section in sections.items() if section}


def _describe(case: Case, swept: Settings) -> Settings:
    flat = {
        key: value.replace("${", "\\${") if isinstance(value, str) else value
        for key, value in describe(case.experiment).items()
    }
    flat |= case.variables | {
        key: text for key, text in case.formulas.items() if key in case.tables
    }
    if not any(map(is_formula, flat.values())):
        flat = {key: value for key, value in flat.items() if key not in case.variables}
    return {key: value for key, value in flat.items() if key not in swept}


def _deciding_axes(study: Study, values: list[Any]) -> list[int]:
    """The axes along which a setting changes."""
    found = []
    for place in range(len(study.axes)):
        along: dict[Any, Any] = {}
        for case, value in zip(study.cases, values, strict=True):
            if along.setdefault(case.index[:place] + case.index[place + 1 :], value) != value:
                found.append(place)
                break
    return found


def holds_runs(config: Mapping[str, Any]) -> bool:
    """Whether a store's config is that of runs, and not of a tuning or a fit."""
    return not {"tune", "fit"} & config.keys()


def to_yaml(config: Mapping[str, Any]) -> str:
    """A config as text."""
    return yaml.dump(dict(config), Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


def from_yaml(text: str) -> dict[str, Any]:
    """The inverse of `to_yaml`."""
    return dict(yaml.load(text, Loader=getattr(yaml, "CSafeLoader", yaml.SafeLoader)))


class _Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
    """Mappings as blocks and lists of values on one line, with no anchors."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


_Dumper.add_representer(
    list,
    lambda dumper, items: dumper.represent_sequence(
        "tag:yaml.org,2002:seq", items, flow_style=not any(isinstance(x, dict) for x in items)
    ),
)


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, tuple[Any, Any]]:
    """The keys whose values differ between two resolved configs, with both values."""

    def entries(config: Mapping[str, Any]) -> Settings:
        flat = flatten({k: v for k, v in config.items() if k not in ("sweep", "cases")})
        flat = _without_paths(flat, flat)
        for case in config.get("cases", []):
            when = ", ".join(f"{key}={value}" for key, value in case["when"].items())
            own = _without_paths(case["set"], flat | case["set"])
            flat |= {f"{key} (when {when})": value for key, value in own.items()}
        sweep = config.get("sweep", {})
        return flat | sweep | {"swept keys": list(sweep), "species": [*config.get("species", ())]}

    before, after = entries(old), entries(new)
    pairs = {key: (before.get(key, ABSENT), after.get(key, ABSENT)) for key in before | after}
    return {key: pair for key, pair in pairs.items() if not _alike(*pair)}


def defaults_of(parts: Iterable[tuple[str, type[Component]]]) -> dict[str, list[Any]]:
    """The defaults of each key, as configs have them, among classes with their keys' prefixes."""
    found: dict[str, list[Any]] = {}
    for prefix, cls in parts:
        for name, field in cls.fields.items():
            if field.default is not dataclasses.MISSING:
                key = f"{prefix}.{name}".lstrip(".")
                default = plain(field.shown(field.check(key, field.default)))
                found.setdefault(key, []).append(default)
    return found


def _without_paths(some: Settings, flat: Settings) -> Settings:
    """The file of a start or of a graph counts by its content, so the file itself may move."""
    return {
        key: value
        for key, value in some.items()
        if not (
            names_file(key) and flat.get(f"{key.removesuffix('.path')}.name") in ("file", "store")
        )
    }


def _alike(old: Any, new: Any) -> bool:
    """Also if one has the numbers of an array, and the other its digest."""
    if is_digest(old) != is_digest(new):
        with contextlib.suppress(TypeError, ValueError):
            old, new = (x if is_digest(x) else digest(np.array(x, float)) for x in (old, new))
    return bool(old == new)
