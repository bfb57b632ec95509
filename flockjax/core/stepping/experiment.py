"""An experiment: one choice on every axis."""

import contextlib
import copy
import itertools
import re
from collections.abc import Iterator, Mapping
from typing import Any, Literal

import numpy as np

from flockjax.core.axes import given, graphs  # noqa: F401  (they declare options)
from flockjax.core.axes.delay import Delay
from flockjax.core.axes.leaders import Leaders
from flockjax.core.axes.model import Model, uses_rates
from flockjax.core.axes.neighborhoods import Neighborhood, Radius
from flockjax.core.axes.scheduler import Scheduler
from flockjax.core.axes.space import Periodic, Space
from flockjax.core.axes.species import OWN_PARTS, Kind, Roster, Species, apportion
from flockjax.core.axes.start import Start, Uniform, is_partly_closed
from flockjax.core.declaring import ramp, registry
from flockjax.core.declaring.component import Component, component, is_traced
from flockjax.core.declaring.fields import Field, param
from flockjax.core.measuring.record import Record
from flockjax.core.views.agents import Spans
from flockjax.errors import InputError, unknown

MOST_AGENTS = 10**8
MOST_STEPS = 2 * 10**9

PARTS: dict[str, type[Component]] = {
    part.group: part
    for part in (Model, Scheduler, Neighborhood, Space, Start, Delay, Leaders, Record)
}
CHOICES = ("model", "scheduler", "neighbors", "space", "start")
"""The parts that are chosen by name."""

_FALLBACKS = {
    "neighbors": Radius(),
    "space": Periodic(),
    "start": Uniform(),
    "agents": 100,
    "steps": 1000,
    "dt": 1.0,
}


def suggestions(model: type[Model]) -> dict[str, Any]:
    """The defaults that go with a model."""
    for key in model.suggests:
        if key not in _FALLBACKS:
            raise unknown(f"key in {model.__name__}.suggests", key, _FALLBACKS)
    found: dict[str, Any] = _FALLBACKS | dict(model.suggests)
    return found | {"space": _part("space", found["space"]).unchosen()}


def _part(key: str, value: Any) -> Any:
    return registry.part_reader(PARTS[key], by_name=key in CHOICES)(key, value)


def group_of(key: Any) -> str | None:
    """The group of which a key holds a whole part, as `species.dove.model` holds a `model`."""
    if not isinstance(key, str) or not key.startswith("species."):
        return key if key in PARTS else None
    _, _, *rest = key.split(".")
    return rest[0] if len(rest) == 1 and rest[0] in OWN_PARTS else None


def is_choice(key: Any) -> bool:
    """Whether a key holds a part that is chosen by name."""
    return group_of(key) in CHOICES


@contextlib.contextmanager
def under(prefix: str) -> Iterator[None]:
    """Let the errors of a species' parts, and of a renamed metric, name their whole keys."""
    try:
        yield
    except InputError as error:
        if prefix.startswith("metric."):
            text = re.sub(r"(?<![\w.])metric\.\w+(?=\.\w)", prefix, str(error))
            raise InputError(text) from error.__cause__
        if not prefix.startswith("species."):
            raise
        species = ".".join(prefix.split(".")[:2])
        text = re.sub(r"(?<![\w.])species(?=\.(count|share|\w+'))", species, str(error))
        text = re.sub(r"(?<![\w.])(?=(model|neighbors)\.\w)", f"{species}.", text)
        raise InputError(text) from error.__cause__


