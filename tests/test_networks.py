import json
import pickle
import warnings

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from support import edges, to_networkx

from sis_gym.networks import as_network
from sis_gym.networks.spec import read_again
from sis_gym.support.errors import InputError, Notice

pytestmark = pytest.mark.filterwarnings("error::sis_gym.support.errors.Notice")


def test_usa_has_the_published_borders(shared):
    assert edges(as_network("usa")) == edges(nx.read_edgelist(shared / "networks/usa-codes.txt"))


def test_usa_is_drawn_as_a_map():
    usa = as_network("usa")
    x, y = usa.positions.T
    extremes = [usa.labels[i] for i in (x.argmax(), y.argmin(), x.argmin())]
    assert (usa.n_nodes, usa.n_edges, extremes) == (49, 107, ["ME", "FL", "OR"])
    tails, heads = usa.adjacency().nonzero()
    assert np.hypot(x[tails] - x[heads], y[tails] - y[heads]).max() < np.ptp(x) / 4
    assert nx.is_planar(to_networkx(usa))


@pytest.mark.parametrize(
    ("name", "graph"),
    [
        ("karate", nx.karate_club_graph()),
        ("kite", nx.krackhardt_kite_graph()),
        ("florentine", nx.florentine_families_graph()),
    ],
)
def test_built_ins_are_those_of_networkx_without_weights(name, graph):
    network = as_network(name)
    assert list(network.labels) == list(graph)
    assert edges(network) == edges(graph)
    assert network.weights is None


def test_a_built_in_cannot_be_damaged_by_an_earlier_caller():
    with pytest.raises(ValueError, match="read-only"):
        as_network("kite").indices[:] = 0
    assert edges(as_network("kite")) == edges(nx.krackhardt_kite_graph())


@pytest.mark.parametrize(
    ("spec", "weight"),
    [
        ("usa", False),
        ("karate", True),
        ({"generator": "grid", "rows": 2, "columns": 3}, False),
        ({"generator": "barabasi_albert", "n": np.int64(30), "m": 2}, False),
        ({"generator": "empty", "n": 1}, False),
    ],
)
def test_arrays_suit_numba_and_the_source_rebuilds_them(spec, weight):
    network = pickle.loads(pickle.dumps(as_network(spec, weight)))
    arrays = (network.indptr, network.indices, network.weights, network.positions)
    for array, dtype in zip(arrays, (np.int64, np.int32, np.float64, np.float64), strict=True):
        if array is not None:
            assert array.dtype == dtype and array.flags.c_contiguous and not array.flags.writeable
    assert network.adjacency().has_canonical_format
    assert as_network(json.loads(json.dumps(network.source))).fingerprint == network.fingerprint


def test_graph_keeps_its_labels_order_and_positions():
    graph = nx.Graph()
    graph.add_nodes_from([("z", {"pos": (0, 1)}), ((1, 2), {"pos": (2, 3)}), (5, {"pos": (4, 5)})])
    graph.add_edge(5, "z", weight=3, hours=0.5)
    network = as_network(graph)
    assert network.labels == ("z", (1, 2), 5)
    assert network.positions.tolist() == [[0, 1], [2, 3], [4, 5]]
    assert (network.weights, network.source) == (None, None)
    assert as_network(graph, weight=True).strengths.tolist() == [3, 0, 3]
    assert as_network(graph, weight="hours").strengths.tolist() == [0.5, 0, 0.5]
    assert as_network(network) is network


@pytest.mark.parametrize(
    ("spec", "expected", "notice"),
    [
        ([(0, 1, 2.0), (1, 0, 2.0)], 2, "both directions"),
        ([(0, 1, 2.0), (1, 0, 4.0)], 3, "mean"),
        ([(0, 1, 2.0), (0, 1, 4.0)], 6, "1 parallel edge, adding"),
        ([(0, 1, 2.0), (1, 1, 4.0)], 2, "1 self-loop"),
        ([(0, 1, 2.0), (1, 2, 0.0)], 2, "weight 0"),
        (nx.MultiGraph([(0, 1, {"weight": 2}), (1, 0, {"weight": 2})]), 4, "parallel"),
        (nx.DiGraph([(0, 1, {"weight": 2})]), 2, "ignored directions"),
        (sp.csr_array([[0, 2], [4, 0]]), 3, "ignored directions"),
    ],
)
def test_merged_weights(spec, expected, notice):
    with pytest.warns(Notice, match=notice):
        network = as_network(spec, weight=True)
    assert network.weights.tolist() == [expected, expected]
    assert notice in "; ".join(network.notes)


