"""Begin a run, and advance it by one step."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from flockjax.core.axes.delay import Scene
from flockjax.core.axes.resumed import Resumed
from flockjax.core.axes.scheduler import OneByOne, Together
from flockjax.core.declaring.mistakes import bad_result, call, same_memory
from flockjax.core.numerics.draws import Purpose, Stream
from flockjax.core.stepping.experiment import Experiment
from flockjax.core.stepping.integration import integrate
from flockjax.core.stepping.recording import conclude, measure, motion, view, watch
from flockjax.core.stepping.seating import reseated
from flockjax.core.stepping.starting import as_arrays, initial, tick
from flockjax.core.stepping.state import State, blown_up, in_precision
from flockjax.core.stepping.traits import traits_of
from flockjax.core.stepping.turns import one_by_one
from flockjax.core.stepping.updates import Substep, appearance, move
from flockjax.core.views.agents import Agent
from flockjax.errors import InputError

__all__ = [
    "State",
    "advance",
    "begin",
    "blown_up",
    "conclude",
    "in_precision",
    "measure",
    "motion",
    "pace",
    "upcoming",
]


def begin(experiment: Experiment, words: Array) -> State:
    """The state at time 0, from the `(words,)` data of a key."""
    stream, zero = Stream.of(words), jnp.int32(0)
    outset = experiment.at(0.0)
    if isinstance(outset.start, Resumed):
        stream, ending = outset.start.stream(words), outset.start.ending(words[-1])
        drawn = ending.position.T, ending.velocity.T
    else:
        ending, drawn = None, call(outset.start, "place", outset, stream.at(Purpose.START))
    placed = Agent(*call(outset.space, "confine", *drawn))
    agents, own = initial(outset, placed, stream.at(Purpose.MODEL_START), ending)
    traits = traits_of(outset, agents, own)
    alive = jnp.ones(experiment.agents, bool) if traits.mortal else None
    agents = agents.replace(
        velocity=experiment.leaders.aim(agents.velocity),
        alive=alive if ending is None or ending.alive is None else ending.alive > 0,
        origin=agents.position if traits.displaced else None,
    )
    schedule = first_schedule(experiment, stream)
    turns, _ = next_turns(experiment, schedule, stream, zero)
    first = appearance(agents, traits)
    past = experiment.delay.blank(first, _substeps(turns))
    scene = Scene(first, jax.tree.map(lambda x: x[0], past), stream, zero).outward()
    held = tuple(scene if each.neighbors.hold > 1 else None for each in experiment.kinds)
    state = State(agents, agents.velocity, schedule, past, held, {}, stream, traits)
    return state._replace(watched=watch(experiment, None, view(experiment, state, zero)))


def first_schedule(experiment: Experiment, stream: Stream) -> Any:
    """The scheduler's memory at the start."""
    now = tick(experiment, stream.at(Purpose.SCHEDULER_START), jnp.int32(0))
    return as_arrays(call(experiment.scheduler, "init", now), experiment)


