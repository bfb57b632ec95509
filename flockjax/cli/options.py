"""The settings of a command itself: where it writes, and who does the work."""

import hashlib
import itertools
import re
import sys
from collections.abc import Callable
from pathlib import Path

from flockjax.config.interpolation import Formulas, is_formula
from flockjax.config.request import Request
from flockjax.config.settings import Settings
from flockjax.core import registry
from flockjax.core.fields import Field
from flockjax.ensemble.devices import unused_gpu
from flockjax.ensemble.executors import Executor
from flockjax.errors import InputError
from flockjax.store.place import Place

OUTPUTS = Path("outputs")


def flag(options: Settings, key: str) -> bool:
    """A true-or-false option."""
    return bool(Field(kind=bool).check(key, options[key]))


def make_executor(options: Settings) -> Executor:
    """The executor that the options describe."""
    fields = {
        k.removeprefix("executor."): v for k, v in options.items() if k.startswith("executor.")
    }
    executor: Executor = registry.lookup("executor", fields.pop("name", "local"))(**fields)
    return executor


def warn_of_unused_gpu(executor: Executor) -> None:
    """Say so if the work is done in this process, on the CPU of a machine with a GPU."""
    if executor.in_process and (gpu := unused_gpu()):
        print(
            f"flockjax: This machine has a GPU ({gpu}), but JAX runs on the CPU. "
            "Install the cuda extra, and check that JAX_PLATFORMS is not cpu.",
            file=sys.stderr,
        )


def named_place(request: Request) -> Place | None:
    """The place that `out` names, if it names one."""
    options = request.options()
    out = options["out"]
    if is_formula(out):
        out = Formulas(request.settings({}) | options).value("out")
    return None if out is None else Place.of(out)


def default_place(label: str, config: str, unfinished: Callable[[Place], bool]) -> Place:
    """A new store under outputs/, unless the same config left an `unfinished` one there."""
    stem = re.sub(r"[^\w-]+", "_", label) + "-" + hashlib.sha256(config.encode()).hexdigest()[:6]
    for number in itertools.count(1):
        place = Place.of(OUTPUTS / f"{stem}{f'-{number}' if number > 1 else ''}.zarr")
        if not Path(place.url).exists():
            break
        try:
            if place.root() is not None and unfinished(place):
                with place.locked():
                    break
        except InputError:  # In use, or not ours to continue.
            continue
    return place


def beside(place: Place, suffix: str) -> Path:
    """The path for a figure or another file that goes with a store.

    A file there that flockjax did not write is left alone, and the name gets a number.
    """
    store = place.folder or OUTPUTS / place.url.rpartition("/")[2]
    store.parent.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        name = f"{store.name.removesuffix('.zarr')}{f'-{number}' if number > 1 else ''}{suffix}"
        path = store.with_name(name)
        if not path.exists() or (path.is_file() and b"flockjax" in path.read_bytes()[:4096]):
            break
    return path
