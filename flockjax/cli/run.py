"""`flockjax run`."""

import argparse
import dataclasses
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from hydra.plugins.launcher import Launcher
from omegaconf import DictConfig, OmegaConf, open_dict

from flockjax.analysis.statistics import metric_names
from flockjax.cli.shared import summary
from flockjax.cli.shared.completion import complete
from flockjax.cli.shared.composition import Command, hydra_errors_as_input, is_fused
from flockjax.cli.shared.launching import Scout, Share, with_launcher
from flockjax.cli.shared.options import (
    default_place,
    flag,
    hydra_folder,
    make_executor,
    named_place,
    refuse_other_tasks,
    warn_of_unused_gpu,
)
from flockjax.cli.shared.saving import save_figure
from flockjax.cli.shared.showing import show
from flockjax.config.overrides import for_stock_sweeper, parse
from flockjax.config.references import sources
from flockjax.config.request import Request
from flockjax.config.resolved import resolved_config
from flockjax.config.settings import nest
from flockjax.config.sweeps import dotted
from flockjax.ensemble.executors import Executor
from flockjax.ensemble.job import Job
from flockjax.ensemble.progress import progress_bar
from flockjax.ensemble.stepper import explained
from flockjax.startup import prepare_process
from flockjax.store.place import Place

_OF_A_JOB = ("job.num", "job.id", "job.override_dirname", "runtime.output_dir")
_NUMBER = 7_777_777_777  # Stands for the number of a job that has none yet.


def main(arguments: argparse.Namespace) -> None:
    if arguments.shell_completion:
        return complete(arguments.overrides, arguments.config_dir or arguments.config_path)
    command = Command.parsed(arguments, *["dry_run=true"] * arguments.dry_run)
    config = command.compose()
    if arguments.cfg or arguments.info:
        return show(arguments, command, config, _described)
    with hydra_errors_as_input():
        task = Task.of(command, config)
        _Composed(command, config).multirun("config", task, [], with_log_configuration=False)


def _described(request: Request) -> dict[str, Any]:
    stated = ("seed", "seeds", "zip", "samples")
    options = {
        key: value.replace("${", "\\${") if isinstance(value, str) else value
        for key, value in request.options().items()
        if key not in stated
    }
    if request.apart:  # Each job has its own.
        options["out"] = request.stated_options()["out"]
    return resolved_config(request.study()) | nest(options)


class _Composed(Hydra):
    """Hydra, with a config that is composed already."""

    def __init__(self, command: Command, config: DictConfig) -> None:
        super().__init__("flockjax", command.loader)
        self._config = config

    def compose_config(self, *arguments: Any, **options: Any) -> DictConfig:
        return self._config


