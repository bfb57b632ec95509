"""Time a command in a process of its own, on a chosen number of cores (Linux)."""

import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple


class Timed(NamedTuple):
    seconds: float
    peak_mb: float
    out: str


def timed(words, cores, cache, folder=None):
    """Run `python WORDS...` with `cache` as its compilation cache."""
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    # These two pin NumPy's BLAS to an old processor on some machines.
    env = {
        k: v for k, v in os.environ.items() if k not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")
    }
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        began = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, words)],
            cwd=folder,
            env=env | {"FLOCKJAX_CACHE": str(cache)},
            stdout=out,
            stderr=err,
            preexec_fn=lambda: os.sched_setaffinity(0, allowed),
        )
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if process.returncode:
            raise RuntimeError(f"{' '.join(map(str, words))} failed:\n{err.read()[-3000:]}")
        return Timed(seconds, usage.ru_maxrss / 1000, out.read())


def seconds_of(function):
    began = time.perf_counter()
    function()
    return time.perf_counter() - began
