"""A request: settings from a config file and from overrides, with the sweeps in both."""

import contextlib
import dataclasses
import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any

from flockjax.config import species
from flockjax.config.building import build, classes_of
from flockjax.config.dropping import DROPPED, is_under, turns_off, without
from flockjax.config.interpolation import Formulas, resolve
from flockjax.config.merging import PARTICULAR, is_source, merge
from flockjax.config.references import is_formula, sources
from flockjax.config.seeds import DEFAULT_SEEDS, seed_numbers
from flockjax.config.series import Interval
from flockjax.config.settings import Arrays, Settings, flatten
from flockjax.config.sobol import sobol
from flockjax.config.study import MOST_CASES, Study, Sweep, make_study
from flockjax.core.axes.species import SIZES
from flockjax.core.declaring.component import accept
from flockjax.core.declaring.fields import Field
from flockjax.core.stepping.experiment import PARTS, Experiment, group_of, is_choice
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

TASKS = {"tune": "tune", "fit": "fit", "tracks": "fit"}
"""The sections that only one command reads, with that command."""

_OPTION_GROUPS = ("executor", *TASKS)


def _by_name(group: str, name: Any) -> Settings:
    return {f"{group}.name": name}


def _is_option(key: str) -> bool:
    return key in OPTIONS or key.partition(".")[0] in _OPTION_GROUPS


