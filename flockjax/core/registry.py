"""Find components by name: the engine's own options, and plugins through entry points."""

import functools
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from flockjax.core.component import DECLARED, Component
from flockjax.errors import InputError, unknown

PLUGIN_GROUPS = ("model", "scheduler", "metric")


@functools.cache
def advertised(group: str) -> dict[str, list[EntryPoint]]:
    """The entry points in `flockjax.<group>s` by name, none of them imported."""
    found: dict[str, list[EntryPoint]] = {}
    for entry in entry_points(group=f"flockjax.{group}s"):
        found.setdefault(entry.name, []).append(entry)
    return found


def names(group: str) -> list[str]:
    """The installed options of a group."""
    return sorted(advertised(group) if group in PLUGIN_GROUPS else DECLARED[group])


def package_of(entry: EntryPoint) -> str:
    """The name of the distribution that supplies an entry point."""
    return entry.dist.name if entry.dist else entry.module


def lookup(group: str, name: Any) -> type[Any]:
    """The class of that name: an installed one, or else one declared in this process."""
    entries = advertised(group).get(name, []) if isinstance(name, str) else []
    if len(entries) > 1:
        packages = " and ".join(sorted(map(package_of, entries)))
        raise InputError(
            f"The {group} '{name}' is supplied by both {packages}. Uninstall or rename one."
        )
    if entries:
        return _load(group, entries[0])
    if isinstance(name, str) and name in DECLARED.get(group, {}):
        return DECLARED[group][name]
    raise unknown(group, name, names(group))


def _load(group: str, entry: EntryPoint) -> type[Component]:
    origin = f"The {group} '{entry.name}' from {package_of(entry)}"
    try:
        cls = entry.load()
    except (Exception, SystemExit) as error:
        raise InputError(f"{origin} failed to load: {type(error).__name__}: {error}") from error
    if not (isinstance(cls, type) and "fields" in vars(cls) and getattr(cls, "group", "") == group):
        raise InputError(
            f"{origin} must be a subclass of fj.{group.title()} marked with @fj.component."
        )
    cls.name = entry.name  # type: ignore[attr-defined]
    return cls


def default(group: str) -> Any:
    """The scheduler or metric of an experiment that names none."""
    return advertised("default")[group][0].load()()
