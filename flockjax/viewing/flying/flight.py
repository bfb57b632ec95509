"""One run, made by the program that a study would use, and so with the same bits."""

import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from flockjax.core.stepping.experiment import Experiment
from flockjax.core.stepping.state import State
from flockjax.ensemble.hardware import Hardware, local_devices
from flockjax.ensemble.machine import free_memory
from flockjax.ensemble.program import program_for
from flockjax.ensemble.stepper import ON_ACCELERATOR
from flockjax.errors import InputError
from flockjax.viewing.serving.lanes import Tell

Values = dict[str, np.ndarray]


class Moment(NamedTuple):
    """A run after some steps. `leaves` are those of a whole batch, of which it is the first."""

    step: int
    leaves: list[Any]

    @property
    def diverged(self) -> bool:
        return bool(np.asarray(self.leaves[-1])[0])


class Flight:
    """Takes a run from one moment to another.

    Attributes:
        start: The moment before the first step.
        bytes_per_moment: What it costs to keep one.
        most_marks: How many records one flight can return.
    """

    def __init__(self, experiment: Experiment, seed: int, platform: str, tell: Tell) -> None:
        self.seed, self.device, self.hardware = seed, *_place(platform)
        tell("Compiling: reading the rules", 0.05)
        ruled_out = ON_ACCELERATOR if self.hardware.is_accelerator else None
        self.program = program = program_for(experiment, ruled_out)
        self._width = 1 if program.wide else program.tile
        self.most_marks = program.stops_per_call(False, self._width)
        self.bytes_per_moment = self._width * program.state_bytes
        if (needed := self._width * program.work_bytes) > (free := free_memory()):
            raise InputError(
                f"{experiment.agents:,} agents need about {needed / 2**30:.1f} GB, but only "
                f"{free / 2**30:.1f} GB are free."
            )
        self._seconds_per_step = program.seconds_per_batch_step / program.tile
        self.adopt(experiment)
        tell("Compiling: the start", 0.4)
        program.executable(self.device, None, self._width)
        tell("Compiling: the steps", 0.6)
        program.executable(self.device, False, self._width)
        with program.precision():
            self.start = Moment(0, program.begin(self._inputs, self.device, 1))

    def adopt(self, experiment: Experiment) -> None:
        """Go on with the values of an experiment of the same structure."""
        self.experiment = experiment
        self._inputs = self.program.inputs(experiment, {}, np.full(self._width, self.seed))

    def steps_in(self, seconds: float) -> int:
        """How many steps fit in that time; at least one."""
        return max(1, int(seconds / self._seconds_per_step))

    def fly(
        self, moment: Moment, end: int, marks: Sequence[int] | np.ndarray = ()
    ) -> tuple[Moment, Values, Values]:
        """The moment `end`, the metrics at up to `most_marks` steps, and those of the whole run."""
        began = time.perf_counter()
        with self.program.precision():
            leaves, records, totals = self.program.advance(
                self._inputs,
                moment.leaves,
                start=moment.step,
                marks=np.asarray(marks, np.int32),
                end=end,
                motion=False,
                device=self.device,
                count=1,
            )
        records = {name: np.array(np.asarray(x)[0, : len(marks)]) for name, x in records.items()}
        totals = {name: np.array(np.asarray(x)[0]) for name, x in totals.items()}
        np.asarray(leaves[-1])  # With no metric to wait for, the clock would stop too early.
        if end > moment.step:
            self._seconds_per_step = (time.perf_counter() - began) / (end - moment.step)
        return Moment(end, leaves), records, totals

    def stretched(self, moment: Moment, factors: np.ndarray) -> Moment:
        """With the positions along each axis multiplied by a factor."""
        state = self.program.state_of([np.asarray(leaf) for leaf in moment.leaves[:-1]])
        position = (state.agents.position * factors[:, None]).astype(self.experiment.dtype)
        state = state._replace(agents=state.agents.replace(position=position))
        return moment._replace(leaves=[*jax.tree.leaves(state), moment.leaves[-1]])

    def state(self, moment: Moment) -> State:
        """The state in NumPy arrays, with the agents in the places that the program gave them."""
        return self.program.state_of([np.asarray(leaf)[0] for leaf in moment.leaves[:-1]])


def _place(platform: str) -> tuple[Any, Hardware]:
    return local_devices(platform)[0], Hardware.here(platform)
