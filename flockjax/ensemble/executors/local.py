"""Make blocks in this process."""

import itertools
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

from flockjax.core.declaring.component import component
from flockjax.core.declaring.fields import Field, param
from flockjax.ensemble.block import Report, run_block
from flockjax.ensemble.devices import Devices
from flockjax.ensemble.executors.base import Executor, device_field
from flockjax.ensemble.hardware import Hardware, Platform
from flockjax.ensemble.plan import Block, Plan
from flockjax.ensemble.results import Results
from flockjax.errors import InputError


def _batch(key: str, value: Any) -> int | str:
    if isinstance(value, str) and value != "wide":
        raise InputError(f"{key} must be a number of runs, or wide, not {value!r}.")
    return "wide" if value == "wide" else int(Field(kind=int, min=1, max=8192).check(key, value))


@component
class Local(Executor):
    """Every core or accelerator of this machine.

    By default a batch has up to 64 runs on a CPU, and on an accelerator as many as fit. The kernel
    makes them one after another, and a flock of 20,000 or more borrows the idle cores.
    """

    workers: int | None = param(
        None, min=1, max=4096, help="Batches at a time; by default one per core or accelerator."
    )
    batch: int | str | None = param(
        None,
        parse=_batch,
        help="Runs in one call, or wide for as many as fit, as on a GPU. It changes the rounding.",
    )
    device: Platform = device_field()

    @property
    def hardware(self) -> Hardware:
        return Hardware.here(self.device)

    def execute(
        self, plan: Plan, blocks: Sequence[Block], results: Results, report: Report
    ) -> None:
        devices = Devices(self.workers, self.batch, plan.hardware.platform)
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
