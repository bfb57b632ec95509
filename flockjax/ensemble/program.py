"""The compiled form of one structure: a batch of runs, advanced from stop to stop."""

import functools
import math
import os
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from flockjax.core.axes.neighborhoods import CELLS_FROM, Voronoi
from flockjax.core.identity.rules import Code, Structure
from flockjax.core.search.pairs import PAIRS_AT_ONCE
from flockjax.core.stepping import step
from flockjax.core.stepping.experiment import Experiment
from flockjax.core.stepping.integration import STAGES
from flockjax.ensemble.batched import Batched, Inputs
from flockjax.ensemble.stepper import ON_ACCELERATOR, Stepper, as_planned, stepper_for
from flockjax.store.origins import KERNEL, WIDE

MOST_RUNS_AT_ONCE = 8192

_PAIRS_PER_TILE = 80_000
_CAUTION = 100  # Until a call has been timed, legs are sized for a rule that much dearer.
_KERNEL_GAIN = 3
_ACCELERATOR_GAIN = 100
_AGENTS_PER_CALL = 4096
_WIDE_AGENTS, _WIDE_STATE_BYTES = 2**20, 2**29  # With so many, launches take little of the time.
_MOST_STOPS = 128
_MOTION_BYTES_PER_CALL = 2**24
_SECONDS_PER_PAIR = 3e-10
_VORONOI_EFFORT = 50  # In pairs, for each candidate.


class Outputs(NamedTuple):
    """The results of one call, each with the runs first.

    `state` holds the leaves of the runs' states, then whether each has diverged. `records` are
    `(runs, stops, ...)`, and `totals` the metrics of the whole run so far.
    """

    state: list[Any]
    records: dict[str, Any]
    totals: dict[str, Any]


