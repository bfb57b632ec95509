"""The `tracks.*` keys."""

import re
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from flockjax.config.tables.names import read_names
from flockjax.config.text import read_path
from flockjax.config.tracks.assembly import assembled
from flockjax.config.tracks.labeled import DIMS
from flockjax.config.tracks.sightings import Account, Keys
from flockjax.config.tracks.sources import rows_of
from flockjax.core.declaring.component import Component, component
from flockjax.core.declaring.fields import param
from flockjax.errors import InputError, notify

_NEEDS = {
    "columns": "columns to name",
    "axes": "array without names for its axes",
    "array": "arrays to choose from",
    "keypoint": "keypoints",
    "min_likelihood": "likelihood",
}


def _paths(key: str, value: Any) -> str | tuple[str, ...]:
    several = isinstance(value, (list, tuple))
    return tuple(read_path(key, each) for each in value) if several else read_path(key, value)


def _axes(key: str, value: Any) -> tuple[str, ...]:
    given = re.findall(r"\w+", value) if isinstance(value, str) else value
    roles = {name: role for role, names in DIMS.items() for name in names}
    axes = [roles.get(str(x), "") for x in given] if isinstance(given, (list, tuple)) else []
    if "" in axes or "time" not in axes or len(set(axes)) < len(axes):
        raise InputError(
            f"{key} names each axis once, like [agent,axis,time], from {', '.join(DIMS)}; "
            f"not {value!r}."
        )
    return tuple(axes)


def _name(key: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, (str, int)):
        raise InputError(f"{key} must be one name, not {value!r}.")
    return str(value)


def _agents(key: str, value: Any) -> tuple[int | str, ...]:
    if isinstance(value, range) and len(value) <= 10**6:
        value = list(value)
    labels = np.asarray(value).tolist() if hasattr(value, "__array__") else value
    labels = [labels] if isinstance(labels, str) else labels
    if not (isinstance(labels, (list, tuple)) and labels):
        raise InputError(
            f"{key} lists the labels of the agents to keep, like [3,7] or range(14), not {value!r}."
        )
    return tuple(int(x) if isinstance(x, (int, np.integer)) else str(x) for x in labels)


@component
class Tracks(Component):
    """A file of tracks, and what it leaves in doubt."""

    group: ClassVar[str] = "tracks"

    path: Any = param(None, parse=_paths, help="The file; or a folder, a pattern or a list.")
    fps: float | None = param(None, above=0.0, static=True, help="Frames per second.")
    columns: tuple[str, ...] | None = param(
        None, parse=read_names, help="Names in order, like [frame,id,x,y], or pairs, like [tag:id]."
    )
    axes: tuple[str, ...] | None = param(
        None, parse=_axes, help="The axes of an array in order, like [agent,axis,time]."
    )
    array: str | None = param(
        None, parse=_name, help="The array of positions in a file; several with a *."
    )
    keypoint: str | None = param(
        None, parse=_name, help="The point of the body that stands for an animal."
    )
    min_likelihood: float | None = param(
        None, min=0.0, static=True, help="A position with a lower likelihood counts as unseen."
    )
    agents: tuple[int | str, ...] | None = param(
        None, parse=_agents, help="The labels of the agents to keep, like [3,7] or range(14)."
    )

    def survey(self, source: Any) -> tuple[xr.Dataset, str, list[str]]:
        """The dataset; what to do if it has no frame rate; and what else the user should know."""
        keys, account = Keys(*(getattr(self, name) for name in Keys._fields)), Account()
        rows = rows_of(source, keys, account)
        for name in (x for x in _NEEDS if getattr(keys, x) is not None and x not in account.heeded):
            raise InputError(f"tracks.{name} is set, but {rows.name} has no {_NEEDS[name]}.")
        return *assembled(rows, keys, account), list(dict.fromkeys(account.cautions))

    def tracks_of(self, source: Any) -> xr.Dataset:
        """The dataset, which must have a frame rate. What is doubtful becomes a notice."""
        tracks, doubt, cautions = self.survey(source)
        if doubt:
            raise InputError(doubt)
        for each in cautions:
            notify(each)
        return tracks

    def read(self) -> xr.Dataset:
        """The tracks at `path`."""
        if self.path is None:
            raise InputError("tracks.path is not set. Name the file of tracks.")
        return self.tracks_of(self.path)
