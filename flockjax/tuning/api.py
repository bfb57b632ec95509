"""`fj.tune` and `fj.sensitivity`."""

import dataclasses
import functools
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from flockjax.config.seeds import seed_numbers
from flockjax.config.study import Study, Sweep, make_study
from flockjax.core.declaring.component import from_nodes
from flockjax.core.declaring.fields import Field
from flockjax.core.stepping.experiment import Experiment
from flockjax.ensemble.api import executor_of
from flockjax.ensemble.executors.crews import crew_of, devices_of
from flockjax.ensemble.job import silently
from flockjax.ensemble.progress import progress_bar
from flockjax.ensemble.stepper import ruled_out_by
from flockjax.errors import InputError
from flockjax.store.place import Place
from flockjax.tuning import report
from flockjax.tuning.evaluation.compiled import with_edge
from flockjax.tuning.evaluation.losses import Runs
from flockjax.tuning.history import answer
from flockjax.tuning.loop.resuming import Tuning
from flockjax.tuning.objectives import Term
from flockjax.tuning.objectives.values import read_terms, with_metrics
from flockjax.tuning.options import Tune
from flockjax.tuning.problem.conditions import Conditions
from flockjax.tuning.problem.keys import read_keys
from flockjax.tuning.problem.statement import Problem, objective_of
from flockjax.tuning.sensitivity import derivatives


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Tuned:
    """What `fj.tune` found. Printing it gives the report of `flockjax tune`.

    Attributes:
        params: The tuned values, by key: floats, and arrays or pytrees in their own structure.
        experiment: The experiment with those values, recording the objective's metrics too.
        improved: Whether the gain on held-out seeds is real.
        history: The dataset of the search and of the held-out scores, as a store has it.
    """

    params: dict[str, Any]
    experiment: Experiment
    improved: bool
    history: xr.Dataset

    def __repr__(self) -> str:
        return report.report(self.history)


def tune(
    experiment: Experiment,
    params: str | Sequence[str],
    *,
    minimize: Any = None,
    maximize: Any = None,
    sweep: Sweep | None = None,
    seeds: int | None = None,
    seed: int | Sequence[int] = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    executor: Any = "local",
    progress: bool = False,
    **options: Any,
) -> Tuned:
    """Find the values of some float or array keys that make an experiment best.

    Args:
        experiment: What to tune, with the values to start from.
        params: The free keys, such as `["model.matching", "neighbors.radius"]`.
        minimize: A metric, a function of an `fj.Trace`, an `fj.objectives.Term`, a mapping from
            metrics to weights, or a list of these, which is their sum.
        maximize: The same, counted with a minus sign.
        sweep: Conditions under which the one set of values must hold, as in `fj.run`.
        seeds: How many runs per condition and iteration; 16 by default.
        seed: The first seed; each iteration takes the next ones. A list is used by every iteration.
        out: A store for the history. The same call finishes one that was interrupted.
        overwrite: Replace a flockjax store at `out`.
        executor: Who makes the runs, as in `fj.run`.
        progress: Show a progress bar.
        **options: The other `tune.*` keys: `tail`, `bounds`, `starts`, `iterations`,
            `learning_rate`, `optimizer`, `schedule`, `estimator`, `perturbation` and `holdout`.
    """
    executor = executor_of(executor)
    checked = Tune(params=params, minimize=minimize, maximize=maximize, **options)
    experiment, study = _study(experiment, objective_of(checked), sweep, seed, seeds)
    problem = Problem.of(study, checked, same_seeds=np.ndim(from_nodes(seed)) > 0)
    place = None if out is None else Place.of(out)
    overwrite = Field(kind=bool).check("overwrite", overwrite)
    shown = functools.partial(progress_bar, label="Tuning") if progress else silently
    with devices_of(executor) as devices:
        history = Tuning(problem, devices).run(place, overwrite, shown, executor)
    values = answer(problem, history)
    tuned = with_edge(experiment, soft=False).set(values)
    return Tuned(values, tuned, report.improved(history), history)


def sensitivity(
    experiment: Experiment,
    params: str | Sequence[str],
    of: Any,
    *,
    sweep: Sweep | None = None,
    seeds: int | None = None,
    seed: int | Sequence[int] = 0,
    estimator: str = "auto",
    perturbation: float = 0.05,
    executor: Any = "local",
) -> xr.Dataset:
    """The derivatives of a mean over seeds by some keys, at every point of a sweep.

    Here autodiff may differ from perturbations by 2%, not the tuner's 20%. Standard errors cover
    the seeds, not the bias of the soft edge or of the perturbation's size. For an array of over 8
    values, autodiff is checked in a few directions only: `perturbation` is then NaN, and so is
    `derivative` if that check fails. `estimator="perturbation"` measures every value, at two more
    runs each.

    Args:
        experiment: Where to take them.
        params: The keys to differentiate by: floats, arrays or pytrees. They may be swept too.
        of: What to differentiate: anything that `fj.tune` can minimize.
        sweep: As in `fj.run`.
        seeds: How many runs per point; 16 by default.
        seed: The first seed, or a list of exactly the seeds to run.
        estimator: `autodiff`, `perturbation`, or `auto` to compare them at each point.
        perturbation: The relative size of perturbations.
        executor: Who makes the runs, as in `fj.run`.

    Returns:
        `derivative`, `standard_error`, `estimator` and `reason` over the sweep and `param`, with
        `autodiff` and `perturbation` beside them, each with its `_error`. `value` is the mean, and
        `failed` counts the runs that failed, where the derivative is NaN. Each value of an array is
        a `param`, such as `model.gains[0,1]`, and the coordinate `key` says whose it is.
    """
    executor = executor_of(executor)
    keys, terms = read_keys("params", from_nodes(params)), read_terms("of", from_nodes(of))
    if not terms:
        raise InputError('Say what to differentiate, as in of="polarization".')
    estimator = Tune.field("estimator").check("estimator", estimator)
    perturbation = Tune.field("perturbation").check("perturbation", perturbation)
    _, study = _study(experiment, terms, sweep, seed, seeds)
    with devices_of(executor) as devices:
        given = Conditions.of(study, keys, terms), devices, len(study.seeds)
        runs = Runs(*given, ruled_out_by(None, False, devices.hardware))
        with crew_of(executor, runs) as crew:
            runs = Runs(*given, ruled_out_by(None, False, crew.hardware), crew) if crew else runs
            return derivatives(runs, estimator, perturbation)


def _study(
    experiment: Experiment, terms: Sequence[Term], sweep: Sweep | None, seed: Any, seeds: Any
) -> tuple[Experiment, Study]:
    if not isinstance(experiment, Experiment):
        raise InputError(f"Expected fj.Experiment(model=...), not {type(experiment).__name__}.")
    experiment = with_metrics(experiment, terms)
    swept: Mapping[Any, Any] = {} if sweep is None else sweep
    return experiment, make_study(experiment, swept, seed_numbers(seed, seeds))