@component
class Experiment(Component):
    """All that defines a run except its seed.

    A part may be given by name, as in `scheduler="subgroups"`. What is left out comes from the
    model's suggestions, once, when the experiment is made. If all `species` have models of their
    own, `model` is None and the first of those suggests.
    """

    model: Model = param(None, static=False, parse=_part, help="The rule of each agent.")
    scheduler: Scheduler = param(None, static=False, parse=_part, help="Who updates when.")
    neighbors: Neighborhood = param(None, static=False, parse=_part, help="Who perceives whom.")
    space: Space = param(None, static=False, parse=_part, help="The box and its boundary.")
    start: Start = param(None, static=False, parse=_part, help="The first state.")
    delay: Delay = param(Delay(), static=False, parse=_part, help="How old perceptions are.")
    leaders: Leaders = param(Leaders(), static=False, parse=_part, help="Who ignores the others.")
    record: Record = param(None, static=False, parse=_part, help="What is kept.")
    species: Any = param(None, static=False, parse=Roster.read, help="Kinds of agents, by name.")
    agents: int = param(None, min=1, max=MOST_AGENTS, help="The size of the flock.")
    steps: int = param(None, min=0, max=MOST_STEPS, help="The length of a run.")
    dt: float = param(None, above=0.0, help="The time per step.")
    order: Literal["steer_first", "move_first", "together"] = param(
        "steer_first", help="Whether an agent updates before, after or as it moves."
    )
    integrator: Literal["euler", "heun", "rk4"] = param(
        "euler", help="How a model's rates are stepped: to the first, second or fourth order."
    )
    precision: Literal["float32", "float64"] = param("float32", help="The type of all numbers.")
    backend: Literal["auto", "kernel", "xla", "wide"] = param(
        "auto", help="What computes the steps: by default a kernel on a CPU, and wide on a GPU."
    )

    def __post_init__(self) -> None:
        defaults = suggestions(type(self._suggesting_model()))
        defaults["agents"] = (
            self._nodes(self.neighbors or defaults["neighbors"]) or defaults["agents"]
        )
        if self.species and self.species.total is not None:
            defaults["agents"] = self.species.total
        if self.start is not None and self.start.shape is not None:
            defaults["agents"], dim = self.start.shape
            defaults["space"] = defaults["space"].replace(dim=dim)
        if self.scheduler is None:
            defaults["scheduler"] = registry.default("scheduler")
        if self.record is None:
            defaults["record"] = Record()
        for name, value in defaults.items():
            if getattr(self, name) is None:
                object.__setattr__(self, name, self.fields[name].check(name, value))
        self._check_integrator()
        if is_partly_closed(self.space) and not self.start._keeps_clear:
            raise InputError(
                f"start={self.start.name} places all agents at once, and could put one inside an "
                "obstacle or beyond a wall. Write its draw method in the place of `place`."
            )
        ramps = self.ramps()
        knots = (x.times for x in ramps.values() if isinstance(x.times, np.ndarray))
        # Between its points a ramp is linear, so a bound that holds at them holds throughout.
        for then in map(self.at, sorted({0.0, *map(float, itertools.chain(*knots))})):
            for prefix, part in then.parts().items():
                if not is_traced((part, self.space)):
                    with under(prefix):
                        part.check(then)
        if not is_traced((self.start, self.space)):
            object.__setattr__(self, "start", self.start.suited_to(self.at(0.0)))

    def _nodes(self, rule: Neighborhood) -> int | None:
        """The size of the flock that a neighborhood asks for: `rule`, or a species' own."""
        rules = [rule, *(each.neighbors for each in (self.species or {}).values())]
        return max((x.usual_agents for x in rules if x and x.usual_agents), default=None)

    def ramps(self) -> dict[str, ramp.Ramp]:
        """The values that change in time, by their keys."""
        found = {}
        for prefix, part in ({"": self} | self.parts()).items():
            for name in (name for name, x in part.fields.items() if x.kind is float):
                key = f"{prefix}.{name}".lstrip(".")
                for each in ramp.ramps_in(getattr(part, name)):
                    if part.group not in OWN_PARTS:
                        raise InputError(
                            f"{key} must be one number. Only the floats of a model or a "
                            "neighborhood can be ramps."
                        )
                    found[key] = each
        return found

    def at(self, time: Any) -> "Experiment":
        """The experiment with each ramp's value at that time in its place."""
        changing = {name: getattr(self, name) for name in (*OWN_PARTS, "species")}
        if not ramp.ramps_in(changing):
            return self
        then = copy.copy(self)
        vars(then).update(ramp.at(changing, time))
        return then

    def _suggesting_model(self) -> Model:
        if not (self.species and self.species.has_all_models):
            if self.model is None:
                lacking = [name for name, x in (self.species or {}).items() if x.model is None]
                raise InputError(
                    f"The species {lacking[0]} has no model. Set species.{lacking[0]}.model, or "
                    "model for all that have none."
                    if lacking
                    else "model is required for an experiment."
                )
            return self.model
        if self.model is not None:
            raise InputError("model is set, but every species has its own. Leave it out.")
        return next(iter(self.species.values())).model  # type: ignore[no-any-return]

    def _check_integrator(self) -> None:
        asked, kinds = f"integrator={self.integrator}", self.kinds
        if self.integrator == "euler":
            return
        for model in (kind.model for kind in kinds if not uses_rates(kind.model, self.integrator)):
            raise InputError(
                f"{asked} needs a model's rates, but {model.name} steers in whole steps, with "
                "nothing between them. Use euler."
            )
        if self.delay.max:
            raise InputError(
                f"{asked} perceives between steps, but a delay keeps only whole steps. Use euler "
                "with a smaller dt."
            )
        if self.order == "move_first":
            raise InputError(f"{asked} moves and steers at once, so it takes no order=move_first.")

    @property
    def kinds(self) -> tuple[Kind, ...]:
        """The agents, species by species; without species, as one kind."""
        species = self.species or {"": Species()}
        counts = apportion({name: (x.count, x.share) for name, x in species.items()}, self.agents)
        ends = itertools.pairwise(itertools.accumulate(counts.values(), initial=0))
        return tuple(
            Kind(name, each.model or self.model, each.neighbors or self.neighbors, *span)
            for (name, each), span in zip(species.items(), ends, strict=True)
        )

    @property
    def spans(self) -> Spans:
        """Which agents each species has."""
        return tuple((kind.name, kind.start, kind.stop) for kind in self.kinds if kind.name)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of all numbers in a run."""
        return np.dtype(self.precision)

    def parts(self) -> dict[str, Component]:
        """Every component, by the prefix of its keys."""
        parts = {name: getattr(self, name) for name in PARTS}
        for name, species in (self.species or {}).items():
            parts[f"species.{name}"] = species
            parts |= {f"species.{name}.{own}": getattr(species, own) for own in OWN_PARTS}
        parts |= {f"metric.{metric.variable}": metric for metric in self.record.metrics}
        return {prefix: part for prefix, part in parts.items() if part is not None}

    def owner(self, key: str) -> tuple[Component, Field]:
        """The component and the field that a key such as `model.noise` names."""
        prefix, _, name = key.rpartition(".")
        parts = {"": self} | self.parts()
        if prefix not in parts:
            keys = [f"{at}.{field}".lstrip(".") for at in parts for field in parts[at].fields]
            raise unknown("key", key, keys)
        with under(prefix):
            return parts[prefix], parts[prefix].field(name)

    def get(self, key: str) -> Any:
        """The value of a key such as `model.noise`."""
        owner, field = self.owner(key)
        return getattr(owner, field.name)

    def set(self, changes: Mapping[str, Any]) -> "Experiment":
        """A copy with new values for some keys: `experiment.set({"model.noise": 0.5})`.

        The values may be traced, so this is the way to differentiate by a parameter.
        """
        own = {key: self.field(key).check(key, changes[key]) for key in changes if "." not in key}
        # Changes are checked together, since one alone may be out of step with the rest.
        draft = object.__new__(Experiment)
        vars(draft).update(vars(self), **own)
        by_part: dict[str, dict[str, Any]] = {}
        for key in (key for key in changes if key not in own):
            prefix, _, name = key.rpartition(".")
            by_part.setdefault(prefix, {})[name] = changes[key]
        for prefix in sorted(by_part, key=lambda prefix: prefix.count(".")):  # Wholes first.
            owner = [draft.owner(f"{prefix}.{name}")[0] for name in by_part[prefix]].pop()
            with under(prefix):
                draft._put(prefix, owner.replace(**by_part[prefix]))

        counted = bool(draft.species) and draft.species.total is not None
        resized = counted or draft.start.shape not in (None, self.start.shape)
        resized |= draft._nodes(draft.neighbors) not in (None, self._nodes(self.neighbors))
        if resized and "agents" not in changes:
            vars(draft)["agents"] = None
        if draft.species and draft.species.has_all_models and not {"model"} & {*own, *by_part}:
            vars(draft)["model"] = None
        return draft.replace()

    def _put(self, prefix: str, part: Any) -> None:
        """Replace a part of a draft."""
        group, *path = prefix.split(".")
        if group == "metric":
            metrics = [part if each.variable == path[0] else each for each in self.record.metrics]
            group, part = "record", self.record.replace(metrics=metrics)
        elif group == "species":
            species = self.species[path[0]].replace(**{path[1]: part}) if path[1:] else part
            part = Roster({**self.species, path[0]: species})
        vars(self)[group] = part
