"""Make the runs of one block and write them, a stretch of time after another."""

import dataclasses
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from flockjax.ensemble.devices import Devices, Stopped
from flockjax.ensemble.plan import Block, Plan
from flockjax.ensemble.program import Inputs
from flockjax.ensemble.results import Checkpoint, Results
from flockjax.store.layout import DIVERGED, DONE, MOTION, PENDING

Report = Callable[[float], None]
"""Told the planned cost of each piece of work as it is finished."""

_SECONDS_PER_LEG = 1.0
_SECONDS_PER_CHECKPOINT = 5.0


class _Leg(NamedTuple):
    """The steps from `start` to `end`, with the recorded `marks` among them."""

    start: int
    end: int
    marks: np.ndarray


def run_block(
    plan: Plan, block: Block, results: Results, devices: Devices, report: Report | None = None
) -> None:
    """Make a block's pending runs. Doing so twice, or after a kill, gives the same values."""
    status = np.array(results.arrays["status"][block.region])
    runs = np.flatnonzero(status == PENDING)
    if len(runs):
        _BlockRun(plan, block, results, devices, report or (lambda _: None), status, runs).finish()


@dataclasses.dataclass
class _BlockRun:
    plan: Plan
    block: Block
    results: Results
    devices: Devices
    report: Report
    status: np.ndarray
    runs: np.ndarray

    def __post_init__(self) -> None:
        plan, block = self.plan, self.block
        case = plan.study.cases[block.case]
        self.experiment, self.program = case.experiment, plan.programs[block.case]
        self.where = np.unravel_index(self.runs, block.shape)
        *point, seed = (w + part.start for w, part in zip(self.where, block.region, strict=True))
        varied = {key: case.values(key, point) for key in case.tables}
        seeds = plan.layout.frame.seed.values[seed]
        self.inputs = self.program.inputs(case.experiment, varied, seeds)
        self.moving = seed < plan.replicas
        self.all_marks = plan.layout.frame.step.values
        dims = plan.layout.variables["status"].dims
        self.width = self.devices.width(self.program, math.prod(plan.chunks[dim] for dim in dims))
        self.state: list[np.ndarray] | None = None
        self.buffers: dict[str, tuple[tuple[slice, ...], np.ndarray]] = {}
        self.totals: dict[str, np.ndarray] = {}

    def finish(self) -> None:
        done = self._restore()
        keep = done >= 0 or len(self.runs) < self.status.size
        saved, streamed = time.monotonic(), done >= 0
        for span, legs in self._spans(done):
            self._open(span, keep)
            for leg in legs:
                self._fly(leg, span)
                if leg.end == self.experiment.steps:
                    continue
                stopping = self.devices.stop.is_set()
                if stopping or time.monotonic() - saved > _SECONDS_PER_CHECKPOINT:
                    assert self.state is not None
                    self._flush()
                    self.results.save(self.block.name, Checkpoint(leg.end, self.runs, self.state))
                    saved, streamed = time.monotonic(), True
            self._flush()

        diverged = self.totals.pop("status")
        for name, values in self.totals.items():
            array = self.results.arrays[name]
            merged = np.array(array[self.block.region])
            merged[self.where] = values
            array[self.block.region] = merged
        # Last, so that a run marked done is whole.
        self.status[self.where] = np.where(diverged, DIVERGED, DONE)
        self.results.arrays["status"][self.block.region] = self.status
        if streamed:
            self.results.forget(self.block.name)

    def _restore(self) -> int:
        """Take up a checkpoint of these very runs. Returns its step, or -1 if there is none."""
        checkpoint = self.results.load(self.block.name)
        if checkpoint is None or not np.array_equal(checkpoint.runs, self.runs):
            return -1
        _, (_, wanted, *_) = self.program.signature(False, len(self.runs))
        if [(x.shape, x.dtype) for x in checkpoint.state] != [(x.shape, x.dtype) for x in wanted]:
            return -1
        self.state = checkpoint.state
        self.report(self.plan.cost(self.block, len(self.runs), checkpoint.step))
        return checkpoint.step

    def _spans(self, done: int) -> Iterator[tuple[slice, Iterator[_Leg]]]:
        """For each chunk of time with records still to make, the legs that fill it."""
        marks = self.experiment.record.marks(self.experiment.steps)
        chunk = self.plan.chunks["time"]
        for first in range(0, len(self.all_marks), chunk):
            span = slice(first, min(first + chunk, len(self.all_marks)))
            low, high = max(done + 1, self.all_marks[first]), self.all_marks[span.stop - 1]
            inside = marks[marks.searchsorted(low) : marks.searchsorted(high, "right")]
            if len(inside):
                yield span, self._legs(done, inside)
                done = int(inside[-1])

    def _legs(self, done: int, marks: np.ndarray) -> Iterator[_Leg]:
        """Legs of about a second per batch, which keeps progress, Ctrl-C and checkpoints lively."""
        length = max(1, int(_SECONDS_PER_LEG / (self.program.seconds_per_step * self.program.tile)))
        while len(marks):
            end = min(max(done, 0) + length, int(marks[-1]))
            count = marks.searchsorted(end, "right")
            yield _Leg(max(done, 0), end, marks[:count])
            done, marks = end, marks[count:]

    def _open(self, span: slice, keep: bool) -> None:
        """Buffers for one chunk of time. With `keep`, they start from what is stored."""
        self.buffers = {}
        *point, seeds = self.block.region
        for name, variable in self.plan.layout.variables.items():
            if "time" not in variable.dims or (name in MOTION and not self.moving.any()):
                continue
            runs = (
                slice(seeds.start, min(seeds.stop, self.plan.replicas)) if name in MOTION else seeds
            )
            region = (*point, runs, span)
            shape = (
                *(x.stop - x.start for x in region),
                *self.plan.layout.shape(name)[len(region) :],
            )
            array = self.results.arrays[name]
            values = np.array(array[region]) if keep else np.full(shape, np.nan, variable.dtype)
            self.buffers[name] = region, values

    def _flush(self) -> None:
        for name, (region, values) in self.buffers.items():
            self.results.arrays[name][region] = values

    def _fly(self, leg: _Leg, span: slice) -> None:
        last = leg.end == self.experiment.steps
        batches = [
            rows[first : first + self.width]
            for rows in (np.flatnonzero(self.moving), np.flatnonzero(~self.moving))
            for first in range(0, len(rows), self.width)
        ]
        before = self.state
        if not last and before is None:
            _, (_, shapes, *_) = self.program.signature(False, len(self.runs))
            self.state = [np.empty(each.shape, each.dtype) for each in shapes]

        def work(rows: np.ndarray, device: Any) -> None:
            with self.program.precision():
                state, totals = self._batch(rows, before, leg, span, device)
            if last:
                for name, values in (totals | {"status": state[-1]}).items():
                    blank = np.empty(len(self.runs), values.dtype)
                    self.totals.setdefault(name, blank)[rows] = np.asarray(values)[: len(rows)]
            else:
                for kept, values in zip(self.state or [], state, strict=True):
                    kept[rows] = np.asarray(values)[: len(rows)]
            self.report(self.plan.cost(self.block, len(rows), leg.end - leg.start))

        self.devices.run(work, batches)

    def _batch(
        self, rows: np.ndarray, before: list[np.ndarray] | None, leg: _Leg, span: slice, device: Any
    ) -> tuple[list[Any], dict[str, Any]]:
        """One leg of the runs `rows`, whose records go to the buffers."""
        program, motion = self.program, bool(self.moving[rows[0]])
        padded = rows[np.minimum(np.arange(self.width), len(rows) - 1)]
        inputs = Inputs(self.inputs.scalars[padded], self.inputs.seeds[padded], self.inputs.shared)
        state: list[Any] = [x[padded] for x in before] if before else program.begin(inputs, device)
        where = tuple(index[rows, None] for index in self.where)
        start, room = leg.start, program.stops_per_call(motion, self.width)
        for first in range(0, max(len(leg.marks), 1), room):
            if first and self.devices.stop.is_set():
                raise Stopped
            marks = leg.marks[first : first + room]
            end = leg.end if first + room >= len(leg.marks) else int(marks[-1])
            state, records, totals = program.advance(
                inputs, state, start=start, marks=marks, end=end, motion=motion, device=device
            )
            times = self.all_marks[span].searchsorted(marks)
            for name, values in jax.device_get(records).items():
                extent = tuple(map(slice, values.shape[2:]))
                self.buffers[name][1][(*where, times, *extent)] = values[: len(rows), : len(marks)]
            start = end
        return state, totals
