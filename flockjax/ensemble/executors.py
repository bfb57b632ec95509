"""Who makes the blocks."""

import contextlib
import importlib.util
import itertools
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, ClassVar

from flockjax.core.component import Component, component
from flockjax.core.fields import Field, param
from flockjax.ensemble.block import Report, run_block
from flockjax.ensemble.devices import Devices
from flockjax.ensemble.plan import Block, Plan
from flockjax.ensemble.results import Results
from flockjax.errors import InputError


class Executor(Component):
    """Makes blocks. Which executor made them changes nothing in the results."""

    group: ClassVar[str] = "executor"

    in_process: ClassVar[bool] = True
    """False if other processes do the work, and so need a store to write to."""

    def started(self, plan: Plan) -> contextlib.AbstractContextManager["Executor"]:
        """This executor, ready and checked. It is entered before anything is written."""
        return contextlib.nullcontext(self)

    def execute(
        self, plan: Plan, blocks: Sequence[Block], results: Results, report: Report
    ) -> None:
        """Make and write every one of `blocks`."""
        raise NotImplementedError


def _batch(key: str, value: Any) -> int | str:
    if isinstance(value, str) and value != "wide":
        raise InputError(f"{key} must be a number of runs, or wide, not {value!r}.")
    return "wide" if value == "wide" else int(Field(kind=int, min=1, max=8192).check(key, value))


@component
class Local(Executor):
    """Every core or accelerator of this machine."""

    workers: int | None = param(
        None, min=1, max=4096, help="Batches at a time; by default one per core or accelerator."
    )
    batch: int | str | None = param(
        None,
        parse=_batch,
        help="Runs in one call, or wide for as many as fit, as on a GPU. It changes the rounding.",
    )

    def execute(
        self, plan: Plan, blocks: Sequence[Block], results: Results, report: Report
    ) -> None:
        devices = Devices(self.workers, self.batch)
        # One block more than there are workers, so that writing overlaps with computing.
        window = devices.workers + 1
        waiting = iter(blocks)
        running: set[Future[None]] = set()
        with devices, ThreadPoolExecutor(window, "flockjax-block") as threads:
            try:
                while True:
                    for block in itertools.islice(waiting, window - len(running)):
                        running.add(
                            threads.submit(run_block, plan, block, results, devices, report)
                        )
                    if not running:
                        return
                    finished, running = wait(running, timeout=0.5, return_when=FIRST_COMPLETED)
                    for future in finished:
                        future.result()
            finally:
                devices.stop.set()


@component
class Dask(Executor):
    """A Dask cluster, whose workers write straight to the store."""

    address: str | None = param(None, help="The scheduler of a running cluster.")
    workers: int | None = param(
        None, min=1, max=4096, help="Start this many processes here; by default one per core."
    )

    in_process: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.address is not None and self.workers is not None:
            raise InputError(
                "executor.address joins a cluster and executor.workers starts one. Set only one."
            )

    def started(self, plan: Plan) -> contextlib.AbstractContextManager[Executor]:
        if importlib.util.find_spec("distributed") is None:
            raise InputError("executor=dask needs the dask extra: pip install 'flockjax[dask]'.")
        from flockjax.ensemble.cluster import connect

        return connect(self.address, self.workers, plan)
