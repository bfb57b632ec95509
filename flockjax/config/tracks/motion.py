"""Velocities from positions."""

import numpy as np
import xarray as xr

from flockjax.config.tracks.jumps import unwrapped
from flockjax.config.tracks.segments import spans


def velocities(tracks: xr.Dataset, period: np.ndarray | None = None) -> np.ndarray:
    """`(time, agents, dim)`, from the step that led to each frame, as in a run.

    Where there is none, the next step counts. An agent with neither gets NaN.
    """
    position = tracks["position"].values
    velocity = np.full_like(position, np.nan)
    for span in spans(tracks["segment"].values):
        steps = np.diff(unwrapped(position[span], period), axis=0) * tracks.attrs["fps"]
        own = velocity[span]
        own[1:] = steps
        own[:-1] = np.where(np.isnan(own[:-1]), steps, own[:-1])
    return velocity
