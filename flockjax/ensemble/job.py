"""A study on its way to results: checked first, then carried out."""

import contextlib
import dataclasses
import errno
import functools
import tempfile
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from flockjax.config.settings import arrays_of
from flockjax.config.study import Study
from flockjax.ensemble.block import Report
from flockjax.ensemble.continuing import Rules
from flockjax.ensemble.executors import Executor
from flockjax.ensemble.growing import store_start  # noqa: F401  (a stored config may name it)
from flockjax.ensemble.growing.filling import Filling
from flockjax.ensemble.growing.fitting import asked_runs, fitted, has_runs_of, part_of
from flockjax.ensemble.growing.survey import Survey
from flockjax.ensemble.hardware import Hardware, local_devices
from flockjax.ensemble.needs import Needs, needs, refuse_excess
from flockjax.ensemble.plan import Block, Plan, make_plan
from flockjax.ensemble.program import programs_for
from flockjax.ensemble.results import Results
from flockjax.ensemble.stepper import FIRST_RELEASE, backend_of, explained, ruled_out_by
from flockjax.errors import RunError, notify
from flockjax.store.holdings import own_coordinates
from flockjax.store.layout import make_layout
from flockjax.store.moving import end_any_move
from flockjax.store.place import Place
from flockjax.store.reading import open_store
from flockjax.store.writing import inspect, writable

Progress = Callable[[float], contextlib.AbstractContextManager[Report]]
"""Given the planned cost of the work, a context with the function to report finished work to."""

HELD_ARRAYS = "flockjax_held_arrays"
"""Where, in its encoding, a dataset without a store keeps the arrays of its config."""


class Outcome(NamedTuple):
    """The dataset that was asked for, and the `whole` one, which may have more.

    Attributes:
        made: How many runs this job made, by these `backends`.
        copied: How many it took from other stores.
    """

    dataset: xr.Dataset
    whole: xr.Dataset
    made: int
    backends: list[str]
    copied: int = 0


def silently(total: float) -> contextlib.AbstractContextManager[Report]:
    """The progress that shows nothing."""
    return contextlib.nullcontext(lambda _: None)


