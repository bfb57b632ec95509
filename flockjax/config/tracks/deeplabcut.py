"""Read DeepLabCut's CSV, whose header has a row each for animal, keypoint and coordinate."""

import dataclasses
from pathlib import Path

import numpy as np
import xarray as xr

from flockjax.config.tables.rows import DELIMITERS, split
from flockjax.config.tracks.cells import numbers, read_long_text
from flockjax.config.tracks.labels import naming_of
from flockjax.errors import InputError

_LINES_SEARCHED = 30


def read_deeplabcut(text: str, path: Path) -> xr.Dataset | None:
    """The poses with named dimensions, or None for a text with another header."""
    *top, rest = text.split("\n", _LINES_SEARCHED)
    for delimiter in DELIMITERS:
        grid = [split(line, delimiter) if 0 < len(line) < 10**5 else [] for line in top]
        places = {cells[0].lower(): number for number, cells in enumerate(grid) if cells}
        if {"bodyparts", "coords"} <= places.keys():
            break
    else:
        return None
    end = places["coords"]
    coords, parts = ([x for x in grid[places[name]][1:] if x] for name in ("coords", "bodyparts"))
    owners = ["0"] * len(coords)
    if "individuals" in places:
        owners = [each for each in grid[places["individuals"]][1:] if each]
    heads = list(zip(owners, parts, map(str.lower, coords), strict=False))
    if not len(set(heads)) == len(owners) == len(parts) == len(coords):
        raise InputError(
            f"'{path}' has DeepLabCut's header, but it does not give each column an animal, a "
            "keypoint and a coordinate of its own. Export the file again."
        )
    header = delimiter.join(["frame", *(f"c{n}_{head[2]}" for n, head in enumerate(heads))])
    plain = "\n".join([*[""] * end, header, *top[end + 1 :], rest])
    table = read_long_text(plain, path, naming_of(None))
    labels = ["the frame", *(" ".join(head[1:]) for head in heads)]
    named = zip(table.columns, labels, strict=False)
    frame, *columns = numbers(table, [dataclasses.replace(x, label=label) for x, label in named])

    agents, keypoints = list(dict.fromkeys(owners)), list(dict.fromkeys(parts))
    layers = ["x", "y", *["z"] * any(head[2] == "z" for head in heads), "likelihood"]
    values = np.full((len(frame), len(agents), len(keypoints), len(layers)), np.nan)
    for (owner, part, layer), column in zip(heads, columns, strict=True):
        if layer in layers:
            values[:, agents.index(owner), keypoints.index(part), layers.index(layer)] = column
    dims = ("frame", "agent", "keypoint", "axis")
    poses = xr.Dataset(
        {"position": (dims, values[..., :-1], {"units": "px"} if len(layers) == 3 else {})},
        {"frame": frame, "agent": agents, "keypoint": keypoints},
    )
    if any(head[2] == "likelihood" for head in heads):
        poses["confidence"] = dims[:-1], values[..., -1]
    # DeepLabCut files the points of the scene under an animal called single.
    return poses.drop_sel(agent="single") if "single" in agents and len(agents) > 1 else poses
