"""Colors and labels. The colors stay apart under the common kinds of color blindness."""

import io
from typing import Any

import xarray as xr
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from flockjax.ensemble.dimensions import along_curve
from flockjax.ensemble.selection import key_of, shown, zipped

COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
"""Okabe and Ito's palette, with gray for its yellow, which is faint on white."""

MARKERS = "os^DvPX*"
HEADINGS = LinearSegmentedColormap.from_list(
    "heading", ["#D55E00", "#E6C229", "#56B4E9", "#1F3A93", "#5A1846", "#D55E00"]
)
"""A cycle that runs through light and dark as well as through yellow and blue."""

_UNITS = {
    "time": "",
    "dt": "time",
    "space.size": "length",
    "neighbors.radius": "length",
    "neighbors.hold": "steps",
    "delay.min": "steps",
    "delay.max": "steps",
    "start.speed": "length/time",
    "model.speed": "length/time",
    "model.turn_rate": "rad/time",
    "leaders.turn_rate": "rad/time",
}


class Sheet(Figure):
    """A figure that a notebook shows even if pyplot has never been imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png")
        return buffer.getvalue()


def literal(text: Any) -> str:
    """Text that Matplotlib shows as it is, and never as a formula."""
    return str(text).replace("$", r"\$")


def with_units(name: str, units: str) -> str:
    """A name with its units, if it has any."""
    return name if units in ("", "1") else f"{name} ({units})"


def metric_text(values: xr.DataArray) -> str:
    """The name and the units of a metric."""
    name = values.attrs.get("long_name", str(values.name))
    return with_units(name, values.attrs.get("units", ""))


def metric_label(values: xr.DataArray) -> str:
    """The same for Matplotlib."""
    return literal(metric_text(values))


def name_and_units(coordinate: xr.DataArray) -> tuple[str, str]:
    """Those of a swept key, or of what a curve lies along."""
    key, units = key_of(coordinate), coordinate.attrs.get("units", "")
    if along_curve(coordinate, coordinate.name):
        return coordinate.attrs.get("long_name", key), units
    return key, _UNITS.get(key, units)


def key_label(coordinate: xr.DataArray) -> str:
    """The name and the units of a swept key, or of what a curve lies along."""
    if keys := zipped(coordinate):
        return ", ".join(map(key_label, keys))
    return literal(with_units(*name_and_units(coordinate)))


def tick_labels(coordinate: xr.DataArray) -> list[str]:
    """Each value of a key as text; for a numbered point, the values of its keys."""
    columns = (each.values for each in zipped(coordinate) or [coordinate])
    return [literal(", ".join(map(shown, row))) for row in zip(*columns, strict=True)]


def value_label(coordinate: xr.DataArray, digits: int = 6) -> str:
    """A key with its one value, as in `model.noise = 0.5 rad`."""
    if keys := zipped(coordinate):
        return ", ".join(value_label(each, digits) for each in keys)
    (key, units), value = name_and_units(coordinate), shown(coordinate.values.ravel()[0], digits)
    return literal(f"{key} = {value}" + f" {units}" * (units.startswith("rad") and value != "null"))