@dataclasses.dataclass(frozen=True)
class Job:
    """A plan, and the store for its results; without one they stay in memory.

    Attributes:
        asked: The study that was asked for. The plan's has whatever the store holds, too.
        donor: Another store, from which runs may be copied.
        sound: The files of stores that were found undamaged.
    """

    asked: Study
    plan: Plan
    rules: Rules
    place: Place | None
    overwrite: bool = False
    donor: Place | None = None
    sound: set[str] = dataclasses.field(default_factory=set)

    @classmethod
    def of(
        cls,
        study: Study,
        place: Place | None,
        overwrite: bool = False,
        hardware: Hardware | None = None,
        donor: Place | None = None,
    ) -> "Job":
        if (record := study.cases[0].experiment.record).memory and not record.trajectories:
            notify("record.memory is kept with the trajectories. Set record.trajectories=1.")
        useful = donor and place and donor != place and not overwrite and has_runs_of(donor, study)
        hardware = hardware or Hardware.here()
        return cls._planned(study, place, overwrite, hardware, donor if useful else None)

    @classmethod
    def _planned(
        cls,
        asked: Study,
        place: Place | None,
        overwrite: bool,
        hardware: Hardware,
        donor: Place | None,
    ) -> "Job":
        attributes = inspect(place, overwrite) if place else None
        study = fitted(asked, place, attributes) if place and attributes else asked
        own, theirs = (ruled_out_by(x, overwrite, hardware) for x in (place, donor))
        # Copied runs round as their store's did, and so do the new ones beside them.
        reason = theirs if attributes is None or (own and theirs == FIRST_RELEASE) else own
        experiments = [case.experiment for case in study.cases]
        programs = programs_for(experiments, reason)
        rules = Rules(experiments, [program.code for program in programs])
        backend = backend_of(program.stepper for program in programs)
        held = own_coordinates(place, attributes) if place and attributes else ()
        layout = make_layout(study, hardware.name, rules.digests, backend, held)
        plan = make_plan(study, layout, programs, hardware)
        return cls(asked, plan, rules, place, overwrite, donor)

    def at(self, place: Place, overwrite: bool) -> "Job":
        """A job that had no store, with one. What is there already may change the plan."""
        if inspect(place, overwrite):
            return self._planned(self.asked, place, overwrite, self.plan.hardware, None)
        return dataclasses.replace(self, place=place, overwrite=overwrite)

    def needs(self) -> Needs:
        return needs(self.plan, stored=self.place is not None)

    def check(self) -> Survey:
        """Refuse, before anything is written, what could not be finished."""
        exists = self.place and inspect(self.place, self.overwrite)
        survey = self._survey(self.place if exists else None)
        moves = survey.changes_store and not survey.chunks
        new = 1.0 if moves else (survey.to_make + survey.to_copy) / self.plan.study.runs
        refuse_excess(self.needs(), self.place, new)
        if survey.to_make:
            motion = self.plan.replicas == len(self.plan.study.seeds)
            device = local_devices("auto" if self.plan.hardware.is_accelerator else "cpu")[0]
            # The first are traced last, and so are still at hand when the work begins.
            for program in reversed(dict.fromkeys(self.plan.programs)):
                width = self.plan.most_runs(motion) if program.wide else program.tile
                program.prepare(device, motion, width)
        return survey

    def _survey(self, place: Place | None) -> Survey:
        asked: np.ndarray | bool = True
        if self.plan.study is not self.asked:
            points, seeds = asked_runs(self.asked, self.plan.layout)
            asked = np.zeros(self.plan.study.shape, bool)
            asked.reshape(-1, asked.shape[-1])[np.ix_(points.ravel(), seeds)] = True
        return Survey.of(self.plan, self.rules, place, self.donor, asked, self.sound)

    def run(self, executor: Executor, progress: Progress = silently) -> Outcome:
        """Make every run that is still missing."""
        if self.place is None and not executor.in_process:
            with tempfile.TemporaryDirectory(prefix="flockjax-") as folder:
                refuse_excess(self.needs(), None)
                stored = self.at(Place.of(folder), False).run(executor, progress)
                dataset = self._held(stored.dataset.load().drop_encoding())
                return stored._replace(dataset=dataset, whole=dataset)
        if not self.check().to_make:
            return self._carried_out(executor, progress)
        with executor.started(self.plan) as executor:
            job, hardware = self, executor.hardware
            if hardware != self.plan.hardware:
                job = self._planned(self.asked, self.place, self.overwrite, hardware, self.donor)
                job.check()
            return job._carried_out(executor, progress)

    def _carried_out(self, executor: Executor, progress: Progress) -> Outcome:
        plan, execute = self.plan, functools.partial(_execute, executor, progress)
        backends = explained(program.stepper for program in plan.programs)
        if self.place is None:
            dataset = self._held(plan.layout.blank())
            memory = {name: dataset[name].values for name in plan.layout.variables}
            made = execute(plan, list(plan.blocks()), Results(memory=memory))
            return Outcome(dataset, dataset, made, backends)
        try:
            made, copied = self._fill(self.place, execute)
        except OSError as error:
            cure = "Make room" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Mend that"
            raise RunError(
                f"Cannot write to '{self.place}': {error.strerror or error}. Finished runs are "
                f"safe. {cure}, and the same command makes the rest."
            ) from error
        dataset = whole = open_store(self.place.url)
        if plan.study is not self.asked:
            own = make_layout(self.asked, "", {}, plan.layout.frame.attrs["backend"])
            dataset = part_of(whole, self.asked, own, plan.layout)
        return Outcome(dataset, whole, made, backends if made else [], copied)

    def _fill(self, place: Place, execute: Callable[..., int]) -> tuple[int, int]:
        """How many runs were made, and how many copied."""
        plan = self.plan
        with writable(place, plan.layout, plan.chunks, self.rules.files, self.overwrite) as is_new:
            results = Results.claim(place)
            if is_new and not self.donor:
                return execute(plan, list(plan.blocks()), results), 0
            end_any_move(place, results.guard)
            # Another command may have added to the store since this one was planned.
            if fitted(plan.study, place, inspect(place, False) or {}) is not plan.study:
                raise RunError(f"Another command has just changed '{place}'. Give this one again.")
            survey = self._survey(place)
            for notice in survey.notices():
                notify(notice)
            for name, content in self.rules.spoiled_files(place).items():
                place.write(name, content)
            if not survey.changes_store:
                return 0, 0
            return Filling(
                survey, self.rules, results, execute, self.sound
            ).finish(), survey.to_copy

    def _held(self, dataset: xr.Dataset) -> xr.Dataset:
        """A dataset in memory, which keeps what a replay needs."""
        if arrays := arrays_of(self.rules.experiments):
            dataset.encoding[HELD_ARRAYS] = arrays
        return dataset


def _execute(
    executor: Executor, progress: Progress, plan: Plan, blocks: Sequence[Block], results: Results
) -> int:
    status = np.asarray(results.arrays["status"][...])
    counts = [len(block.left(status[block.region])) for block in blocks]
    if blocks:
        with progress(sum(map(plan.cost, blocks, counts))) as report:
            executor.execute(plan, blocks, results, report)
    return sum(counts)
