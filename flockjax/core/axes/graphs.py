"""Neighborhoods that do not depend on where agents are.

The edge `(i, j)` lets i perceive j; unless the graph is directed, also j perceive i.
"""

import math
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from flockjax.core.axes.edges import Edges, check_edges, read_edges, read_graphs, whole_graph
from flockjax.core.axes.neighborhoods import Neighborhood
from flockjax.core.axes.tables import Table, tables_of
from flockjax.core.declaring.component import Whole, component
from flockjax.core.declaring.fields import param
from flockjax.errors import InputError

_MOST_EDGES = 10**7


@component
class _Linked(Neighborhood):
    directed: bool = param(False, help="Whether the edge (i, j) only lets i perceive j.")
    grouped: bool = param(
        True, help="Visit agents of like degree together; else each costs as much as the largest."
    )

    fades: ClassVar[bool] = False

    @property
    def links_are_mutual(self) -> bool:
        return not self.directed

    def _in_turn(self, agents: int) -> tuple[Edges, ...]:
        """The graphs, each of which lasts for `hold` steps."""
        raise NotImplementedError

    def table(self, agents: int, step: Array) -> Array:
        tables = self._by_degree(agents, step)
        whole = jnp.full((max(len(each.others) for each in tables), agents), -1, jnp.int32)
        for members, others, _ in tables:
            whole = whole.at[: len(others), members].set(others)
        return whole

    def _tables(self, agents: int, step: Array) -> tuple[Table, ...] | None:
        if type(self).table is _Linked.table:
            return self._by_degree(agents, step)
        if any(each.weights is not None for each in self._by_degree(agents, step)):
            raise InputError(
                f"{type(self).__name__} has a table of its own, to which the weights of its edges "
                "do not apply. Leave them out, and return them from weigh."
            )
        return super()._tables(agents, step)

    def _by_degree(self, agents: int, step: Array) -> tuple[Table, ...]:
        graphs = self._in_turn(agents)
        turn = 0 if len(graphs) == 1 else step // self.hold % len(graphs)
        return tuple(
            Table(members, *jax.tree.map(lambda x: jnp.asarray(x)[turn], arrays))
            for members, *arrays in tables_of(graphs, agents, self.directed, self.grouped)
        )

    def _as_in_first_release(self) -> Neighborhood:
        return self.replace(grouped=False)


@component
class Graph(_Linked):
    """A fixed graph, from its edges.

    Weights must be above 0, and `near.mean` is the weighted mean however small they are. No agent
    is its own neighbor. Time and memory follow the number of edges, however unequal the degrees.
    """

    edges: Edges = param(
        parse=read_edges, help="Pairs of agent numbers, like [[0,1],[1,2]]; a third is a weight."
    )
    nodes: int | None = param(None, min=1, help="The number of agents, if the graph fixes it.")

    @staticmethod
    def of(graph: Any, **fields: Any) -> "Graph":
        """The graph of a matrix, a sparse matrix or a networkx graph, with its weights.

        The entry `[i, j]`, like the edge `(i, j)`, is the weight that i gives to j. A symmetric
        matrix is undirected, unless `directed=True` is among the other `fields`. It sets `agents`.
        Integer nodes of a networkx graph are numbered in ascending order, and others in the graph's
        own. Parallel edges add up.
        """
        edges, nodes, directed = whole_graph("fj.Graph.of", graph)
        if directed and not fields.get("directed", True):
            raise InputError("fj.Graph.of was given a directed graph, and directed=False.")
        if not directed and fields.get("directed"):
            edges += [(b, a, *weight) for a, b, *weight in edges]
        fields = {"nodes": nodes, "directed": directed} | fields
        return Graph(edges=tuple(edges), **fields)

    @property
    def usual_agents(self) -> int | None:
        return self.nodes

    def check(self, experiment: Whole) -> None:
        if self.nodes not in (None, experiment.agents):
            raise InputError(
                f"There are {experiment.agents} agents, but the graph has {self.nodes} nodes."
            )
        check_edges("neighbors.edges", self.edges, experiment.agents, self.directed)

    def _in_turn(self, agents: int) -> tuple[Edges, ...]:
        return (self.edges,)


