"""The dataset of tracks, as Python asks for it."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import xarray as xr

from flockjax.config.tracks.options import Tracks
from flockjax.errors import InputError

_CURE = re.compile(r"tracks\.(\w+)=(?:\['?([^\]']*)'?\]|([\w*.-]*[\w*]))")


def read_tracks(
    path: Any,
    fps: float | None = None,
    *,
    columns: Sequence[str] | Mapping[str, str] | None = None,
    axes: Sequence[str] | None = None,
    array: str | None = None,
    keypoint: str | None = None,
    min_likelihood: float | None = None,
    agents: Sequence[int | str] | None = None,
) -> xr.Dataset:
    """Observed tracks as `position` over `time`, `agent` and `axis`, with NaN for the unseen.

    Within a `segment`, rows are `1 / attrs["fps"]` seconds apart. The other attributes say what
    was understood. What could mean two things is refused, and jumps are reported.

    Args:
        path: A file; a folder, a pattern or a list of files, one per animal; or an array, a data
            frame or an xarray object.
        fps: Frames per second, if the source does not tell.
        columns: A name for each column in order, or pairs such as `{"tag": "id"}`.
        axes: The axes of an array in order, such as `["agent", "axis", "time"]`.
        array: The array of positions in a file; several with a `*`.
        keypoint: The point of the body that stands for an animal.
        min_likelihood: A position with a lower likelihood counts as unseen.
        agents: The labels of the agents to keep.
    """
    keys: dict[str, Any] = {"fps": fps, "columns": columns, "axes": axes, "array": array}
    keys |= {"keypoint": keypoint, "min_likelihood": min_likelihood, "agents": agents}
    with _in_python():
        return Tracks(**keys).tracks_of(path)


def checked_tracks(given: Any) -> xr.Dataset:
    """Anything that `read_tracks` takes, as it gives it. What it has reported is not repeated."""
    if not (isinstance(given, xr.Dataset) and "segment" in given.coords):
        return read_tracks(given)
    with _in_python():
        tracks, doubt, _ = Tracks().survey(given)
        if doubt:
            raise InputError(doubt)
    return tracks


@contextlib.contextmanager
def _in_python() -> Iterator[None]:
    """Spell the first cure of a message as an argument too."""
    try:
        yield
    except InputError as error:
        if (cure := _CURE.search(str(error))) is None:
            raise
        value = cure[2] or cure[3]
        value = value if cure[1] in ("fps", "min_likelihood") else f'"{value}"'
        raise InputError(f"{error} In Python: fj.read_tracks(..., {cure[1]}={value}).") from None
