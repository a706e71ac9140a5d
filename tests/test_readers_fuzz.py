"""Seeded fuzzing. Set SIS_GYM_FUZZ to a number to run that many times as long."""

import csv
import json
import os
import random

import networkx as nx
import numpy as np
import pytest
import scipy.io

from sis_gym.networks import as_network, read_network, read_node_table
from sis_gym.networks.files.formats import FORMATS
from sis_gym.support.errors import InputError

pytestmark = pytest.mark.filterwarnings("error", "ignore::sis_gym.support.errors.Notice")

ROUNDS = int(os.environ.get("SIS_GYM_FUZZ", "1"))
WORDS = ["NA", "007", "7", "Zoë", "null", "a", "b", "to", "1e5", "O'Neil", "x_1", "東京", "TRUE"]
SCRAPS = [
    *(bytes([byte]) for byte in b"\n\r\t ,;|\"'#%*[]{}<>&:-.01\0\xff\\"),
    *(b"-1", b"nan", b"1e999", b"9" * 30, b"9" * 5000, b"null", b"[]", b"{}", b'""', b"\\ud800"),
    *(text.encode() for text in ("²", "٣", "\u2028", "\x1b[2J", "source", "*Vertices 3\n")),
]


def write_rows(path, rows, rng):
    with path.open("w", newline="", encoding=rng.choice(["utf-8", "utf-8-sig", "utf-16"])) as file:
        quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC])
        csv.writer(file, delimiter=rng.choice(",;\t|"), quoting=quoting).writerows(rows)


def edge_table(graph, path, rng):
    write_rows(path, [("Source", "Target", "Weight"), *graph.edges(data="weight")], rng)


def labelled_matrix(graph, path, rng):
    rows = zip(graph, nx.to_numpy_array(graph).tolist(), strict=True)
    write_rows(path, [["", *graph], *([node, *row] for node, row in rows)], rng)


def market(graph, path, rng):
    matrix = rng.choice([nx.to_numpy_array, nx.to_scipy_sparse_array])(graph)
    with path.open("wb") as file:
        scipy.io.mmwrite(file, matrix, symmetry=rng.choice(["general", "symmetric"]))


def of_networkx(write):
    return lambda graph, path, rng: write(graph, path)


# The writer, the format that settles its reading, and what its files keep of a graph.
WRITERS = {
    "table": (edge_table, None, "labels weights"),
    "pairs": (lambda g, path, _: nx.write_edgelist(g, path, data=False), "edgelist", "labels"),
    "triples": (of_networkx(nx.write_weighted_edgelist), "edgelist", "labels weights"),
    "attributes": (of_networkx(nx.write_edgelist), None, "labels weights"),
    "adjlist": (of_networkx(nx.write_adjlist), "adjlist", "labels isolates"),
    "labelled": (labelled_matrix, None, "labels weights isolates"),
    "dense": (
        lambda g, path, _: np.savetxt(path, nx.to_numpy_array(g)),
        "matrix",
        "weights isolates",
    ),
    "market": (market, None, "weights isolates"),
    "graphml": (of_networkx(nx.write_graphml), None, "labels weights isolates"),
    "gexf": (of_networkx(nx.write_gexf), None, "labels weights isolates"),
    "gml": (of_networkx(nx.write_gml), None, "labels weights isolates"),
    "pajek": (of_networkx(nx.write_pajek), None, "labels weights isolates"),
    "json": (
        lambda g, path, _: path.write_text(
            json.dumps(nx.node_link_data(g, edges="links"), indent=1)
        ),
        None,
        "labels weights isolates",
    ),
}


def random_graph(rng):
    n = rng.randint(2, 12)
    graph = nx.gnp_random_graph(n, rng.random(), seed=rng)
    graph.add_edge(*rng.sample(range(n), 2))
    whole = rng.random() < 0.5
    for _, _, data in graph.edges(data=True):
        data["weight"] = rng.randint(1, 5) if whole else round(rng.uniform(0.1, 9), 3)
    labels = rng.choice([range(n), range(1, n + 1), rng.sample(range(99), n), rng.sample(WORDS, n)])
    return nx.relabel_nodes(graph, dict(enumerate(labels)))


def same(network, graph, keeps):
    nodes = [node for node in graph if "isolates" in keeps or graph.degree[node]]
    expected = nx.to_numpy_array(graph, nodes, weight="weight" if "weights" in keeps else None)
    if network.n_nodes != len(nodes):
        return False
    order = range(len(nodes))
    if "labels" in keeps:
        if set(map(str, network.labels)) != set(map(str, nodes)):
            return False
        order = [network.index(str(node)) for node in nodes]
    return np.array_equal(network.adjacency().toarray()[np.ix_(order, order)], expected)


@pytest.mark.parametrize("writer", WRITERS)
def test_what_other_libraries_write_is_read_back(tmp_path, writer):
    write, settled_by, keeps = WRITERS[writer]
    path, weight = tmp_path / "graph", "weights" in keeps
    for seed in range(30 * ROUNDS):
        rng = random.Random(seed)
        write(graph := random_graph(rng), path, rng)
        assert same(read_network(path, settled_by, weight=weight), graph, keeps), seed
        if settled_by:  # without it, a wrong reading must at least name the option
            try:
                network = read_network(path, weight=weight)
                said = "right" if same(network, graph, keeps) else " ".join(network.notes)
            except InputError as error:
                said = str(error)
            assert any(word in said for word in ("right", "format", "columns")), (seed, said)


def damaged(content, rng):
    data = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, length = rng.randrange(len(data) + 1), rng.choice([0, 1, 1, 3, 20, 10_000])
        start = rng.randrange(len(data) + 1)
        data[at : at + length] = rng.choice([b"", rng.choice(SCRAPS), data[start : start + 30]])
    return bytes(data)


@pytest.mark.parametrize("writer", WRITERS)
def test_a_damaged_file_gives_a_sound_graph_or_one_line(tmp_path, writer):
    path, nodes = tmp_path / "graph", as_network([(0, 1)])
    for seed in range(100 * ROUNDS):
        rng = random.Random(seed)
        WRITERS[writer][0](random_graph(rng), path, rng)
        path.write_bytes(damaged(path.read_bytes(), rng))
        format = rng.choice([None, None, None, rng.choice(list(FORMATS))])
        columns = rng.choice([None] * 8 + ["1,2", "source,target"])
        try:
            if rng.random() < 0.1:
                read_node_table(path, nodes, "weight")
            network = read_network(path, format, columns, rng.choice([False, True, "weight", "2"]))
        except InputError as error:
            assert str(error).isprintable() and len(str(error)) < 1000, seed
            continue
        matrix = network.adjacency()
        assert (matrix != matrix.T).nnz == 0 and not matrix.diagonal().any(), seed
        assert len(set(network.labels)) == len(network.labels) == network.n_nodes, seed
        assert (matrix.data > 0).all() and all(map(str.isprintable, network.notes)), seed
