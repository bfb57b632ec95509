"""The controls of an experiment, made from the declarations of its fields."""

import dataclasses
import math
from typing import Any

from flockjax.config.overrides import spelled
from flockjax.config.settings import OWN_KEYS, plain
from flockjax.core.declaring import registry
from flockjax.core.declaring.component import DECLARED, Component
from flockjax.core.declaring.fields import Field
from flockjax.core.stepping.experiment import Experiment, group_of
from flockjax.viewing.serving.wire import Message

SWITCHED = ("model", "neighbors", "scheduler", "space")
_ORDER = ("model", "neighbors", "species", "scheduler", "space", "", "delay", "leaders", "start")
_REACH = 4
"""A slider with no declared end goes to at least that many times the usual value."""


def options_of(group: str) -> list[str]:
    """The installed options of a group, and those that a script or a notebook has declared."""
    own = (name for name, cls in DECLARED.get(group, {}).items() if cls.__module__ == "__main__")
    return sorted({*registry.names(group), *own})


def editable(experiment: Experiment) -> dict[str, dict[str, Field]]:
    """For each part, the fields that the page may set. Text, such as a path, is not among them."""
    parts: dict[str, Component] = {"": experiment} | experiment.parts()
    found = {}
    for prefix in sorted(parts.keys() - {"record"}, key=lambda x: (_place(x), [*parts].index(x))):
        found[prefix] = {
            f"{prefix}.{name}".lstrip("."): field
            for name, field in sorted(parts[prefix].fields.items(), key=lambda x: _rank(x[1]))
            if (field.kind in (float, int, bool) or field.choices) and (prefix or name in OWN_KEYS)
        }
    return found


def _rank(field: Field) -> tuple[bool, bool]:
    """Sliders go first, and among them those that always have a value."""
    return field.kind is not float, field.kind is float and field.optional


def _place(prefix: str) -> int:
    head = prefix.partition(".")[0]
    return _ORDER.index(head) if head in _ORDER else len(_ORDER)


def controls_of(experiment: Experiment) -> list[Message]:
    """A panel for each part: its `prefix`, the `options` that it may switch to, and its fields."""
    panels, parts = [], experiment.parts()
    for prefix, fields in editable(experiment).items():
        group, name = group_of(prefix), parts[prefix].name if prefix else ""
        panels.append(
            {
                "prefix": prefix,
                "name": name,
                "options": sorted({*options_of(group), name}) if group in SWITCHED else None,
                "fields": [_control(key, x, experiment.get(key)) for key, x in fields.items()],
            }
        )
    return [each for each in panels if each["fields"] or each["options"]]


def _control(key: str, field: Field, value: Any) -> Message:
    value = plain(value)
    control = {"key": key, "name": field.name, "help": field.help, "value": value}
    control["text"] = "" if value is None else value if isinstance(value, str) else spelled(value)
    if field.choices:
        return control | {"kind": "choice", "choices": [*field.choices, *[None] * field.optional]}
    if field.kind is bool:
        choices = [True, False, None] if field.optional else None
        return control | {"kind": "choice" if choices else "switch", "choices": choices}
    control |= {"optional": field.optional, "angle": field.angle}
    if field.kind is int:
        return control | {"kind": "count"}
    return control | {"kind": "slider", "compiles": not field.batched, **_range(field, value)}


def _range(field: Field, value: Any) -> Message:
    """The declared bounds, and round ones in the place of those that it lacks."""
    known = (x for x in (value, field.default) if x is not dataclasses.MISSING)
    size = next((abs(x) for x in known if isinstance(x, (int, float)) and x), 0.0)
    reach = _round_up(_REACH * size) if size else 1.0
    least = field.min if field.min is not None else field.above
    if field.angle and (not size or 1 < size <= math.tau):
        reach = math.tau if least is not None or size > math.pi else math.pi
    high = field.max if field.max is not None else max(reach, (least or 0) + reach)
    low = least if least is not None else min(-reach, high - reach)
    step = 10.0 ** math.floor(math.log10((high - low) / 200)) if high > low else 1.0
    return {
        "low": low + step * (least is not None and field.min is None),
        "high": high,
        "step": step,
    }


def _round_up(number: float) -> float:
    decade = 10.0 ** math.floor(math.log10(min(max(number, 1e-30), 1e30)))
    return next((x * decade for x in (1, 2, 5) if x * decade >= number), 10 * decade)
