"""A tuning on its way to a history: checked first, then carried out, in memory or in a store."""

import dataclasses
import math
import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from flockjax.ensemble.continuing import Sequel
from flockjax.ensemble.devices import Devices
from flockjax.ensemble.executors import Executor
from flockjax.ensemble.executors.base import Crew
from flockjax.ensemble.executors.crews import crew_of
from flockjax.ensemble.job import Progress
from flockjax.ensemble.needs import Needs, refuse_excess
from flockjax.ensemble.stepper import backend_of, ruled_out_by
from flockjax.errors import InputError
from flockjax.store import origins
from flockjax.store.holdings import members_of
from flockjax.store.layout import ARRAYS
from flockjax.store.place import CHECKPOINTS, Place
from flockjax.store.reading import root_attributes
from flockjax.store.writing import commit, inspect, open_arrays, writable
from flockjax.tuning.estimators.probes import most_directions
from flockjax.tuning.evaluation.compiled import plain_program
from flockjax.tuning.evaluation.losses import Runs
from flockjax.tuning.history import contents, is_finished, make_layout
from flockjax.tuning.holdout import Scores, score
from flockjax.tuning.loop.iteration import Search, iterate
from flockjax.tuning.loop.optimizers import Optimizer
from flockjax.tuning.objectives.risk import risk
from flockjax.tuning.objectives.values import is_function
from flockjax.tuning.problem.statement import Problem
from flockjax.tuning.resumable import Resumable

_CHECKPOINT = f"{CHECKPOINTS}/search.npz"
_SECONDS_PER_SAVE = 2.0