@component
class Switching(_Linked):
    """Graphs taken in turn, each for `hold` steps."""

    graphs: tuple[Edges, ...] = param(parse=read_graphs, help="A list of edge lists.")

    def check(self, experiment: Whole) -> None:
        for edges in self.graphs:
            check_edges("neighbors.graphs", edges, experiment.agents, self.directed)

    def _in_turn(self, agents: int) -> tuple[Edges, ...]:
        return self.graphs


class _Family(_Linked):
    """A graph for any number of agents."""

    def _pairs(self, agents: int) -> tuple[np.ndarray, np.ndarray]:
        """Who perceives whom. Pairs of an agent with itself are dropped."""
        raise NotImplementedError

    def _in_turn(self, agents: int) -> tuple[Edges, ...]:
        source, target = (each.ravel() for each in np.broadcast_arrays(*self._pairs(agents)))
        apart = source != target
        return (tuple(zip(source[apart].tolist(), target[apart].tolist(), strict=True)),)


@component
class Ring(_Family):
    """A circle. Each agent perceives the k before it, and unless directed the k after it too."""

    k: int = param(1, min=1, help="How many neighbors on each side.")

    def _pairs(self, agents: int) -> tuple[np.ndarray, np.ndarray]:
        index = np.arange(agents)
        return index, (index - np.arange(1, min(self.k, agents) + 1)[:, None]) % agents


@component
class Path(_Family):
    """A line. If it is directed, each agent perceives only the one before it."""

    def _pairs(self, agents: int) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(1, agents), np.arange(agents - 1)


@component
class Star(_Family):
    """Agent 0 is linked to all others. If that is directed, they perceive it."""

    def _pairs(self, agents: int) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(agents), np.array(0)


@component
class Grid(_Family):
    """Rows and columns. If it is directed, each agent perceives the one before it in both."""

    columns: int | None = param(None, min=1, help="Agents per row; by default about √agents.")
    periodic: bool = param(False, help="Whether the ends of each row and column are joined.")

    def _columns(self, agents: int) -> int:
        return self.columns or math.isqrt(agents - 1) + 1

    def check(self, experiment: Whole) -> None:
        if self.periodic and experiment.agents % (columns := self._columns(experiment.agents)):
            raise InputError(
                f"A periodic grid needs whole rows, and {experiment.agents} agents do not fill "
                f"rows of {columns}. Set neighbors.columns."
            )

    def _pairs(self, agents: int) -> tuple[np.ndarray, np.ndarray]:
        index, columns = np.arange(agents), self._columns(agents)
        left, up = index - index % columns + (index - 1) % columns, (index - columns) % agents
        before = np.stack([left, up])
        return index, before if self.periodic else np.minimum(before, index)


@component
class RandomGraph(_Family):
    """Erdős and Rényi's: each pair is linked with one probability. All seeds share the graph.

    It need not be connected. If it is directed, each direction is drawn apart. Each `draw` compiles
    once.
    """

    name: ClassVar[str] = "random"

    degree: float = param(4.0, min=0.0, static=True, help="The mean number of neighbors.")
    probability: float | None = param(
        None, min=0.0, max=1.0, static=True, help="The chance of each link, in place of degree."
    )
    draw: int = param(0, min=0, max=2**32 - 1, help="Which graph; sweep it to average over graphs.")

    def _chance(self, agents: int) -> float:
        usual = min(1.0, self.degree / max(agents - 1, 1))
        return usual if self.probability is None else self.probability

    def check(self, experiment: Whole) -> None:
        if (links := self._chance(experiment.agents) * experiment.agents**2) > _MOST_EDGES:
            raise InputError(
                f"This random graph has about {links:,.0f} links; the limit is {_MOST_EDGES:,}. "
                "Lower neighbors.degree or neighbors.probability."
            )

    def _pairs(self, agents: int) -> tuple[np.ndarray, np.ndarray]:
        # The gaps between links are geometric. Only RandomState draws alike in every NumPy.
        random, chance, found = np.random.RandomState(self.draw), self._chance(agents), [[-1.0]]
        while chance * agents**2 > 1e-12 and found[-1][-1] < agents**2:
            with np.errstate(divide="ignore"):
                gaps = np.log1p(-random.random_sample(4096)) // np.log1p(-chance)
            found.append(found[-1][-1] + np.cumsum(gaps + 1))
        cells = np.concatenate(found)[1:]
        source, target = np.divmod(cells[cells < agents**2].astype(int), agents)
        kept = self.directed | (source < target)
        return source[kept], target[kept]
