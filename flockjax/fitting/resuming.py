"""A fit on its way to its results: checked first, then carried out, in memory or in a store."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from flockjax.config.tracks.options import Tracks
from flockjax.core.identity.fingerprint import digest_of
from flockjax.core.identity.rules import Code
from flockjax.ensemble.continuing import Rules
from flockjax.ensemble.devices import Devices
from flockjax.ensemble.executors import Executor
from flockjax.ensemble.job import Progress
from flockjax.ensemble.stepper import backend_of
from flockjax.errors import InputError
from flockjax.fitting.journal import Journal
from flockjax.fitting.problem.statement import Problem
from flockjax.fitting.procedure import WEIGHT, Procedure
from flockjax.fitting.results import contents, is_finished, make_layout
from flockjax.store.holdings import members_of
from flockjax.store.place import CHECKPOINTS, Place
from flockjax.store.reading import root_attributes
from flockjax.store.writing import commit, open_arrays, writable
from flockjax.tuning.resumable import Resumable

_CHECKPOINT = f"{CHECKPOINTS}/journal.npz"


class Fitting(Resumable):
    """A problem with its programs. Making one refuses what cannot work."""

    def __init__(self, problem: Problem, devices: Devices, executor: Executor) -> None:
        if not executor.in_process:
            raise InputError(
                "A fit makes thousands of short calls, and runs on this machine's cores or "
                "accelerators. Leave executor out."
            )
        self.problem, self._executor = problem, executor
        self._procedures = [Procedure(problem, rule, devices) for rule in problem.rules]
        self.steppers = [each.flights.stepper for each in self._procedures]
        experiments = [case.experiment for case in problem.study.cases]
        self.rules = Rules(experiments, list(map(Code.of, experiments)))
        self.parts = problem.study.parts() | {(problem.options.group, type(problem.options))}
        made_by = self.rules.digests, backend_of(self.steppers), devices.hardware.name
        self.layout = make_layout(problem, *made_by)

    def run(self, place: Place | None, overwrite: bool, progress: Progress) -> xr.Dataset:
        """Do what is left of the fit, and return its results."""
        if place is None:
            return self._in_memory(self._found(progress))
        return self._stored(place, overwrite, progress)

    def _found(self, progress: Progress, *kept: Any) -> dict[str, np.ndarray]:
        with progress(WEIGHT * len(self._procedures)) as report:
            journal = Journal(report, *kept)
            try:
                outcomes = [each.run(journal, self._executor) for each in self._procedures]
            finally:
                journal.save()
        return contents(self.problem, outcomes)

    def _fill(self, place: Place, overwrite: bool, progress: Progress) -> None:
        attributes = self.layout.frame.attrs
        with writable(place, self.layout, {}, self.rules.files, overwrite) as is_new:
            if not is_new:  # Steps from other code or another machine are made again.
                self._compatible(place, old := root_attributes(place)).announce(finished=True)
                for name, content in self.rules.files().items():
                    place.write(name, content)
                commit(place, old | attributes, members_of(place))
            files = sorted(Path(__file__).parent.rglob("*.py"))
            made_by = (attributes[name] for name in ("versions", "device", "backend", "rules"))
            maker = digest_of([*made_by, *(file.read_text(encoding="utf-8") for file in files)])
            saved = place.read(_CHECKPOINT)
            found = self._found(progress, maker, saved, lambda x: place.write(_CHECKPOINT, x))
            arrays = open_arrays(place)
            for name, values in found.items():
                arrays[name][...] = values
            place.remove(CHECKPOINTS)

    def _essence(self, config: dict[str, Any]) -> dict[str, Any]:
        """Tracks count by their content, so their file may move."""
        section = config.get(Tracks.group, {})
        return config | {Tracks.group: {"digest": section.get("digest")}}

    def _is_finished(self, arrays: Any) -> bool:
        return is_finished(arrays)