def test_simplification_agrees_with_a_dense_computation():
    random = np.random.default_rng(0)
    for _ in range(30):
        ends, weights = random.integers(0, 8, (40, 2)), random.random(40)
        with pytest.warns(Notice):
            network = as_network(np.column_stack([ends, weights]), weight=True)
        arcs = np.zeros((8, 8))
        np.add.at(arcs, tuple(ends.T), weights)
        np.fill_diagonal(arcs, 0)
        expected = np.where((arcs > 0) & (arcs.T > 0), 0.5, 1) * (arcs + arcs.T)
        order = np.ix_(network.labels, network.labels)
        np.testing.assert_allclose(network.adjacency().toarray(), expected[order])


@pytest.mark.parametrize("n", [1, 2, 3, 6])
@pytest.mark.parametrize(
    "form", [np.array, np.ndarray.tolist, sp.coo_array, sp.csc_matrix, lambda a: a > 0]
)
def test_matrices(n, form):
    graph = nx.path_graph(n)
    network = as_network(form(nx.to_numpy_array(graph)))
    assert (network.n_nodes, edges(network)) == (n, edges(graph))


def test_a_matrix_is_left_as_it_was_and_its_stored_zeros_are_no_edges():
    matrix = sp.csr_array(([1.0, 0.0, 1.0, 0.0], [1, 2, 0, 0], [0, 2, 3, 4]), shape=(3, 3))
    assert as_network(matrix).degrees.tolist() == [1, 1, 0]
    assert matrix.nnz == 4


def test_lists_of_edges():
    pairs = [(3, 1), (1, 2), (2, 0), (0, 3)]
    for spec in (pairs, np.array(pairs), np.array(pairs, float), iter(pairs)):
        network = as_network(spec)
        assert network.labels == (3, 1, 2, 0) and type(network.labels[0]) is int
        assert edges(network) == edges(nx.Graph(pairs))
    assert as_network([(0, 1), (1, 2)]).n_nodes == 3


def test_a_square_that_could_be_edges_or_a_matrix_says_which_it_was():
    with pytest.warns(Notice, match="as edges"):
        assert as_network([[5, 6], [7, 8]]).n_nodes == 4
    with pytest.warns(Notice, match="as a matrix"):
        assert as_network([[0, 1], [0, 0]]).n_edges == 1
    with pytest.warns(Notice, match="ignored the edge weights"):
        assert as_network(3 * nx.to_numpy_array(nx.cycle_graph(4))).weights is None


@pytest.mark.parametrize(
    ("spec", "weight", "message"),
    [
        ("karat", False, "did you mean 'karate'"),
        ("absent.csv", False, "no such file"),
        ("usa", True, "no edge weights"),
        ("karate", "wieght", "did you mean 'weight'"),
        ("karate", 1.5, "weight must be"),
        (as_network("kite"), True, "without weights"),
        (nx.Graph(), False, "empty graph"),
        ([], False, "empty graph"),
        (None, False, "not NoneType"),
        (nx.path_graph(3), True, "has no 'weight'"),
        ([(0, 1, float("nan"))], True, "finite"),
        ([(0, 1, -1)], True, "not negative"),
        ([(0, 1, "heavy")], True, "not a number"),
        ([(0, 1, 1e308), (0, 1, 1e308)], True, "overflow"),
        ([(0, None)], False, "cannot be a node label"),
        (["ab", "bc"], False, "neither an edge"),
        (np.ones((4, 5)), False, "square"),
        (np.ones(4), False, "square"),
        (np.eye(3)[:2], False, "square"),
        (sp.csr_array((2, 3)), False, "square"),
        (np.full((4, 4), np.nan), False, "finite"),
        (-np.ones((4, 4)), False, "not negative"),
        ({0: [1]}, False, "networkx.Graph"),
        ('{"generator": ', False, "not valid JSON"),
        ({"generator": "barabasi"}, False, "did you mean 'barabasi_albert'"),
        ({"generator": "path"}, False, "needs 'n'"),
        ({"generator": "path", "n": 3, "m": 1}, False, "has no 'm'"),
        ({"generator": "path", "n": 2.5}, False, "whole number"),
        ({"generator": "erdos_renyi", "n": 5, "p": 2}, False, "at most 1"),
        ({"generator": "barabasi_albert", "n": 4, "m": 4}, False, "m below n"),
        ({"generator": "complete", "n": 10**6}, False, "limit"),
        ({"generator": "path", "n": 10**400}, False, "limit"),
        ({"path": "a.csv", "colums": "a,b"}, False, "did you mean 'columns'"),
    ],
)
def test_bad_networks(spec, weight, message):
    with pytest.raises(InputError, match=message):
        as_network(spec, weight)


