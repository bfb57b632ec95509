"""The frames of one run, and where a camera has to look to see them."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from flockjax.config.settings import Settings
from flockjax.ensemble.provenance import settings_of
from flockjax.ensemble.replay import replay
from flockjax.ensemble.selection import one_run
from flockjax.errors import InputError
from flockjax.plots.style import literal, value_label
from flockjax.store.layout import DIVERGED


@dataclasses.dataclass(frozen=True)
class Motion:
    """One run. `position` and `velocity` are `(frames, agents, dim)`.

    `sides` is the box, or None in open space; `wraps` says whether its faces are joined.
    """

    time: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    sides: np.ndarray | None
    wraps: bool
    leaders: int
    title: str

    def boxes(self) -> tuple[np.ndarray, np.ndarray]:
        """The low and high corners of what each frame shows: the box, or a cube on the flock."""
        if self.sides is not None:
            high = np.broadcast_to(self.sides, self.position[:, 0].shape)
            return 0 * high, high
        center = self.position.mean(axis=1)
        reach = np.abs(self.position - center[:, None]).max(axis=(1, 2))
        # The widest of the nearby frames, then their mean: smooth, and never too tight.
        for reduce in (np.max, np.mean):
            nearby = np.lib.stride_tricks.sliding_window_view(np.pad(reach, 6, "edge"), 13)
            reach = reduce(nearby, axis=-1)
        least = 1e-6 * np.abs(center).max(axis=1)
        half = np.where(reach > least, 1.12 * reach, np.maximum(least, 1))[:, None]
        return center - half, center + half

    def trails(self, frame: int, length: int, agents: int) -> tuple[np.ndarray, np.ndarray]:
        """`(segments, 2, dim)` behind the first `agents`, and each one's age in frames.

        A move that crosses a periodic edge, or is long enough that it might have, is left out.
        """
        first = max(0, frame - length)
        path = self.position[first : frame + 1, :agents]
        segments = np.stack([path[:-1], path[1:]], axis=2)
        ages = np.broadcast_to(np.arange(frame - first)[::-1, None], segments.shape[:2])
        kept = np.ones(segments.shape[:2], bool)
        if self.wraps and self.sides is not None:
            spans = np.diff(self.time[first : frame + 1])[:, None, None]
            flown = np.abs(self.velocity[first:frame, :agents]) * spans
            kept = (np.maximum(np.abs(np.diff(path, axis=0)), flown) < self.sides / 2).all(axis=-1)
        return segments[kept], ages[kept]


def motion_of(
    dataset: xr.Dataset,
    at: Mapping[str, Any] | None,
    seed: int | None,
    span: tuple[float, float | None],
    frames: int,
) -> Motion:
    """Up to `frames` frames of a run between two times: as kept, or else from a replay."""
    run = one_run(dataset, at, seed)
    flat = settings_of(run)
    dt, steps = flat["dt"], flat["steps"]
    start, stop = span[0], steps * dt if span[1] is None else min(span[1], steps * dt)
    first, last = math.ceil(start / dt - 1e-6), math.floor(stop / dt + 1e-6)
    title = _title(run, flat)
    if first > last:
        raise InputError(f"No step lies between start and stop. The run ends at {steps * dt:g}.")
    if "replica" in run.dims and "position" in run and int(run["seed"]) in run["replica"].values:
        run = run.sel(replica=int(run["seed"]))
    elif "position" not in run or "replica" in run.coords:
        run = replay(run, every=max(1, math.ceil((last - first) / max(frames - 1, 1))))

    run = run.isel(agent=slice(flat["agents"]), axis=slice(flat["space.dim"]))
    probe = run["position"].isel(agent=0, axis=0).values
    places = np.flatnonzero((run["step"] >= first) & (run["step"] <= last) & np.isfinite(probe))
    if len(places) > frames:
        places = places[np.linspace(0, len(places) - 1, frames).round().astype(int)]
    position, velocity = (
        run[name].isel(time=places).transpose("time", "agent", "axis").values.astype(float)
        for name in ("position", "velocity")
    )
    sound = (np.maximum(np.abs(position), np.abs(velocity)) < 1e18).all(axis=(1, 2))
    if not sound.any():
        raise InputError("The run has no recorded, finite state between start and stop.")
    bounded = flat["space.name"] != "open"
    return Motion(
        time=run["step"].values[places][sound] * dt,
        position=position[sound],
        velocity=velocity[sound],
        sides=np.broadcast_to(flat["space.size"], flat["space.dim"]) if bounded else None,
        wraps=flat["space.name"] == "periodic",
        leaders=flat["leaders.count"],
        title=title,
    )


def _title(run: xr.Dataset, flat: Settings) -> str:
    keys = [name for name, each in run.coords.items() if not each.ndim and name != "seed"]
    labels = [value_label(run[name]) for name in keys if name not in ("model", "replica")]
    parts = [literal(flat["model.name"]), *labels, f"seed {int(run['seed'])}"]
    return ", ".join(parts) + " (diverges)" * (int(run["status"]) == DIVERGED)
