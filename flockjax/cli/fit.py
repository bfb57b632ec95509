"""`flockjax fit`."""

import argparse
import dataclasses
import functools
import time
from pathlib import Path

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
from flockjax.config.overrides import names_a_path
from flockjax.config.request import Request
from flockjax.config.seeds import DEFAULT_SEEDS
from flockjax.config.study import make_study
from flockjax.ensemble.executors.crews import devices_of
from flockjax.ensemble.progress import progress_bar
from flockjax.ensemble.stepper import explained
from flockjax.errors import InputError
from flockjax.fitting.api import fitted_of
from flockjax.fitting.problem.request import problem_of
from flockjax.fitting.problem.statement import Problem
from flockjax.fitting.report import cautions, report, verdict
from flockjax.fitting.results import ranked
from flockjax.fitting.resuming import Fitting
from flockjax.store.place import Place
from flockjax.tuning.tuned_file import runnable_config


def main(arguments: argparse.Namespace) -> None:
    began = time.perf_counter()
    files = [word for word in arguments.overrides if names_a_path(word, Path.is_file)]
    arguments.overrides = [word for word in arguments.overrides if word not in files]
    command = Command.parsed(arguments)
    composed = command.compose()

    def problem_with_files(request: Request) -> Problem:
        named = {"tracks.path": files if len(files) > 1 else files[0]} if files else {}
        refuse_other_tasks(request, "fit")
        return problem_of(dataclasses.replace(request, typed=request.typed | named, apart=False))

    if arguments.cfg or arguments.info:
        return show(arguments, command, composed, lambda x: problem_with_files(x).config())
    if is_launched(composed):
        raise InputError("A fit runs on this machine. Leave hydra/launcher out.")
    request = dataclasses.replace(command.request(composed), apart=False)
    problem, options = problem_with_files(request), request.options()
    overwrite, figure, dry_run = (flag(options, key) for key in ("overwrite", "figure", "dry_run"))
    executor, place = make_executor(options), named_place(request)

    with devices_of(executor) as devices:
        fitting = Fitting(problem, devices, executor)
        if place is None:
            label = command.label or f"fit_{problem.rules[0].experiment.kinds[0].model.name}"
            config = fitting.layout.frame.attrs["config"]
            place = default_place(hydra_folder(request), label, config, fitting.unfinished)
        if dry_run:
            return print(_plan(problem, place, fitting.unfinished(place, overwrite)))
        warn_of_unused_gpu(executor)
        results = fitting.run(place, overwrite, functools.partial(progress_bar, label="Fitting"))
    print(report(results), end="\n\n")
    print(f"Took {time.perf_counter() - began:.1f} s on {devices.hardware.name}.")
    print(*(f"Backend: {x}" for x in explained(fitting.steppers)), f"Store:  {place}", sep="\n")
    best, seeds = ranked(results)[0], range(DEFAULT_SEEDS)
    study = make_study(fitted_of(problem, results).experiment, {}, seeds)
    notes = [f"Written by flockjax fit, for {best['rule'].item()}.", verdict(best), *cautions(best)]
    save_config(place, ".fitted.yaml", notes, functools.partial(runnable_config, study, {}, seeds))
    if figure:
        from flockjax.plots.fitting import plot_fit  # Matplotlib takes half a second to import.

        save_figure(place, plot_fit(results))


def _plan(problem: Problem, place: Place, unfinished: bool) -> str:
    frames = len(problem.rules[0].frames.position)
    rows = [("frames", f"{problem.split:,} to fit, {frames - problem.split:,} held out")]
    for rule in problem.rules:
        keys = ", ".join(name for name, asked in zip(rule.names, rule.asked, strict=True) if asked)
        rows.append(("rule", f"{rule.label}, with dt={rule.experiment.dt:.6g}: {keys}"))
    rows.append(("store", f"{place}{'' if unfinished else ' (finished)'}"))
    return "\n".join(f"{name:<8}{text}" for name, text in rows)
