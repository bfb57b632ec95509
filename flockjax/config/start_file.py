"""A start that is read from a table or an `.npz` file."""

import io
import math
import os
import zipfile
from pathlib import Path
from typing import Any, Self

import numpy as np

from flockjax.config.table import Column, read_columns
from flockjax.config.text import decode, read_bytes
from flockjax.core.component import component
from flockjax.core.fields import param
from flockjax.core.start import Given, numbers
from flockjax.errors import InputError

ARRAYS = ("position", "velocity", "heading")
_COLUMNS = ("x", "y", "z", "vx", "vy", "vz", "heading", "speed")
_DEGREES = ("deg", "degs", "degree", "degrees", "°")
_RADIANS = ("", "rad", "rads", "radian", "radians")


def _path(key: str, value: Any) -> str:
    if not isinstance(value, (str, os.PathLike)):
        raise InputError(f"{key} must be the path of a file, not {value!r}.")
    return os.fspath(value)  # type: ignore[no-any-return]


@component
class File(Given):
    """The start in a file: a table with x,y[,z] and vx,vy[,vz] or heading, or an .npz."""

    path: str = param(parse=_path, help="The file. It sets the number of agents.")
    position: Any = param(None, static=False, parse=numbers, help="Read from the file.")

    def __post_init__(self) -> None:
        if self.position is None:
            for name, values in _read(Path(self.path).expanduser()).items():
                object.__setattr__(self, name, numbers(f"'{self.path}': {name}", values))
        super().__post_init__()

    def replace(self, **changes: Any) -> Self:
        forget = dict.fromkeys(ARRAYS) if "path" in changes else {}
        return super().replace(**forget | changes)


def _read(path: Path) -> dict[str, np.ndarray]:
    content = read_bytes(path, "start.path")
    if not content.startswith(b"PK\x03\x04"):
        return _assemble(read_columns(decode(content, path), path, _COLUMNS), path)
    return _assemble(_npz_columns(content, path), path)


def _npz_columns(content: bytes, path: Path) -> dict[str, Column]:
    try:
        with np.load(io.BytesIO(content)) as archive:
            if any(name.endswith(".xml") for name in archive):
                raise InputError(f"'{path}' is a spreadsheet. Save it as CSV.")
            stored = {name.lower().removesuffix("s"): name for name in archive}
            stored |= {"velocity": stored["velocitie"]} if "velocitie" in stored else {}
            wanted = stored.keys() & {*_COLUMNS, *ARRAYS}
            arrays = {name: np.asarray(archive[stored[name]], float) for name in wanted}
    except InputError:
        raise
    except (ValueError, TypeError, OSError, zipfile.BadZipFile) as error:
        raise InputError(f"'{path}' is not an .npz file of numbers: {error}") from None
    for name, prefix in (("position", ""), ("velocity", "v")):
        if (rows := arrays.pop(name, None)) is not None:
            if rows.ndim != 2 or rows.shape[1] not in (2, 3):
                raise InputError(f"'{path}': {name} must be (agents, 2 or 3), not {rows.shape}.")
            arrays |= {prefix + axis: column for axis, column in zip("xyz", rows.T, strict=False)}
    if len({values.size for values in arrays.values()}) > 1:
        sizes = ", ".join(f"{name} has {values.size}" for name, values in sorted(arrays.items()))
        raise InputError(f"'{path}' needs one value per agent in each array, but {sizes}.")
    return {name: Column(values.ravel(), "", []) for name, values in arrays.items()}


def _assemble(columns: dict[str, Column], path: Path) -> dict[str, np.ndarray]:
    axes = "xyz" if "z" in columns or "vz" in columns else "xy"
    velocity = [f"v{axis}" for axis in axes]
    by_heading = "heading" in columns and not columns.keys() & set(velocity)
    if missing := [
        name for name in [*axes, *([] if by_heading else velocity)] if name not in columns
    ]:
        raise InputError(
            f"'{path}' has no {' or '.join(missing)}. It needs x,y[,z] and vx,vy[,vz] or heading."
        )
    _check_lengths(columns, path)
    position = np.stack([columns[axis].values for axis in axes], axis=1)
    if not by_heading:
        return {
            "position": position,
            "velocity": np.stack([columns[v].values for v in velocity], 1),
        }
    heading = _radians(columns["heading"], path)
    if "speed" not in columns:
        return {"position": position, "heading": heading}
    direction = np.stack([np.cos(heading), np.sin(heading), 0 * heading][: len(axes)], axis=1)
    return {"position": position, "velocity": columns["speed"].values[:, None] * direction}


def _check_lengths(columns: dict[str, Column], path: Path) -> None:
    """Lengths have no fixed unit, so any one will do; but two would need a guess at the box's."""
    stated = {n: c.unit for n, c in columns.items() if c.unit and n != "heading"}
    if len({unit.split("/")[0].split()[0] for unit in stated.values() if unit.strip("/")}) > 1:
        units = ", ".join(f"{name} in {unit}" for name, unit in stated.items())
        raise InputError(f"'{path}' mixes units of length: {units}. Convert them to one.")


def _radians(heading: Column, path: Path) -> np.ndarray:
    if heading.unit in _DEGREES:
        return np.deg2rad(heading.values)
    if heading.unit not in _RADIANS:
        raise InputError(f"'{path}': heading is in '{heading.unit}'. Use (deg) or (rad).")
    beyond = np.abs(heading.values) > math.tau + 0.02
    if not heading.unit and heading.lines and beyond.any():
        raise InputError(
            f"'{path}', line {heading.lines[beyond.argmax()]}: the heading "
            f"{heading.values[beyond][0]:g} is more than a full turn in radians. "
            "Name the column 'heading (deg)' or 'heading (rad)'."
        )
    return heading.values