ARCS = [("a", "b", 1.0), ("b", "a", 3.0), ("c", "b", 5.0)]
SPELLS = [("a", "b", 0, 2), ("b", "a", 1, 3), ("c", "b", 4, 5)]
HOUSEHOLDS = {"generator": "households", "n": 30, "days": 3}


@pytest.fixture
def quiet():
    with warnings.catch_warnings(action="ignore", category=Notice):
        yield


@pytest.mark.usefixtures("quiet")
def test_every_kind_of_source_keeps_its_directions(save):
    matrix, graph = [[0, 1, 0], [3, 0, 0], [0, 5, 0]], nx.DiGraph()
    graph.add_weighted_edges_from(ARCS)
    path = save("source,target,weight\na,b,1\nb,a,3\nc,b,5\n")
    for spec in (ARCS, graph, sp.csr_array(matrix), path, str(path), {"path": path}):
        network = as_network(spec, True, directed=True)
        assert network.directed and network.adjacency().toarray().tolist() == matrix
    assert as_network(json.dumps(network.source)).fingerprint == network.fingerprint


@pytest.mark.parametrize("spec", ["usa", "kite", {"generator": "path", "n": 4}, nx.path_graph(4)])
def test_a_source_without_directions_works_both_ways(spec):
    with pytest.warns(Notice, match="both ways"):
        network = as_network(spec, directed=True)
    assert network.fingerprint == as_network(spec).fingerprint


@pytest.mark.parametrize(
    ("spec", "options", "message"),
    [
        ("kite", {"timed": True}, "leave out timed"),
        ("kite", {"duration": 3}, "leave out duration"),
        ({"name": "kite", "timed": True}, {}, "leave out timed"),
        ("kite", {"directed": "no"}, "directed is True or False"),
        ({"generator": "path", "n": 3}, {"timed": True}, "leave out timed"),
        (HOUSEHOLDS, {"timed": True, "duration": 1}, "leave out duration"),
        (nx.path_graph(3), {"timed": True}, "timed"),
        (sp.eye_array(4), {"timed": True}, "timed"),
        (ARCS, {"duration": 1}, "duration applies only"),
        (SPELLS, {"timed": True, "weight": True}, "weight does not go with timed"),
        (as_network("kite"), {"directed": True}, "without directions"),
        (as_network("kite"), {"timed": True}, "without times"),
        (as_network(HOUSEHOLDS, timed=True), {"duration": 1}, "already built"),
    ],
)
def test_an_option_is_never_ignored(spec, options, message):
    with pytest.raises(InputError, match=message):
        as_network(spec, **options)


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize(
    ("spec", "options"),
    [
        (ARCS, {"weight": True, "directed": True}),
        (SPELLS, {"timed": True, "directed": True}),
        (HOUSEHOLDS, {"timed": True}),
        ("source,target,weight\na,b,1\nb,a,3\nc,b,5\n", {"weight": True, "directed": True}),
    ],
)
def test_reading_again_changes_one_option_and_keeps_the_others(save, spec, options):
    spec = save(spec) if isinstance(spec, str) else spec
    network = as_network(spec, **options)
    assert as_network(network) is network
    for option in options:
        again = read_again(network, **{option: False})
        plain = [row[:2] for row in spec] if option == "timed" and spec is SPELLS else spec
        assert again.fingerprint == as_network(plain, **options | {option: False}).fingerprint
        if network.source:
            assert read_again(again, **{option: True}).fingerprint == network.fingerprint
        else:
            with pytest.raises(InputError, match=f"{option} on a graph from memory"):
                read_again(again, **{option: True})


def test_nodes_keep_their_plain_attributes():
    graph = nx.path_graph(3)
    graph.nodes[0].update(age=np.int64(7), role="nurse", pos=(0, 1))
    graph.nodes[2].update(age=1.5)
    assert as_network(graph).attributes == {"age": (7, None, 1.5), "role": ("nurse", None, None)}
    assert as_network("karate").attributes["club"].count("Officer") == 17
