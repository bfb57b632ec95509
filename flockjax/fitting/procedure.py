"""Fit one rule, and judge it."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np

from flockjax.core.axes.space import Space
from flockjax.core.stepping.experiment import Experiment
from flockjax.ensemble.devices import Devices
from flockjax.ensemble.executors import Executor
from flockjax.errors import InputError
from flockjax.fitting.estimating.correction import Corrected, Correction
from flockjax.fitting.estimating.descent import descend, scout
from flockjax.fitting.estimating.moments import Mimic
from flockjax.fitting.estimating.standing import Standing, screen
from flockjax.fitting.evaluation.flights import Flights
from flockjax.fitting.evaluation.noises import Noises, find_noises, spreads_of
from flockjax.fitting.evaluation.predictor import Predictor, scale_of
from flockjax.fitting.journal import Journal
from flockjax.fitting.judging import controls
from flockjax.fitting.judging.free_runs import free_runs, nearest_distances, quantiles_of
from flockjax.fitting.problem.clips import Windows
from flockjax.fitting.problem.rule import Rule
from flockjax.fitting.problem.statement import Problem, lead_in

WEIGHT = 100
"""The progress that one rule makes."""


class Outcome(NamedTuple):
    """All that is found of one rule.

    Attributes:
        plain: The point that predicts the fitted frames best.
        standing: For each of the corrected values.
        errors: By predictor, those on held-out frames, summed by block of time.
        scored: How many predictions are in those sums.
        quantiles: `(2, quantities, quantiles)`: of the tracks, and of the free runs.
    """

    plain: np.ndarray
    corrected: Corrected
    standing: np.ndarray
    is_noise: np.ndarray
    fitted: int
    errors: dict[str, np.ndarray]
    scored: int
    quantiles: np.ndarray
    diverged: int


class Procedure:
    """The work on one rule. Making it traces the rule, so that its mistakes surface at once."""

    def __init__(self, problem: Problem, rule: Rule, devices: Devices) -> None:
        self._problem, self._rule, self._devices = problem, rule, devices
        self._windows = problem.clips(rule).windows().useful()
        self.flights = self._predicting(rule.experiment)

    def _predicting(self, experiment: Experiment) -> Flights:
        # Only in this order is an agent's last step its velocity. The correction has the true one.
        own = experiment.replace(order="steer_first")
        return Flights(self._rule, own, self._problem.options.horizon, self._devices)

    def run(self, journal: Journal, executor: Executor) -> Outcome:
        """Do it all."""
        rule, options = self._rule, self._problem.options
        predictor, plain = self._plain(journal)
        keys = _keys(predictor)
        with journal.stage(f"{rule.label} corrected", 40, 6 * len(keys) + 10):
            corrected, standing = self._corrected(predictor, plain, journal)
        point = corrected.values[:-1, 0]
        errors, scored = (
            self._scores(predictor, plain, point, journal) if options.holdout else ({}, 0)
        )
        with journal.stage(f"{rule.label} free", 5 if options.holdout else 30, 1):
            real = quantiles_of(rule, rule.frames.series(0, len(rule.frames.position), rule.every))
            free, diverged = np.full_like(real, np.nan), np.array(0)
            if seeds := range(self._problem.seed, self._problem.seed + options.free_runs):
                work = functools.partial(free_runs, rule, corrected.values[:, 0], seeds, executor)
                free, diverged = journal.step(work)
        found = plain, corrected, standing, predictor.noises.mask, self._windows.predictions
        return Outcome(*found, errors, scored, np.stack([real, free]), int(diverged))

    def _plain(self, journal: Journal) -> tuple[Predictor, np.ndarray]:
        rule, windows = self._rule, self._windows
        with journal.stage(f"{rule.label} scouted", 15, 4 * len(rule.names)):
            work = functools.partial(find_noises, rule, self.flights, windows, rule.start)
            predictor = Predictor(
                rule, self.flights, Noises(*journal.step(work)), scale_of(windows)
            )
            near, keys = nearest_distances(rule, windows.position), _keys(predictor)
            spacing = float(np.median(near)) if near.size else 0.0
            start = scout(predictor, windows, keys, spacing, journal)
        with journal.stage(f"{rule.label} fitted", 15, 10):
            point, loss = descend(predictor, windows, start, keys, journal)
        if not np.isfinite(loss):
            raise InputError(
                f"{rule.label} diverges from the tracks' frames at every start that was tried. "
                "Start from weaker gains, or lower dt."
            )
        for key in keys:  # What has no influence keeps its starting value.
            other = np.where(np.arange(len(point)) == key, rule.start, point)
            same = np.ptp(predictor.losses(np.stack([point, other]), windows)) == 0
            point = other if same and rule.allows(other) else point
        return predictor, point

    def _corrected(
        self, predictor: Predictor, plain: np.ndarray, journal: Journal
    ) -> tuple[Corrected, np.ndarray]:
        problem, rule, keys = self._problem, self._rule, _keys(predictor)
        known, spreads = problem.options.tracking_noise, spreads_of(rule, predictor.noises)
        noises = np.array([each.key for each in spreads], int)
        standing = np.full(len(plain) + 1, Standing.FIXED)
        standing[keys], solved = screen(predictor, self._windows, plain, keys)
        standing[noises] = Standing.DETERMINED
        for key in np.setdiff1d(np.flatnonzero(predictor.noises.mask & ~rule.fixed), noises):
            rivals = [x.key for x in spreads if (x.agents == rule.reached(key)).all()]
            standing[[key, *rivals]] = Standing.TIED
        standing[-1] = Standing.DETERMINED if known is None else Standing.FIXED

        frames = Mimic.frames(lead_in(rule), problem.options.horizon)
        flights = Flights(rule, rule.experiment, frames, self._devices)
        mimic = Mimic(flights, problem.clips(rule, lead_in=lead_in(rule)), problem.seed)
        unknowns = keys[solved], noises, known
        corrected = Correction(predictor, mimic, journal, plain, unknowns).solve()
        value, low, high = corrected.values.T
        is_wide = np.maximum(high - value, value - low) >= np.abs(value)
        is_wide[-1] = False  # Tracks may well have no noise.
        standing[is_wide & (standing == Standing.DETERMINED)] = Standing.LOOSE
        corrected.values[standing == Standing.TIED, 1:] = np.nan
        return corrected, standing

    def _scores(
        self, predictor: Predictor, plain: np.ndarray, corrected: np.ndarray, journal: Journal
    ) -> tuple[dict[str, np.ndarray], int]:
        rule, fitted, keys = self._rule, self._windows, _keys(predictor)
        held = self._problem.clips(rule, held_out=True).windows().useful()

        def ends(predictor: Predictor, point: np.ndarray, windows: Windows) -> np.ndarray:
            return np.asarray(predictor.ways(point[None], windows)[0, :, -1])

        ways = {
            controls.CONSTANT: held.straight_on()[:, -1],
            controls.HISTORY: controls.by_history(fitted, held),
            controls.RULE: ends(predictor, plain, held),
            controls.CORRECTED: ends(predictor, corrected, held),
        }
        with journal.stage(f"{rule.label} alone", 5, 8):
            flights = self._predicting(controls.without_neighbors(rule.experiment))
            alone = dataclasses.replace(predictor, flights=flights)
            ways[controls.ALONE] = ends(
                alone, descend(alone, fitted, plain, keys, journal)[0], held
            )
        space = rule.experiment.space
        is_open = not (space.wraps or space.obstacles) and type(space).walls is Space.walls
        names = [controls.SHUFFLED, controls.GATHERED][: 1 + is_open]
        for name in names:
            mixed, tried = (controls.Shuffle(x, name == controls.GATHERED) for x in (fitted, held))
            with journal.stage(f"{rule.label} {name}", 20 / len(names), 8):
                point = descend(predictor, mixed.windows, plain, keys, journal).point
            ways[name] = tried.undone(ends(predictor, point, tried.windows))
        scored = ~np.isnan(held.target[:, -1] + ways[controls.RULE])[..., 0]
        errors = {name: controls.summed_errors(held, x, scored) for name, x in ways.items()}
        return errors, int(scored.sum())


def _keys(predictor: Predictor) -> np.ndarray:
    """The places of the keys that are fitted by their effect on predictions."""
    return np.flatnonzero(predictor.rule.asked & ~predictor.noises.mask)
