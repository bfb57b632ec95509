"""A request: settings from a config file and from overrides, with the sweeps in both."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

from flockjax.config.interpolation import resolve, sources
from flockjax.config.seeds import DEFAULT_SEEDS, seed_numbers
from flockjax.config.settings import Arrays, Settings, build, flatten, merge
from flockjax.config.sobol import Interval, sobol
from flockjax.config.study import Study, Sweep, make_study
from flockjax.core import registry
from flockjax.core.experiment import CHOICES, PARTS, Experiment
from flockjax.errors import InputError, unknown

OPTIONS: Settings = {
    "seed": 0,
    "seeds": DEFAULT_SEEDS,
    "zip": [],
    "samples": None,
    "jobs": None,
    "out": None,
    "overwrite": False,
    "dry_run": False,
    "figure": True,
}
"""The keys that belong to a command rather than to its experiment, with their defaults."""

_OPTION_GROUPS = ("executor", "tune")


def _by_name(group: str, name: Any) -> Settings:
    return {f"{group}.name": name}


def _is_option(key: str) -> bool:
    return key in OPTIONS or key.partition(".")[0] in _OPTION_GROUPS


@dataclasses.dataclass(frozen=True)
class Request:
    """What a user asked for. `typed` wins over `config`, which wins over the model's suggestions.

    Attributes:
        config: A nested config, which may have the sections `sweep` and `cases`.
        typed: Overrides with one value each; a group's key holds the name of an option.
        swept: Overrides with several values.
        option: The settings that stand behind the name of a group's option.
        arrays: Finds the arrays that `config` refers to.
    """

    config: Mapping[str, Any]
    typed: Settings = dataclasses.field(default_factory=dict)
    swept: Settings = dataclasses.field(default_factory=dict)
    option: Callable[[str, Any], Settings] = _by_name
    arrays: Arrays | None = None

    def _written(self) -> Settings:
        return flatten({k: v for k, v in self.config.items() if k not in ("sweep", "cases")})

    def options(self) -> Settings:
        """The settings of the command itself, such as `out` and `executor.name`."""
        written = self._written()
        if self.typed.get("executor", written.get("executor.name")) != written.get("executor.name"):
            written = {k: v for k, v in written.items() if not k.startswith("executor.")}
        given = written | flatten(self.typed)
        return OPTIONS | {key: value for key, value in given.items() if _is_option(key)}

    def _all_swept(self) -> Settings:
        written = self.config.get("sweep") or {}
        if not isinstance(written, Mapping):
            raise InputError("sweep must map keys to lists of values.")
        swept = {key: written[key] for key in written if key not in self.typed} | self.swept
        if not (self.typed or self.swept):
            return swept
        # A config's sweep goes with what an override replaces, as `groups` with `subgroups`.
        first = {k: values[0] for k, values in swept.items() if isinstance(values, list) and values}
        flat = self.settings(first)
        followed = {source for key in flat for source in sources(flat, key)}
        for key in self.typed:
            if key.startswith("vars.") and key not in followed and key not in written:
                raise InputError(f"{key} is set, but no setting refers to it as ${{{key}}}.")

        def matters(key: str) -> bool:
            group, _, field = key.partition(".")
            if group in CHOICES and field and group in self.typed:
                return field in registry.lookup(group, flat[f"{group}.name"]).fields
            return group != "vars" or key in followed

        return {key: values for key, values in swept.items() if key in self.swept or matters(key)}

    def sweep(self) -> Sweep:
        """The sweep, with `zip` and `samples` applied."""
        swept, options = self._all_swept(), self.options()
        swept.pop("seed", None)
        for key in filter(_is_option, swept):
            if key == "seeds":
                raise InputError("seeds is how many runs to make. To name them, use seed=3,7,9.")
            raise InputError(f"{key} takes one value; it cannot be swept.")
        intervals = {key: each for key, each in swept.items() if isinstance(each, Interval)}
        if bool(intervals) != (options["samples"] is not None):
            raise InputError(
                "samples=N and KEY=interval(low,high) go together, to draw N Sobol points."
            )
        together = {group[0]: group for group in self._zipped(swept, options["zip"])}
        taken = {key for group in together.values() for key in group} | intervals.keys()
        sweep: dict[Any, Any] = {}
        for key, values in swept.items():
            if key in together:
                sweep[together[key]] = list(zip(*(swept[k] for k in together[key]), strict=True))
            elif key not in taken:
                sweep[key] = values
        return sweep | (sobol(intervals, options["samples"]) if intervals else {})

    def _zipped(self, swept: Settings, groups: Any) -> list[tuple[str, ...]]:
        if not isinstance(groups, list):
            raise InputError("zip lists the keys that vary together, like zip=[agents,space.size].")
        groups = [groups] if groups and not all(isinstance(g, list) for g in groups) else groups
        # Fixing all the keys of a config's group leaves nothing to vary.
        groups = [group for group in groups if not all(str(key) in self.typed for key in group)]
        for group in groups:
            for key in group:
                if not isinstance(swept.get(str(key)), list):
                    error = unknown("swept key in zip", key, swept)
                    raise InputError(f"{error} {' and '.join(map(str, group))} vary together.")
            if len({len(swept[key]) for key in group}) > 1:
                counts = ", ".join(f"{key} has {len(swept[key])}" for key in group)
                raise InputError(f"Keys in zip need equally many values, but {counts}.")
        return list(map(tuple, groups))

    def settings(self, point: Settings) -> Settings:
        """All settings of the experiment at `point`, with formulas unresolved."""
        typed = {key: value for key, value in (self.typed | point).items() if not _is_option(key)}
        written = {key: value for key, value in self._written().items() if not _is_option(key)}
        special = self._special(written, typed)
        choices = [
            self.option(group, typed.pop(group))
            for group in CHOICES
            if group in typed and f"{group}.name" not in special
        ]
        # The label of a swept `delay` or `leaders` has done its work in choosing a case.
        labels = {key.partition(".")[0] for key in special} & point.keys() & PARTS.keys()
        typed = {key: value for key, value in typed.items() if key not in (*CHOICES, *labels)}
        return merge([written, *choices, special, typed])

    def _special(self, written: Settings, typed: Settings) -> Settings:
        """What the matching entries of `cases` set."""
        chosen = {key.removesuffix(".name"): value for key, value in written.items()} | typed
        special: Settings = {}
        cases = self.config.get("cases") or []
        for case in cases if isinstance(cases, list) else [None]:
            if not (
                isinstance(case, Mapping)
                and case.keys() == {"when", "set"}
                and all(isinstance(part, Mapping) for part in case.values())
            ):
                raise InputError(
                    "cases is a list of entries like {when: {space: open}, set: {steps: 500}}."
                )
            for key in case["when"]:
                if key not in chosen:
                    raise unknown("key in cases.when", key, chosen)
            if all(_same(chosen[key], value) for key, value in case["when"].items()):
                special |= flatten(case["set"])
        return special

    def experiment(self, point: Settings) -> Experiment:
        """The experiment at `point`."""
        experiment = build(resolve(self.settings(point)), self.arrays, OPTIONS)
        for key in self.typed | point:
            if key.startswith("metric.") and key.rpartition(".")[0] not in experiment.parts():
                raise InputError(f"{key} is set, but record.metrics does not have that metric.")
        return experiment

    def study(self) -> Study:
        """The checked study."""
        options, named = self.options(), self._all_swept().get("seed")
        seed = options["seed"] if named is None else named
        counted = "seeds" in self.typed or not isinstance(seed, list)
        seeds = seed_numbers(seed, options["seeds"] if counted else None)
        return make_study(self, self.sweep(), seeds)


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, (list, tuple)) and isinstance(b, (list, tuple)):
        return len(a) == len(b) and all(map(_same, a, b))
    return bool(a == b)
