import itertools

import numpy as np
import pytest

from flockjax_papers import _lyapunov as lyapunov
from flockjax_papers import _products as products
from papers.reproducing import Reproduction


@pytest.mark.thorough
def test_verdicts(cli):
    paper = Reproduction(cli, "jadbabaie", "seeds=80", "model=heading_average")
    [failed] = [claim for claim in paper.claims if claim["verdict"] != "holds"]
    assert failed == paper.claim("contract", reading="any order")
    assert paper.result("fewest agents")["ours"] == 8
    assert paper.claim("no common")["ours"] == pytest.approx(1.1287, abs=5e-5)
    linked = paper.store("jadbabaie")["linked_time"].isel(seed=0)
    np.testing.assert_array_equal(linked, [0, 2, np.nan])
    assert paper.figures == ["jadbabaie_consensus", "jadbabaie_limits"]


def test_a_leader_that_is_seen_last_leaves_a_follower_untouched():
    graphs = np.zeros((2, 3, 3))
    graphs[0, 1, 2] = graphs[0, 2, 1] = graphs[1, 0, 1] = graphs[1, 1, 0] = 1
    late = products._product(graphs, np.repeat([0, 1], 3))
    np.testing.assert_allclose(late, [[1, 0, 0], [7 / 8, 1 / 16, 1 / 16], [0, 1 / 2, 1 / 2]])
    assert products.not_contracting(late[None]) == 1
    assert products.not_contracting(products.linked_products(4, in_turn=True)) == 0
    assert products.late_leader(9) > 1


def test_the_bounds_on_the_joint_spectral_radius():
    assert products.radius_bounds(3) == pytest.approx((0.5, 0.5))  # The path's second eigenvalue.
    for agents in (5, 8):
        path = np.eye(agents, k=1) + np.eye(agents, k=-1)
        second = np.sort(np.linalg.eigvals(lyapunov.averaging(path)).real)[-2]
        lower, upper = products.radius_bounds(agents)
        assert second - 1e-9 <= lower < upper < 1


def test_no_graph_is_left_out():
    assert [len(lyapunov.trees(n)) for n in range(2, 11)] == [1, 1, 2, 3, 6, 11, 23, 47, 106]
    counts = [len(lyapunov.distinct(lyapunov.connected_graphs(n))) for n in range(2, 7)]
    assert counts == [1, 2, 6, 21, 112]


def test_the_smallest_graph_without_a_common_function():
    graph = np.zeros((8, 8))
    for a, b in (0, 1), (0, 2), (0, 3), (0, 4), (1, 5), (1, 6), (1, 7):
        graph[a, b] = graph[b, a] = 1
    assert lyapunov.largest_norm(lyapunov.averaging(graph[None])) == pytest.approx(1.0163, abs=5e-5)
    assert lyapunov.largest_norm(lyapunov.averaging(lyapunov.connected_graphs(7))) < 1


def test_trees_are_the_worst_case_of_the_laplacian_rule():
    for agents, graphs in itertools.product((4, 7), (lyapunov.trees, lyapunov.connected_graphs)):
        path = 1 - 2 * (1 - np.cos(np.pi / agents)) / (agents + 1)
        assert lyapunov.largest_norm(lyapunov.laplacian(graphs(agents))) == pytest.approx(path)