class Tuning(Resumable):
    """A problem with its programs and its optimizer. Making one refuses what cannot work."""

    def __init__(self, problem: Problem, devices: Devices) -> None:
        self.problem, options = problem, problem.options
        _refuse_excess(problem, devices.workers)
        self.optimizer = Optimizer(
            options.optimizer,
            options.schedule,
            options.learning_rate,
            options.iterations,
            problem.starts.shape,
        )
        self._devices = devices
        self.parts = problem.conditions.study.parts() | {(options.group, type(options))}
        self._prepare(ruled_out_by(None, False, devices.hardware))

    def _prepare(self, ruled_out: str | None, crew: Crew | None = None) -> None:
        problem, options = self.problem, self.problem.options
        usual = len(problem.starts) * len(problem.seeds(0))
        self.runs = Runs(problem.conditions, self._devices, usual, ruled_out, crew)
        self._ruled_out = ruled_out
        obstacle = None if options.estimator == "perturbation" else self.runs.obstacle()
        if obstacle and options.estimator == "autodiff":
            raise InputError(f"tune.estimator=autodiff cannot work: {obstacle}. Use auto.")
        self.rules = rules = self.runs.rules()
        if not isinstance(options.optimizer, Mapping):  # A config cannot describe it.
            others = {**rules.others, "optimizer": self.optimizer.digest}
            self.rules = dataclasses.replace(rules, others=others)
        made_by = self.rules.digests, backend_of(self.runs.steppers), self.runs.hardware.name
        self.layout = make_layout(problem, obstacle, self.runs.removes, *made_by)

    def run(
        self, place: Place | None, overwrite: bool, progress: Progress, executor: Executor
    ) -> xr.Dataset:
        """Do what is left of the tuning, and return its history."""
        with crew_of(executor, self.runs) as crew:
            ruled_out = ruled_out_by(place, overwrite, (crew or self._devices).hardware)
            if crew or ruled_out != self._ruled_out:
                self._prepare(ruled_out, crew)
            if place is not None:
                return self._stored(place, overwrite, progress)
            search, scores = self._search(self._first(), lambda _: None, progress)
            return self._in_memory(contents(self.problem, search, scores))

    def _is_finished(self, arrays: Any) -> bool:
        return is_finished(arrays)

    def _first(self) -> Search:
        search = Search.begin(self.problem, self.optimizer)
        return iterate(search, self.problem, self.runs, self.optimizer)

    def _search(
        self, search: Search, keep: Callable[[Search], None], progress: Progress
    ) -> tuple[Search, Scores]:
        with progress(len(search.values) - search.done + 1) as report:
            kept = -math.inf
            try:
                while not search.finished:
                    if time.monotonic() - kept > _SECONDS_PER_SAVE:
                        keep(search)
                        kept = time.monotonic()
                    search = iterate(search, self.problem, self.runs, self.optimizer)
                    report(1)
            finally:
                keep(search)
            return search, score(self.problem, self.runs, search.values[-1])

    def _fill(self, place: Place, overwrite: bool, progress: Progress) -> None:
        # The first iteration comes before the store, so that a hopeless start leaves none.
        first = self._first() if inspect(place, overwrite) is None else None
        with writable(place, self.layout, {}, self.rules.files, overwrite) as is_new:
            if not is_new:
                self._continue(place, root_attributes(place))
            arrays = open_arrays(place)

            def keep(search: Search, scores: Scores | None = None) -> None:
                place.write(_CHECKPOINT, search.to_bytes())
                for name, values in contents(self.problem, search, scores).items():
                    arrays[name][...] = values

            if saved := place.read(_CHECKPOINT):
                search = Search.begin(self.problem, self.optimizer).restored(saved)
            else:
                search = first or self._first()
            keep(*self._search(search, keep, progress))
            place.remove(CHECKPOINTS)

    def _continue(self, place: Place, attributes: dict[str, Any]) -> None:
        sequel = self._compatible(place, attributes)
        sequel.announce()
        now = self.layout.frame.attrs
        attributes |= {name: now[name] for name in ("config", ARRAYS)}
        if sequel.new_origin:
            done, dims = ~np.isnan(open_arrays(place)["loss"][...]), ["iteration"]
            numbers = origins.numbers_of(attributes, dims, done.shape)
            made = [
                (x, done & (numbers == n)) for n, x in enumerate(origins.origins_of(attributes))
            ]
            attributes.pop(origins.ORIGINS, None)
            attributes |= origins.attributes_of(made, now, dims)
            for name, content in self.rules.files().items():
                place.write(name, content)
        commit(place, attributes, members_of(place))

    def _compatible(self, place: Place, attributes: dict[str, Any]) -> Sequel:
        problem, sequel = self.problem, super()._compatible(place, attributes)
        if any(map(is_function, problem.conditions.terms)):  # A config has only their names.
            stored = np.asarray(open_arrays(place)["loss_by_start"][0])
            found = risk(
                self.runs.losses(problem.starts[:, None], problem.seeds(0)), problem.options.tail
            )
            known = np.isfinite(stored) & np.isfinite(found)
            if not np.allclose(stored[known], found[known], rtol=1e-4, atol=0):
                raise InputError(
                    f"'{place}' was tuned with another function of the same name. "
                    "Choose another out, or replace the store with overwrite=True."
                )
        return sequel


def _refuse_excess(problem: Problem, workers: int) -> None:
    """Refuse a problem whose runs, or whose tables of results, do not fit in memory."""
    conditions, options = problem.conditions, problem.options
    run = 0
    for experiment in (case.experiment for case in conditions.study.cases):
        program = plain_program(experiment)
        kept = 0 if options.estimator == "perturbation" else 3 * math.isqrt(experiment.steps)
        run = max(run, program.work_bytes + kept * program.state_bytes)
    directions = sum(most_directions(key.size) for key in conditions.keys)
    seeds = max(2 * directions * len(problem.seeds(0)), 2 * options.holdout)
    runs = len(problem.starts) * len(conditions.experiments) * seeds
    tables = 64 * runs * (len(conditions.terms) + 1) + 32 * options.iterations * problem.starts.size
    slopes = problem.starts.size * len(conditions.experiments) * len(problem.seeds(0))
    tables += 48 * slopes
    refuse_excess(Needs(runs, 1, 1, workers * run + tables, 0), None)
