"""Take up a store's config again, for other values than it was made with.

That config has the value of most formulas, point by point, and so says nothing of a new point.
"""

import contextlib
import copy
import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

from flockjax.config.arrays import is_digest
from flockjax.config.dropping import is_under
from flockjax.config.references import sources
from flockjax.config.request import Request, same
from flockjax.config.settings import Settings, describe
from flockjax.config.study import Study
from flockjax.errors import InputError, notify


def formulas_of(study: Study) -> Settings:
    """The formulas that hold in all of a study, with the `vars` that they refer to."""
    first, *others = (case.ties for case in study.cases)
    return {key: x for key, x in first.items() if all(each.get(key) == x for each in others)}


def with_formulas(config: Mapping[str, Any], formulas: Settings) -> dict[str, Any]:
    """The config, with the formulas that follow its swept keys in the place of their values."""
    swept = config.get("sweep", {}).keys()
    following = {key for key in formulas if sources(formulas, key) & swept}
    needed = {x for key in following for x in sources(formulas, key) if x.startswith("vars.")}
    found = copy.deepcopy({k: x for k, x in config.items() if k != "sweep"})
    for key in (x for x in formulas if x in following | needed):
        _put(found, key, formulas[key])
    for case in found.get("cases", []):  # An array stays, so that its file is not needed.
        case["set"] = {k: x for k, x in case["set"].items() if k not in following or is_digest(x)}
    cases = [case for case in found.pop("cases", []) if case["set"]]
    return found | {k: x for k, x in (("sweep", config.get("sweep")), ("cases", cases)) if x}


def _put(section: dict[str, Any], key: str, value: Any) -> None:
    name, _, rest = key.partition(".")
    if rest and isinstance(section.setdefault(name, {}), dict):
        _put(section[name], rest, value)
    else:
        section[key] = value


def check_changes(request: Request, formulas: Settings) -> None:
    """Refuse new values at which a stored setting is unknown, and name those that stay behind."""
    changed, stored = request.typed | request.swept, request.config.get("sweep", {})
    zipped = request.config.get("zip", [])
    for group in (*zipped, *([key] for key in stored if not any(key in each for each in zipped))):
        _check_axis(request, [key for key in group if key not in request.dropped])
    for key in (each for each in formulas if not each.startswith("vars.")):
        followed = sources(formulas, key)
        if not (followed & stored.keys() or key in changed or is_under(key, request.dropped)):
            for source in sorted(followed & changed.keys())[:1]:
                own = (x for x in formulas if x.startswith("vars.") and x in followed - {*changed})
                words = " ".join(f"'{each}={formulas[each]}'" for each in (key, *own))
                notify(
                    f"{key} keeps its stored value, although it was worked out from {source}. "
                    f"To have it follow, add {words}."
                )


def _check_axis(request: Request, keys: list[str]) -> None:
    """A zip's cases name as few of its keys as they can, and so hide which one they followed."""
    deciding = [key for key in keys if key in request.deciding()]
    if not (deciding and (request.typed | request.swept).keys() & {*keys, "zip"}):
        return
    named = " and ".join(deciding)
    for setting, new in _left_open(request, deciding):
        raise InputError(
            f"The store has its own {setting} for each value of {named}, and none for {new}. Set "
            f"{setting} too, by a value or a formula, or give the first command the new values "
            "in place of --from."
        )
    if deciding == keys:
        return
    for setting, new in dict(_left_open(request, keys)).items():
        notify(
            f"{setting} keeps its stored value for each value of {named}, also at {new}. If it "
            f"should follow another key of the zip, set {setting} too."
        )


def _new_point(request: Request, keys: list[str]) -> Settings:
    """The first values of some keys that the store does not have together, if there are any."""
    stored = list(zip(*(request.config["sweep"][key] for key in keys), strict=True))
    axes = [[request.typed]]
    for names, rows in request.sweep().items():
        if isinstance(names, str):
            names, rows = [names], zip(rows)
        if set(names) & set(keys):
            axes.append([dict(zip(names, row, strict=True)) for row in rows])
    for parts in itertools.product(*axes):
        point = {key: part[key] for key in keys for part in parts if key in part}
        if len(point) == len(keys) and not any(same([*point.values()], row) for row in stored):
            return point
    return {}


def _left_open(request: Request, keys: list[str]) -> Iterator[tuple[str, str]]:
    """The settings that were chosen along these keys and that no override gives, with a new point.

    Those that come out the same without their cases, as a model's suggestions do, were not chosen.
    """
    changed, cases = request.typed | request.swept, request.config["cases"]
    stored = dataclasses.replace(request, typed={}, swept={})
    bare = [
        case | {"set": {k: x for k, x in case["set"].items() if is_under(k, keys)}}
        if case["when"].keys() & keys
        else case
        for case in cases
    ]
    without = dataclasses.replace(stored, config={**request.config, "cases": bare})
    with contextlib.suppress(InputError):  # The new value then fails too, with its own message.
        if not (new := _new_point(request, keys)):
            return
        wanted = describe(request.experiment(request.first_point() | new))
        words = ", ".join(f"{key}={value}" for key, value in new.items())
        for case in (each for each in cases if each["when"].keys() & keys):
            point = stored.first_point() | case["when"]
            had, derived = (describe(each.experiment(point)) for each in (stored, without))
            for setting in (each for each in case["set"] if each in wanted):
                name = setting.removesuffix(".name")
                is_given = name in changed or is_under(setting, request.dropped)
                if had.get(setting) != derived.get(setting) and not is_given:
                    yield name, words
