import warnings

import networkx as nx
import numpy as np
import pytest

from sis_gym.networks import as_network, perron
from sis_gym.networks.spectrum import leading_eigenpair, spectral_radius
from sis_gym.support.errors import InputError

pytestmark = pytest.mark.filterwarnings("error::sis_gym.support.errors.Notice")


@pytest.mark.parametrize(
    "graph",
    [
        nx.empty_graph(3),
        nx.karate_club_graph(),
        nx.complete_bipartite_graph(3, 5),
        nx.disjoint_union(nx.star_graph(9), nx.complete_graph(4)),  # a tie at 3
        nx.disjoint_union(nx.path_graph(400), nx.complete_graph(4)),
        nx.star_graph(400),
        nx.cycle_graph(400),
        nx.path_graph(401),
        nx.grid_2d_graph(20, 21),
        nx.gnp_random_graph(400, 0.003, seed=0),
    ],
)
def test_leading_eigenpair(graph):
    network = as_network(graph, weight=nx.is_weighted(graph))
    matrix = nx.to_numpy_array(graph)
    radius, vector = leading_eigenpair(network)
    assert radius == spectral_radius(network) == pytest.approx(np.linalg.eigvalsh(matrix)[-1])
    assert vector.min() >= 0 and vector @ vector == pytest.approx(1)
    np.testing.assert_allclose(matrix @ vector, radius * vector, atol=1e-8)


@pytest.mark.parametrize("size", [5, 200])
def test_equal_components_share_the_eigenvector(size):
    _, vector = leading_eigenpair(as_network(nx.disjoint_union(*[nx.star_graph(size)] * 2)))
    np.testing.assert_allclose(vector[: size + 1], vector[size + 1 :])


def test_radius_of_a_long_path_is_a_close_lower_bound():
    with warnings.catch_warnings(action="error"):
        radius = spectral_radius(as_network(nx.path_graph(7000)))
    assert -1e-12 < 2 * np.cos(np.pi / 7001) - radius < 1e-6


def directed(graph, weights=None):
    if weights is not None:
        nx.set_edge_attributes(graph, dict(zip(graph.edges, weights, strict=True)), "weight")
    return as_network(graph, weight=weights is not None, directed=True)


def ring(n):
    return nx.cycle_graph(n, nx.DiGraph)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "graph",
    [
        ring(3),
        nx.DiGraph([*ring(400).edges, (0, 200)]),
        nx.DiGraph([(0, 1), (1, 0), (1, 2), (2, 3), (3, 4), (4, 2), (4, 5)]),  # a cycle feeds one
        nx.compose(nx.complete_graph(5, nx.DiGraph), ring(400)),
        nx.disjoint_union(ring(50), nx.gnp_random_graph(30, 0.2, seed=0, directed=True)),
        nx.grid_2d_graph(15, 16).to_directed(),
        *(nx.gnp_random_graph(350, d / 350, seed=1, directed=True) for d in (1.1, 1.5, 3, 20)),
    ],
)
def test_radius_of_a_directed_network(graph, weighted):
    graph = graph.copy()
    weights = np.random.default_rng(0).lognormal(0, 0.5, len(graph.edges)) if weighted else None
    radius = spectral_radius(directed(graph, weights))
    assert radius == pytest.approx(abs(np.linalg.eigvals(nx.to_numpy_array(graph))).max(), 1e-7)


@pytest.mark.parametrize("graph", [nx.path_graph(500, nx.DiGraph), nx.gn_graph(50, seed=0)])
def test_radius_without_cycles_is_zero(graph):
    assert spectral_radius(directed(graph)) == 0


def test_radii_that_general_eigensolvers_get_wrong():
    weights = np.random.default_rng(0).lognormal(0, 2, 3000)
    mean = np.exp(np.log(weights).mean())
    assert spectral_radius(directed(ring(3000), weights)) == pytest.approx(mean, 1e-9)
    path = nx.path_graph(1000).to_directed()
    biased = directed(path, [2 if a < b else 0.5 for a, b in path.edges])
    assert spectral_radius(biased) == pytest.approx(2 * np.cos(np.pi / 1001), 1e-9)


def test_a_radius_that_takes_too_long_is_refused(monkeypatch):
    monkeypatch.setattr(perron, "_WORK", 0)
    with pytest.raises(InputError, match=r"directed network.*between 1 and 1\.0"):
        spectral_radius(directed(nx.DiGraph([*ring(1000).edges, (0, 500)])))


def test_only_a_symmetric_network_has_one_leading_eigenvector():
    with pytest.raises(InputError, match="is directed"):
        leading_eigenpair(directed(ring(3)))
    radius, vector = leading_eigenpair(directed(nx.star_graph(4).to_directed()))
    assert radius == pytest.approx(2) and vector[0] == pytest.approx(0.5**0.5)
