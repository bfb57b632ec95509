"""Join the rows of several files or arrays: as the animals of one group, or as separate trials."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from flockjax.config.tracks.sightings import PER_ROW, Sightings
from flockjax.errors import InputError


def as_group(parts: Sequence[Sightings], names: Sequence[str], source: str) -> Sightings:
    """One animal in each part, called by its own label if those differ, or else by `names`."""
    if parts[0].counted and len({len(each.agent) for each in parts}) > 1:
        raise InputError(
            f"{source} has no frame or time, and its animals have unequally many rows, so they "
            "cannot be matched. Name the clock with tracks.columns=[LABEL:frame]."
        )
    labels = [each.labels[0] for each in parts]
    labels = labels if len(set(labels)) == len(parts) else list(names)
    named = [dataclasses.replace(x, labels=[n]) for x, n in zip(parts, labels, strict=True)]
    return _joined(named, source)


def as_trials(parts: Sequence[Sightings], source: str) -> Sightings:
    """Each part as a recording of its own."""
    firsts = np.cumsum([0, *(each.trial.max() + 1 for each in parts)])
    moved = [dataclasses.replace(x, trial=x.trial + n) for x, n in zip(parts, firsts, strict=False)]
    return _joined(moved, source)


def _joined(parts: Sequence[Sightings], source: str) -> Sightings:
    first = parts[0]
    for other in parts[1:]:
        for (what, mine), theirs in zip(_kind(first).items(), _kind(other).values(), strict=True):
            if mine != theirs:
                raise InputError(
                    f"{first.name} and {other.name} differ in their {what}, so they cannot be read "
                    "together. Read each by itself, or save them alike."
                )
    labels = list(dict.fromkeys(label for each in parts for label in each.labels))
    places = {label: place for place, label in enumerate(labels)}
    rows: dict[str, Any] = {
        name: np.concatenate([getattr(each, name) for each in parts])
        for name in PER_ROW
        if getattr(first, name) is not None
    }
    rows["agent"] = np.concatenate(
        [np.array([places[n] for n in x.labels])[x.agent] for x in parts]
    )
    starts = np.cumsum([0, *(len(each.agent) for each in parts)])

    def where(row: int) -> str:
        part = int(np.searchsorted(starts, row, "right")) - 1
        return parts[part].where(row - starts[part])

    return dataclasses.replace(first, name=source, labels=labels, where=where, **rows)


def _kind(part: Sightings) -> dict[str, Any]:
    time = part.time is not None and (part.time.dtype == object, part.time_unit)
    return {
        "number of coordinates": part.position.shape[1],
        "unit of length": (part.unit, part.geographic),
        "clock": (part.frame is None, part.counted, time),
        "frame rate": part.rate and part.rate[0],
    }