@dataclasses.dataclass(frozen=True)
class Request:
    """What a user asked for. `typed` wins over `config`, which wins over the model's suggestions.

    Attributes:
        config: A nested config, which may have the sections `sweep` and `cases`.
        typed: Overrides with one value each; a group's key holds the name of an option, and a
            key that was given as `~key` holds `DROPPED`.
        swept: Overrides with several values.
        option: The settings that stand behind the name of a group's option.
        arrays: Finds the arrays that `config` refers to.
        folders: Hydra's keys for folders, where the user has set them.
        apart: Whether each point will be a command of its own. The first one then stands for all.
    """

    config: Mapping[str, Any]
    typed: Settings = dataclasses.field(default_factory=dict)
    swept: Settings = dataclasses.field(default_factory=dict)
    option: Callable[[str, Any], Settings] = _by_name
    arrays: Arrays | None = None
    folders: Settings = dataclasses.field(default_factory=dict)
    apart: bool = False

    def _written(self) -> Settings:
        return flatten({k: v for k, v in self.config.items() if k not in ("sweep", "cases")})

    def _written_sweep(self) -> Mapping[str, Any]:
        written = self.config.get("sweep") or {}
        if not isinstance(written, Mapping):
            raise InputError("sweep must map keys to lists of values.")
        return written

    @functools.cached_property
    def dropped(self) -> list[str]:
        """The keys that were given as `~key`."""
        return [key for key, value in self.typed.items() if value is DROPPED]

    @functools.cached_property
    def _erased(self) -> list[str]:
        """The dropped keys that lose their value. One that the config sweeps loses only that."""
        erased = [key for key in self.dropped if key not in self._written_sweep()]
        return erased + ["zip", "samples"] * ("sweep" in erased)

    def stated_options(self) -> Settings:
        """The settings of the command itself, with formulas unresolved."""
        written, typed = self._written(), flatten(self.typed)
        if self.typed.get("executor", written.get("executor.name")) != written.get("executor.name"):
            written = without(written, ["executor"])
        given = without(written, self._erased) | {
            k: x for k, x in typed.items() if x is not DROPPED
        }
        for key in filter(_is_option, self.dropped):
            if key.startswith(tuple(f"{each}." for each in TASKS)) or turns_off(given, key):
                given[key] = None
        return OPTIONS | {key: value for key, value in given.items() if _is_option(key)}

    def options(self) -> Settings:
        """The settings of the command itself, such as `out` and `executor.name`, worked out."""
        return dict(self._options)

    @functools.cached_property
    def _options(self) -> Settings:
        return {key: self.work_out(key, value) for key, value in self.stated_options().items()}

    def work_out(self, key: str, value: Any) -> Any:
        """The value of a key of the command, which has to be the same for all of its runs."""
        if not is_formula(value):
            return value
        flat = self._in_view(key, value, self.first_point())
        for followed in () if self.apart else sorted(self.followed_sweeps(key, value)):
            raise InputError(
                f"{key} refers to {followed}, which varies over the sweep, but a command has one "
                f"{key}. Take it out, or use hydra/sweeper=basic for a job and a store per point."
            )
        return Formulas(flat).value(key)

    def followed_sweeps(self, key: str, value: Any) -> set[str]:
        """The swept keys that change a formula: directly, by `cases`, or by choosing an option."""
        swept, first = self.sweeps(), self.first_point()
        flat = self._in_view(key, value, first)
        followed = flat.keys() & swept.keys() - {key}
        deciding = self.deciding() | set(filter(is_choice, swept))
        names = [name for name in swept if name in deciding and isinstance(swept[name], list)]
        for row in itertools.islice(itertools.product(*(swept[k] for k in names)), MOST_CASES):
            point = first | dict(zip(names, row, strict=True))
            seen = self._in_view(key, value, point)
            for name in set(names) - followed:
                if seen != self._in_view(key, value, point | {name: first[name]}):
                    followed.add(name)
        return followed

    def _in_view(self, key: str, value: Any, point: Settings) -> Settings:
        """A key of the command, with all that it refers to."""
        flat = self.settings(point) | self.stated_options() | {key: value}
        flat |= {"seed": point["seed"]} if "seed" in point and key != "seed" else {}
        return {each: flat[each] for each in sorted({key, *sources(flat, key)}) if each in flat}

    def first_point(self) -> Settings:
        """The first value of each swept key."""
        return _first(self.sweeps())

    def sweeps(self) -> Settings:
        """Each swept key with its values or its interval, as given."""
        return dict(self._sweeps)

    @functools.cached_property
    def _sweeps(self) -> Settings:
        written = (
            {} if "sweep" in self._erased else without(dict(self._written_sweep()), self._erased)
        )
        swept = {key: written[key] for key in written if key not in self.typed} | self.swept
        if not (self.typed or self.swept):
            return swept
        # A config's sweep goes with what an override replaces, as `groups` with `subgroups`.
        flat = self.settings(_first(swept)) | self.stated_options() | self.folders
        followed = {each for key in flat if is_formula(flat[key]) for each in sources(flat, key)}
        followed |= self.deciding()
        for key in self.typed:
            if key.startswith("vars.") and key not in (*followed, *written, *self.dropped):
                raise InputError(f"{key} is set, but no setting refers to it as ${{{key}}}.")

        def matters(key: str) -> bool:
            prefix, _, field = key.rpartition(".")
            if is_choice(prefix) and prefix in self.typed:
                before = self._written().get(f"{prefix}.name", self.typed[prefix])
                is_stale = group_of(prefix) == "neighbors" and field in PARTICULAR
                if is_stale and before != self.typed[prefix]:
                    return False
                return prefix in (classes := classes_of(flat)) and field in classes[prefix].fields
            if species.is_mention(prefix) and field in SIZES:
                return all(self.typed.get(f"{prefix}.{size}") is None for size in SIZES)
            return not key.startswith("vars.") or key in followed

        return {key: values for key, values in swept.items() if key in self.swept or matters(key)}

    def sweep(self) -> Sweep:
        """The sweep, with `zip` and `samples` applied."""
        swept, options = self.sweeps(), self.options()
        swept.pop("seed", None)
        for key in filter(_is_option, swept):
            if key == "seeds":
                raise InputError("seeds is how many runs to make. To name them, use seed=3,7,9.")
            raise InputError(f"{key} takes one value; it cannot be swept.")
        intervals = {key: each for key, each in swept.items() if isinstance(each, Interval)}
        written = self._written_sweep().values()
        spare = "samples" not in self.typed and any(isinstance(x, Interval) for x in written)
        if bool(intervals) != (options["samples"] is not None) and (intervals or not spare):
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
        groups = [[key for key in group if not is_under(key, self.dropped)] for group in groups]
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
        typed = {key: value for key, value in typed.items() if value is not DROPPED}
        written = without(written, self._erased)
        special = without(self._special(written, typed), self._erased)
        choices: list[Settings] = [{prefix: {} for prefix in species.prefixes(typed)}]
        choices += [
            self._chosen(key, typed[key])
            for key in filter(is_choice, typed)
            if f"{key}.name" not in special
        ]
        # The label of a swept `delay` or `leaders` has done its work in choosing a case.
        labels = {key.partition(".")[0] for key in special} & point.keys() & PARTS.keys()
        typed = {k: value for k, value in typed.items() if not (is_choice(k) or k in labels)}
        # A store's own sweep over files or frames comes with its arrays.
        for key in filter(is_source, point.keys() - self.swept.keys()):
            if key.startswith("start.") or f"{key.rpartition('.')[0]}.listed" in written | special:
                written[key] = typed.pop(key)
        layers = [written, *(without(each, self._erased) for each in choices), special, typed]
        flat = merge(layers, tracked="tracks.path" in self.typed or "tracks" in self.config)
        off = (key for key in self.dropped if not _is_option(key) and turns_off(flat, key))
        return flat | dict.fromkeys(off)

    def _chosen(self, key: str, name: Any) -> Settings:
        """The settings behind a name, for the experiment's part or for a species' own."""
        group = str(group_of(key))
        return {key.removesuffix(group) + k: x for k, x in self.option(group, name).items()}

    def _cases(self) -> list[Any]:
        cases = [] if "cases" in self._erased else self.config.get("cases") or []
        for case in cases if isinstance(cases, list) else [None]:
            if not (
                isinstance(case, Mapping)
                and case.keys() == {"when", "set"}
                and all(isinstance(part, Mapping) for part in case.values())
            ):
                raise InputError(
                    "cases is a list of entries like {when: {space: open}, set: {steps: 500}}."
                )
        return cases

    def deciding(self) -> set[str]:
        """The keys that `cases` go by."""
        return {key for case in self._cases() for key in case["when"]}

    def _special(self, written: Settings, typed: Settings) -> Settings:
        """What the matching entries of `cases` set."""
        chosen = {key.removesuffix(".name"): value for key, value in written.items()} | typed
        gone = [*self.dropped, *(self._written_sweep() if "sweep" in self._erased else ())]
        special: Settings = {}
        for case in self._cases():
            for key in case["when"]:
                if key not in chosen and not is_under(key, gone):
                    raise unknown("key in cases.when", key, chosen)
            if all(same(chosen.get(key, DROPPED), value) for key, value in case["when"].items()):
                special |= flatten(case["set"])
        return special

    def experiment(self, point: Settings) -> Experiment:
        """The experiment at `point`."""
        experiment = build(resolve(self.settings(point)), self.arrays, OPTIONS)
        stated = [*self.config, *self._written(), *self._written_sweep(), *PARTS]
        for key in self.dropped:
            if not (_is_option(key) or any(is_under(each, [key]) for each in stated)):
                experiment.owner(key)
        for key in (self.typed | point).keys() - self.dropped:
            if key.startswith("metric.") and key.rpartition(".")[0] not in experiment.parts():
                raise InputError(f"{key} is set, but record.metrics does not have that metric.")
        return experiment

    def study(self) -> Study:
        """The checked study."""
        options, named = self.options(), self.sweeps().get("seed")
        seed = options["seed"] if named is None else self.work_out("seed", named)
        counted = self.typed.get("seeds", DROPPED) is not DROPPED or not isinstance(seed, list)
        seeds = seed_numbers(seed, options["seeds"] if counted else None)
        return make_study(self, self.sweep(), seeds)


def _first(swept: Settings) -> Settings:
    return {key: values[0] for key, values in swept.items() if values}


def same(a: Any, b: Any) -> bool:
    """Whether two values of a setting mean the same, however each is written."""
    if isinstance(a, (list, tuple)) and isinstance(b, (list, tuple)):
        return len(a) == len(b) and all(map(same, a, b))
    if isinstance(a, str) != isinstance(b, str):  # Such as `010` and 10, or `yes` and true.
        text, other = (a, b) if isinstance(a, str) else (b, a)
        field = Field(kind=bool if isinstance(other, bool) else float, angle=True)
        with contextlib.suppress(InputError):
            return bool(accept(field, "", text) == other)
    return bool(a == b)
