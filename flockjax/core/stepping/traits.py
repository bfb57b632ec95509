"""What a run has to carry, found by tracing each model and metric once.

A run pays for visible memory, for removal and for displacements only if a plugin uses them.
"""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend import core

from flockjax.core.axes.resumed import Resumed
from flockjax.core.axes.space import Space
from flockjax.core.axes.species import Kind
from flockjax.core.declaring.mistakes import bad_result, call
from flockjax.core.measuring.flock import Flock
from flockjax.core.measuring.metric import Metric, RunMetric
from flockjax.core.numerics.draws import Draws, Stream
from flockjax.core.numerics.geometry import dot, unit
from flockjax.core.stepping.changes import Change, decide, introduced
from flockjax.core.stepping.experiment import Experiment
from flockjax.core.stepping.memory import Own, entries, own_part
from flockjax.core.stepping.starting import as_arrays, tick
from flockjax.core.views.agents import Agent, Lacking
from flockjax.core.views.neighbors import Neighbors


@jax.tree_util.register_static
@dataclasses.dataclass(frozen=True)
class Traits:
    """What the plugins of an experiment use.

    Attributes:
        own: Each species' part of the memory.
        visible: For each array of the memory, whether a rule reads it in `near.memory`.
        mortal: Whether a rule may remove its agent.
        shifts: Whether a rule moves its agent other than along the velocity.
        displaced: Whether a metric reads `flock.displacement`.
        lacking: Which species lack which entries of the memory.
        fused: Whether the run is being traced for a kernel, and so may give it hints.
    """

    own: tuple[Own, ...]
    visible: tuple[bool, ...]
    mortal: bool
    shifts: bool
    displaced: bool
    lacking: Lacking
    fused: bool = False

    def shown(self, memory: Any) -> tuple[Array, ...]:
        """The arrays of a memory that others see."""
        return tuple(
            x for x, seen in zip(jax.tree.leaves(memory), self.visible, strict=True) if seen
        )

    def restored(self, like: Any, shown: tuple[Array, ...], candidates: int) -> Any:
        """A memory `like` that one, from the candidates' `shown` arrays. Nobody reads the rest."""
        leaves, structure = jax.tree.flatten(like)
        given = iter(shown)
        arrays = [
            next(given) if seen else jnp.zeros((*x.shape[:-1], candidates), x.dtype)
            for x, seen in zip(leaves, self.visible, strict=True)
        ]
        return jax.tree.unflatten(structure, arrays)


def traits_of(experiment: Experiment, agents: Agent, own: tuple[Own, ...]) -> Traits:
    """Those of an experiment that starts with `agents`."""
    visible = [False] * len(jax.tree.leaves(agents.memory))
    mortal, shifts = (
        isinstance(start := experiment.start, Resumed) and start.alive is not None,
        False,
    )
    for kind, part in zip(experiment.kinds, own, strict=True):
        if kind.size:
            update = functools.partial(invented_update, experiment, kind, part, agents)
            read, change = reads(update, agents.memory)
            visible = [a or b for a, b in zip(visible, read, strict=True)]
            mortal, shifts = mortal or change.alive is not None, shifts or change.shift is not None
    displaced = [_try(experiment, each, agents, mortal) for each in experiment.record.metrics]
    lacking = tuple(
        (kind.name, name)
        for kind, part in zip(experiment.kinds, own, strict=True)
        for name in entries(agents.memory)
        if name not in entries(own_part(agents.memory, part))
    )
    return Traits(own, tuple(visible), mortal, shifts, any(displaced), lacking)


def invented_update(
    experiment: Experiment,
    kind: Kind,
    own: Own,
    agents: Agent,
    memory: Any,
    moment: tuple[Any, Any] = (0, 0),
    most: int | None = None,
) -> Change:
    """One agent's update at a `moment`, which is a number and a step, with no search.

    The others' `memory` is given apart. There are at `most` so many candidates.
    """
    number, step = moment[0], jnp.asarray(moment[1], jnp.int32)
    index = jnp.asarray(kind.start + number % max(kind.size, 1), jnp.int32)
    me = jax.tree.map(lambda x: x[..., index], agents)
    me = introduced(experiment, me.replace(memory=own_part(me.memory, own)), index)
    stream = Stream(jnp.asarray(number, jnp.uint32), jnp.uint32(2))
    count = _candidates(kind.neighbors, experiment.agents)
    others = agents.replace(memory=memory)
    near = _invented(me, others, min(count, most or count), experiment.space, stream)
    now = tick(experiment, stream, step)
    return decide(experiment, kind.model, me, near, now, now.dt)


