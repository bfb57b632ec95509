"""One whole run as a pure function."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from flockjax.core.component import is_traced
from flockjax.core.experiment import Experiment
from flockjax.core.step import State, advance, begin, blown_up, conclude, in_precision, measure
from flockjax.errors import InputError


class Trace(NamedTuple):
    """The records of one run.

    Attributes:
        time: `(records,)`, from 0 to the last step.
        metrics: By name: `(records,)`, or a scalar for a metric of the whole run.
        position: `(records, agents, dim)`.
        velocity: `(records, agents, dim)`.
        diverged: Whether the state stopped being finite.
    """

    time: Array
    metrics: dict[str, Array]
    position: Array
    velocity: Array
    diverged: Array


def simulate(experiment: Experiment, key: Array | int) -> Trace:
    """Run an experiment once. `jax.jit`, `jax.vmap` and `jax.grad` apply to both arguments.

    `key` is a JAX key or a seed number. The seed `n` and `jax.random.key(n)` both make the
    random draws of seed `n` in `fj.run`.
    """
    if experiment.precision == "float64" and not jax.config.jax_enable_x64:  # type: ignore[attr-defined]
        if is_traced((experiment, key)):
            raise InputError(
                "precision=float64 under jit, vmap or grad needs JAX's 64-bit mode. "
                "Make the call inside `with jax.enable_x64():`."
            )
        with jax.enable_x64():
            return simulate(experiment, key)
    return _simulate(in_precision(experiment), _words(key))  # type: ignore[no-any-return]


def _words(key: Array | int) -> Array:
    if jnp.ndim(key) == 0 and jnp.issubdtype(jnp.result_type(key), jnp.integer):
        return jnp.stack([jnp.uint32(0), jnp.asarray(key, jnp.uint32)])
    words = jax.random.key_data(key)  # type: ignore[arg-type]
    if words.ndim != 1:
        raise InputError("simulate takes one key. For several, use jax.vmap or fj.run.")
    return words


@jax.jit
def _simulate(experiment: Experiment, words: Array) -> Trace:
    stride = experiment.record.stride(experiment.steps)
    whole, rest = divmod(experiment.steps, stride)

    def record(state: State, step: Array) -> Any:
        agents = state.agents
        metrics = measure(experiment, state, step)
        return step * experiment.dt, metrics, agents.position.T, agents.velocity.T, blown_up(state)

    def records(state: State, firsts: Array, length: int) -> tuple[State, Any]:
        # Checkpoints at both levels: a gradient keeps states, not every pair of every step.
        @jax.checkpoint
        def one_step(state: State, step: Array) -> tuple[State, None]:
            return advance(experiment, state, step), None

        @jax.checkpoint
        def stretch(state: State, first: Array) -> tuple[State, Any]:
            state, _ = lax.scan(one_step, state, first + jnp.arange(length, dtype=jnp.int32))
            return state, record(state, first + length)

        return lax.scan(stretch, state, firsts)

    state = begin(experiment, words)
    pieces = [jax.tree.map(lambda x: x[None], record(state, jnp.int32(0)))]
    for first, count, length in ((0, whole, stride), (whole * stride, 1, rest)):
        if count and length:
            firsts = first + stride * jnp.arange(count, dtype=jnp.int32)
            state, piece = records(state, firsts, length)
            pieces.append(piece)
    time, metrics, position, velocity, blown = jax.tree.map(lambda *x: jnp.concatenate(x), *pieces)
    metrics |= conclude(experiment, state, jnp.int32(experiment.steps))
    return Trace(time, metrics, position, velocity, blown.any())
