"""`flockjax list`."""

import argparse
import dataclasses
import inspect
import json
import re
from pathlib import Path
from typing import Any

from flockjax.cli.shared.composition import GROUPS
from flockjax.config.building import default_of
from flockjax.config.settings import plain
from flockjax.config.sources import builtin_folder
from flockjax.config.tracks.options import Tracks
from flockjax.core.axes.delay import Delay
from flockjax.core.axes.leaders import Leaders
from flockjax.core.axes.species import Species
from flockjax.core.declaring import registry
from flockjax.core.declaring.fields import Field
from flockjax.core.measuring.record import Record
from flockjax.core.stepping.experiment import PARTS, Experiment
from flockjax.errors import InputError, unknown
from flockjax.fitting.problem.options import Fit
from flockjax.tuning.options import Tune

Entry = dict[str, Any]


def main(arguments: argparse.Namespace) -> None:
    everything, name = catalog(), arguments.name
    if name is not None:
        chosen = {
            group: {
                key: entry for key, entry in entries.items() if name in (*_spellings(group), key)
            }
            for group, entries in everything.items()
        }
        if not any(chosen.values()):
            raise unknown("name", name, {*everything, *(n for e in everything.values() for n in e)})
        everything = {group: entries for group, entries in chosen.items() if entries}
    if arguments.json:
        print(json.dumps(everything, indent=2))
        return
    for group, entries in everything.items():
        print(f"{group}:")
        width = max(map(len, entries))
        for key, entry in entries.items():
            print(f"  {key:<{width}}  {entry.get('error') or entry['summary']}")
            for field in entry.get("fields", {}).values() if name else ():
                print(f"      {_line(field)}")
    if name is None:
        print("\n`flockjax list NAME` shows the keys of a group or of one option.")


def _spellings(group: str) -> tuple[str, ...]:
    return group, "neighborhoods" if group == "neighbors" else f"{group}s"


def catalog() -> dict[str, dict[str, Entry]]:
    """Every group's options by name. One that fails to load has an `error`."""
    groups = (*GROUPS[:2], "metric", *GROUPS[2:])
    found = {
        group: {name: _option(group, name) for name in registry.names(group)} for group in groups
    }
    found["settings"] = {
        cls.group or "run": _component(cls)
        for cls in (Experiment, Delay, Leaders, Species, Record, Tune, Tracks, Fit)
    }
    files = sorted((builtin_folder() / "experiment").glob("*.yaml"))
    return found | {"experiment": {file.stem: {"summary": _first_comment(file)} for file in files}}


def _option(group: str, name: str) -> Entry:
    entries = registry.advertised(group).get(name, [])
    package = {"package": " and ".join(map(registry.package_of, entries)) or "flockjax"}
    try:
        return _component(registry.lookup(group, name)) | package
    except InputError as error:
        return {"error": str(error)} | package


def _component(cls: Any) -> Entry:
    summary = " ".join(inspect.cleandoc(cls.__doc__ or "").partition("\n\n")[0].split())
    keys = {name: re.sub(r"^species\.", "species.NAME.", cls.key(name)) for name in cls.fields}
    fields = {
        n: _field(x, cls.fields[n])
        for n, x in keys.items()
        if x not in (*PARTS, "species") and n != "recorded_as"
    }
    return {"summary": summary, "fields": fields}


def _field(key: str, field: Field) -> Entry:
    entry: Entry = {"key": key, "help": field.help, "batched": field.batched}
    if field.default is not dataclasses.MISSING:
        entry["default"] = default_of(field)
    limits = {name: plain(getattr(field, name)) for name in ("min", "above", "max", "choices")}
    return entry | {name: limit for name, limit in limits.items() if limit not in (None, [])}


def _line(field: Entry) -> str:
    default = json.dumps(field["default"]).strip('"') if "default" in field else "(required)"
    words = {"min": "at least", "above": "above", "max": "at most", "choices": "one of"}
    limits = ", ".join(f"{words[name]} {field[name]}" for name in words if name in field)
    return f"{field['key'] + '=' + default:<32} {field['help']}" + f" ({limits})" * bool(limits)


def _first_comment(file: Path) -> str:
    lines = file.read_text(encoding="utf-8").splitlines()
    return next((x[1:].strip() for x in lines if x.startswith("#") and "@package" not in x), "")
