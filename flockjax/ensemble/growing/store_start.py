"""`start=store`."""

import contextlib
import hashlib
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from flockjax.config.outline import Columns, Outline, text_of
from flockjax.config.resolved import from_yaml, holds_runs
from flockjax.config.settings import flatten, plain
from flockjax.config.study import SAMPLE
from flockjax.config.text import read_path
from flockjax.core.axes.given import check_inside
from flockjax.core.axes.resumed import Resumed, from_store, halves
from flockjax.core.declaring.component import Whole, component, is_traced
from flockjax.core.declaring.fields import param
from flockjax.core.stepping.experiment import is_choice
from flockjax.core.stepping.starting import check_fits, entry_holders
from flockjax.ensemble.selection import places_of, shown
from flockjax.errors import InputError, unknown
from flockjax.store import states
from flockjax.store.layout import PENDING, labels_of
from flockjax.store.place import Place
from flockjax.store.reading import inspector_of, open_store, root_attributes

_READ = ("position", "velocity", "memory", "alive", "seeds", "follows", "point")
_MEMORY = "agents.memory"
_DIGITS = 12


def _pairs(key: str, value: Any) -> tuple[str, ...] | None:
    """As a tuple of text, which configs can store."""
    if isinstance(value, Mapping):
        value = [
            f"{name.removesuffix('.name')}:{shown(x, 17)}" for name, x in flatten(value).items()
        ]
    entries = [value] if isinstance(value, str) else value
    if not (
        isinstance(entries, (list, tuple)) and all(isinstance(x, str) and ":" in x for x in entries)
    ):
        raise InputError(f"{key} must be pairs, like [model.noise:0.5,agents:50], not {value!r}.")
    return tuple(entries) or None


def _keys(key: str, value: Any) -> tuple[str, ...] | None:
    return tuple(map(str, value)) or None


