"""Many short runs of a rule, each from a flock of its own, on the ensemble's programs."""

import copy
import functools
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flockjax.core.axes.resumed import Ending, Resumed
from flockjax.core.declaring.component import component
from flockjax.core.measuring.record import Record
from flockjax.core.simulate import key_words
from flockjax.core.stepping import step
from flockjax.core.stepping.experiment import Experiment
from flockjax.ensemble.batched import Batched, Inputs
from flockjax.ensemble.devices import Devices, Task, padded
from flockjax.ensemble.program import MOST_RUNS_AT_ONCE, Program, program_for
from flockjax.ensemble.stepper import Stepper, ruled_out_by
from flockjax.fitting.problem.clips import Starts
from flockjax.fitting.problem.rule import Rule

_AGENT_STEPS_PER_CALL = 2**14


@component
class _Observed(Resumed):
    """One frame of tracks. Who is not `alive` was not seen."""

    def ending(self, seed: Array) -> Ending:
        return Ending(self.position, self.velocity, None, self.alive)

    def place(self, experiment: Any, stream: Any) -> tuple[Array, Array]:
        return self.position.T, self.velocity.T


class _Flight(Batched):
    """A batch of runs as one call, which gives the way that each agent has gone by each frame."""

    def __init__(self, engine: Program, steps: int, frames: int) -> None:
        super().__init__(engine.example, engine.code)
        self.batches, self.tile, self.work_bytes = engine.batches, engine.tile, engine.work_bytes
        self.wide, self.in_turn = engine.wide, engine.in_turn
        self._stepper, self._steps, self._frames = engine.stepper, steps, frames
        if self.in_turn:
            work = engine.example.agents * steps * frames
            self.tile = 2 ** int(math.log2(max(_AGENT_STEPS_PER_CALL // work, 1)))

    def signature(self, width: int) -> tuple[Callable[..., Any], Any]:
        shape = width, self.example.agents, self.example.space.dim
        flocks = jax.ShapeDtypeStruct(shape, self.example.dtype)
        count = jax.ShapeDtypeStruct((), np.int32)
        return self._batch, (self.input_shapes(width), flocks, flocks, count)

    def __call__(self, device: Any, inputs: Inputs, starts: Starts, count: int) -> np.ndarray:
        executable = self.executable(device, len(inputs.seeds))
        with self.precision():
            return np.asarray(executable(inputs, *starts, np.int32(count)))[:count]

    def _batch(self, inputs: Inputs, position: Array, way: Array, count: Array) -> Any:
        def runs(stepper: Stepper, *given: Any) -> Any:
            return self._each_run(functools.partial(self._run, stepper), *given)

        if not self.in_turn:
            return runs(self._stepper, inputs, position, way)
        joined = functools.partial(self._stepper.joined, runs)
        return self._in_turn(joined, count, inputs, position, way)

    def _run(
        self, stepper: Stepper, fixed: Experiment, seed: Array, position: Array, way: Array
    ) -> Array:
        space, present = fixed.space, ~jnp.isnan(way[:, 0])
        position = jnp.where(present[:, None], position, 0)
        present &= space.clearance(position.T) >= 0
        velocity = jnp.where(present[:, None], way, 0) / (self._steps * fixed.dt)
        start, experiment = copy.copy(fixed.start), copy.copy(fixed)
        vars(start).update(position=position, velocity=velocity, alive=present.astype(way.dtype))
        vars(experiment)["start"] = start

        def frame(carried: Any, first: Array) -> tuple[Any, Array]:
            state, before, gone = carried
            state, _ = stepper.fly(experiment, state, first, first + self._steps)
            after = state.by_number().agents.position
            gone = gone + space.offset(before, after)
            return (state, after, gone), gone

        state = step.begin(experiment, key_words(seed))
        outset = stepper.adopted(state), state.agents.position, jnp.zeros_like(position.T)
        _, ways = lax.scan(frame, outset, self._steps * lax.iota(jnp.int32, self._frames))
        ways = jnp.where(jnp.isfinite(ways), ways, jnp.inf)
        return jnp.where(present, ways, jnp.nan).swapaxes(1, 2)


_flight = functools.lru_cache(maxsize=32)(_Flight)


class Flights:
    """Runs of `experiment`, a form of the rule, over some frames.

    They are in float64, since fits take small differences of large coordinates.
    """

    def __init__(self, rule: Rule, experiment: Experiment, frames: int, devices: Devices) -> None:
        blank = np.zeros((experiment.agents, experiment.space.dim))
        start = _Observed(position=blank, velocity=blank, alive=blank[:, 0])
        own = experiment.replace(start=start, record=Record(metrics=[]), precision="float64")
        engine = program_for(own, ruled_out_by(None, False, devices.hardware))
        self.stepper, self._devices, self._frames = engine.stepper, devices, frames
        self._program = _flight(engine, rule.steps, frames)
        self._inputs = functools.partial(self._program.inputs, own)
        parts = own.parts()
        self._columns = {
            name: place
            for place, name in enumerate(rule.names)
            if name.rpartition(".")[2] in parts[name.rpartition(".")[0]].fields
        }

    def __call__(self, points: np.ndarray, starts: Starts, seeds: np.ndarray) -> np.ndarray:
        """`(points, flocks, frames, agents, dim)`: how far each agent has gone.

        That is NaN for who takes no part or is beyond a wall, and infinite once a run diverges.
        `seeds` has one for each flock.
        """
        varied = {name: points[:, place] for name, place in self._columns.items()}
        inputs, flocks = self._inputs(varied, np.zeros(len(points))), len(seeds)
        found = np.empty((len(points) * flocks, self._frames, *starts.position.shape[1:]))

        def work(rows: np.ndarray, width: int, device: Any) -> None:
            point, flock = np.divmod(padded(rows, width), flocks)
            own = Inputs(inputs.scalars[point], seeds[flock].astype(np.uint32), inputs.shared)
            chosen = Starts(*(each[flock] for each in starts))
            found[rows] = self._program(device, own, chosen, len(rows))

        most = min(1 << (len(found) - 1).bit_length(), MOST_RUNS_AT_ONCE)
        most = most if self._program.wide else MOST_RUNS_AT_ONCE
        self._devices.run_tasks([Task(work, np.arange(len(found)), self._program, most)])
        return found.reshape(len(points), flocks, *found.shape[1:])
