import itertools

import networkx as nx
import numpy as np
import pytest

from sis_agents.cutwidth import small_cut_order
from sis_agents.fiedler import fiedler_order
from sis_gym.networks import as_network


def cuts(network, order):
    assert sorted(order) == list(range(network.n_nodes))
    matrix = network.adjacency().toarray()[order][:, order]
    return np.array([matrix[:k, k:].sum() for k in range(len(order))])


def shuffled(graph, seed=0):
    matrix = nx.to_scipy_sparse_array(graph, weight=None)
    shuffle = np.random.default_rng(seed).permutation(len(graph))
    return as_network(matrix[shuffle][:, shuffle])


def weighted(n, edges, seed):
    graph, rng = nx.gnm_random_graph(n, edges, seed=seed), np.random.default_rng(seed)
    nx.set_edge_attributes(graph, {edge: rng.uniform(0.1, 3) for edge in graph.edges}, "weight")
    return as_network(graph, weight=True)


def brute_force(network):
    matrix = network.adjacency().toarray()
    places = np.array(list(itertools.permutations(range(len(matrix)))))
    before = places[:, None, :] < np.arange(len(matrix))[:, None]
    return ((before @ matrix) * ~before).sum(axis=2).max(axis=1).min()


@pytest.mark.parametrize(
    ("graph", "cutwidth"),
    [
        (nx.empty_graph(1), 0),
        (nx.empty_graph(4), 0),
        (nx.path_graph(2), 1),
        (nx.path_graph(300), 1),
        (nx.cycle_graph(101), 2),
        (nx.star_graph(101), 51),
        (nx.complete_graph(9), 20),
        (nx.ladder_graph(40), 3),
        (nx.grid_2d_graph(6, 15), 7),
        (nx.hypercube_graph(4), 10),
        (nx.petersen_graph(), 6),
        (nx.barbell_graph(6, 3), 9),
    ],
)
def test_known_cutwidths_are_reached(graph, cutwidth):
    network = shuffled(graph)
    assert cuts(network, small_cut_order(network)).max() == cutwidth


def test_tiny_graphs_come_close_to_brute_force():
    networks = [weighted(7, 7 + seed % 9, seed) for seed in range(40)]
    ratios = np.array([cuts(g, small_cut_order(g)).max() / brute_force(g) for g in networks])
    assert np.median(ratios) == pytest.approx(1) and ratios.mean() < 1.03 and ratios.max() < 1.25


def test_each_component_is_sorted_by_its_fiedler_vector():
    network = weighted(120, 100, seed=3)
    order, sizes = fiedler_order(network.adjacency())
    graph = nx.from_scipy_sparse_array(network.adjacency())
    assert list(sizes) == sorted(map(len, nx.connected_components(graph)), reverse=True)
    assert sizes[1] > 2
    for nodes in np.split(order, np.cumsum(sizes)[:-1]):
        assert set(nodes) == nx.node_connected_component(graph, nodes[0])
        if len(nodes) > 2:
            laplacian = nx.laplacian_matrix(graph.subgraph(nodes), list(nodes)).toarray()
            steps = np.diff(np.linalg.eigh(laplacian)[1][:, 1])
            assert steps.min() > -1e-6 or steps.max() < 1e-6


@pytest.mark.parametrize("network", [as_network("karate"), weighted(30, 70, seed=0)])
def test_swaps_lower_the_cut_until_no_single_move_helps(network):
    order = small_cut_order(network)
    final = cuts(network, order)
    assert final.max() < cuts(network, fiedler_order(network.adjacency())[0]).max()
    for start, end in itertools.permutations(range(len(order)), 2):
        moved = cuts(network, np.insert(np.delete(order, start), end, order[start]))
        assert moved.max() > final.max() or (moved**8).sum() > (1 - 1e-8) * (final**8).sum()


def test_a_short_reach_still_lowers_the_cut(monkeypatch):
    monkeypatch.setattr("sis_agents.cutwidth._SWAPS_IN_PASS", 1)
    monkeypatch.setattr("sis_agents.cutwidth._SWAPS_IN_CALL", 500)
    network = weighted(200, 600, seed=0)
    start = fiedler_order(network.adjacency())[0]
    assert cuts(network, small_cut_order(network)).max() < cuts(network, start).max()


def test_the_order_is_repeatable_where_the_eigenvalue_is_not_simple():
    orders = [small_cut_order(shuffled(nx.grid_2d_graph(8, 8))) for _ in range(3)]
    assert np.array_equal(orders[0], orders[1]) and np.array_equal(orders[0], orders[2])


def test_a_long_path_is_laid_out_end_to_end(monkeypatch):
    monkeypatch.setattr("sis_agents.fiedler._WORK", 1)  # as few steps as the largest graphs get
    network = shuffled(nx.path_graph(30_000))
    order = small_cut_order(network)
    assert network.adjacency()[order[:-1], order[1:]].all()