@dataclasses.dataclass
class Task:
    """What Hydra runs: a whole sweep under the flockjax sweeper, or one job of any other.

    A launcher sends this object to its jobs, and each finds its part of the sweep in `shares`.

    Attributes:
        folder: Where the user wants stores that `out` does not name.
        job_keys: The keys of which each job of another sweeper has its own value.
    """

    command: Command
    request: Request
    folder: Path | None
    job_keys: frozenset[str] = frozenset()
    shares: list[Share | Scout] = dataclasses.field(default_factory=list)

    @classmethod
    def of(cls, command: Command, config: DictConfig) -> "Task":
        """The task. Hydra has not seen most overrides, so `config` gets what follows from them."""
        request, hydra = command.request(config), config.hydra
        alone = is_fused(config) and hydra.launcher._target_.endswith(".BasicLauncher")
        needed = not alone or named_place(request) is None
        folder = hydra_folder(dataclasses.replace(request, apart=False)) if needed else None
        if folder is not None:
            hydra.sweep.dir = str(folder.absolute()).replace("${", "\\${")
        params: Any = OmegaConf.to_container(hydra.sweeper)
        params = dotted(params.get("params") or {})
        if params and (is_fused(config) or hydra.sweeper._target_.endswith(".BasicSweeper")):
            hydra.sweeper.params = None  # They are in the request, read by our grammar.
        if is_fused(config):
            return cls(command, request, folder)
        swept = {k: x for k, x in request.sweeps().items() if k in params or k in request.swept}
        chosen = [each for each in command.overrides if each.startswith("experiment=")]
        hydra.overrides.task = [*chosen, *for_stock_sweeper(parse(command.overrides)[0], swept)]
        task = cls(command, request, folder, frozenset(swept))
        command.loader.prepare_job = task._name_subfolder
        return task

    def _name_subfolder(self, config: DictConfig) -> None:
        """Work out the settings in `hydra.sweep.subdir`. The job's number is left to Hydra."""
        key = "hydra.sweep.subdir"
        if sources(self.request.folders, key):
            unknown = {"job.num": _NUMBER, "job.id": _NUMBER, "runtime.output_dir": ""}
            request = self.command.request(config, unknown)
            subdir = str(request.work_out(key, request.folders[key]))
            config.hydra.sweep.subdir = subdir.replace(str(_NUMBER), "${hydra.job.num}")

    def sweep(self, config: DictConfig, launcher: Launcher) -> None:
        """Run every point into one store."""
        options = self.request.options()
        executor = with_launcher(options, launcher, config.hydra.launcher, self.shares)
        self._run(self.request, named_place(self.request), self.folder, executor)

    def __call__(self, config: DictConfig) -> Any:
        """One job: its share of a fused sweep, or else one point, into a store of its own."""
        prepare_process(quiet=True)
        hydra: Any = HydraConfig.get()
        if self.shares:
            return self.shares[hydra.job.num].make()
        config = config.copy()
        with open_dict(config):
            config.hydra = hydra
        request = self.command.request(config, job={})
        place = named_place(request)
        if place is not None and not self._names_one_job(config, place):
            place = Place.of(f"{place.url}/{hydra.job.num}.zarr")
        folder = self.folder and Path(hydra.runtime.output_dir)
        self._run(request, place, folder, make_executor(request.options()))

    def _names_one_job(self, config: DictConfig, place: Place) -> bool:
        """Whether `out` differs from job to job: by every swept key, or by what Hydra calls it."""
        out = self.request.stated_options()["out"]
        if self.job_keys and self.job_keys <= self.request.followed_sweeps("out", out):
            return True
        another = {key: f"{OmegaConf.select(config.hydra, key)}1" for key in _OF_A_JOB}
        return named_place(self.command.request(config, another)) != place

    def _run(
        self, request: Request, place: Place | None, folder: Path | None, executor: Executor
    ) -> None:
        began = time.perf_counter()
        options = request.options()
        refuse_other_tasks(request, "run")
        figure = flag(options, "figure")
        overwrite = flag(options, "overwrite")
        job = Job.of(request.study(), place, overwrite, executor.hardware, self.command.source)
        if place is None:
            job = job.at(self._default_place(job, folder), job.overwrite)
        assert job.place is not None
        starts = summary.of_files(job.plan.study)
        if flag(options, "dry_run"):
            backends = explained(program.stepper for program in job.plan.programs)
            print(summary.of_needs(job.needs(), job.place))
            print(*(f"{'backend':<13}{each}" for each in backends), sep="\n")
            print(*summary.of_survey(job.check()), *starts, sep="\n")
            return

        warn_of_unused_gpu(executor)
        _, dataset, made, backends, copied = job.run(executor, progress_bar)
        with ThreadPoolExecutor(1) as thread:  # A large store is read while Matplotlib is imported.
            seconds = time.perf_counter() - began
            text = thread.submit(summary.of_outcome, dataset, made, copied, seconds)
            if figure := figure and bool(metric_names(dataset)):
                from flockjax.plots.overview import plot
        print(text.result())
        print(*(f"Backend: {each}" for each in backends), *starts, f"Store:  {job.place}", sep="\n")
        if figure:
            save_figure(job.place, plot(dataset))
        sys.stdout.flush()

    def _default_place(self, job: Job, folder: Path | None) -> Place:
        label = self.command.label or job.plan.study.cases[0].experiment.kinds[0].model.name
        return default_place(
            folder,
            label,
            job.plan.layout.frame.attrs["config"],
            lambda place: job.at(place, False).check().changes_store,
        )
