"""Whether the update matrices of all connected graphs share a quadratic Lyapunov function.

Relabeling the agents maps the family to itself, so the average of a common function over all
relabelings is one too, and that average is a multiple of the squared distance to consensus. A
common function therefore exists exactly when every matrix, projected off the all-ones vector, has
a spectral norm below 1. Graphs are adjacency matrices, stacked as `(graphs, agents, agents)`.
"""

import functools
import itertools

import numpy as np

EXHAUSTIVE = 7
"""Up to this many agents every connected graph is examined; beyond it, every tree."""


def averaging(graphs: np.ndarray) -> np.ndarray:
    """Eq. 3: F = (I + D)^-1 (A + I)."""
    linked = graphs + np.eye(graphs.shape[-1])
    return linked / linked.sum(axis=-1, keepdims=True)


def laplacian(graphs: np.ndarray) -> np.ndarray:
    """Eq. 20: F = I - L / g, with g one more than the number of agents."""
    identity = np.eye(graphs.shape[-1])
    return identity - (identity * graphs.sum(axis=-1, keepdims=True) - graphs) / (len(identity) + 1)


def largest_norm(updates: np.ndarray) -> float:
    """The most that one of the updates can stretch the distance to consensus."""
    projector = np.eye(updates.shape[-1]) - 1 / updates.shape[-1]
    return float(np.linalg.norm(projector @ updates @ projector, 2, axis=(-2, -1)).max())


def examined(agents: int) -> np.ndarray:
    """The graphs on which the norms are taken.

    Beyond `EXHAUSTIVE` the averaging rule's norm is a lower bound, which is all it takes to rule a
    function out. The Laplacian rule's is exact, since a further edge never raises it.
    """
    return connected_graphs(agents) if agents <= EXHAUSTIVE else trees(agents)


@functools.cache
def connected_graphs(agents: int) -> np.ndarray:
    """Every connected graph at least once: each has an agent that the rest can do without."""
    if agents == 1:
        return np.zeros((1, 1, 1))
    links = np.array(list(itertools.product((0, 1), repeat=agents - 1))[1:])
    return _grown(distinct(connected_graphs(agents - 1)), links)


@functools.cache
def trees(agents: int) -> np.ndarray:
    """Every tree once."""
    if agents == 1:
        return np.zeros((1, 1, 1))
    grown = _grown(trees(agents - 1), np.eye(agents - 1))
    shapes = {min(_shape(tree, root) for root in range(agents)): tree for tree in grown}
    return np.array(list(shapes.values()))


def distinct(graphs: np.ndarray) -> np.ndarray:
    """One of each set of graphs that differ only by their labels."""
    agents = graphs.shape[-1]
    rows, columns = np.triu_indices(agents, 1)
    orders = np.array(list(itertools.permutations(range(agents))))
    codes = graphs[:, orders[:, rows], orders[:, columns]] @ 2.0 ** np.arange(len(rows))
    return graphs[np.unique(codes.max(axis=1), return_index=True)[1]]


def _grown(graphs: np.ndarray, links: np.ndarray) -> np.ndarray:
    """Each graph with one more agent, joined to the others by each row of `links`."""
    agents = graphs.shape[-1] + 1
    grown = np.zeros((len(graphs), len(links), agents, agents))
    grown[..., :-1, :-1] = graphs[:, None]
    grown[..., -1, :-1] = grown[..., :-1, -1] = links
    return grown.reshape(-1, agents, agents)


def _shape(tree: np.ndarray, root: int, parent: int = -1) -> str:
    children = (child for child in np.flatnonzero(tree[root]).tolist() if child != parent)
    return f"({''.join(sorted(_shape(tree, child, root) for child in children))})"
