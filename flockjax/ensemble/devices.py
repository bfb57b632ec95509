"""Keep every core or accelerator busy with batches of runs."""

import os
import queue
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from types import TracebackType
from typing import Any, Self

import jax
import psutil

from flockjax.ensemble.program import Program

_USABLE_MEMORY = 0.5


class Stopped(Exception):
    """The work was abandoned, because of Ctrl-C or of an error elsewhere."""


def usable_cores() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return psutil.cpu_count() or 1


def device_name() -> str:
    """The devices that runs use, as stores and summaries name them."""
    devices = jax.local_devices()
    kind = devices[0].device_kind
    return kind if len(devices) == 1 else f"{len(devices)} x {kind}"


class Devices:
    """A thread per core or accelerator, each running one batch at a time.

    One compiled call does not gain from a second core, but two calls on two threads do.
    """

    def __init__(self, workers: int | None = None, batch: int | None = None) -> None:
        self.devices = jax.local_devices()
        on_cpu = self.devices[0].platform == "cpu"
        self.workers = workers or max(len(self.devices), usable_cores() if on_cpu else 1)
        self.stop = threading.Event()
        self._batch = batch
        self._on_cpu = on_cpu
        self._free: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for worker in range(self.workers):
            self._free.put(self.devices[worker % len(self.devices)])
        self._threads = ThreadPoolExecutor(self.workers, "flockjax-batch")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        self.stop.set()
        self._threads.shutdown()

    def width(self, program: Program, runs: int) -> int:
        """How many runs go in one call, for blocks of up to `runs`."""
        if not program.batches:
            return 1
        if self._batch:
            return self._batch
        if self._on_cpu:
            return program.tile
        memory = self.devices[0].memory_stats() or {}
        free = memory.get("bytes_limit", 2**30) - memory.get("bytes_in_use", 0)
        return max(1, min(runs, int(free * _USABLE_MEMORY / program.work_bytes)))

    def run(self, work: Callable[[Any, Any], None], batches: Iterable[Any]) -> None:
        """Call `work(batch, device)` for every batch, and wait for them all."""

        def one(batch: Any) -> None:
            if self.stop.is_set():
                raise Stopped
            device = self._free.get()
            try:
                work(batch, device)
            finally:
                self._free.put(device)

        for future in [self._threads.submit(one, batch) for batch in batches]:
            future.result()