@component
class Store(Resumed):
    """Where the runs of a store ended: each seed with its own positions, velocities and memory.

    Of a swept store it takes the point that has this experiment's values, unless `at` names others.

    - It also takes who was removed. Of the memory it takes the entries that the new model has.
      Time, the history of delays and the scheduler begin anew, with random draws of their own.
    - The new store keeps a copy of the states of all seeds at those points. If they change, as when
      the first store gains seeds or steps, the same command is a different study.
    - A run that had diverged is diverged from the start. A tuning cannot use this start.
    """

    path: str = param(parse=read_path, help="The store, which must have kept its last states.")
    at: tuple[str, ...] | None = param(
        None, parse=_pairs, help="Values of its swept keys, like [model.noise:0.5]."
    )
    follows: tuple[str, ...] | None = param(
        None, parse=_keys, help="The keys by which the point was chosen. Read from the store."
    )
    point: Any = from_store()

    @property
    def shape(self) -> tuple[int, int] | None:
        if self.position is not None:
            return self.position.shape[1:]  # type: ignore[no-any-return]
        outline = self._outline()
        values = (
            np.broadcast_to(outline.values(x), outline.shape) for x in ("agents", "space.dim")
        )
        sizes = [set(np.ravel(each[np.ix_(*self._rows(outline))]).tolist()) for each in values]
        return (sizes[0].pop(), sizes[1].pop()) if max(map(len, sizes)) == 1 else None

    def replace(self, **changes: Any) -> Self:
        forget = dict.fromkeys(_READ) if changes.keys() & {"path", "at"} else {}
        return super().replace(**forget | changes)

    @property
    def _follows(self) -> tuple[str, ...]:
        return self.follows or ()

    def suited_to(self, experiment: Whole) -> Self:
        """With the states of the point that the experiment asks for, and the memory that it has."""
        start = self
        if self.position is None or self._has_another_point(experiment):
            start = self._read(experiment)
        elif self.memory and self.memory.keys() - entry_holders(experiment).keys():
            held = {name: x for name, x in self.memory.items() if name in entry_holders(experiment)}
            start = self.replace(memory=held or None)
        start._check(experiment)
        return start

    def summary(self) -> str:
        """One line: what the store gave."""
        seeds = len(self.position)
        text = f"'{self.path}' gave the last states of {seeds:,} seed{'s' * (seeds != 1)}"
        text += f", by {', '.join(self.follows)}" if self.follows else ""
        return text + (f", with the memory {', '.join(self.memory)}." if self.memory else ".")

    def _outline(self) -> Outline:
        try:
            config = from_yaml(root_attributes(Place.of(self.path))["config"])
        except InputError as error:
            raise InputError(f"start.path: {error}") from None
        if not holds_runs(config):
            kind = "tuning" if "tune" in config else "fit"
            raise InputError(f"start.path: '{self.path}' is a {kind}'s store, and has no runs.")
        return Outline(config)

    def _rows(self, outline: Outline) -> list[np.ndarray]:
        """For each axis, the places that `at` leaves."""
        rows = [np.arange(length) for length in outline.shape]
        for key, _, value in (each.partition(":") for each in self.at or ()):
            if not (axes := [n for n, columns in enumerate(outline.axes) if key in columns]):
                raise unknown("swept key in start.at", key, outline.config.get("sweep", ()))
            values = outline.axes[axes[0]][key]
            rows[axes[0]] = np.intersect1d(rows[axes[0]], places_of(labels_of(values), value))
            if not len(rows[axes[0]]):
                raise self._no_run({key: value}, {key: values})
        return rows

    def _no_run(self, wanted: Mapping[str, Any], columns: Columns) -> InputError:
        key, values = next(iter(columns.items()))
        asked = ", ".join(f"{name}={shown(value)}" for name, value in wanted.items())
        some = ", ".join(map(shown, values[:12])) + ", ..." * (len(values) > 12)
        example = f"start.at=[{key}:{shown(values[0])}]"
        return InputError(
            f"'{self.path}' has {f'no run with {asked}' if asked else 'several runs per seed'}. "
            f"Its values of {key} are {some}. Choose one, as in {example}."
        )

    def _has_another_point(self, experiment: Whole) -> bool:
        values = _values(experiment, self._follows)
        return bool(self.follows and not is_traced(values) and (_code(values) != self.point).any())

    def _read(self, experiment: Whole) -> Self:
        outline, place = self._outline(), Place.of(self.path)
        where: list[int] = []
        followed: dict[str, Any] = {}
        for columns, rows in zip(outline.axes, self._rows(outline), strict=True):
            own = _values(experiment, columns) if len(rows) > 1 else {}
            for key, value in own.items():
                text = text_of(plain(value), _DIGITS)
                rows = rows[[text_of(columns[key][row], _DIGITS) == text for row in rows]]
            if len(rows) != 1:
                raise self._no_run(own, columns)
            where.append(int(rows[0]))
            followed |= own
        _refuse_another_box(experiment, outline, tuple(where), self.path)

        finished = np.flatnonzero(open_store(place.url)["status"][tuple(where)].values != PENDING)
        runs = [*(np.full(len(finished), each) for each in where), finished]
        kept = (
            states.gathered(place, inspector_of(place).members["status"], runs)
            if len(finished)
            else None
        )
        if kept is None:
            raise InputError(
                f"'{self.path}' has no last states of those runs. Give its command again with "
                "record.states=true."
            )
        arrays, holders = _by_number(kept.arrays), entry_holders(experiment)
        memory = {
            name.removeprefix(_MEMORY)[1:].replace(".", "_") or "value": values
            for name, values in arrays.items()
            if name.startswith(_MEMORY)
        }
        memory = {name: values for name, values in memory.items() if name in holders}
        alive, legs = arrays.get("agents.alive"), outline.values("start.leg").flat
        return self.replace(
            position=arrays["agents.position"],
            velocity=arrays["agents.velocity"],
            memory=memory or None,
            alive=None if alive is None or alive.all() else alive,
            seeds=halves(outline.seeds[finished[kept.runs]]),
            leg=1 + max(each if isinstance(each, int) else 0 for each in legs),
            follows=tuple(followed) or None,
            point=_code(followed) if followed else None,
        )

    def _check(self, experiment: Whole) -> None:
        _, agents, dim = self.position.shape
        if (agents, dim) != (experiment.agents, experiment.space.dim):
            raise InputError(
                f"The runs of '{self.path}' have {agents:,} agents in {dim} dimensions. Leave "
                "agents and space.dim unset, or set them to that."
            )
        finite = self.position[np.isfinite(self.position).all(axis=(1, 2))]
        check_inside(finite, experiment.space, slack=1e-6)  # The walls were in float32 then.
        for name, values in (self.memory or {}).items():
            check_fits(experiment, name, values)


def _values(experiment: Any, keys: Any) -> dict[str, Any]:
    """The experiment's own values for those of some swept keys that it has."""
    found = {}
    for key in (key for key in keys if key != SAMPLE):
        with contextlib.suppress(InputError):
            value = experiment.get(key)
            found[key] = value.name if is_choice(key) else experiment.owner(key)[1].shown(value)
    return found


def _code(values: Mapping[str, Any]) -> np.ndarray:
    """Values as an array, which unlike text is no part of what is compiled."""
    text = str({key: text_of(plain(value), _DIGITS) for key, value in values.items()})
    return np.frombuffer(hashlib.sha256(text.encode()).digest()[:8], np.uint16).astype(float)


def _by_number(state: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The agents' arrays as `(runs, agents, ...)`. A kernel may have left them sorted by cell."""
    found = {name: np.moveaxis(x, -1, 1) for name, x in state.items() if name.startswith("agents.")}
    if "labels" not in state:
        return found
    where = np.arange(len(state["labels"]))[:, None], state["labels"].argsort(axis=1)
    return {name: values[where] for name, values in found.items()}


def _refuse_another_box(
    experiment: Whole, outline: Outline, where: tuple[int, ...], path: str
) -> None:
    """A default box in the place of the store's would change the density without a word."""
    space, size = (
        experiment.space,
        np.broadcast_to(outline.values("space.size"), outline.shape)[where],
    )
    if space.wraps and not space.is_chosen and text_of(plain(space.size)) != text_of(size):
        raise InputError(
            f"The runs of '{path}' had space.size={size}, and this experiment has the default, "
            f"{space.size}. Set space.size."
        )
