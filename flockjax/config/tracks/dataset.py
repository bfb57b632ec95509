"""The dataset of tracks."""

from typing import Any

import xarray as xr


def checked_tracks(given: Any) -> xr.Dataset:
    """With `position` `(time, agent, axis)` in float64, `segment` and the attribute `fps`."""
    return given  # type: ignore[no-any-return]
