"""Metrics of observed tracks."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from jax import lax

from flockjax.config.tracks.dataset import checked_tracks
from flockjax.config.tracks.jumps import unwrapped
from flockjax.config.tracks.motion import velocities
from flockjax.config.tracks.segments import spans
from flockjax.core.axes.leaders import Leaders
from flockjax.core.axes.model import Model
from flockjax.core.axes.neighborhoods import Everyone, Neighborhood
from flockjax.core.axes.space import Open, Space
from flockjax.core.declaring.component import component
from flockjax.core.declaring.mistakes import call, same_memory
from flockjax.core.measuring import values
from flockjax.core.measuring.flock import Flock
from flockjax.core.measuring.metric import Metric
from flockjax.core.measuring.record import Record
from flockjax.core.stepping.experiment import Experiment
from flockjax.core.stepping.recording import recorded
from flockjax.core.stepping.starting import as_arrays
from flockjax.errors import InputError, notify

Frames = dict[str, Any]
"""What a flock is made from, with time as the first axis and the agents as the last."""

_SLACK = 0.05


@component
class _Unknown(Model):
    """The rule behind tracks. It lets an experiment check the metrics, and never steers."""


@dataclasses.dataclass(frozen=True)
class _Observed(Flock):
    """A flock that may have no rule for neighbors: no radius suits both pixels and meters."""

    def with_neighbors(self, visit: Callable[..., Any]) -> Any:
        if self.neighbors is None:
            raise InputError("it needs neighbors, such as neighbors=fj.Radius(radius=2).")
        return super().with_neighbors(visit)


def measure(
    tracks: Any,
    metrics: Any,
    *,
    neighbors: Neighborhood | str | None = None,
    space: Space | None = None,
    leaders: int = 0,
) -> xr.Dataset:
    """Metrics of tracks over `time`; those of a whole run over `run`, one for each segment.

    A velocity is the step that led to a frame, or else the next one; a jump counts as a step. An
    agent counts in a frame if it is seen there and in a frame beside it, and a frame without any
    gives NaN. Time and steps count from the start of each segment, also for `average_from`.
    Tracks have no memory, so metrics such as `phase_order` are refused.

    Args:
        tracks: A dataset from `read_tracks`, or anything that it reads without keys.
        metrics: Names or instances, as for `Record`.
        neighbors: The rule for those metrics that ask who perceives whom.
        space: The arena, in the coordinates of the tracks; by default open.
        leaders: How many of the first agents lead.
    """
    tracks = checked_tracks(tracks)
    dim, segment = tracks.sizes["axis"], tracks["segment"].values
    space = Experiment.fields["space"].check("space", space or Open()).replace(dim=dim)
    experiment = Experiment(
        model=_Unknown(),
        neighbors=neighbors or Everyone(),  # type: ignore[arg-type]
        space=space,
        leaders=Leaders(count=leaders),
        record=Record(metrics=metrics),
        agents=tracks.sizes["agent"],
        steps=int(np.bincount(segment).max()) - 1,
        dt=1 / tracks.attrs["fps"],
        precision="float64",
    )
    if experiment.neighbors.hold != 1 or experiment.neighbors.failure or experiment.ramps():
        raise InputError("On tracks, neighbors takes no hold, no failure and no ramp.")
    frames = _frames(tracks, space)
    if not frames["_alive"][frames["_alive"].any(axis=1), :leaders].all():
        raise InputError("A leader is unseen in some frames. Select those in which it is seen.")
    found = xr.Dataset(coords=tracks["time"].coords, attrs={"fps": tracks.attrs["fps"]})
    kinds = recorded(experiment)
    for metric in experiment.record.metrics:
        try:
            with jax.enable_x64():
                result = np.asarray(_along(metric, frames, experiment, neighbors is not None))
        except InputError as error:
            reason = str(error)
            if "memory" in reason.partition("\n")[0] or "a memory, start it" in reason:
                reason = f"it reads a model's memory, and tracks have only positions. ({reason})"
            raise InputError(f"Cannot measure {metric.variable} on tracks: {reason}") from error
        kind, per_run = kinds[metric.variable], values.is_per_run(metric)
        found[metric.variable] = (
            ("run" if per_run else "time", *kind.dims),
            result[frames["last"]] if per_run else result,
            {"long_name": kind.long_name, "units": kind.units},
        )
        for name, curve in kind.dims.items():
            found.coords[name] = name, curve.values, {"units": curve.units}
    return found.assign_coords(run=np.unique(segment)) if "run" in found.dims else found


def _frames(tracks: xr.Dataset, space: Space) -> Frames:
    position, segment = tracks["position"].values, tracks["segment"].values
    sides = np.broadcast_to(np.array(space.size, float), space.dim)
    if not isinstance(space, Open):
        outside = not space.wraps and (np.abs(position / sides - 0.5) > 0.5 + _SLACK).any()
        if outside or not space.is_chosen:
            raise InputError(
                f"The tracks span {np.nanmin(position):.4g} to {np.nanmax(position):.4g}, and a "
                "space runs from 0 to its size. Set its size, and shift the tracks into it."
            )
    period = sides if space.wraps else None
    velocity = velocities(tracks, period)
    alive = ~np.isnan(velocity[..., 0])
    if lone := int((~alive & ~np.isnan(position[..., 0])).sum()):
        notify(f"{lone:,} of the positions have none beside them in time, and are left out.")
    previous, moved, step = (
        velocity.copy(),
        np.zeros_like(position),
        np.zeros(len(segment), np.int32),
    )
    for span in spans(segment):
        previous[span][1:] = velocity[span][:-1]
        path = unwrapped(position[span], period)
        moved[span] = path - path[np.isnan(path[..., 0]).argmin(axis=0), np.arange(path.shape[1])]
        step[span] = np.arange(len(path))
    previous = np.where(np.isnan(previous), velocity, previous)
    position = np.where(alive[..., None], position, np.nanmean(position, axis=(0, 1)))
    position = position % sides if space.wraps else position
    vectors = {"position": position, "velocity": velocity, "previous_velocity": previous}
    vectors["_origin"] = position - np.nan_to_num(moved)
    frames = {name: np.nan_to_num(x).swapaxes(1, 2) for name, x in vectors.items()}
    return frames | {"_alive": alive, "step": step, "last": np.append(np.diff(segment) != 0, True)}


def _along(metric: Metric, frames: Frames, experiment: Experiment, linked: bool) -> Any:
    """The value in each frame. That of a whole run is in the last frame of each segment."""

    def flock_of(frame: Frames) -> Flock:
        arrays: Frames = {name: jnp.asarray(x) for name, x in frame.items() if name != "last"}
        return _Observed(
            **arrays,
            memory=None,
            time=jnp.asarray(frame["step"], float) * experiment.dt,
            dt=jnp.asarray(experiment.dt),
            leaders=experiment.leaders.count,
            space=experiment.space,
            neighbors=experiment.neighbors if linked else None,  # type: ignore[arg-type]
        )

    def now(frame: Frames) -> Any:
        return jnp.where(frame["_alive"].any(), values.measured(metric, flock_of(frame)), jnp.nan)

    def fresh(frame: Frames) -> Any:
        return as_arrays(call(values.watcher(metric), "init", flock_of(frame)), experiment)

    def watch(memory: Any, frame: Frames) -> tuple[Any, Any]:
        flock = flock_of(frame)
        old = lax.cond(frame["step"] == 0, lambda: fresh(frame), lambda: memory)

        def updated() -> Any:
            return same_memory(
                call(values.watcher(metric), "update", old, flock), old, metric, "update"
            )

        new = lax.cond(frame["_alive"].any(), updated, lambda: old)
        shape = jax.eval_shape(lambda: values.concluded(metric, new, flock)).shape
        return new, lax.cond(
            frame["last"],
            lambda: values.concluded(metric, new, flock),
            lambda: jnp.full(shape, jnp.nan),
        )

    if not values.is_per_run(metric):
        return lax.map(now, frames)
    return lax.scan(watch, fresh({name: x[0] for name, x in frames.items()}), frames)[1]
