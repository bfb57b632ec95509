"""`fj.fit`."""

import dataclasses
import functools
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from flockjax.config.seeds import seed_numbers
from flockjax.config.study import Sweep, Variations
from flockjax.config.sweeps import from_python
from flockjax.config.tracks.dataset import checked_tracks
from flockjax.core.declaring.fields import Field
from flockjax.core.stepping.experiment import Experiment
from flockjax.ensemble.api import executor_of
from flockjax.ensemble.executors.crews import devices_of
from flockjax.ensemble.job import silently
from flockjax.ensemble.progress import progress_bar
from flockjax.errors import InputError, notify
from flockjax.fitting import report
from flockjax.fitting.estimating.standing import Standing
from flockjax.fitting.judging.free_runs import runnable
from flockjax.fitting.problem.options import Fit
from flockjax.fitting.problem.statement import Problem
from flockjax.fitting.results import TRACKING_NOISE, interacts, ranked
from flockjax.fitting.resuming import Fitting
from flockjax.store.place import Place


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Fitted:
    """What `fj.fit` found, of the best rule if there were several. Printing it gives the report.

    Attributes:
        params: The corrected value of each key that was asked for.
        intervals: The ends of each one's 95% interval; NaN if it has none.
        undetermined: Those of the keys that the tracks do not determine.
        tracking_noise: The standard deviation of a coordinate's error.
        interaction: Whether the rule beats shuffled neighbors on held-out frames.
        experiment: The rule with those values and its fitted noise, from a frame of the tracks.
        results: The dataset of all rules, as a store has it.
    """

    params: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    undetermined: tuple[str, ...]
    tracking_noise: float
    interaction: bool
    experiment: Experiment
    results: xr.Dataset

    def __repr__(self) -> str:
        return report.report(self.results)


def fit(
    experiment: Experiment,
    tracks: xr.Dataset,
    params: str | Sequence[str] | None = None,
    *,
    sweep: Sweep | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    executor: Any = "local",
    progress: bool = False,
    **options: Any,
) -> Fitted:
    """Fit a rule to observed positions, corrected for tracking noise and for coarse frames.

    Args:
        experiment: The rule, with the values to start from. The tracks set its agents and start.
        tracks: A dataset from `fj.read_tracks`.
        params: The free keys; by default all floats of the model and the neighborhood.
        sweep: Several rules to fit and to rank, such as `{"model": ["social", "vicsek"]}`.
        seed: That of the simulations.
        out: A store for the results. The same call finishes one that was interrupted.
        overwrite: Replace a flockjax store at `out`.
        executor: `fj.Local(...)`, to choose the cores or the device.
        progress: Show a progress bar.
        **options: The other `fit.*` keys: `fixed`, `every`, `horizon`, `tracking_noise`,
            `holdout`, `samples` and `free_runs`.
    """
    if not isinstance(experiment, Experiment):
        raise InputError(f"fit takes fj.Experiment(model=...), not {type(experiment).__name__}.")
    executor, checked = executor_of(executor), Fit(params=params, **options)
    given = Variations(experiment), from_python({} if sweep is None else sweep)
    problem = Problem.of(*given, (checked_tracks(tracks), {}), checked, seed_numbers(seed, 1)[0])
    place = None if out is None else Place.of(out)
    overwrite = Field(kind=bool).check("overwrite", overwrite)
    shown = functools.partial(progress_bar, label="Fitting") if progress else silently
    with devices_of(executor) as devices:
        results = Fitting(problem, devices, executor).run(place, overwrite, shown)
    for caution in report.cautions(ranked(results)[0]):
        notify(caution)
    return fitted_of(problem, results)


def fitted_of(problem: Problem, results: xr.Dataset) -> Fitted:
    """The best rule's."""
    best = ranked(results)[0]
    rule = next(each for each in problem.rules if each.label == best["rule"])
    own = best.sel(param=list(rule.names))
    rows = dict(zip(rule.names, own["estimate"].values.tolist(), strict=True))
    asked = [name for name in problem.options.params or rule.names if name in rows]
    asked = [name for name in asked if rule.asked[rule.names.index(name)]]
    return Fitted(
        {name: rows[name][0] for name in asked},
        {name: (rows[name][1], rows[name][2]) for name in asked},
        tuple(name for name in asked if own["standing"].sel(param=name) > Standing.DETERMINED),
        float(best["estimate"].sel(param=TRACKING_NOISE, statistic="value")),
        interacts(best),
        runnable(rule, np.array([row[0] for row in rows.values()])),
        results,
    )
