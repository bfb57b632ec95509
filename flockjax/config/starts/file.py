"""A start that is read from a file."""

import contextlib
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from flockjax.config.starts.columns import assemble, choose_columns
from flockjax.config.starts.frame import choose_frame
from flockjax.config.starts.spare import Spare
from flockjax.config.tables.arrays import FIRST_AXIS
from flockjax.config.tables.names import Naming, listed, read_names
from flockjax.config.tables.reading import read_table
from flockjax.config.text import read_path
from flockjax.core.axes.given import Given, numbers
from flockjax.core.declaring.component import Whole, component
from flockjax.core.declaring.fields import Field, param
from flockjax.core.stepping.starting import entry_holders
from flockjax.errors import InputError

ARRAYS = ("position", "velocity", "heading")
SOURCE_KEYS = ("path", "frame", "columns")
"""The fields that decide what `ARRAYS` are read as."""


class Reading(NamedTuple):
    """What a file gave, and the name of its frame."""

    arrays: dict[str, np.ndarray]
    frame: str
    spare: Spare


def read_start(path: str, frame: float | None, columns: tuple[str, ...] | None) -> Reading:
    """One frame of a file, as the arrays of a start."""
    naming = Naming.of("start.columns", columns or ())
    table = read_table(Path(path).expanduser(), "start.path", naming)
    chosen = choose_columns(table)
    rows, clock, name = choose_frame(table, frame)
    used = [*chosen.values(), clock]
    spare = [each for each in table.columns if each not in used and each.label != FIRST_AXIS]
    return Reading(assemble(table, chosen, rows), name, Spare(table, spare, rows))


def _frame(key: str, value: Any) -> float:
    number: float = Field(kind=float, static=True).check(key, value)
    return int(number) if number.is_integer() else number


def _names(key: str, value: Any) -> tuple[str, ...] | None:
    if not (isinstance(value, (list, tuple)) and all(isinstance(each, str) for each in value)):
        raise InputError(f"{key} is set by reading the file. Name columns with start.columns.")
    return tuple(value) or None


@component
class File(Given):
    """The start in a table or an array file, with x,y[,z] and vx,vy[,vz] or heading.

    In an experiment, columns named like entries of the models' memory give those.
    """

    path: str = param(parse=read_path, help="The file. It sets the number of agents.")
    frame: float | None = param(
        None, static=True, parse=_frame, help="Which frame or time to take; -1 is the last."
    )
    columns: tuple[str, ...] | None = param(
        None,
        parse=read_names,
        help="Names in order, like [x,y,_,heading], or pairs, like [east:x].",
    )
    position: Any = param(None, static=False, parse=numbers, help="Read from the file.")
    entries: tuple[str, ...] | None = param(
        None, parse=_names, help="Which entries of start.memory were read from the file."
    )

    def __post_init__(self) -> None:
        if self.position is None:
            reading = read_start(self.path, self.frame, self.columns)
            for name, values in reading.arrays.items():
                object.__setattr__(self, name, numbers(f"'{self.path}': {name}", values))
            spare = reading.spare
            read = {name: spare.values(name) for name in self.entries or () if spare.claims(name)}
            vars(self).update(self._having(read))
            vars(self)["_reading"] = reading  # No field: what is passed over is not in the study.
        super().__post_init__()

    def _having(self, read: dict[str, np.ndarray]) -> dict[str, Any]:
        """The fields of a start that has these entries from the file, beside the user's own."""
        memory = self._own_memory() | {name: numbers(name, read[name]) for name in read}
        return {"memory": memory or None, "entries": tuple(sorted(read)) or None}

    def _own_memory(self) -> dict[str, Any]:
        return {n: x for n, x in (self.memory or {}).items() if n not in (self.entries or ())}

    def replace(self, **changes: Any) -> Self:
        forget = dict.fromkeys(ARRAYS) if changes.keys() & SOURCE_KEYS else {}
        forget |= {"entries": None} if "memory" in changes else {}
        new = super().replace(**forget | changes)
        if "_reading" in vars(self) and not changes.keys() & {*SOURCE_KEYS, *ARRAYS}:
            vars(new)["_reading"] = vars(self)["_reading"]
        return new

    def suited_to(self, experiment: Whole) -> Self:
        """The start with those entries from the file that the experiment's models have.

        A copy made from the fields, as a store's is, chooses among those that it holds.
        """
        spare: Spare | None = vars(self)["_reading"].spare if "_reading" in vars(self) else None
        if not (spare or self.entries):
            return self
        holders = entry_holders(experiment)
        if spare is None:
            held = (name for name in self.entries or () if name in (self.memory or ()))
            return self.replace(**self._having({n: self.memory[n] for n in held if n in holders}))
        spare.check_species(experiment.spans)
        read = {}
        for name, (shape, needed) in holders.items():
            if name not in self._own_memory() and spare.claims(name, parts=bool(shape)):
                read[name] = spare.values(name, needed)
                if (found := read[name].shape[1:]) != shape and (found, shape) != ((), (1,)):
                    raise InputError(
                        f"'{self.path}' gives each agent a {name} of shape {found}, in "
                        f"{spare.labels(name)}, but the model's has the shape {shape}. Give every "
                        "component, or pass it over with start.columns=[LABEL:_]."
                    )
        return self.replace(**self._having(read))

    def summary(self) -> str:
        """One line: how many agents the file gave, with which memory, and what was passed over."""
        agents, reading, entries = self.shape[0], self._recall(), self.entries or ()
        text = f"'{self.path}' gave {agents:,} agent{'s' * (agents != 1)}"
        text += f" at {reading.frame}" if reading and reading.frame else ""
        text += f", with the memory {listed(entries)}" if entries else ""
        passed = reading and reading.spare.passed_over(entries)
        return text + (f"; passed over: {listed(passed)}." if passed else ".")

    def _recall(self) -> Reading | None:
        """A copy made from the fields asks the file again, if that still holds this start."""
        if "_reading" in vars(self):
            return vars(self)["_reading"]  # type: ignore[no-any-return]
        with contextlib.suppress(InputError):
            reading = read_start(self.path, self.frame, self.columns)
            mine = ((getattr(self, name), values) for name, values in reading.arrays.items())
            if all(a is not None and np.array_equal(a, b.astype(a.dtype)) for a, b in mine):
                return reading
        return None
