"""Refuse an experiment whose next step does not follow from the positions that tracks show."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from flockjax.core.identity.rules import Code
from flockjax.core.numerics.draws import Stream
from flockjax.core.stepping import step
from flockjax.core.stepping.experiment import Experiment
from flockjax.core.stepping.memory import entries
from flockjax.core.stepping.starting import tick
from flockjax.core.stepping.traits import invented_update, reads
from flockjax.errors import InputError

_NO_CLOCK = "and a prediction starts at any frame without knowing it"


def refuse_unsuitable(experiment: Experiment) -> None:
    """Raise an `InputError` with the reason, if the experiment cannot be fitted."""
    with jax.enable_x64(experiment.precision == "float64"), Code.of(experiment).tracing():
        reason = _declared(experiment) or _traced(experiment)
    if reason:
        names = " and ".join(dict.fromkeys(kind.model.name for kind in experiment.kinds))
        raise InputError(f"{names} cannot be fitted like this: {reason}.")


def _declared(experiment: Experiment) -> str | None:
    for key in experiment.ramps():
        return f"{key} is a ramp, which goes by the time, {_NO_CLOCK}. Give it one value"
    if experiment.leaders.count:
        return "leaders follow a plan of their own. Make them a species, with its own model"
    if any(kind.neighbors.hold > 1 for kind in experiment.kinds):
        return "tracks do not show when neighbors.hold chose the neighbors. Leave it out"
    return None


def _traced(experiment: Experiment) -> str | None:
    found: list[str] = []
    words, stream = np.zeros(2, np.uint32), Stream(np.uint32(0), np.uint32(0))  # type: ignore[arg-type]

    def by_step(function: Any) -> bool:
        return any(reads(function, jnp.int32(0))[0])

    def look(given: Experiment) -> Any:
        state, scheduler = step.begin(given, jnp.asarray(words)), given.scheduler
        agents = state.agents

        def turns(now: Array) -> Any:
            return vars(scheduler.schedule(state.schedule, tick(given, stream, now))[0])

        def update(now: Array) -> Any:
            kinds = zip(given.kinds, state.traits.own, strict=True)
            moment = 0, now
            return [
                invented_update(given, kind, own, agents, agents.memory, moment)
                for kind, own in kinds
                if kind.size
            ]

        def links(now: Array) -> Any:
            tables = (kind.neighbors._tables(given.agents, now) or () for kind in given.kinds)
            return [table[1:] for each in tables for table in each]

        if state.traits.mortal:
            found.append("it removes agents, and a gap in a track need not be a removal")
        if jax.tree.leaves(state.schedule) or by_step(turns):
            found.append(
                f"tracks do not show whose turn it is under scheduler={scheduler.name}. Use "
                "synchronous, sequential or poisson"
            )
        if by_step(update):
            found.append(f"its rule reads the time or the step, {_NO_CLOCK}")
        if by_step(links):
            found.append(f"its graph changes with the step, {_NO_CLOCK}")
        return agents.memory

    memory = jax.eval_shape(look, step.in_precision(experiment))
    return found[0] if found else _hidden(experiment) if jax.tree.leaves(memory) else None


def _hidden(experiment: Experiment) -> str | None:
    """A memory may hold only what is the same in every run and at every step, such as a role."""

    def memories(given: Experiment, seed: Array) -> Any:
        state = step.begin(given, jnp.stack([seed, seed]))
        later = jax.lax.fori_loop(0, 3, lambda now, x: step.advance(given, x, now), state)
        pair = state.agents.memory, later.agents.memory
        return jax.tree.map(lambda *x: jnp.stack(x), *pair)

    seeds = np.arange(2, dtype=np.uint32)
    found = jax.jit(jax.vmap(memories, (None, 0)))(step.in_precision(experiment), seeds)
    varying = jax.tree.map(lambda x: bool((np.asarray(x) != np.asarray(x)[0, 0]).any()), found)
    if not any(jax.tree.leaves(varying)):
        return None
    names = [name for name, each in entries(varying).items() if each is True]
    which = f" ({', '.join(names)})" if names else ""
    return f"its agents have a memory{which} that changes or is drawn, and tracks do not show it"
