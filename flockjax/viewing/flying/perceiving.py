"""Whom one agent perceives, were it the first to update in the next step.

A model may have ranges or a blind angle of its own. So each neighbor is also shown to the rule
alone, to find those to which it responds.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from flockjax.core.declaring.fields import Field
from flockjax.core.numerics.lanes import over_lanes
from flockjax.core.search.perception import Perception
from flockjax.core.stepping import step
from flockjax.core.stepping.experiment import Experiment
from flockjax.core.stepping.updates import Substep
from flockjax.core.views.agents import Agent
from flockjax.core.views.candidates import Candidates
from flockjax.ensemble.batched import Batched, Inputs
from flockjax.ensemble.program import Program
from flockjax.errors import InputError
from flockjax.viewing.flying.flight import Flight, Moment
from flockjax.viewing.serving.lanes import Tell
from flockjax.viewing.serving.wire import Message

_SLOTS = 4
"""The candidates among which a lone neighbor is shown, since a rule may pick a few nearest."""


class _Weights(Batched):
    """Each other's weight for one agent, and whether it responds. Each species is a variant."""

    def __init__(self, program: Program) -> None:
        super().__init__(program.example, program.code)
        self._program = program
        # With so few candidates XLA would fuse a whole rule into one loop, and compile for hours.
        self.options = None if program.wide else {"xla_disable_hlo_passes": "fusion"}
        self.compiled: set[int] = set()

    def signature(self, species: int) -> tuple[Callable[..., Any], Any]:
        def weigh(inputs: Inputs, leaves: list[Array], clock: Array) -> Any:
            def one(experiment: Experiment, _: Array, leaves: list[Array]) -> Any:
                state = self._program.state_of(leaves[:-1])
                update, agents = step.upcoming(experiment, state, clock[0])
                weights = _weights(update.perception(species, agents), clock[1], experiment.agents)
                try:
                    return weights, _responses(update, species, agents, clock[1], weights)
                except InputError:  # The rule cannot work with so few candidates.
                    return weights, weights != 0

            return self._each_run(one, inputs, leaves)

        clock = jax.ShapeDtypeStruct((2,), np.int32)
        return weigh, (self.input_shapes(1), self._program.state_shapes(1), clock)


def _weights(perception: Perception, index: Array, agents: int) -> Array:
    own = jax.tree.map(lambda x: x[..., index], perception.own())
    if (tables := perception.tables()) is None:
        return perception.of(index, own, Candidates.everyone(jnp.arange(agents))).weight
    found = jnp.zeros(agents)
    for members, others, weights in tables:
        column = jnp.argmax(members == index)
        near = jnp.asarray(others)[:, column]
        valid = (near >= 0) & (members == index).any()
        links = None if weights is None else jnp.asarray(weights)[:, column]
        among = Candidates.among(jnp.maximum(near, 0), valid, links)
        found = found.at[among.index].add(perception.of(index, own, among).weight * valid)
    return found


def _responses(update: Substep, species: int, agents: Agent, index: Array, weights: Array) -> Array:
    perception = dataclasses.replace(update.perception(species, agents), decided=True)
    own, me = jax.tree.map(lambda x: x[..., index], (perception.own(), agents))

    def decision(other: Array, shown: Array) -> Any:
        slots = jnp.full(_SLOTS, other)
        among = Candidates.among(slots, shown & (jnp.arange(_SLOTS) == 0), weights[slots])
        return update.steer(species, index, me, perception.of(index, own, among))

    count = len(weights)
    twice = jnp.arange(2 * count)
    changes = over_lanes(decision, twice % count, twice < count)
    pairs = (each.reshape(-1, 2, count) for each in jax.tree.leaves(changes))
    differs = jnp.concatenate([each[:, 0] != each[:, 1] for each in pairs]).any(axis=0)
    return differs & (index >= update.experiment.leaders.count)


_weights_for = functools.lru_cache(maxsize=16)(_Weights)


def perceived(flight: Flight, moment: Moment, agent: int, tell: Tell) -> Message:
    """The `others` whose `weights` are not 0, and for each whether the rule `responds`."""
    experiment, function = flight.experiment, _weights_for(flight.program)
    agent = Field(kind=int, min=0, max=experiment.agents - 1).check("The agent", agent)
    species = next(n for n, kind in enumerate(experiment.kinds) if kind.start <= agent < kind.stop)
    if species not in function.compiled:
        tell("Compiling: whom an agent perceives", None)
    weigh = function.executable(flight.device, species)
    function.compiled.add(species)
    inputs = function.inputs(experiment, {}, np.array([flight.seed]))
    leaves = [np.asarray(leaf)[:1] for leaf in moment.leaves]
    with function.precision():
        found = weigh(inputs, leaves, np.array([moment.step, agent], np.int32))
    weights, responds = (np.array(each)[0] for each in found)
    weights[agent] = 0
    others = np.flatnonzero(weights)
    return {
        "agent": agent,
        "others": others,
        "weights": weights[others],
        "responds": responds[others],
    }
