"""Products of the update matrices of Jadbabaie et al.: joint spectral radii, and Proposition 1."""

import functools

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


def linked_products(followers: int, in_turn: bool) -> np.ndarray:
    """Products over random sequences that meet the condition of Proposition 1.

    The edges of a tree on the leader and the n followers are dealt to up to three graphs. Each
    occurs n + 1 times: in turn with the others, or in any order.
    """
    random, agents, products = np.random.default_rng(0), followers + 1, []
    for _ in range(_SEQUENCES):
        order, count = random.permutation(agents), random.integers(1, min(followers, 3) + 1)
        graphs = np.zeros((count, agents, agents))
        for place in range(1, agents):
            graphs[place % count, order[place], order[random.integers(place)]] = 1
        rounds = random.permuted(
            np.tile(np.arange(count), (agents, 1)), axis=1 if in_turn else None
        )
        products.append(_product(graphs + graphs.swapaxes(1, 2), rounds.ravel()))
    return np.array(products)


def _product(graphs: np.ndarray, sequence: np.ndarray) -> np.ndarray:
    return functools.reduce(np.matmul, with_leader(graphs)[sequence[::-1]])  # type: ignore[no-any-return]


def not_contracting(products: np.ndarray) -> int:
    """How many have a row-sum norm of 1: those in which some follower owes the leader nothing."""
    return int((products[:, 1:, 0] == 0).any(axis=1).sum())


def late_leader(followers: int) -> float:
    """The spectral norm of the followers' product if they form a star, and then a tip is led."""
    graphs = np.zeros((2, followers + 1, followers + 1))
    graphs[0, 1, 2:] = graphs[1, 0, -1] = 1
    product = _product(graphs + graphs.swapaxes(1, 2), np.repeat([0, 1], followers + 1))
    return float(np.linalg.norm(product[1:, 1:], 2))
