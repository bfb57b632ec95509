"""The neighbor graph. Two agents are linked if either perceives the other, without delay."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

import flockjax as fj

_MOST_AGENTS_FOR_EIGENVALUES = 10_000


@fj.component
class Clusters(fj.Metric):
    """The number of connected components of the neighbor graph.

    It is exact for a chain of any length.
    """

    when_empty: ClassVar[float] = 0.0

    def measure(self, flock: fj.Flock) -> Array:
        alone = jnp.arange(flock.agents, dtype=jnp.int32)
        return flock.sum(_merge(alone, flock) == alone)


@fj.component
class ClusterSizes(fj.Metric):
    """How many connected components of the neighbor graph have each size."""

    largest: int | None = fj.param(
        None, min=1, help="The last size, which also counts all above it; by default `agents`."
    )

    when_empty: ClassVar[float] = 0.0

    def along(self, agents: int) -> fj.Dimension:
        return fj.Dimension("size", np.arange(1, (self.largest or agents) + 1))

    def measure(self, flock: fj.Flock) -> Array:
        alone, last = jnp.arange(flock.agents, dtype=jnp.int32), self.largest or flock.agents
        sizes = jnp.zeros_like(alone).at[_merge(alone, flock)].add(flock.alive.astype(jnp.int32))
        return jnp.bincount(jnp.minimum(sizes, last), length=last + 1)[1:]


@fj.component
class MeanDegree(fj.Metric):
    """The mean number of agents that each perceives."""

    def measure(self, flock: fj.Flock) -> Array:
        degrees = flock.with_neighbors(lambda _, near: (near.weight > 0).sum())
        return flock.mean(degrees.astype(flock.position.dtype))


@fj.component
class AlgebraicConnectivity(fj.Metric):
    """The second smallest eigenvalue of the neighbor graph's Laplacian; 0 for an agent alone."""

    def check(self, experiment: fj.Experiment) -> None:
        if experiment.agents > _MOST_AGENTS_FOR_EIGENVALUES:
            raise fj.InputError(
                "The metric algebraic_connectivity needs the whole Laplacian matrix, so it takes "
                f"at most {_MOST_AGENTS_FOR_EIGENVALUES:,} agents. Record clusters instead."
            )

    def measure(self, flock: fj.Flock) -> Array:
        sees = flock.adjacency()
        links = jnp.maximum(sees, sees.T)
        # A removed agent gets an eigenvalue above all those of the others.
        degrees = links.sum(axis=1)
        degrees = jnp.where(flock.alive, degrees, 2 * degrees.max() + 1)
        eigenvalues = jnp.linalg.eigvalsh(jnp.diag(degrees) - links)
        return jnp.where(flock.count > 1, jnp.maximum(eigenvalues[min(1, flock.agents - 1)], 0), 0)


@fj.component
class LinkedTime(fj.RunMetric):
    """The first time that the union of the neighbor graphs so far is connected; NaN if never."""

    units: ClassVar[str] = "time"

    def init(self, flock: fj.Flock) -> tuple[Array, Array]:
        return jnp.arange(flock.agents, dtype=jnp.int32), jnp.full_like(flock.time, jnp.nan)

    def update(self, memory: tuple[Array, Array], flock: fj.Flock) -> tuple[Array, Array]:
        labels, time = _merge(memory[0], flock), memory[1]
        linked = flock.min(labels) == flock.max(labels)
        return labels, jnp.where(jnp.isnan(time) & linked, flock.time, time)

    def result(self, memory: tuple[Array, Array], flock: fj.Flock) -> Array:
        return memory[1]


def _merge(labels: Array, flock: fj.Flock) -> Array:
    """Join the sets in `labels` along the graph's links. A set's label is its lowest member.

    Rounds repeat until no link joins two sets, so the result is exact however long a chain is.
    """

    def survey(labels: Array) -> tuple[Array, Array, Array]:
        def extremes(me: fj.Agent, near: fj.Neighbors) -> tuple[Array, Array]:
            # The highest label is needed too when perception is one-sided.
            theirs = near.take(labels)
            return near.min(theirs, empty=me.memory), near.max(theirs, empty=me.memory)

        low, high = flock.replace(memory=labels).with_neighbors(extremes)
        return labels, low, high

    def unfinished(state: tuple[Array, Array, Array]) -> Array:
        labels, low, high = state
        return ((low != labels) | (high != labels)).any()

    def join(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        labels, low, high = state
        parents = labels.at[labels].min(low).at[high].min(labels)
        return survey(lax.while_loop(lambda p: (p[p] != p).any(), lambda p: p[p], parents))

    # Scatters are slow, so a step of linked_time that brings no new link makes none.
    return lax.while_loop(unfinished, join, survey(labels))[0]
