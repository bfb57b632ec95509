"""Lay rows out as the dataset of tracks."""

import dataclasses
import re

import numpy as np
import xarray as xr

from flockjax.config.tables.names import listed
from flockjax.config.tables.numerals import is_missing
from flockjax.config.tracks import segments
from flockjax.config.tracks.clock import Clock, clock_of
from flockjax.config.tracks.geography import projected
from flockjax.config.tracks.identity import look_alikes, swapped_share
from flockjax.config.tracks.sightings import Account, Keys, Sightings, in_order
from flockjax.config.tracks.snapping import LONGEST_GAP
from flockjax.errors import InputError

_MOST_PLACES, _PLACES_PER_ROW = 2 * 10**7, 10
_DOUBTFUL_SHARE = 0.25


def assembled(rows: Sightings, keys: Keys, account: Account) -> tuple[xr.Dataset, str]:
    """The dataset; and if it lacks a frame rate, so that its time counts frames, the cure."""
    rows = _timed(_chosen(rows, keys.agents))
    if not rows.seen.any():
        raise InputError(f"{rows.name} has no position at which an agent is seen.")
    rows = projected(rows, account) if rows.geographic else rows
    clock = clock_of(rows, keys.fps, account)
    place, frame, time, segment = _places(rows, clock)
    if len(frame) * len(rows.labels) > max(_MOST_PLACES, _PLACES_PER_ROW * len(place)):
        raise InputError(
            f"{rows.name} has {len(rows.labels):,} agents over {len(frame):,} frames, but only "
            f"{len(place):,} rows. Name the true identity with tracks.columns=[LABEL:id], or "
            "choose some with tracks.agents."
        )
    seen = np.flatnonzero(rows.seen)
    _refuse_duplicates(rows, seen, place[seen] * len(rows.labels) + rows.agent[seen], clock)
    position = np.full((len(frame), len(rows.labels), rows.position.shape[1]), np.nan)
    position[place[seen], rows.agent[seen]] = rows.position[seen]

    jumps, wraps = segments.jumps_of(position, segment)
    if not rows.parted and (joins := segments.joins(position, jumps & ~wraps)).any():
        segment = segment + joins.cumsum()
        jumps, wraps = segments.jumps_of(position, segment)
        where = f"most agents jump at frame {listed(f'{x:.0f}' for x in frame[joins])}"
        account.notes["joins"] = where
        account.cautions.append(f"{rows.name}: {where}. A new segment begins there.")
    units = {"units": rows.unit} if rows.unit else {}
    tracks = xr.Dataset(
        {"position": (("time", "agent", "axis"), position, units)},
        {
            "time": ("time", time, {"units": "s" if clock.fps else "frame"}),
            "agent": _labels(list(rows.labels)),
            "axis": np.array(list("xyz"[: position.shape[-1]]), object),
            "segment": ("time", segment),
            # netCDF 3 has no 64-bit integers.
            "frame": ("time", frame.astype(int) if np.abs(frame).max() < 2**31 else frame),
        },
    )
    if found := segments.described(tracks, jumps, wraps):
        account.notes["jumps"] = found
        account.cautions.append(f"{rows.name} has {found}.")
    if alike := look_alikes(rows.labels):
        account.cautions.append(
            f"{rows.name} has the agents {' and '.join(map(repr, alike))}. If they are one, spell "
            "them alike."
        )
    if (share := swapped_share(position, segment)) > _DOUBTFUL_SHARE:
        account.cautions.append(
            f"The identities of {rows.name} are in doubt: in {share:.0%} of steps, another agent "
            "ends far nearer to where one was. Check the column of identities, or the axes."
        )
    notes = {"source": rows.name.replace("'", "")} | account.notes
    tracks.attrs = ({"fps": clock.fps} if clock.fps else {}) | {k: x for k, x in notes.items() if x}
    return tracks, "" if clock.fps else clock.doubt


def _chosen(rows: Sightings, wanted: tuple[int | str, ...] | None) -> Sightings:
    """The agents that are asked for; numbered ones in their order, unless a dataset has its own."""
    labels = [_plain(each) for each in rows.labels]
    labels = labels if len(set(labels)) == len(labels) else list(rows.labels)
    places = {label: place for place, label in enumerate(labels)}
    kept = labels
    if wanted is not None:
        asked = {str(x) if str(x) in places else _plain(str(x)) for x in wanted}
        if absent := sorted(asked - places.keys(), key=in_order):
            raise InputError(
                f"tracks.agents names {listed(absent)}, but {rows.name} has {listed(labels)}."
            )
        kept = [each for each in labels if each in asked]
    if not rows.parted and all(re.fullmatch(r"-?\d+", each) for each in kept):
        kept = sorted(kept, key=in_order)
    new = np.full(len(labels), -1)
    new[[places[each] for each in kept]] = np.arange(len(kept))
    agent = new[rows.agent]
    return dataclasses.replace(rows, agent=agent, labels=kept).only(agent >= 0)


