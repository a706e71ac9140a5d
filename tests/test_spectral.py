import networkx as nx
import numpy as np
import pytest

from sis_agents.spectral import radius_drops
from sis_gym.networks import as_network


def by_removal(network, nodes=None):
    matrix = network.adjacency().toarray()

    def radius(kept):
        return np.linalg.eigvalsh(matrix * kept * kept[:, None])[-1]

    everyone = np.arange(len(matrix))
    whole = radius(everyone >= 0)
    return np.array([whole - radius(everyone != i) for i in (everyone if nodes is None else nodes)])


GRAPHS = {
    "usa": "usa",
    "weighted": nx.les_miserables_graph(),
    "star": nx.star_graph(20),
    "path": nx.path_graph(31),
    "complete": nx.complete_graph(6),
    "edge": nx.path_graph(2),
    "barbell": nx.barbell_graph(12, 20),
    "close rival": nx.disjoint_union(nx.cycle_graph(5), nx.star_graph(5)),
    "scattered": nx.gnm_random_graph(60, 40, seed=1),
}


@pytest.mark.parametrize("name", GRAPHS)
def test_small_graphs_are_exact(name):
    network = as_network(GRAPHS[name], weight=name == "weighted")
    drops = radius_drops(network)
    assert drops == pytest.approx(by_removal(network), rel=1e-8, abs=1e-10)
    assert drops.min() >= 0


@pytest.mark.parametrize("exact_nodes", [0, 1000])
def test_nodes_that_do_not_matter_get_exactly_zero(monkeypatch, exact_nodes):
    monkeypatch.setattr("sis_agents.spectral._EXACT_NODES", exact_nodes)
    twins = nx.disjoint_union(nx.petersen_graph(), nx.complete_graph(4))
    for graph in (nx.empty_graph(1), nx.empty_graph(5), twins):
        assert radius_drops(as_network(graph)).tolist() == [0] * len(graph)
    drops = radius_drops(as_network(nx.disjoint_union(nx.path_graph(4), nx.complete_graph(4))))
    assert not drops[:4].any() and drops[4:] == pytest.approx(1)


def test_symmetric_nodes_tie_exactly():
    drops = radius_drops(as_network(nx.grid_2d_graph(7, 7))).reshape(7, 7)
    assert np.array_equal(drops, drops.T) and np.array_equal(drops, drops[::-1])
    assert len(np.unique(drops)) == 10


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_the_unit_of_the_weights_does_not_matter(scale):
    matrix = as_network("kite").adjacency()
    scaled = radius_drops(as_network(scale * matrix, weight=True))
    assert scaled / scale == pytest.approx(by_removal(as_network("kite")))


@pytest.mark.parametrize(
    "graph", [nx.barabasi_albert_graph(200, 4, seed=0), nx.gnm_random_graph(200, 1000, seed=0)]
)
def test_the_approximation_is_a_close_upper_bound(monkeypatch, graph):
    network = as_network(graph)
    exact = radius_drops(network)
    monkeypatch.setattr("sis_agents.spectral._EXACT_NODES", 0)
    ratios = radius_drops(network) / exact
    assert ratios.min() >= 1 - 1e-8 and 1 < np.median(ratios) < 1.15 and ratios.max() < 1.4


def test_a_large_star():
    leaves = 100_000
    drops = radius_drops(as_network({"generator": "star", "n": leaves + 1}))
    assert drops[0] == pytest.approx(leaves**0.5)
    assert drops[1:] == pytest.approx(leaves**0.5 - (leaves - 1) ** 0.5, rel=1e-4)


def test_a_hub_falls_only_as_far_as_the_next_hub(monkeypatch):
    monkeypatch.setattr("sis_agents.spectral._EXACT_NODES", 0)
    graph = nx.disjoint_union(nx.star_graph(90), nx.star_graph(40))
    graph.add_edge(1, 92)
    network = as_network(graph)
    assert radius_drops(network)[0] == pytest.approx(by_removal(network, [0])[0])
