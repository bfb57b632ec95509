"""The settings of a command itself: where it writes, and who does the work."""

import hashlib
import itertools
import re
import sys
from collections.abc import Callable
from pathlib import Path

from omegaconf import DictConfig

from flockjax.config.request import TASKS, Request
from flockjax.config.settings import Settings
from flockjax.config.yaml_file import FOLDERS
from flockjax.core.declaring import registry
from flockjax.core.declaring.component import accept
from flockjax.core.declaring.fields import Field
from flockjax.ensemble.executors import Executor
from flockjax.ensemble.hardware import unused_gpu
from flockjax.errors import InputError
from flockjax.store.place import Place

OUTPUTS = Path("outputs")


def flag(options: Settings, key: str) -> bool:
    """A true-or-false option."""
    return bool(accept(Field(kind=bool), key, options[key]))


def refuse_other_tasks(request: Request, command: str) -> None:
    """Refuse overrides that only another command reads."""
    for key in (*request.typed, *request.swept):
        if (task := TASKS.get(key.partition(".")[0], command)) != command:
            raise InputError(f"{key} belongs to `flockjax {task}`, not to `flockjax {command}`.")
    if command != "fit" and "digest" in (request.config.get("tracks") or {}):
        raise InputError(
            "That is the config of a fit, with the values that it started from. The fitted ones "
            "are in the .fitted.yaml beside its store: give that as experiment=FILE."
        )


def is_launched(composed: DictConfig) -> bool:
    """Whether a launcher is to start jobs elsewhere."""
    return not composed.hydra.launcher._target_.endswith(".BasicLauncher")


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
    out = request.options()["out"]
    return None if out is None else Place.of(str(out) if type(out) is int else out)


def hydra_folder(request: Request) -> Path | None:
    """The folder that `hydra.run.dir` or `hydra.sweep.dir` names, if the user has set one."""
    for key in request.folders.keys() & FOLDERS:
        name = str(request.work_out(key, request.folders[key]))
        if "://" in name:
            raise InputError(f"{key} is a folder on this machine. For a URL, use out.")
        folder = Path(name).expanduser()
        if any(each.is_file() for each in (folder, *folder.parents)):
            raise InputError(f"{key} must be a folder, but a file is in the way of '{name}'.")
        return folder
    return None


def default_place(
    folder: Path | None, label: str, config: str, unfinished: Callable[[Place], bool]
) -> Place:
    """A new store in `folder` or outputs/, unless the same config left an `unfinished` one."""
    stem = re.sub(r"[^\w-]+", "_", label) + "-" + hashlib.sha256(config.encode()).hexdigest()[:6]
    for number in itertools.count(1):
        place = Place.of((folder or OUTPUTS) / f"{stem}{f'-{number}' if number > 1 else ''}.zarr")
        if not Path(place.url).exists():
            break
        try:
            if place.root() is not None and unfinished(place):
                with place.locked():
                    break
        except InputError:  # In use, or not ours to continue.
            continue
    return place
