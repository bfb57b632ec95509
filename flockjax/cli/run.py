"""`flockjax run`."""

import argparse
import dataclasses
import sys
import time
from collections.abc import Sequence
from typing import Any

from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from hydra.plugins.launcher import Launcher
from omegaconf import DictConfig, OmegaConf

from flockjax.analysis.statistics import metric_names
from flockjax.cli import summary
from flockjax.cli.completion import complete
from flockjax.cli.composition import Command, hydra_errors_as_input
from flockjax.cli.launching import Share, with_launcher
from flockjax.cli.options import (
    beside,
    default_place,
    flag,
    make_executor,
    named_place,
    warn_of_unused_gpu,
)
from flockjax.config.request import Request
from flockjax.config.resolved import resolved_config, to_yaml
from flockjax.config.settings import nest
from flockjax.ensemble.executors import Executor
from flockjax.ensemble.job import Job
from flockjax.ensemble.progress import progress_bar
from flockjax.errors import InputError, RunError
from flockjax.store.place import Place


def main(arguments: argparse.Namespace) -> None:
    if arguments.shell_completion:
        return complete(arguments.overrides, arguments.config_dir)
    overrides = arguments.overrides + ["dry_run=true"] * arguments.dry_run
    command = Command.of(overrides, arguments.config_dir, arguments.source)
    if arguments.cfg:
        return print_config(command, arguments.cfg)
    with hydra_errors_as_input():
        hydra = Hydra(task_name="flockjax", config_loader=command.loader)
        hydra.multirun(
            "config", Task(command), list(command.overrides), with_log_configuration=False
        )


def print_config(command: Command, which: str) -> None:
    """What `--cfg` shows: `job`, `hydra` or `all`."""
    composed = command.compose()
    if which != "job":
        print(OmegaConf.to_yaml(OmegaConf.masked_copy(composed, "hydra")), end="")
    if which != "hydra":
        request = command.request(composed)
        stated = ("seed", "seeds", "zip", "samples")
        options = {key: value for key, value in request.options().items() if key not in stated}
        print(to_yaml(resolved_config(request.study()) | nest(options)), end="")


@dataclasses.dataclass
class Task:
    """What Hydra runs: a whole sweep under the flockjax sweeper, or one job of any other.

    A launcher sends this object to its jobs, and each finds its part of the sweep in `shares`.
    """

    command: Command
    shares: list[Share] = dataclasses.field(default_factory=list)

    def sweep(self, config: DictConfig, overrides: Sequence[str], launcher: Launcher) -> None:
        """Run every point into one store."""
        request = self.command.request(config, overrides)
        executor = with_launcher(request.options(), launcher, config.hydra.launcher, self.shares)
        self._run(request, named_place(request), executor)

    def __call__(self, config: DictConfig) -> None:
        """One job: its share of a fused sweep, or else one point, into a store of its own."""
        hydra: Any = HydraConfig.get()
        if self.shares:
            return self.shares[hydra.job.num].make()
        overrides: Any = OmegaConf.to_container(hydra.overrides.task)
        request = self.command.request(config, overrides)
        place = named_place(request)
        place = place and Place.of(f"{place.url}/{hydra.job.num}.zarr")
        self._run(request, place, make_executor(request.options()))

    def _run(self, request: Request, place: Place | None, executor: Executor) -> None:
        began = time.perf_counter()
        options = request.options()
        if tuning := [key for key in request.typed if key.startswith("tune.")]:
            raise InputError(f"{tuning[0]} belongs to `flockjax tune`, not to `flockjax run`.")
        figure = flag(options, "figure")
        job = Job.of(request.study(), place, flag(options, "overwrite"))
        if place is None:
            job = dataclasses.replace(job, place=self._default_place(job))
        assert job.place is not None
        if flag(options, "dry_run"):
            print(summary.of_needs(job.needs(), job.place))
            print(f"{'to make':<13}{job.check():,} runs")
            return

        warn_of_unused_gpu(executor)
        dataset, made = job.run(executor, progress_bar)
        print(summary.of_outcome(dataset, made, time.perf_counter() - began))
        print(f"Store:  {job.place}")
        if figure and metric_names(dataset):
            from flockjax.plots.overview import plot  # Matplotlib takes half a second to import.

            try:
                path = beside(job.place, ".png")
                plot(dataset).savefig(path, dpi=150, metadata={"Software": "flockjax"})
            except OSError as error:
                raise RunError(f"The store is complete, but the figure failed: {error}") from error
            print(f"Figure: {Place.of(path)}")
        sys.stdout.flush()

    def _default_place(self, job: Job) -> Place:
        label = self.command.label or job.plan.study.cases[0].experiment.model.name
        return default_place(
            label,
            job.plan.layout.frame.attrs["config"],
            lambda place: dataclasses.replace(job, place=place, overwrite=False).check() > 0,
        )
