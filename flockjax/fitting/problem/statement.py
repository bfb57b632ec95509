"""A fitting problem, checked: the tracks, the rules, and which frames are held out."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import xarray as xr

from flockjax.config.arrays import digest
from flockjax.config.resolved import resolved_config
from flockjax.config.settings import Settings
from flockjax.config.study import Source, Study, Sweep, make_study
from flockjax.core.axes.space import Space
from flockjax.core.axes.start import Uniform
from flockjax.core.stepping.experiment import Experiment, suggestions
from flockjax.errors import InputError, unknown
from flockjax.fitting.problem.arena import origin_shift, period_of, suited_space
from flockjax.fitting.problem.clips import FEWEST_BLOCKS, Clips
from flockjax.fitting.problem.frames import Frames
from flockjax.fitting.problem.options import Fit
from flockjax.fitting.problem.rule import Rule, floats_of, is_never_fitted
from flockjax.fitting.problem.suitability import refuse_unsuitable

_MOST_RULES = 64
_MOST_STEPS = 10_000
_FEWEST_PREDICTIONS = 20
_SLACK = 1e-6


@dataclasses.dataclass(frozen=True)
class _Suited:
    """The experiments of a source, set to the tracks. Doing that twice changes nothing."""

    source: Source
    position: np.ndarray
    edges: tuple[int, ...]
    interval: float
    _placed: dict[Any, tuple[Frames, np.ndarray]] = dataclasses.field(default_factory=dict)

    def settings(self, point: Settings) -> Settings:
        return self.source.settings(point)

    def deciding(self) -> set[str]:
        return self.source.deciding()

    def experiment(self, point: Settings) -> Experiment:
        given = self.source.experiment(point)
        space = suited_space(given.space, self.position)
        agents = self.placed(given, space)[0].position.shape[1]
        if given.species and given.species.total not in (None, agents):
            raise InputError(f"The species have {given.species.total} agents, the tracks {agents}.")
        steps = self.steps(given)
        exact = math.isclose(given.dt * steps, self.interval, rel_tol=_SLACK)
        dt = given.dt if exact else self.interval / steps
        return given.replace(space=space, agents=agents, dt=dt, start=Uniform())

    def steps(self, experiment: Experiment) -> int:
        if (steps := max(1, round(self.interval / experiment.dt))) > _MOST_STEPS:
            raise InputError(
                f"Frames are {self.interval:g} apart, which is {steps:,} steps of dt="
                f"{experiment.dt:g}. Check the frame rate, or raise dt."
            )
        return steps

    def placed(self, experiment: Experiment, space: Space) -> tuple[Frames, np.ndarray]:
        """The tracks in a space, and by how much they were moved."""
        if (key := (space, are_alike(experiment))) not in self._placed:
            shift = origin_shift(space, self.position)
            frames = Frames.of(self.position + shift, self.edges, period_of(space))
            self._placed[key] = frames.packed() if key[1] else frames, shift
        return self._placed[key]


def are_alike(experiment: Experiment) -> bool:
    """Whether any agent may take the number of any other: no species, and no graph."""
    return not (experiment.species or experiment.neighbors._table_shapes(experiment.agents))


@dataclasses.dataclass(frozen=True)
class Problem:
    """All that decides a fit.

    Attributes:
        described: The `tracks` section of its config, with the digest of the tracks.
        split: The first frame that is held out.
    """

    study: Study
    rules: tuple[Rule, ...]
    options: Fit
    described: Mapping[str, Any]
    split: int
    seed: int

    @classmethod
    def of(
        cls,
        source: Source,
        sweep: Sweep,
        tracks: tuple[xr.Dataset, Mapping[str, Any]],
        options: Fit,
        seed: int,
    ) -> Self:
        """`tracks` are a checked dataset, and the settings with which it was read."""
        position, fps = tracks[0]["position"].values, float(tracks[0].attrs["fps"])
        joins = np.flatnonzero(np.diff(tracks[0]["segment"].values)) + 1
        edges = (0, *joins.tolist(), len(position))
        if not np.nansum(np.abs(np.diff(position, axis=0))):
            raise InputError("Nothing moves in these tracks from one frame to the next.")
        if options.every is None:
            asked = make_study(source, sweep, [seed]).cases
            options = options.replace(every=max(_every(each.experiment, fps) for each in asked))
        assert options.every is not None
        suited = _Suited(source, position, edges, options.every / fps)
        study = make_study(suited, sweep, [seed])
        rules = _rules(study, suited, options)
        fingerprint = digest(np.concatenate([position.ravel(), edges, position.shape, [fps]]))
        split = len(position) - round(options.holdout * len(position))
        problem = cls(study, rules, options, {**tracks[1], "digest": fingerprint}, split, seed)
        for rule in rules:
            problem.clips(rule, lead_in=lead_in(rule))
            if options.holdout:
                problem.clips(rule, held_out=True)
        return problem

    def clips(self, rule: Rule, held_out: bool = False, lead_in: int = 0) -> Clips:
        """Those to fit, or those to score."""
        every, horizon = rule.every, self.options.horizon
        span = (self.split, len(rule.frames.position)) if held_out else (0, self.split)
        series = rule.frames.series(*span, every)
        lengths = (len(each.number) - lead_in - horizon - 1 for each in series)
        if sum(max(0, each) for each in lengths) >= FEWEST_BLOCKS * horizon * every:
            clips = Clips.of(series, horizon, lead_in, self.options.samples)
            scored = np.isfinite((windows := clips.windows()).target[:, -1, :, 0])
            blocks = len(np.unique(windows.block[scored.any(axis=1)]))
            if scored.sum() >= _FEWEST_PREDICTIONS and blocks >= FEWEST_BLOCKS:
                return clips
        raise InputError(
            f"The {span[1] - span[0]:,} frames {'held out' if held_out else 'to fit'} are too few, "
            f"or have too many gaps, for predictions over {horizon * every:,} frames. Lower "
            f"fit.every ({every}) or fit.horizon ({horizon}), or change fit.holdout."
        )

    @functools.cached_property
    def names(self) -> list[str]:
        """The keys of all rules."""
        return list(dict.fromkeys(name for rule in self.rules for name in rule.names))

    def config(self) -> dict[str, Any]:
        """The config of this fit."""
        sections = {"tracks": dict(self.described), "fit": self.options.described()}
        return resolved_config(self.study) | sections


def lead_in(rule: Rule) -> int:
    """The frames that a simulated clip runs before its first window, to forget its outset."""
    return 3 + math.ceil(rule.experiment.delay.max / rule.steps)


def _every(experiment: Experiment, fps: float) -> int:
    """As many frames as a step spans, unless its length is a mere default."""
    suggested = suggestions(type(experiment._suggesting_model()))["dt"]
    return 1 if experiment.dt == suggested else max(1, round(experiment.dt * fps))


def _rules(study: Study, suited: _Suited, options: Fit) -> tuple[Rule, ...]:
    if (count := math.prod(study.shape[:-1])) > _MOST_RULES:
        raise InputError(f"The sweep has {count:,} rules to fit; the limit is {_MOST_RULES}.")
    swept = [key for axis in study.axes for key in axis.columns]
    for key in {"dt", "agents", "space.size"}.intersection(swept):
        raise InputError(f"{key} follows the tracks, so a fit cannot sweep it.")
    for case in study.cases:
        refuse_unsuitable(case.experiment)
    experiments = [case.experiment for case in study.cases]
    for option in ("params", "fixed"):
        _check_keys(option, getattr(options, option) or (), experiments)
    for key in set(options.params or ()) & {*swept, *options.fixed}:
        raise InputError(f"{key} is in fit.params, so it can be neither swept nor in fit.fixed.")

    rules = []
    for index in np.ndindex(*study.shape[:-1]):
        experiment = study.experiment_at(index)
        shown = (
            str(values[place]) if key == "model" else f"{key}={values[place]}"
            for axis, place in zip(study.axes, index, strict=True)
            for key, values in axis.plain().items()
        )
        label = " ".join(shown) or "+".join({x.model.name: 0 for x in experiment.kinds})
        frames, shift = suited.placed(experiment, experiment.space)
        placed = frames, shift, options.every or 1, suited.steps(experiment)
        rules.append(Rule.of(label, experiment, placed, options.params, [*options.fixed, *swept]))
    return tuple(rules)


def _check_keys(option: str, keys: Sequence[str], experiments: Sequence[Experiment]) -> None:
    floats = {name for each in experiments for name in floats_of(each)}
    for key in (key for key in keys if key not in floats):
        for experiment in experiments:
            prefix, _, name = key.rpartition(".")
            if name in getattr(({"": experiment} | experiment.parts()).get(prefix), "fields", ()):
                unset = experiment.get(key) is None and experiment.owner(key)[1].batched
                raise InputError(
                    f"{key} is not set. To fit it, set it to a number to start from."
                    if unset and not is_never_fitted(key)
                    else f"{key} cannot be fitted: only floats of a model or a neighborhood can. "
                    "To compare a few values, sweep it."
                )
        raise unknown(f"key in fit.{option}", key, floats)
