import warnings

import networkx as nx
import numpy as np
import pytest

from sis_gym.networks import as_network
from sis_gym.networks.spectrum import leading_eigenpair, spectral_radius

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
