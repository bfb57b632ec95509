"""A progress bar with the time left, on standard error."""

import contextlib
import datetime
import threading
import time
from collections.abc import Iterator

from rich import progress as bars
from rich.console import Console

from flockjax.ensemble.block import Report

_SECONDS_PER_LINE = 10.0


@contextlib.contextmanager
def progress_bar(total: float, label: str = "Running") -> Iterator[Report]:
    """Show how much of `total` is done. A log file gets a line now and then in place of a bar."""
    console = Console(stderr=True)
    bar = bars.Progress(
        bars.TextColumn(label),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        bars.TextColumn("elapsed,"),
        bars.TimeRemainingColumn(),
        bars.TextColumn("left"),
        console=console,
        refresh_per_second=4,
    )
    total = total or 1.0
    task = bar.add_task(label, total=total)
    lock, last_line = threading.Lock(), time.monotonic()

    def report(amount: float) -> None:
        nonlocal last_line
        bar.advance(task, amount)
        if console.is_terminal or console.is_jupyter:
            return
        with lock:
            state = bar.tasks[0]
            if state.time_remaining and time.monotonic() - last_line > _SECONDS_PER_LINE:
                last_line = time.monotonic()
                left = datetime.timedelta(seconds=state.time_remaining)
                console.print(f"{label}: {state.percentage:.0f}%, {left} left", highlight=False)

    with bar:
        yield report
        bar.update(task, completed=total)
