"""Who makes the blocks."""

import itertools
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import ClassVar

from flockjax.core.component import Component, component
from flockjax.core.fields import param
from flockjax.ensemble.block import Report, run_block
from flockjax.ensemble.devices import Devices
from flockjax.ensemble.plan import Block, Plan
from flockjax.ensemble.results import Results


class Executor(Component):
    """Makes blocks. Which executor made them changes nothing in the results."""

    group: ClassVar[str] = "executor"

    def execute(
        self, plan: Plan, blocks: Sequence[Block], results: Results, report: Report
    ) -> None:
        """Make and write every one of `blocks`."""
        raise NotImplementedError


@component
class Local(Executor):
    """Every core or accelerator of this machine."""

    workers: int | None = param(
        None, min=1, max=4096, help="Batches at a time; by default one per core or accelerator."
    )
    batch: int | None = param(
        None, min=1, max=8192, help="Runs in one call. Another value changes the rounding."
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