def advance(experiment: Experiment, state: State, step: Array) -> State:
    """The state one step later. `step` is the number of steps completed so far."""
    turns, schedule = next_turns(experiment, state.schedule, state.stream, step)
    substeps = _substeps(turns)
    duration = jnp.asarray(experiment.dt / substeps)
    moves_first = _moves_first(experiment, turns)

    def substep(state: State, given: tuple[Array, Array | None, Any]) -> tuple[State, Any]:
        part, active, past = given
        update, agents = _staged(experiment, state, (step, part), past, duration, moves_first)
        scene, held = update.scene, update.held
        if state.labels is not None:
            update, state = reseated(update, state._replace(agents=agents))
            agents = state.agents
        if experiment.integrator != "euler":
            agents = integrate(update, agents)
        elif isinstance(turns, OneByOne):
            agents = one_by_one(update, agents, turns)
        else:
            agents = update.together(agents, active)
        state = state._replace(agents=agents, held=held)
        flock = view(experiment, state, step + (part + 1) // substeps, (part + 1) % substeps)
        flock = flock.replace(time=flock.time + (part + 1) % substeps * duration)
        watched = watch(experiment, state.watched, flock)
        return state._replace(watched=watched), experiment.delay.remember(scene)

    active = turns.active if isinstance(turns, Together) else None
    given = jnp.arange(substeps, dtype=jnp.int32), active, state.past
    state = state._replace(previous_velocity=state.agents.velocity, schedule=schedule, past=None)
    if substeps == 1:
        state, past = substep(state, jax.tree.map(lambda x: x[0], given))
        return state._replace(past=jax.tree.map(lambda x: x[None], past))
    state, past = lax.scan(substep, state, given)
    return state._replace(past=past)


def upcoming(experiment: Experiment, state: State, step: Array) -> tuple[Substep, Agent]:
    """The first substep of the next step, and the agents by number as it finds them."""
    turns, _ = next_turns(experiment, state.schedule, state.stream, step)
    duration = jnp.asarray(experiment.dt / _substeps(turns))
    past, moves_first = jax.tree.map(lambda x: x[0], state.past), _moves_first(experiment, turns)
    return _staged(experiment, state.by_number(), (step, jnp.int32(0)), past, duration, moves_first)


def _moves_first(experiment: Experiment, turns: Together | OneByOne) -> bool:
    in_own_turn = isinstance(turns, OneByOne) and turns.move_at_once
    return experiment.order == "move_first" and not in_own_turn


def _staged(
    experiment: Experiment,
    state: State,
    when: tuple[Array, Array],
    past: Any,
    duration: Array,
    moves_first: bool,
) -> tuple[Substep, Agent]:
    """The substep `when`, which is a step and a part of it, and the agents as it finds them."""
    (step, part), agents = when, state.agents
    time = step * experiment.dt + (part + moves_first) * duration
    if moves_first:
        agents = move(experiment, agents, duration * agents.velocity)
    lags = state.stream.at(Purpose.DELAY).at(step).at(part)
    scene = Scene(appearance(agents, state.traits), past, lags, step)
    held = tuple(
        old and _either((step % kind.neighbors.hold == 0) & (part == 0), scene.outward(), old)
        for kind, old in zip(experiment.kinds, state.held, strict=True)
    )
    stream = state.stream.at(Purpose.MODEL).at(step).at(part)
    links = state.stream.at(Purpose.LINKS)
    return Substep(experiment, state.traits, scene, held, stream, time, duration, links), agents


def _either(condition: Array, first: Scene, second: Scene) -> Scene:
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), first, second)  # type: ignore[no-any-return]


def pace(experiment: Experiment) -> tuple[int, bool]:
    """The substeps in a step, and whether agents update one by one."""
    found = []

    def probe(experiment: Experiment) -> None:
        stream, zero = Stream.of(jnp.zeros(2, jnp.uint32)), jnp.int32(0)
        turns, _ = next_turns(experiment, first_schedule(experiment, stream), stream, zero)
        found.append((_substeps(turns), isinstance(turns, OneByOne)))

    jax.eval_shape(lambda: probe(in_precision(experiment)))
    return found[0]


def next_turns(
    experiment: Experiment, memory: Any, stream: Stream, step: Array
) -> tuple[Together | OneByOne, Any]:
    """What the scheduler decides, checked, with any `active` as `(substeps, agents)`."""
    now = tick(experiment, stream.at(Purpose.SCHEDULER).at(step), step)
    scheduler, agents = experiment.scheduler, experiment.agents
    decided = call(scheduler, "schedule", memory, now)
    pair = isinstance(decided, tuple) and len(decided) == 2
    if not (pair and isinstance(decided[0], (Together, OneByOne))):
        fault = "must return (fj.Together(...) or fj.OneByOne(...), memory)"
        raise bad_result(scheduler, "schedule", fault, "The memory may be None.")
    turns, remembered = decided
    if experiment.integrator != "euler" and not (
        isinstance(turns, Together) and turns.active is None
    ):
        raise InputError(
            f"integrator={experiment.integrator} advances all agents through each stage at once, "
            f"but under scheduler={scheduler.name} they take turns. Use euler, or synchronous."
        )
    if isinstance(turns, Together) and turns.active is not None:
        active = jnp.asarray(turns.active)
        if active.ndim not in (1, 2) or active.shape[-1] != agents or not active.size:
            fault = f"marked the active agents in the shape {active.shape}"
            cure = f"Give one boolean per agent: ({agents},), or (substeps, {agents})."
            raise bad_result(scheduler, "schedule", fault, cure)
        turns = Together(jnp.atleast_2d(active).astype(bool))
    if isinstance(turns, OneByOne) and turns.order is not None:
        if (order := jnp.asarray(turns.order)).shape != (agents,):
            fault, cure = f"gave an order of shape {order.shape}", f"Order all {agents} agents."
            raise bad_result(scheduler, "schedule", fault, cure)
        turns = OneByOne(order, turns.move_at_once)
    return turns, same_memory(remembered, memory, scheduler, "schedule")


def _substeps(turns: Together | OneByOne) -> int:
    return len(turns.active) if isinstance(turns, Together) and turns.active is not None else 1
