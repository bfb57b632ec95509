"""The `tracks.*` keys."""

from typing import Any, ClassVar

import xarray as xr

from flockjax.core.declaring.component import Component, component
from flockjax.core.declaring.fields import param


@component
class Tracks(Component):
    """A file of tracks, and what it leaves in doubt."""

    group: ClassVar[str] = "tracks"

    path: Any = param(None, help="The file, or several.")
    fps: float | None = param(None, above=0.0, static=True, help="Frames per second.")

    def read(self) -> xr.Dataset:
        """The tracks."""
        raise NotImplementedError