class Program(Batched):
    """Runs of one structure.

    Attributes:
        seconds_per_step: A rough cost of one run's step, for sizing blocks and progress.
        tile: If it is `wide`, how many runs keep an accelerator busy.
        seconds_per_batch_step: What a full batch's step last took. It sizes the legs of a run.
        state_bytes: The size of one run's state.
        stepper: What computes the steps and the metrics.
    """

    def __init__(self, experiment: Experiment, code: Code, ruled_out: str | None = None) -> None:
        super().__init__(experiment, code)
        agents, kinds = experiment.agents, experiment.at(0.0).kinds
        with self.tracing():
            substeps, one_by_one = step.pace(experiment)
            tables = [kind.neighbors._table_shapes(agents) for kind in kinds]
            state = jax.eval_shape(
                lambda: step.begin(step.in_precision(experiment), jnp.zeros(2, jnp.uint32))
            )
            frame = jax.eval_shape(lambda state: step.motion(experiment, state), state)
            self.stepper = stepper_for(experiment, state, (substeps, one_by_one), ruled_out)
            state = jax.eval_shape(lambda state: self.stepper.adopted(state), state)
        self._state_leaves, self._state_structure = jax.tree.flatten(state)
        self._frame_bytes = sum(x.size * x.dtype.itemsize for x in frame.values())
        cells, visited, self.wide = False, 0, self.stepper.backend == WIDE
        for kind, own in zip(kinds, tables, strict=True):
            rule, searched = kind.neighbors, experiment.space._is_flat and not (one_by_one or own)
            by_cells = rule._xla_reach(kind.size, self.wide) is not None
            by_tiles = rule._by_tiles(kind.size)
            effort = _VORONOI_EFFORT if isinstance(rule, Voronoi) else 1
            if searched and (by_cells or by_tiles):
                cells, visited = True, visited + agents * (300 if by_cells else 3000)
            elif own:
                visited += sum(map(math.prod, own)) * kind.size // agents
            else:
                visited += kind.size * agents * effort
        substeps *= len(STAGES[experiment.integrator][0])
        pairs = visited + 32 * agents
        # One run with a cell list fills a CPU's cache; metrics may use one too.
        self.batches = not cells and agents < CELLS_FROM
        fit = 6400 // agents if one_by_one else _PAIRS_PER_TILE // pairs
        self.tile = 2 ** int(math.log2(min(max(fit, 1), 64))) if self.batches else 1
        slowdown = (4 if one_by_one else 1) * (1 + min(experiment.delay.max, 16) / 2)
        self.seconds_per_step = _SECONDS_PER_PAIR * pairs * substeps * slowdown
        self.state_bytes = sum(leaf.size * leaf.dtype.itemsize for leaf in self._state_leaves)
        at_once = min(visited, max(PAIRS_AT_ONCE, 32 * agents))
        self.work_bytes = 8 * self.state_bytes + 4 * at_once * experiment.dtype.itemsize
        if self.stepper.backend == KERNEL:
            self.batches = self.in_turn = True
            self.seconds_per_step /= _KERNEL_GAIN
            self.tile = 2 ** int(math.log2(min(max(_AGENTS_PER_CALL // agents, 1), 64)))
            self.work_bytes = 6 * self.state_bytes + self.stepper.scratch_bytes
        if self.wide:
            filling = min(_WIDE_AGENTS // agents, _WIDE_STATE_BYTES // self.state_bytes)
            self.batches, self.tile = True, min(max(filling, 1), MOST_RUNS_AT_ONCE)
            self.seconds_per_step /= _ACCELERATOR_GAIN if ruled_out == ON_ACCELERATOR else 1
        self.seconds_per_batch_step = _CAUTION * self.seconds_per_step * self.tile

    def took(self, seconds: float, steps: int, runs: int) -> None:
        """Learn from a call. A rule may be hundreds of times dearer than any estimate says."""
        if steps:
            self.seconds_per_batch_step = seconds / steps * (self.tile / runs) ** self.in_turn

    @property
    def removes(self) -> bool:
        """Whether a rule may remove its agent."""
        return bool(self.state_of(self._state_leaves).traits.mortal)

    def state_of(self, leaves: list[Any]) -> step.State:
        """The state with these leaves, which do not include whether it has diverged."""
        return jax.tree.unflatten(self._state_structure, leaves)  # type: ignore[no-any-return]

    def stops_per_call(self, motion: bool, width: int) -> int:
        """How many records one call can return."""
        frame = width * self._frame_bytes
        return min(_MOST_STOPS, max(1, _MOTION_BYTES_PER_CALL // frame)) if motion else _MOST_STOPS

    def state_shapes(self, runs: int) -> list[jax.ShapeDtypeStruct]:
        """The shapes of `Outputs.state` for that many runs."""
        shapes = [jax.ShapeDtypeStruct((runs, *x.shape), x.dtype) for x in self._state_leaves]
        return [*shapes, jax.ShapeDtypeStruct((runs,), bool)]

    def named_state(self, runs: int) -> dict[str, jax.ShapeDtypeStruct]:
        """The same by name, such as `agents.position`, or `agents.memory.phase`."""
        state = self.state_of(self._state_leaves)
        paths = (path for path, _ in jax.tree.leaves_with_path(state))
        names = [jax.tree_util.keystr(path, simple=True, separator=".") for path in paths]
        return dict(zip([*names, "diverged"], self.state_shapes(runs), strict=True))

    def begin(self, inputs: Inputs, device: Any, count: int) -> list[Array]:
        """The state at time 0 of a batch, whose first `count` runs are no padding."""
        return self.executable(device, None, len(inputs.seeds))(inputs, np.int32(count))  # type: ignore[no-any-return]

    def advance(
        self,
        inputs: Inputs,
        state: list[Any],
        *,
        start: int,
        marks: np.ndarray,
        end: int,
        motion: bool,
        device: Any,
        count: int,
    ) -> Outputs:
        """Go from step `start` to step `end`, recording at the `marks` on the way."""
        width = len(inputs.seeds)
        stops = np.full(self.stops_per_call(motion, width) + 1, end, np.int32)
        stops[: len(marks)] = marks
        clock = np.array([start, len(marks), count], np.int32)
        return self.executable(device, motion, width)(inputs, state, stops, clock)  # type: ignore[no-any-return]

    def signature(self, motion: bool | None, width: int) -> tuple[Callable[..., Any], Any]:
        """`advance`, or `begin` if `motion` is None, and the shapes of its arguments."""
        shaped, inputs = jax.ShapeDtypeStruct, self.input_shapes(width)
        if motion is None:
            return self._begin, (inputs, shaped((), np.int32))
        state = self.state_shapes(width)
        stops = shaped((self.stops_per_call(motion, width) + 1,), np.int32)
        return functools.partial(self._advance, motion), (
            inputs,
            state,
            stops,
            shaped((3,), np.int32),
        )

    def _begin(self, inputs: Inputs, count: Array) -> list[Array]:
        def one(experiment: Experiment, seed: Array) -> list[Array]:
            state = self.stepper.adopted(step.begin(experiment, jnp.stack([jnp.uint32(0), seed])))
            return [*jax.tree.leaves(state), step.blown_up(state)]

        together = functools.partial(self._each_run, one)
        return self._in_turn(together, count, inputs) if self.in_turn else together(inputs)  # type: ignore[no-any-return]

    def _advance(
        self, motion: bool, inputs: Inputs, leaves: list[Array], stops: Array, clock: Array
    ) -> Outputs:
        def together(inputs: Inputs, leaves: list[Array]) -> Outputs:
            leg, given = functools.partial(self._leg, motion), (inputs, leaves, stops, clock)
            return leg(self.stepper, *given) if motion else self.stepper.joined(leg, *given)  # type: ignore[no-any-return]

        if self.in_turn:
            return self._in_turn(together, clock[2], inputs, leaves)  # type: ignore[no-any-return]
        return together(inputs, leaves)

    def _leg(
        self,
        motion: bool,
        stepper: Stepper,
        inputs: Inputs,
        leaves: list[Array],
        stops: Array,
        clock: Array,
    ) -> Outputs:
        start, marks, _ = clock
        carried = self.state_of(leaves[:-1]), leaves[-1]

        def measure(experiment: Experiment, _: Array, carried: Any, now: Array) -> dict[str, Array]:
            state, diverged = carried
            metrics = stepper.measure(experiment, state, now)
            values = {name: jnp.where(diverged, jnp.nan, x) for name, x in metrics.items()}
            return values | (step.motion(experiment, state) if motion else {})

        def record(carried: Any, now: Array) -> dict[str, Array]:
            return self._each_run(functools.partial(measure, now=now), inputs, carried)  # type: ignore[no-any-return]

        def to_stop(slot: Array, loop: tuple[Any, Array, Any]) -> tuple[Any, Array, Any]:
            carried, now, records = loop

            def fly(experiment: Experiment, _: Array, carried: Any) -> Any:
                state, blown = stepper.fly(experiment, carried[0], now, stops[slot])
                return state, carried[1] | blown

            carried = self._each_run(fly, inputs, carried)
            values = lax.cond(slot < marks, record, lambda *_: blank, carried, stops[slot])
            put = functools.partial(lax.dynamic_update_index_in_dim, index=slot, axis=0)
            records = jax.tree.map(put, records, values)
            return carried, stops[slot], records

        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(record, carried, start))
        records = jax.tree.map(lambda x: jnp.zeros((len(stops), *x.shape), x.dtype), blank)
        carried, now, records = lax.fori_loop(
            0 * marks, marks + 1, to_stop, (carried, start, records)
        )

        def conclude(experiment: Experiment, _: Array, carried: Any) -> dict[str, Array]:
            totals = stepper.conclude(experiment, carried[0], now)
            return {name: jnp.where(carried[1], jnp.nan, x) for name, x in totals.items()}

        return Outputs(
            jax.tree.leaves(carried),
            jax.tree.map(lambda x: x[:-1].swapaxes(0, 1), records),
            self._each_run(conclude, inputs, carried),
        )


@functools.lru_cache(maxsize=256)
def _program(
    structure: Structure, code: Code, ruled_out: str | None, vectors: str | None
) -> Program:
    """`vectors` only keeps apart the programs for different instructions."""
    # Any values will do, and these take no memory.
    ones = jax.tree.map(lambda x: np.broadcast_to(x.dtype.type(1), x.shape), structure.shapes())
    return Program(ones, code, ruled_out)


def programs_for(experiments: Iterable[Experiment], ruled_out: str | None = None) -> list[Program]:
    """The program of each experiment, from its plugins' code as it is now.

    Those that differ only in floats or in length share one. `ruled_out` is a reason to use XLA.
    """
    found: dict[Structure, Program] = {}
    programs = []
    for experiment in experiments:
        if (structure := Structure.of(experiment)) not in found:
            vectors = os.environ.get("FLOCKJAX_VECTORS")
            own = as_planned(experiment, ruled_out)
            found[structure] = _program(Structure.of(own), Code.of(experiment), ruled_out, vectors)
        programs.append(found[structure])
    return programs


def program_for(experiment: Experiment, ruled_out: str | None = None) -> Program:
    """The program of one experiment."""
    return programs_for([experiment], ruled_out)[0]
