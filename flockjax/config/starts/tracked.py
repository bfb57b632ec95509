"""A start that is a frame of observed tracks."""

import re
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr

from flockjax.config.starts.file import ARRAYS, File
from flockjax.config.tables.names import listed
from flockjax.config.tracks.dataset import checked_tracks
from flockjax.config.tracks.options import Tracks
from flockjax.config.tracks.segments import jumps_of
from flockjax.config.tracks.sightings import Keys
from flockjax.core.axes.given import Given, numbers
from flockjax.core.declaring.component import Whole, component
from flockjax.core.declaring.fields import param
from flockjax.errors import InputError, notify

TRACK_KEYS = Keys._fields
"""The fields that decide how the tracks are read."""


def _like_tracks(name: str) -> Any:
    field = Tracks.fields[name]
    return param(
        None, min=field.min, above=field.above, static=True, parse=field.parse, help=field.help
    )


@component
class Tracked(File):
    """A frame of tracks, as `read_tracks` reads them, with velocities from differences.

    `frame` is a value of the tracks' `frame`, by default the first. A velocity is the step that led
    to it, per second, or the next step where that one is missing or a jump. Agents with neither,
    and the unseen, are left out.
    """

    name: ClassVar[str] = "tracks"

    fps: float | None = _like_tracks("fps")
    columns: tuple[str, ...] | None = _like_tracks("columns")
    axes: tuple[str, ...] | None = _like_tracks("axes")
    array: str | None = _like_tracks("array")
    keypoint: str | None = _like_tracks("keypoint")
    min_likelihood: float | None = _like_tracks("min_likelihood")
    agents: tuple[int | str, ...] | None = _like_tracks("agents")

    def __post_init__(self) -> None:
        if self.position is None:
            reader = Tracks(**{name: getattr(self, name) for name in TRACK_KEYS})
            try:
                tracks, doubt, cautions = reader.survey(self.path)
                if doubt:
                    raise InputError(doubt)
            except InputError as error:
                raise InputError(_as_start(str(error))) from None
            for each in cautions:
                notify(_as_start(each))
            arrays = _state(tracks, self.frame)
            vars(self).update({name: numbers(name, arrays[name]) for name in arrays})
        Given.__post_init__(self)

    @staticmethod
    def of(tracks: Any, frame: int | None = None) -> Given:
        """The start at a frame of tracks that are already read; by default at the first."""
        return Given(**_state(checked_tracks(tracks), frame))

    def replace(self, **changes: Any) -> Self:
        forget = dict.fromkeys(ARRAYS) if changes.keys() & TRACK_KEYS else {}
        return super().replace(**forget | changes)

    def suited_to(self, experiment: Whole) -> Self:
        """Itself: tracks give no memory."""
        return self

    def summary(self) -> str:
        """One line: how many agents the tracks gave."""
        agents = self.shape[0]
        frame = "their first frame" if self.frame is None else f"frame {self.frame}"
        return f"The tracks '{self.path}' gave {agents:,} agent{'s' * (agents != 1)} at {frame}."


def _as_start(message: str) -> str:
    return re.sub(rf"(?<![\w'/])tracks\.(?=(path|{'|'.join(TRACK_KEYS)})\b)", "start.", message)


def _state(tracks: xr.Dataset, frame: float | None) -> dict[str, Any]:
    """`position` and `velocity` at a value of the coordinate `frame`; -1 is the last."""
    frames, segment = tracks["frame"].values, tracks["segment"].values
    frame = frames[0] if frame is None else frame
    if frames[0] >= 0 > frame >= -len(frames) and frame % 1 == 0:
        frame = frames[int(frame)]
    if frames[row := int(np.abs(frames - frame).argmin())] != frame:
        raise InputError(
            f"start.frame is {frame}, but the tracks have no such frame. They run from "
            f"{frames[0]:.0f} to {frames[-1]:.0f}; the nearest is {frames[row]:.0f}."
        )
    own = tracks.isel(time=segment == segment[row])
    row -= int((segment < segment[row]).sum())
    position = own["position"].values
    steps = np.diff(position, axis=0, prepend=np.nan, append=np.nan) * tracks.attrs["fps"]
    if not np.isnan(position).all():  # A jump is no velocity, so the step beside it counts.
        steps[:-1][jumps_of(position, own["segment"].values)[0]] = np.nan
    velocity = np.where(np.isnan(steps[row]), steps[row + 1], steps[row])
    if not (known := ~np.isnan(velocity[:, 0])).any():
        raise InputError(
            f"Nobody is seen both in frame {frame:.0f} and beside it. Choose another start.frame."
        )
    if (lone := tracks["agent"].values[~known & ~np.isnan(position[row, :, 0])]).size:
        notify(f"Without a velocity at frame {frame:.0f}, and left out: {listed(map(str, lone))}.")
    return {"position": position[row, known], "velocity": velocity[known]}
