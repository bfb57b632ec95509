"""What `flockjax info` says of a file of tracks."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from flockjax.config.overrides import names_a_path, parse
from flockjax.config.tables.names import listed
from flockjax.config.tracks.options import Tracks
from flockjax.config.tracks.segments import spans
from flockjax.errors import InputError

_NOTES = ("layout", "columns", "passed_over", "keypoint", "likelihood", "ignored", "projection")


def description(words: list[str]) -> str:
    """Of the files among some words, read with the `tracks.*` keys among them."""
    files = [x for x in words if names_a_path(x, Path.exists)]
    typed, swept = parse(each for each in words if each not in files)
    for key in swept:
        raise InputError(f"{key} takes one value here.")
    for key in (each for each in typed if not each.startswith("tracks.")):
        raise InputError(f"info takes only tracks.* keys, such as tracks.fps=25; not {key}.")
    keys = {key.removeprefix("tracks."): value for key, value in typed.items()}
    if files:
        keys["path"] = files
    reader = Tracks(**keys)
    tracks, doubt, cautions = reader.survey(reader.path)
    rows = [*_rows(tracks, doubt)]
    rows += [("note", x) for x in cautions if tracks.attrs.get("jumps", "\0") not in x]
    lines = (f"{name.replace('_', ' ').capitalize() + ':':<13}{text}" for name, text in rows)
    return "\n".join([f"{listed(files) or reader.path}: tracks", *lines])


def _rows(tracks: xr.Dataset, doubt: str) -> Iterator[tuple[str, str]]:
    notes, position, frame = tracks.attrs, tracks["position"].values, tracks["frame"].values
    yield from ((name, notes[name]) for name in _NOTES if name in notes)
    seen = ~np.isnan(position[..., 0])
    at_once, labels = seen.sum(axis=1), listed(map(str, tracks["agent"].values), 8)
    yield "agents", f"{seen.shape[1]:,} ({labels}); usually {np.median(at_once):,.0f} seen at once"
    origin = f"; {notes['origin']}" if "origin" in notes else ""
    yield "frames", f"{len(frame):,}, from {frame[0]:.0f} to {frame[-1]:.0f}{origin}"
    yield "rate", f"missing. {doubt}" if doubt else f"{notes['fps']:.6g} a second, {notes['clock']}"
    parts = [f"{frame[x][0]:.0f} to {frame[x][-1]:.0f}" for x in spans(tracks["segment"].values)]
    yield "segments", f"{len(parts):,} ({listed(parts, 4)})"
    if "joins" in notes:
        yield "joins", notes["joins"]
    gaps = f"{(~seen).sum():,} of {seen.size:,} positions are unseen ({(~seen).mean():.1%})"
    yield "gaps", "none" if seen.all() else f"{gaps}; frames with nobody: {(at_once == 0).sum():,}"
    ends = zip("xyz", np.nanmin(position, (0, 1)), np.nanmax(position, (0, 1)), strict=False)
    extent = ", ".join(f"{axis} {low:.6g} to {high:.6g}" for axis, low, high in ends)
    unit = tracks["position"].attrs.get("units")
    yield "extent", f"{extent}, in {unit}" if unit else extent
    yield "jumps", notes.get("jumps", "none")