def _candidates(rule: Any, agents: int) -> int:
    return max((shape[0] for shape in rule._table_shapes(agents)), default=agents)


def _invented(me: Agent, agents: Agent, count: int, space: Space, stream: Stream) -> Neighbors:
    """Agents from all over the flock, of which about half count as neighbors."""
    total = agents.position.shape[-1]
    index = jnp.arange(count, dtype=jnp.int32) * max(1, total // count) % total
    others = jax.tree.map(lambda x: x[..., index], agents)
    offset, velocity = others.position - me.position[:, None], others.velocity
    return Neighbors(
        weight=((velocity[0] > 0) & (index != me.index)).astype(offset.dtype),
        index=index,
        offset=offset,
        distance2=dot(offset, offset),
        velocity=velocity,
        direction=unit(velocity),
        heading=jnp.arctan2(-velocity[1], -velocity[0]) + jnp.pi,
        random=Draws(Stream(stream.high, index.astype(jnp.uint32) + 3), offset.dtype),
        memory=others.memory,
        spans=me.spans,
        find_walls=lambda: space._walls_from(me.position),
    )


def reads(function: Callable[[Any], Any], argument: Any) -> tuple[list[bool], Any]:
    """Which arrays of `argument` the result depends on, and the shapes of the result."""
    traced, shapes = jax.make_jaxpr(function, return_shape=True)(argument)

    def variables(atoms: Any) -> set[Any]:
        return {each for each in atoms if not isinstance(each, core.Literal)}

    needed = variables(traced.jaxpr.outvars)
    for equation in reversed(traced.jaxpr.eqns):
        if equation.effects or needed.intersection(equation.outvars):
            needed |= variables(equation.invars)
    return [each in needed for each in traced.jaxpr.invars], shapes


@dataclasses.dataclass(frozen=True)
class _Sketch(Flock):
    """A flock whose searches give only the right shapes."""

    def with_neighbors(self, visit: Callable[[Agent, Neighbors], Any]) -> Any:
        agents, stream = (
            Agent(self.position, self.velocity, self.memory),
            Stream.of(self.step[None]),
        )
        me = self._introduced(jax.tree.map(lambda x: x[..., 0], agents), jnp.int32(0))
        near = _invented(me, agents, _candidates(self.neighbors, self.agents), self.space, stream)
        return jax.tree.map(
            lambda x: jnp.repeat(jnp.asarray(x)[..., None], self.agents, -1), visit(me, near)
        )


def tried(metric: Metric, flock: Flock, experiment: Experiment) -> Any:
    """A metric's value on one flock. A `RunMetric` gives its memory after one update too."""
    if not isinstance(metric, RunMetric):
        return call(metric, "measure", flock)
    memory = as_arrays(call(metric, "update", call(metric, "init", flock), flock), experiment)
    return memory, call(metric, "result", memory, flock)


def _try(experiment: Experiment, metric: Metric, agents: Agent, mortal: bool) -> bool:
    """Whether a metric reads displacements. One that would count removed agents is refused."""
    asked: set[str] = set()
    method = "update" if isinstance(metric, RunMetric) else "measure"

    def measure(agents: Agent) -> Any:
        now = tick(experiment, Stream.of(jnp.zeros(1, jnp.uint32)), jnp.int32(0))
        flock = _Sketch(
            *(agents.position, agents.velocity, agents.velocity, agents.memory),
            *(now.time, now.step, now.dt, experiment.leaders.count),
            *(experiment.space, experiment.neighbors),
            _origin=agents.position,
            _spans=experiment.spans,
            _asked=asked,
        )
        return tried(metric, flock, experiment)

    if any(reads(measure, agents)[0]) and mortal and "alive" not in asked:
        cure = (
            "Reduce over agents with flock.mean, flock.sum, flock.min or flock.max, which leave "
            "them out, or use the mask flock.alive."
        )
        raise bad_result(metric, method, "would count agents that the model has removed", cure)
    return "displacement" in asked