def _plain(label: str) -> str:
    whole = re.fullmatch(r"([-+]?\d{1,99})(?:[.,]0*)?", label)
    return str(int(whole[1])) if whole else label


def _labels(labels: list[str]) -> np.ndarray:
    numbered = all(re.fullmatch(r"0|-?[1-9]\d{0,9}", x) and abs(int(x)) < 2**31 for x in labels)
    return np.array(list(map(int, labels))) if numbered else np.array(labels, object)


def _timed(rows: Sightings) -> Sightings:
    """Without the rows that have no clock, which must have no position either."""
    for name in ("frame", "time"):
        if (values := getattr(rows, name)) is None:
            continue
        if values.dtype == object:
            blank = {x for x in set(values) if is_missing(x.rpartition(" ")[2]) or x == "NaT"}
            lacking = np.array([each in blank for each in values], bool)
        else:
            lacking = ~np.isfinite(values)
        if (bad := lacking & rows.seen).any():
            raise InputError(f"{rows.where(int(bad.argmax()))} has a position, but no {name}.")
        rows = rows.only(~lacking)
    return rows


def _places(rows: Sightings, clock: Clock) -> tuple[np.ndarray, ...]:
    """The row of the dataset for each sighting, and the frame, time and segment of each such row.

    A trial whose clock starts again is moved to follow the one before it.
    """
    order = np.lexsort((clock.frame, rows.trial))
    seen, frames, trials = rows.seen[order], clock.frame[order].astype(float), rows.trial[order]
    frame, trial, time = frames[seen], trials[seen], clock.time[order][seen]
    new = (np.diff(trial) != 0) | (np.diff(frame) > (LONGEST_GAP + 1) * clock.stride)
    first, last = np.flatnonzero(np.append(True, new)), np.flatnonzero(np.append(new, True))
    low, high, step = frame[first], frame[last], 1 / clock.fps if clock.fps else clock.stride
    # A trial keeps the few empty frames that it begins or ends with.
    own = trial[first]
    lead = low - frames[np.searchsorted(trials, own)]
    tail = frames[np.searchsorted(trials, own, "right") - 1] - high
    lead, tail = (np.where(x <= LONGEST_GAP * clock.stride, x, 0) for x in (lead, tail))
    low, high, start = low - lead, high + tail, time[first] - lead / clock.stride * step
    lengths = np.round((high - low) / clock.stride).astype(int) + 1
    offsets = np.append(0, lengths.cumsum())
    place, stretch = np.zeros(len(order), int), np.append(0, new.cumsum())
    place[order[seen]] = offsets[stretch] + np.round((frame - low[stretch]) / clock.stride)

    def following(begins: np.ndarray, pace: float) -> np.ndarray:
        overlap = (begins + lengths * pace)[:-1] - begins[1:]
        begins = begins + np.append(0, np.where(overlap > pace / 2, overlap, 0).cumsum())
        return np.asarray(begins[segment] + pace * (np.arange(offsets[-1]) - offsets[segment]))

    segment = np.repeat(np.arange(len(lengths)), lengths)
    return place, following(low, clock.stride), following(start, step), segment


def _refuse_duplicates(rows: Sightings, seen: np.ndarray, cell: np.ndarray, clock: Clock) -> None:
    order = np.argsort(cell, kind="stable")
    if (again := np.flatnonzero(np.diff(cell[order]) == 0)).size:
        first, second = seen[order[again[0] : again[0] + 2]]
        earlier = rows.where(first).removeprefix(f"{rows.name}, ")
        raise InputError(
            f"{rows.where(second)} is a duplicate of {earlier}: "
            f"agent {rows.labels[rows.agent[first]]} is in frame {clock.frame[first]:.0f} twice "
            f"({len(again):,} in all). Keep one row, or name the column that tells them apart with "
            "tracks.columns=[LABEL:id], [LABEL:segment] or [LABEL:ignore]."
        )
