"""Read tracks from a table: long, with a row per agent and frame, or wide, with one per frame."""

import dataclasses
import re
from typing import Any

import numpy as np

from flockjax.config.tables.names import Rank, listed
from flockjax.config.tables.numerals import is_missing, is_numeral
from flockjax.config.tables.table import Column, Table
from flockjax.config.tracks.cells import flags, numbers
from flockjax.config.tracks.identity import choose_identity
from flockjax.config.tracks.labels import TrackNaming
from flockjax.config.tracks.positions import choose_positions
from flockjax.config.tracks.sightings import (
    Account,
    Keys,
    Sightings,
    chosen_keypoint,
    coded,
    likely,
)
from flockjax.errors import InputError


def from_table(table: Table, naming: TrackNaming, keys: Keys, account: Account) -> Sightings:
    """The rows of a table, without those that it marks as false."""
    account.heeded.add("columns")
    source = f"'{table.path}'"
    owners, geographic = choose_positions(table, naming, keys, account)
    axes = [column for columns in owners.values() for column in columns]
    position = np.stack(numbers(table, axes), axis=1).reshape(len(table), len(owners), -1)
    clock, used = _clock(table)
    if "" in owners and (column := table.find("likelihood")):
        position = likely(position, numbers(table, [column])[0][:, None], keys, account)
        used["likelihood"] = column
    kept = np.ones(len(table), bool)
    if column := table.find("keypoint"):
        codes, names = coded(column.cells)
        kept = codes == names.index(chosen_keypoint(names, keys, source, account))
        used["keypoint"] = column
    marks = [each for each in table.columns if each.name == "ignore"]
    for column in marks:
        position[marked := flags(table, column)] = np.nan
        account.notes["ignored"] = f"{marked.sum():,} rows that have '{column.label}' set"
    trial = np.zeros(len(table), int)
    if column := table.find("segment"):
        trial, used["segment"] = coded(column.cells)[0], column
        if trial.any() and column.rank != Rank.NAMED:
            account.cautions.append(
                f"{source}: each value of '{column.label}' is read as a recording of its own. If "
                f"they were made together, set {table.cure(column)}."
            )

    agent, labels = np.tile(np.arange(len(owners)), len(table)), list(owners)
    if "" in owners:
        rows = np.flatnonzero(kept & np.isfinite(position).all(axis=(1, 2)))
        if not rows.size:
            raise InputError(f"{source} has no row in which an agent is seen.")
        labels = ["0"]
        own = table
        if account.notes.get("layout") == "TRex":  # Its tracklets are pieces of one animal's track.
            own = dataclasses.replace(table, columns=[*axes, *table.named("id")])
        if column := choose_identity(own, _moments(clock, trial, rows), rows, account):
            (agent, labels), used["id"] = _identities(table, column, rows), column
            kept &= agent >= 0
    layout = "wide table" if len(owners) > 1 else "long table" if "id" in used else "one animal"
    account.notes.setdefault("layout", layout)
    roles = [f"{x.label} as {role}" if x.label != role else role for role, x in used.items()]
    account.notes["columns"] = ", ".join([listed(x.label for x in axes), *roles])
    spare = [x.label for x in table.columns if x not in {*axes, *marks, *used.values()}]
    account.notes["passed_over"] = listed([*spare, *table.unread])
    if not clock:
        turn = _turns(table, agent[:: len(owners)], trial, kept)
        clock = {"frame": turn, "counted": True}
        if spare:
            account.cautions.append(
                f"{source} has no frame or time, so its rows are read as consecutive frames. If a "
                f"column is its clock, name it with {table.key}=[LABEL:frame] or [LABEL:time_s]."
            )
    clock |= {name: np.repeat(clock[name], len(owners)) for name in {"frame", "time"} & {*clock}}
    return Sightings(
        source,
        position.reshape(-1, position.shape[-1]),
        agent,
        labels,
        np.repeat(trial, len(owners)),
        lambda row: table.where(row // len(owners)),
        unit=next((each.unit for each in axes if each.unit), ""),
        geographic=geographic,
        **clock,
    ).only(np.repeat(kept, len(owners)))


def _clock(table: Table) -> tuple[dict[str, Any], dict[str, Column]]:
    """The fields of `Sightings` that tell the time, and their columns."""
    frames, times = table.named("frame"), table.named("time")
    frames = [x for x in frames if x.label.lower() == "frame"] or frames
    times = [x for x in times if re.match(r"time\b", x.label.lower())] or times
    narrowed = dataclasses.replace(table, columns=[*frames, *times, *table.named("date")])
    used = {name: x for name in ("frame", "date", "time") if (x := narrowed.find(name))}
    clock: dict[str, Any] = {}
    if "frame" in used:
        clock["frame"] = numbers(table, [used["frame"]])[0]
    if column := used.get("time") or used.get("date"):
        clock |= {"time_label": column.label, "time_unit": column.unit}
        first = next((str(x) for x in column.cells if not is_missing(str(x))), "0")
        if not column.is_text or (is_numeral(first) and not re.search(r"\.\d+\.", first)):
            clock["time"] = numbers(table, [column])[0]
            if "date" in used and len(set(used["date"].cells)) > 1:
                raise InputError(
                    f"'{table.path}' has several dates, but '{column.label}' is a number, not a "
                    f"time of day. If it runs on by itself, set {table.cure(used['date'])}."
                )
        elif "date" in used and "time" in used and not re.search(r"\d[-/]\d+[-/]\d", first):
            clock["time"] = used["date"].cells.astype(str).astype(object) + " " + column.cells
        else:
            clock["time"] = column.cells
    return clock, used


def _moments(clock: dict[str, Any], trial: np.ndarray, rows: np.ndarray) -> np.ndarray | None:
    """A number for each of these rows, which those of one frame share."""
    if (values := clock.get("frame", clock.get("time"))) is None:
        return None
    values = values[rows].astype(str) if values.dtype == object else values[rows]
    codes = np.unique(values, return_inverse=True)[1]
    return np.unique(trial[rows] * len(rows) + codes, return_inverse=True)[1]


def _identities(table: Table, column: Column, seen: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """The agent of each row, or -1 for one that has no position in any; and their labels."""
    codes, labels = coded(column.cells)
    nameless = np.array(list(map(is_missing, labels)))[codes[seen]]
    if nameless.any():
        raise InputError(
            f"{table.where(seen[nameless.argmax()])} has a position, but no {column.label}. Fill "
            "it in, or mark such rows in a column called ignore."
        )
    present = np.bincount(codes[seen], minlength=len(labels)) > 0
    places = np.where(present, present.cumsum() - 1, -1)
    return places[codes], [labels[each] for each in np.flatnonzero(present)]


def _turns(table: Table, agent: np.ndarray, trial: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """With no clock, frame k is the k-th row of each agent."""
    rows = np.flatnonzero(kept)
    track = trial[rows] * (agent.max() + 1) + agent[rows]
    order = np.argsort(track, kind="stable")
    _, first, counts = np.unique(track[order], return_index=True, return_counts=True)
    if (np.diff(counts)[np.diff(trial[rows][order][first]) == 0] != 0).any():
        raise InputError(
            f"'{table.path}' has no frame or time, and its agents have unequally many rows. Name "
            f"its clock with {table.key}=[LABEL:frame] or [LABEL:time_s]."
        )
    turn = np.zeros(len(table))
    turn[rows[order]] = np.arange(len(rows)) - np.repeat(first, counts)
    return turn
