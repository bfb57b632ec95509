"""`flockjax tune`."""

import argparse
import dataclasses
import functools
import time

import xarray as xr

from flockjax.cli.shared import summary
from flockjax.cli.shared.composition import Command
from flockjax.cli.shared.options import (
    default_place,
    flag,
    hydra_folder,
    is_launched,
    make_executor,
    named_place,
    refuse_other_tasks,
    warn_of_unused_gpu,
)
from flockjax.cli.shared.saving import save_config, save_figure
from flockjax.cli.shared.showing import show
from flockjax.ensemble.executors.crews import devices_of
from flockjax.ensemble.progress import progress_bar
from flockjax.ensemble.stepper import explained
from flockjax.errors import InputError
from flockjax.store.place import Place
from flockjax.tuning.history import answer
from flockjax.tuning.loop.resuming import Tuning
from flockjax.tuning.problem.request import problem_of
from flockjax.tuning.problem.statement import Problem
from flockjax.tuning.report import report, verdict
from flockjax.tuning.tuned_file import runnable_config


def main(arguments: argparse.Namespace) -> None:
    began = time.perf_counter()
    command = Command.parsed(arguments)
    composed = command.compose()
    if arguments.cfg or arguments.info:
        return show(arguments, command, composed, lambda request: problem_of(request).config())
    request = dataclasses.replace(command.request(composed), apart=False)
    refuse_other_tasks(request, "tune")
    problem, options = problem_of(request), request.options()
    overwrite, figure, dry_run = (flag(options, key) for key in ("overwrite", "figure", "dry_run"))
    executor, place = make_executor(options), named_place(request)
    if is_launched(composed):
        raise InputError(
            "A tuning needs its workers at every iteration. Use executor=dask, not hydra/launcher."
        )

    with devices_of(executor) as devices:
        tuning = Tuning(problem, devices)
        if place is None:
            model = problem.conditions.experiments[0].kinds[0].model
            label = command.label or f"tune_{model.name}"
            config = tuning.layout.frame.attrs["config"]
            place = default_place(hydra_folder(request), label, config, tuning.unfinished)
        if dry_run:
            return print(_plan(problem, place, tuning.unfinished(place, overwrite)))
        warn_of_unused_gpu(executor)
        shown = functools.partial(progress_bar, label="Tuning")
        history = tuning.run(place, overwrite, shown, executor)
    print(report(history))
    print(f"Took {time.perf_counter() - began:.1f} s on {tuning.runs.hardware.name}.")
    print(*(f"Backend without a gradient: {x}" for x in explained(tuning.runs.steppers)), sep="\n")
    print(*summary.of_files(problem.conditions.study), f"Store:  {place}", sep="\n")
    _write_config(problem, history, place)
    if figure:
        from flockjax.plots.tuning import plot_tuning  # Matplotlib takes half a second to import.

        save_figure(place, plot_tuning(history))


def _plan(problem: Problem, place: Place, unfinished: bool) -> str:
    rows = {
        "keys": ", ".join(
            x.name + f" ({x.size:,} values)" * (x.size > 1) for x in problem.conditions.keys
        ),
        "starts": len(problem.starts),
        "conditions": len(problem.conditions.experiments),
        "seeds": f"{len(problem.seeds(0))} per iteration, {problem.options.holdout} held out",
        "iterations": problem.options.iterations,
        "store": f"{place}{'' if unfinished else ' (finished)'}",
    }
    return "\n".join(f"{name:<13}{text}" for name, text in rows.items())


def _write_config(problem: Problem, history: xr.Dataset, place: Place) -> None:
    values = answer(problem, history)
    notes = [f"Written by flockjax tune, which set {', '.join(values)}.", verdict(history)]
    given = problem.conditions.study, values, problem.unseen_seeds(1)
    save_config(place, ".tuned.yaml", notes, functools.partial(runnable_config, *given, hard=True))
