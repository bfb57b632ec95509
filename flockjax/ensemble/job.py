"""A study on its way to results: checked first, then carried out."""

import contextlib
import dataclasses
import errno
import tempfile
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray as xr

from flockjax.config.resolved import from_yaml
from flockjax.config.seeds import seed_numbers
from flockjax.config.settings import arrays_of
from flockjax.config.study import Study
from flockjax.ensemble.block import Report
from flockjax.ensemble.devices import device_name
from flockjax.ensemble.executors import Executor
from flockjax.ensemble.needs import Needs, needs, refuse_excess
from flockjax.ensemble.plan import Plan, make_plan
from flockjax.ensemble.results import Results
from flockjax.errors import RunError
from flockjax.store.layout import PENDING, make_layout
from flockjax.store.place import Place
from flockjax.store.reading import open_store
from flockjax.store.writing import inspect, open_arrays, refuse_other_config, writable

Progress = Callable[[float], contextlib.AbstractContextManager[Report]]
"""Given the planned cost of the work, a context with the function to report finished work to."""


class Outcome(NamedTuple):
    """The dataset, and how many of its runs this job made."""

    dataset: xr.Dataset
    made: int


def silently(total: float) -> contextlib.AbstractContextManager[Report]:
    """The progress that shows nothing."""
    return contextlib.nullcontext(lambda _: None)


@dataclasses.dataclass(frozen=True)
class Job:
    """A plan, and the store for its results; without one they stay in memory."""

    plan: Plan
    place: Place | None
    overwrite: bool = False

    @classmethod
    def of(cls, study: Study, place: Place | None, overwrite: bool = False) -> "Job":
        return cls(make_plan(study, make_layout(study, device_name())), place, overwrite)

    def needs(self) -> Needs:
        return needs(self.plan, stored=self.place is not None)

    def check(self) -> int:
        """Refuse, before anything is written, what could not be finished. Returns the runs left."""
        left = self.plan.study.runs
        if self.place and (attributes := inspect(self.place, self.overwrite)):
            self._compatible(attributes)
            left -= int(np.count_nonzero(open_arrays(self.place)["status"][...]))
        refuse_excess(self.needs(), self.place, left / self.plan.study.runs)
        if left:
            motion = self.plan.replicas == len(self.plan.study.seeds)
            for program in dict.fromkeys(self.plan.programs):
                program.lower(motion, program.tile, jax.local_devices()[0])
        return left

    def _compatible(self, attributes: dict[str, Any]) -> None:
        assert self.place is not None
        old, seeds = attributes["config"], self.plan.study.seeds
        config = from_yaml(old)
        stored = seed_numbers(config.get("seed", 0), config.get("seeds"))
        more_seeds = stored == seeds[: len(stored)] or list(stored) == list(seeds[: len(stored)])
        ignored = ("seed", "seeds") if more_seeds else ()
        refuse_other_config(self.place, old, self.plan.layout.frame.attrs["config"], ignored)

    def run(self, executor: Executor, progress: Progress = silently) -> Outcome:
        """Make every run that is still pending."""
        if self.place is None and not executor.in_process:
            with tempfile.TemporaryDirectory(prefix="flockjax-") as folder:
                refuse_excess(self.needs(), None)
                stored = dataclasses.replace(self, place=Place.of(folder)).run(executor, progress)
                return stored._replace(dataset=stored.dataset.load().drop_encoding())
        idle = contextlib.nullcontext(executor)
        with executor.started(self.plan) if self.check() else idle as executor:
            if self.place is None:
                dataset = self.plan.layout.blank()
                memory = {name: dataset[name].values for name in self.plan.layout.variables}
                return Outcome(
                    dataset, _execute(self.plan, Results(memory=memory), executor, progress)
                )
            with self._stored(self.place) as (plan, results):
                made = _execute(plan, results, executor, progress)
        return Outcome(open_store(self.place.url), made)

    @contextlib.contextmanager
    def _stored(self, place: Place) -> Iterator[tuple[Plan, Results]]:
        plan = self.plan
        arrays = {k: v for case in plan.study.cases for k, v in arrays_of(case.experiment).items()}
        try:
            with writable(
                place, plan.layout, plan.chunks, arrays, self.overwrite, self._compatible
            ):
                results = Results.claim(place)
                # A store that is continued keeps the chunks that it was made with.
                chunks = dict(plan.chunks)
                for name, variable in plan.layout.variables.items():
                    chunks |= zip(variable.dims, results.arrays[name].chunks, strict=True)
                yield dataclasses.replace(plan, chunks=chunks), results
        except OSError as error:
            cure = "Make room" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "Mend that"
            raise RunError(
                f"Cannot write to '{place}': {error.strerror or error}. Finished runs are safe. "
                f"{cure}, and the same command makes the rest."
            ) from error


def _execute(plan: Plan, results: Results, executor: Executor, progress: Progress) -> int:
    status = np.asarray(results.arrays["status"][...])
    blocks = plan.pending(status)
    counts = [int((status[block.region] == PENDING).sum()) for block in blocks]
    if blocks:
        with progress(sum(map(plan.cost, blocks, counts))) as report:
            executor.execute(plan, blocks, results, report)
    return sum(counts)
