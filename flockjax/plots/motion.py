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

_RECORDS_PER_FRAME = 4
_MOST_STATES = 500_000
"""Agents times frames, beyond which a replay keeps only the frames."""


@dataclasses.dataclass(frozen=True)
class Motion:
    """One run. `position` and `velocity` are `(records, agents, dim)`.

    `frames` are the records that get a picture; those between them give trails their shape.
    `sides` is the box, or None in open space; `wraps` says whether its faces are joined.
    """

    frames: np.ndarray
    time: np.ndarray
    position: np.ndarray
    velocity: np.ndarray
    sides: np.ndarray | None
    wraps: bool
    leaders: int
    title: str

    def boxes(self) -> tuple[np.ndarray, np.ndarray]:
        """The low and high corners of what each frame shows: the box, or a cube on the flock."""
        position = self.position[self.frames]
        if self.sides is not None:
            high = np.broadcast_to(self.sides, position[:, 0].shape)
            return 0 * high, high
        center = position.mean(axis=1)
        reach = np.abs(position - center[:, None]).max(axis=(1, 2))
        # The widest of the nearby frames, then their mean: smooth, and never too tight.
        for reduce in (np.max, np.mean):
            nearby = np.lib.stride_tricks.sliding_window_view(np.pad(reach, 6, "edge"), 13)
            reach = reduce(nearby, axis=-1)
        least = 1e-6 * np.abs(center).max(axis=1)
        half = np.where(reach > least, 1.12 * reach, np.maximum(least, 1))[:, None]
        return center - half, center + half

    def trails(
        self, frame: int, frames: int, longest: float, agents: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """`(segments, 2, dim)` behind the first `agents`, and each one's age from 0 to 1.

        A trail ends after `frames` frames or at the length `longest`. A move that crosses a
        periodic edge, or is long enough that it might have, is left out.
        """
        records = np.arange(self.frames[frame], self.frames[max(0, frame - frames)] - 1, -1)
        path = self.position[records, :agents]
        moves = np.abs(np.diff(path, axis=0))
        kept = np.ones(moves.shape[:2], bool)
        if self.wraps and self.sides is not None:
            spans = -np.diff(self.time[records])[:, None, None]
            flown = np.abs(self.velocity[records[1:], :agents]) * spans
            kept = (np.maximum(moves, flown) < self.sides / 2).all(axis=-1)
            moves = np.minimum(moves, self.sides - moves)
        by_time = np.arange(len(moves))[:, None] / max(len(moves), 1)
        ages = np.maximum(by_time, np.linalg.norm(moves, axis=-1).cumsum(axis=0) / longest)
        kept &= ages < 1
        return np.stack([path[1:], path[:-1]], axis=2)[kept], ages[kept]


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
    records = max(frames - 1, 1)
    records *= _RECORDS_PER_FRAME if flat["agents"] * records < _MOST_STATES else 1
    if "replica" in run.dims and "position" in run and int(run["seed"]) in run["replica"].values:
        run = run.sel(replica=int(run["seed"]))
    elif "position" not in run or np.any(run.get("replica", run["seed"]) != run["seed"]):
        run = replay(run, every=max(1, math.ceil((last - first) / records)))

    run = run.isel(agent=slice(flat["agents"]), axis=slice(flat["space.dim"]))
    probe = run["position"].isel(agent=0, axis=0).values
    places = np.flatnonzero((run["step"] >= first) & (run["step"] <= last) & np.isfinite(probe))
    places = places[_evenly(len(places), records + 1)]
    position, velocity = (
        run[name].isel(time=places).transpose("time", "agent", "axis").values.astype(float)
        for name in ("position", "velocity")
    )
    sound = (np.maximum(np.abs(position), np.abs(velocity)) < 1e18).all(axis=(1, 2))
    if not sound.any():
        raise InputError("The run has no recorded, finite state between start and stop.")
    bounded = flat["space.name"] != "open"
    return Motion(
        frames=_evenly(int(sound.sum()), frames),
        time=run["step"].values[places][sound] * dt,
        position=position[sound],
        velocity=velocity[sound],
        sides=np.broadcast_to(flat["space.size"], flat["space.dim"]) if bounded else None,
        wraps=flat["space.name"] == "periodic",
        leaders=flat["leaders.count"],
        title=title,
    )


def _evenly(count: int, most: int) -> np.ndarray:
    """Up to `most` of `count` places at one stride, the last among them."""
    if most == 1 or count < 2:
        return np.arange(count)[-1:]
    return np.append(np.arange(0, count - 1, math.ceil((count - 1) / (most - 1))), count - 1)


def _title(run: xr.Dataset, flat: Settings) -> str:
    keys = [name for name, each in run.coords.items() if not each.ndim and name != "seed"]
    labels = [value_label(run[name]) for name in keys if name not in ("model", "replica")]
    parts = [literal(flat["model.name"]), *labels, f"seed {int(run['seed'])}"]
    return ", ".join(parts) + " (diverges)" * (int(run["status"]) == DIVERGED)
