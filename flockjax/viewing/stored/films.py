"""The frames of a stored run: from a replay that is checked as it goes, or as they were kept."""

import bisect
import math
import time
from collections.abc import Iterator

import numpy as np
import xarray as xr

from flockjax.core.measuring.record import MEMORY
from flockjax.core.stepping.experiment import Experiment
from flockjax.core.stepping.recording import recorded
from flockjax.core.views.agents import Spans
from flockjax.ensemble.provenance import settings_of
from flockjax.ensemble.replay import compare
from flockjax.store.layout import provenance
from flockjax.viewing.flying.flight import Flight, Moment, Values
from flockjax.viewing.flying.frames import bytes_of, frame_of, motion_of
from flockjax.viewing.flying.perceiving import perceived
from flockjax.viewing.flying.scenery import scenery_from, scenery_of
from flockjax.viewing.serving.lanes import Tell
from flockjax.viewing.serving.wire import Message

_MOST_FRAMES, _BYTES_OF_FRAMES, _BYTES_OF_MOMENTS = 1000, 2**26, 2**27
_SECONDS_PER_LEG = 0.2


def _stride(count: int, frame: Message) -> int:
    """The places between frames like that one, if there are `count` after the first."""
    return max(1, math.ceil(count / min(_MOST_FRAMES, max(2, _BYTES_OF_FRAMES // bytes_of(frame)))))


class Replay:
    """Makes a run again. `steps` are those of its frames.

    Attributes:
        checked: The step up to which its metrics are known to be those in the store.
    """

    def __init__(self, run: xr.Dataset, experiment: Experiment, platform: str, tell: Tell) -> None:
        self._flight = flight = Flight(experiment, int(run["seed"]), platform, tell)
        self._stored = run.drop_vars([x for x in run if "agent" in run[x].dims]).load()
        self._marks, self._tell = experiment.record.marks(experiment.steps), tell
        self._made_by = provenance({}, flight.hardware.name, {}, flight.program.stepper.backend)
        self.scenery, last = scenery_of(experiment), experiment.steps
        self.steps = [*range(0, last, _stride(last, self._frame(flight.start, {}))), last]
        self._moment, self._done, self._kept = flight.start, 0, [flight.start]
        self._keep_every = math.ceil(len(self.steps) * flight.bytes_per_moment / _BYTES_OF_MOMENTS)
        self.checked: int | None = None

    @property
    def ended(self) -> bool:
        return self._done == len(self.steps) or self.diverged

    @property
    def diverged(self) -> bool:
        return self._moment.diverged

    def _frame(self, moment: Moment, values: Values) -> Message:
        motion = motion_of(self._flight.experiment, self._flight.state(moment))
        readings = [[name, x.ravel()] for name, x in values.items() if not x.ndim]
        return frame_of(moment.step, *motion) | {"readings": readings}

    def more(self, seconds: float, size: int) -> list[Message]:
        """The next frames, up to that time or size; a `RunError` if it is not the stored run."""
        deadline, frames = time.perf_counter() + seconds, []
        legs: list[tuple[np.ndarray, Values]] = []
        totals: Values = {}
        while not self.ended and size > 0 and (not legs or time.perf_counter() < deadline):
            now, goal = self._moment.step, self.steps[self._done]
            end = min(goal, now + self._flight.steps_in(_SECONDS_PER_LEG))
            marks = self._marks[slice(*self._marks.searchsorted([now, end], "right"))]
            if len(marks) >= (most := self._flight.most_marks):
                marks, end = marks[:most], int(marks[most - 1])
            marks = np.union1d(marks, [end])
            self._moment, records, totals = self._flight.fly(self._moment, end, marks)
            legs.append((marks, records))
            if end == goal and not self.diverged:
                frames.append(self._frame(self._moment, {x: y[-1] for x, y in records.items()}))
                self._done, size = self._done + 1, size - bytes_of(frames[-1])
                self._kept += [self._moment] * (self._done % self._keep_every == 0)
        if legs:
            self._check(legs, totals if self.ended else {})
        return frames

    def _check(self, legs: list[tuple[np.ndarray, Values]], totals: Values) -> None:
        steps = np.concatenate([marks for marks, _ in legs])
        made = xr.Dataset(coords={"step": ("time", steps)}, attrs=self._made_by)
        for name, each in recorded(self._flight.experiment).items():
            if each.per == "record":
                made[name] = ("time", *each.dims), np.concatenate([x[name] for _, x in legs])
            elif name in totals:
                made[name] = tuple(each.dims), totals[name]
            if name in made:
                made = made.assign_coords({dim: x.values for dim, x in each.dims.items()})
        compare(self._stored, made, self._marks)
        shared = np.intersect1d(np.intersect1d(steps, self._marks), self._stored.get("step", []))
        if any(name in self._stored for name in totals):
            self.checked = self._moment.step
        elif shared.size and any(name in self._stored for name in legs[0][1]):
            self.checked = int(shared[-1])

    def sights(self, agent: int, first: int, seconds: float) -> Iterator[Message]:
        """Whom an agent perceives in the frames from the `first` on, for about that time."""
        steps = self.steps[first : self._done]
        starts = [each.step for each in self._kept]
        moment = self._kept[bisect.bisect_right(starts, steps[0]) - 1] if steps else self._moment
        deadline = math.inf
        for step in steps:
            if time.perf_counter() > deadline:
                return
            moment = self._flight.fly(moment, step)[0]
            yield perceived(self._flight, moment, agent, self._tell)
            deadline = min(deadline, time.perf_counter() + seconds)


class Kept:
    """Reads the trajectories of a run. It has the attributes of a `Replay`."""

    checked = None

    def __init__(self, run: xr.Dataset) -> None:
        self._run = run
        self.scenery = scenery_from(settings_of(run), _spans(run))
        count = run.sizes["time"] - 1
        self._places = [*range(0, count, _stride(count, self._frames([0])[0])), count]
        self.steps = run["step"].values[self._places].tolist()

    @property
    def ended(self) -> bool:
        return not self._places

    def _frames(self, places: list[int]) -> list[Message]:
        piece = self._run.isel(time=places)
        timed = {str(name): x for name, x in piece.items() if "time" in x.dims}
        motion = {
            name: x.transpose("time", "agent", ...).values
            for name, x in timed.items()
            if "agent" in x.dims
        }
        metrics = {name: x.values for name, x in timed.items() if x.ndim == 1}
        position, velocity = motion.pop("position"), motion.pop("velocity")
        return [
            frame_of(
                step, position[n], velocity[n], {x[len(MEMORY) :]: motion[x][n] for x in motion}
            )
            | {"readings": [[name, x[n : n + 1]] for name, x in metrics.items()]}
            for n, step in enumerate(piece["step"].values)
        ]

    def more(self, seconds: float, size: int) -> list[Message]:
        count = max(1, size // (32 * self._run.sizes["agent"]))
        places, self._places = self._places[:count], self._places[count:]
        return self._frames(places)


def _spans(run: xr.Dataset) -> Spans:
    names = run["species"].values.tolist() if "species" in run.coords else []
    return tuple(
        (name, names.index(name), names.index(name) + names.count(name))
        for name in dict.fromkeys(names)
    )
