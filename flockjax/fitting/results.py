"""The dataset of a fit."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from flockjax.fitting.estimating.standing import Standing
from flockjax.fitting.judging import controls
from flockjax.fitting.judging.free_runs import QUANTILES, QUANTITIES
from flockjax.fitting.problem.statement import Problem
from flockjax.fitting.procedure import Outcome
from flockjax.store.layout import Layout, Variable, provenance

TRACKING_NOISE = "tracking noise"

LAST_WRITTEN = "rank"
"""A fit is finished when this variable has values."""

_VARIABLES = {
    "estimate": ("rule param statistic", "corrected value and 95% interval"),
    "uncorrected": ("rule param", "value that predicts the fitted frames best"),
    "standing": ("rule param", "what the tracks say of a key"),
    "is_noise": ("rule param", "whether a key scales a noise"),
    "settled": ("rule", "whether the correction found a solution"),
    "error": ("rule predictor statistic", "held-out error as a share of constant velocity's"),
    "contrast": ("rule predictor statistic", "the rule's held-out error as a share of another's"),
    "behind_best": ("rule statistic", "held-out error as a share of the best rule's"),
    "constant_error": ("rule", "mean held-out error at constant velocity"),
    "residual": ("rule source", "size of the next frame's error"),
    "persistence": ("rule source", "correlation of that error with the one before"),
    "motion": ("rule source quantity quantile", "the tracks, and free runs"),
    "diverged": ("rule", "free runs that diverged"),
    "shift": ("rule axis", "what was added to the tracks to place them in the space"),
    "fitted": ("rule", "predictions in the fit"),
    "scored": ("rule", "held-out predictions"),
    LAST_WRITTEN: ("rule", "place by held-out error, from 1"),
}


def make_layout(problem: Problem, rules: Mapping[str, str], backend: str, device: str) -> Layout:
    """The layout of a fit's results."""
    labels = {
        "rule": [rule.label for rule in problem.rules],
        "param": [*problem.names, TRACKING_NOISE],
        "statistic": ["value", "low", "high"],
        "predictor": controls.PREDICTORS,
        "source": ["tracks", "rule"],
        "quantity": QUANTITIES,
        "axis": list("xyz"[: len(problem.rules[0].shift)]),
    }
    coords: dict[str, Any] = {name: np.array(each, object) for name, each in labels.items()}
    coords["quantile"] = QUANTILES
    coords["dt"] = "rule", [rule.experiment.dt for rule in problem.rules]
    coords["steps"] = "rule", [rule.steps for rule in problem.rules]
    coords["space"] = "rule", np.array([_space(rule.experiment) for rule in problem.rules], object)
    variables = {
        name: Variable(tuple(dims.split()), np.dtype(float), {"long_name": label, "units": "1"})
        for name, (dims, label) in _VARIABLES.items()
    }
    meanings = " ".join(each.name.lower() for each in Standing)
    variables["standing"].attrs.update(flag_values=list(map(int, Standing)), flag_meanings=meanings)
    return Layout.of(coords, variables, provenance(problem.config(), device, rules, backend))


def _space(experiment: Any) -> str:
    space = experiment.space
    sides = " by ".join(f"{side:.4g}" for side in np.ravel(space.size))
    return str(space.name) + f" of size {sides}" * (space.name != "open")


def contents(problem: Problem, outcomes: Sequence[Outcome]) -> dict[str, np.ndarray]:
    """The variables, in the order of writing."""
    names = [*problem.names, TRACKING_NOISE]
    shares = [_share(each, controls.RULE, controls.CONSTANT)[0] for each in outcomes]
    order = np.argsort(shares, kind="stable")
    rows = []
    for number, (rule, outcome) in enumerate(zip(problem.rules, outcomes, strict=True)):
        places = [*map(names.index, rule.names), -1]

        def spread(values: Any, blank: float = math.nan, places: Any = places) -> np.ndarray:
            found = np.full((len(names), *np.shape(values)[1:]), blank)
            found[places[: len(values)]] = values
            return found

        straight = np.sum(outcome.errors.get(controls.CONSTANT, math.nan))
        rows.append(
            {
                "estimate": spread(outcome.corrected.values),
                "uncorrected": spread(outcome.plain),
                "standing": spread(outcome.standing, float(Standing.ABSENT)),
                "is_noise": spread([*outcome.is_noise, True], 0.0),
                "settled": outcome.corrected.settled,
                "error": [_share(outcome, x, controls.CONSTANT) for x in controls.PREDICTORS],
                "contrast": [_share(outcome, controls.RULE, x) for x in controls.PREDICTORS],
                "behind_best": _behind(outcome, outcomes[order[0]]),
                "constant_error": straight / max(outcome.scored, 1),
                "residual": outcome.corrected.errors[:, 0],
                "persistence": outcome.corrected.errors[:, 1],
                "motion": outcome.quantiles,
                "diverged": outcome.diverged,
                "shift": rule.shift,
                "fitted": outcome.fitted,
                "scored": outcome.scored,
                LAST_WRITTEN: 1 + order.tolist().index(number),
            }
        )
    return {name: np.array([row[name] for row in rows], float) for name in _VARIABLES}


def _share(outcome: Outcome, predictor: str, other: str) -> np.ndarray:
    if not {predictor, other} <= outcome.errors.keys():
        return np.full(3, np.nan)
    return controls.ratio(outcome.errors[predictor], outcome.errors[other])


def _behind(outcome: Outcome, best: Outcome) -> np.ndarray:
    """Each relative to constant velocity, since walls may leave out a few predictions."""
    if not outcome.errors:
        return np.full(3, np.nan)
    own, least = (
        x.errors[controls.RULE] / x.errors[controls.CONSTANT].sum() for x in (outcome, best)
    )
    if len(own) != len(least):
        return np.array([own.sum() / least.sum(), np.nan, np.nan])
    return controls.ratio(own, least)


def is_finished(results: Any) -> bool:
    """Whether a dataset, or the arrays of a store, hold a whole fit."""
    return bool(np.isfinite(results[LAST_WRITTEN][...]).all())


def ranked(results: xr.Dataset) -> list[xr.Dataset]:
    """The results of each rule, the best first."""
    return [results.isel(rule=place) for place in results[LAST_WRITTEN].values.argsort()]


def closest_control(result: xr.Dataset) -> xr.DataArray:
    """One rule's contrast with the control without true neighbors that it beats least surely."""
    names = [controls.SHUFFLED, controls.ALONE, controls.GATHERED]
    rows = result["contrast"].sel(predictor=names)
    rows = rows[:2] if rows[2, 0].isnull() else rows
    return rows[rows.values[:, 2].argmax()]


def interacts(result: xr.Dataset) -> bool:
    """Whether one rule beats shuffled neighbors, and none, over the whole paired interval."""
    return bool(closest_control(result)[2] < 1)
