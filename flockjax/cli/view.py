"""`flockjax view`."""

import argparse
import dataclasses
import os
import sys
from pathlib import Path

from flockjax.cli.shared.composition import Command
from flockjax.cli.shared.options import make_executor, refuse_other_tasks
from flockjax.cli.shared.showing import show
from flockjax.config.overrides import is_for_hydra, names_a_path, split
from flockjax.config.request import Request
from flockjax.config.seeds import seed_numbers
from flockjax.config.settings import describe, nest
from flockjax.core.stepping.experiment import Experiment
from flockjax.errors import InputError, notify
from flockjax.viewing.api import live, view
from flockjax.viewing.live.command import Origin
from flockjax.viewing.live.desk import Outset

_FLAGS = {"config_dir": "-cd", "config_path": "-cp", "config_name": "-cn", "source": "--from"}


def main(arguments: argparse.Namespace) -> None:
    browser = not arguments.no_browser
    stores = [word for word in arguments.overrides if names_a_path(word, Path.is_dir)]
    if stores:
        others = (getattr(arguments, name) for name in (*_FLAGS, "cfg", "info"))
        if len(arguments.overrides) > 1 or any(others):
            raise InputError(
                f"'{stores[0]}' is taken for a store, which is viewed alone and as it is. For a "
                "live flock with its settings, write --from STORE and then key=value."
            )
        viewer = view(stores[0], browser=browser)
    else:
        command = Command.parsed(arguments)
        composed = command.compose()
        if arguments.cfg or arguments.info:
            return show(arguments, command, composed, lambda x: nest(describe(_first(x)[0])))
        viewer = live(_outset(arguments, command.request(composed)), browser)
    print(viewer.url, flush=True)
    print("flockjax: The page is at that address until Ctrl-C.", file=sys.stderr, flush=True)
    viewer.wait()
    if not viewer._server.settle(seconds=0.5):  # Nothing is lost by not waiting for a compiler.
        os._exit(0)


def _first(request: Request) -> tuple[Experiment, dict[str, object]]:
    """The experiment at the first point of any sweep, and that point."""
    refuse_other_tasks(request, "view")
    point = request.first_point()
    return request.experiment(point), point


def _outset(arguments: argparse.Namespace, request: Request) -> Outset:
    (experiment, point), options = _first(request), request.options()
    seed = request.work_out("seed", point.pop("seed", options["seed"]))
    if point:
        first = ", ".join(f"{key}={value}" for key, value in point.items())
        notify(f"A live flock has one value of each key. It begins with {first}.")
    flags = ((flag, getattr(arguments, name)) for name, flag in _FLAGS.items())
    words = [word for pair in flags if pair[1] is not None for word in pair]
    words += [word for word in arguments.overrides if split(word)[0] == "experiment"]
    overrides = tuple(word for word in arguments.overrides if not is_for_hydra(word))
    origin = Origin(tuple(words), dataclasses.replace(request, typed={}, swept={}), overrides)
    platform = getattr(make_executor(options), "device", "auto")
    return Outset(
        experiment, seed_numbers(seed, None if isinstance(seed, list) else 1)[0], platform, origin
    )
