"""Whom one agent perceives, were it the first to update in the next step."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from flockjax.core.declaring.fields import Field
from flockjax.core.search.perception import Perception
from flockjax.core.stepping import step
from flockjax.core.stepping.experiment import Experiment
from flockjax.core.views.candidates import Candidates
from flockjax.ensemble.batched import Batched, Inputs
from flockjax.ensemble.program import Program
from flockjax.viewing.flying.flight import Flight, Moment
from flockjax.viewing.serving.lanes import Tell
from flockjax.viewing.serving.wire import Message


class _Weights(Batched):
    """The weight that one agent gives to each other. Each species is a variant."""

    def __init__(self, program: Program) -> None:
        super().__init__(program.example, program.code)
        self._program = program
        self.compiled: set[int] = set()

    def signature(self, species: int) -> tuple[Callable[..., Any], Any]:
        def weigh(inputs: Inputs, leaves: list[Array], clock: Array) -> Any:
            def one(experiment: Experiment, _: Array, leaves: list[Array]) -> Array:
                state = self._program.state_of(leaves[:-1])
                update, agents = step.upcoming(experiment, state, clock[0])
                return _weights(update.perception(species, agents), clock[1], experiment.agents)

            return self._each_run(one, inputs, leaves)[0]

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


_weights_for = functools.lru_cache(maxsize=16)(_Weights)


def perceived(flight: Flight, moment: Moment, agent: int, tell: Tell) -> Message:
    """The numbers of the `others` with a weight that is not 0, and those `weights`."""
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
        weights = np.array(weigh(inputs, leaves, np.array([moment.step, agent], np.int32)))
    weights[agent] = 0
    others = np.flatnonzero(weights)
    return {"agent": agent, "others": others, "weights": weights[others]}
