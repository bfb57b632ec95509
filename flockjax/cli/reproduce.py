"""`flockjax reproduce`: run a paper's experiments, and let the paper judge the datasets."""

import argparse
import dataclasses
import hashlib
import shlex
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import xarray as xr

from flockjax.analysis.statistics import metric_names
from flockjax.cli.shared import summary
from flockjax.cli.shared.composition import Command
from flockjax.cli.shared.options import OUTPUTS, flag, make_executor, named_place
from flockjax.cli.shared.saving import image, save
from flockjax.config import overrides as grammar
from flockjax.config.request import TASKS, Request
from flockjax.config.settings import plain
from flockjax.config.study import dimension
from flockjax.core.declaring.entry_points import advertised, package_of
from flockjax.ensemble.job import Job
from flockjax.ensemble.progress import progress_bar
from flockjax.errors import InputError, notify, unknown
from flockjax.store.layout import DONE
from flockjax.store.place import Place

_FIXED = {"experiment", "record.metrics", "record.trajectories", "zip", "samples", "jobs", *TASKS}


class Paper(Protocol):
    """What an entry point in `flockjax.papers` supplies.

    The datasets come by experiment name. Each has every dimension that its file sweeps: an
    override leaves one value on it, which is NaN if the key no longer exists. The metrics of a
    run that diverged are NaN throughout. A paper may list some of its experiments as `optional`:
    one of those is left out if the overrides make it impossible.
    """

    title: str
    experiments: Sequence[str]

    def report(self, datasets: Mapping[str, xr.Dataset], command: str) -> Mapping[str, str]:
        """Texts by file name. `claims.txt` is printed instead of written."""

    def figures(self, datasets: Mapping[str, xr.Dataset]) -> Mapping[str, Any]:
        """Matplotlib figures by name."""


def main(arguments: argparse.Namespace) -> None:
    names = sorted(advertised("paper"))
    if arguments.name is None:
        for name in names:
            print(f"{name:<{max(map(len, names))}}  {_load(name).title}")
        return
    if "=" in arguments.name:
        raise InputError(f"Name a paper before the overrides. Choose from: {', '.join(names)}.")
    if arguments.name not in names:
        raise unknown("paper", arguments.name, names)
    _reproduce(arguments.name, arguments.overrides)


def _load(name: str) -> Paper:
    entry, *others = advertised("paper")[name]
    if others:
        packages = " and ".join(sorted(map(package_of, [entry, *others])))
        raise InputError(f"The paper '{name}' is supplied by both {packages}. Uninstall one.")
    try:
        paper: Paper = entry.load()
    except Exception as error:
        raise InputError(f"The paper '{name}' failed to load: {error!r}") from error
    return paper


def _reproduce(name: str, overrides: list[str]) -> None:
    began, paper = time.perf_counter(), _load(name)
    requests = _requests(paper, overrides)
    first = requests[paper.experiments[0]]
    options = first.options()
    executor, figure = make_executor(options), flag(options, "figure")
    folder, jobs = _jobs(
        name, _planned(paper, requests), named_place(first), flag(options, "overwrite")
    )
    if flag(options, "dry_run"):
        for job in jobs.values():
            assert job.place is not None
            print(summary.of_needs(job.needs(), job.place), end="\n\n")
        return

    datasets = {}
    for experiment, job in jobs.items():
        dataset = job.run(executor, progress_bar).dataset.load()
        print(f"Store:  {job.place} ({summary.of_status(dataset)})", flush=True)
        done = dataset["status"] == DONE
        dataset = dataset.assign({n: dataset[n].where(done) for n in metric_names(dataset)})
        datasets[experiment] = _with_every_axis(dataset, requests[experiment], job)
    texts = dict(paper.report(datasets, shlex.join(["flockjax", "reproduce", name, *overrides])))
    print(f"\n{texts.pop('claims.txt')}")
    for file, text in texts.items():
        print(f"Table:  {save(folder, Path(file).stem, Path(file).suffix, text.encode())}")
    for file, drawn in (paper.figures(datasets) if figure else {}).items():
        print(f"Figure: {save(folder, file, '.png', image(drawn, dpi=160))}")
    print(f"Took {time.perf_counter() - began:.0f} s.")


def _requests(paper: Paper, overrides: list[str]) -> dict[str, Request]:
    """Each experiment with the overrides. Several values go only where the key is swept."""
    for key, _ in map(grammar.split, overrides):
        if {key, key.partition(".")[0]} & _FIXED or key.startswith("hydra"):
            raise InputError(f"{key} cannot be set for a paper. {_use_run(paper)}")
    requests = {
        each: Command.of([f"experiment={each}", *overrides]).request() for each in paper.experiments
    }
    axes = {"seed", *(key for request in requests.values() for key in request.config["sweep"])}
    for key in grammar.parse(overrides)[1].keys() - axes:
        raise InputError(f"{key} takes one value: the paper does not sweep it. {_use_run(paper)}")
    for name, request in requests.items():
        elsewhere = axes - {"seed", *request.config["sweep"]}
        variables = {key for key in elsewhere if key.startswith("vars.")}
        requests[name] = dataclasses.replace(
            request,
            typed={key: value for key, value in request.typed.items() if key not in variables},
            swept={key: value for key, value in request.swept.items() if key not in elsewhere},
        )
    return requests


def _use_run(paper: Paper) -> str:
    return f"For a study of your own, use `flockjax run experiment={paper.experiments[0]}`."


def _planned(paper: Paper, requests: Mapping[str, Request]) -> dict[str, Job]:
    """A job for each experiment that can be made."""
    jobs = {}
    for experiment, request in requests.items():
        try:
            jobs[experiment] = Job.of(request.study(), None)
        except InputError as error:
            if experiment not in getattr(paper, "optional", ()):
                raise InputError(f"In the experiment {experiment}: {error}") from None
            notify(f"The experiment {experiment} is left out: {error}")
    return jobs


def _jobs(
    name: str, jobs: dict[str, Job], folder: Place | None, overwrite: bool
) -> tuple[Place, dict[str, Job]]:
    """The folder, and the jobs with their stores in it, all checked before the first one writes."""
    if folder is None:
        # An edited model gets a folder of its own, and so new runs.
        attrs = [job.plan.layout.frame.attrs for job in jobs.values()]
        configs = "".join(each["config"] + each["rules"] for each in attrs)
        folder = Place.of(OUTPUTS / f"{name}-{hashlib.sha256(configs.encode()).hexdigest()[:6]}")
    if folder.root() is not None or (folder.folder and folder.folder.is_file()):
        raise InputError(f"out names a folder for several stores, and '{folder}' is not one.")
    for experiment, job in jobs.items():
        jobs[experiment] = job.at(Place.of(f"{folder.url}/{experiment}.zarr"), overwrite)
        jobs[experiment].check()
    return folder, jobs


def _with_every_axis(dataset: xr.Dataset, request: Request, job: Job) -> xr.Dataset:
    """Put back, with length 1, each dimension that an override took away."""
    swept = {key for axis in job.asked.axes for key in axis.columns}
    for key in request.config["sweep"]:
        if key not in swept:
            value = request.typed.get(key, np.nan)
            if key in request.typed and not key.startswith("vars."):
                value = plain(job.asked.cases[0].experiment.get(key))
            label = np.nan if value is None else str(value) if isinstance(value, list) else value
            dataset = dataset.drop_vars(dimension(key), errors="ignore")
            dataset = dataset.expand_dims({dimension(key): [label]})
            dataset[dimension(key)].attrs["long_name"] = key
    return dataset
