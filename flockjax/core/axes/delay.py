"""How stale a perception is."""

from __future__ import annotations

from typing import Any, ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from flockjax.core.declaring.component import Component, Whole, component
from flockjax.core.declaring.fields import param
from flockjax.core.numerics.batches import pick_flat
from flockjax.core.numerics.draws import Stream, fraction, mix
from flockjax.core.views.agents import Agent
from flockjax.core.views.candidates import Candidates
from flockjax.errors import InputError

_MOST_SELECTS = 16  # Up to about here a chain of selects, which vectorizes, beats a gather.
_MOST_WIDE_SELECTS = 4  # A GPU writes a mask over the pairs for each.


class Appearance(NamedTuple):
    """What can be perceived of agents, with the agent axis last.

    Direction and heading are kept beside the velocity so that they are worked out once per
    agent, not once per delayed pair. The compiler drops those that a model never reads.
    """

    position: Array
    velocity: Array
    direction: Array
    heading: Array
    memory: Any = None

    @classmethod
    def of(cls, agents: Agent, memory: Any = None) -> Appearance:
        """With the `memory` that others may see."""
        return cls(agents.position, agents.velocity, agents.direction, agents.heading, memory)


class Scene(NamedTuple):
    """All that a perception can draw on.

    Attributes:
        present: The agents now.
        past: `(delay.max, ...)`: at `[k]`, what was `present` k + 1 steps ago. None without delay.
        lags: The stream from which this moment's lags are drawn.
        step: The number of steps completed.
    """

    present: Appearance
    past: Appearance | None
    lags: Stream
    step: Array

    def outward(self) -> Scene:
        """Without the memory, which has no say in who is a neighbor."""
        past = self.past and self.past._replace(memory=None)
        return self._replace(present=self.present._replace(memory=None), past=past)


@component
class Delay(Component):
    """Each agent sees each other at a lag drawn anew, uniform from `min` to `max` steps.

    Both ends are included. A lag that reaches back before the start shows the start. An agent's own
    state is current.
    """

    group: ClassVar[str] = "delay"

    min: int = param(0, min=0, help="The shortest lag, in steps.")
    max: int = param(0, min=0, help="The longest lag, in steps.")

    def check(self, experiment: Whole) -> None:
        if self.min > self.max:
            raise InputError(
                f"delay.min ({self.min}) is above delay.max ({self.max}). "
                f"For a fixed delay, set both to {self.min}."
            )

    def blank(self, first: Appearance, substeps: int) -> Appearance | None:
        """The past at the start: `(substeps, max, ...)`, one history for each substep."""
        if self.max == 0:
            return None
        return jax.tree.map(lambda x: jnp.broadcast_to(x, (substeps, self.max, *x.shape)), first)

    def remember(self, scene: Scene) -> Appearance | None:
        """The past that the next step will see."""
        if scene.past is None:
            return None
        return jax.tree.map(
            lambda now, past: jnp.concatenate([now[None], past[:-1]]), scene.present, scene.past
        )

    def lag(self, stream: Stream, observer: Array, others: Array) -> Array:
        """The lag at which `observer` sees each of `others`."""
        # Two words per agent and one round per pair cost far less than a stream per pair.
        word = mix(stream.at(0).at(observer).low ^ stream.at(1).at(others).low)
        lag = (fraction(word, jnp.float32) * (self.max - self.min + 1)).astype(jnp.int32)
        return self.min + jnp.minimum(lag, self.max - self.min)

    def seen(
        self, scene: Scene, observer: Array, candidates: Candidates, wide: bool = False
    ) -> Appearance:
        """The candidates as `observer` perceives them, each field `(..., candidates)`."""
        if scene.past is None:
            return jax.tree.map(candidates.take, scene.present)
        if self.min == self.max:
            return jax.tree.map(lambda past: candidates.take(past[-1]), scene.past)
        lag = self.lag(scene.lags, observer, candidates.index)

        def pick(now: Array, past: Array) -> Array:
            seen, past = candidates.take(now), candidates.take(past)
            if wide and self.max - self.min > _MOST_WIDE_SELECTS:
                moments, count = jnp.moveaxis(jnp.concatenate([seen[None], past]), 0, -2), len(lag)
                slot = lag * count + jnp.arange(count, dtype=jnp.int32)
                return pick_flat(moments.reshape(*seen.shape[:-1], -1), slot)
            if self.max - self.min > _MOST_SELECTS:
                slot = jnp.maximum(lag - 1, 0).reshape((1,) * seen.ndim + (-1,))
                return jnp.where(lag == 0, seen, jnp.take_along_axis(past, slot, axis=0)[0])
            for steps in range(max(self.min, 1), self.max + 1):
                seen = jnp.where(lag == steps, past[steps - 1], seen)
            return seen

        return jax.tree.map(pick, scene.present, scene.past)
