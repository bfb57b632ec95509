"""Products of the update matrices of Jadbabaie et al.: joint spectral radii, and Proposition 1."""

import functools
import itertools

import numpy as np

from flockjax_papers import _lyapunov as lyapunov

_PAIRS, _SEQUENCES = 2000, 500


def radius_bounds(agents: int) -> tuple[float, float]:
    """Below and above the joint spectral radius of all connected graphs, off the consensus.

    No product's spectral radius exceeds it, so trees and random pairs of them give the lower bound.
    Any norm gives an upper one. Another follows since the entries of each product of n - 1 updates
    are at least n^(1-n), so that it shrinks the range of the headings by a share of n^(2-n).
    """
    random, trees = np.random.default_rng(0), lyapunov.averaging(lyapunov.trees(agents))
    first, second = trees[random.integers(len(trees), size=(2, _PAIRS))]
    labels = np.eye(agents)[random.permuted(np.tile(np.arange(agents), (_PAIRS, 1)), axis=1)]
    products = np.concatenate([trees @ trees, first @ labels @ second @ labels.swapaxes(1, 2)])
    moduli = np.sort(np.abs(np.linalg.eigvals(products)), axis=1)
    upper = (1 - float(agents) ** (2 - agents)) ** (1 / (agents - 1))
    if agents <= lyapunov.EXHAUSTIVE:
        upper = min(upper, lyapunov.largest_norm(lyapunov.averaging(lyapunov.examined(agents))))
    return min(float(np.sqrt(moduli[:, -2].max())), upper), upper


def with_leader(graphs: np.ndarray) -> np.ndarray:
    """Eq. 27, with the leader as agent 0."""
    updates = lyapunov.averaging(graphs)
    updates[..., 0, :] = np.eye(graphs.shape[-1])[0]
    return updates


def linked_products(followers: int) -> np.ndarray:
    """Products over random sequences that meet the condition of Proposition 1.

    The edges of a tree on the leader and the n followers are dealt to up to three graphs, each of
    which occurs n + 1 times, shuffled among as many graphs of one random edge.
    """
    random, agents, products = np.random.default_rng(0), followers + 1, []
    pairs = np.array(list(itertools.combinations(range(agents), 2)))
    for _ in range(_SEQUENCES):
        order, count = random.permutation(agents), random.integers(1, min(followers, 3) + 1)
        graphs = np.zeros((count + agents, agents, agents))
        for place in range(1, agents):
            graphs[place % count, order[place], order[random.integers(place)]] = 1
        graphs[np.arange(count, count + agents), *random.choice(pairs, agents).T] = 1
        updates = with_leader(graphs + graphs.swapaxes(1, 2))
        sequence = np.append(np.repeat(np.arange(count), agents), np.arange(count, count + agents))
        products.append(functools.reduce(np.matmul, updates[random.permutation(sequence)]))
    return np.array(products)


def row_sum_margin(products: np.ndarray) -> float:
    """1 minus the largest row-sum norm of the followers' part: the leader's least share."""
    return float(products[:, 1:, 0].min())


def spectral_norm(products: np.ndarray) -> float:
    """The largest of the followers' part."""
    return float(np.linalg.norm(products[:, 1:, 1:], 2, axis=(1, 2)).max())
