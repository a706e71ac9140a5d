"""Seeded fuzzing. Set SIS_GYM_FUZZ to a number to run that many times as long."""

import csv
import json
import os
import random
import re

import networkx as nx
import numpy as np
import pytest
import scipy.io
from readers_support import advice, tarred, xls, xlsx, zipped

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


def workbook(graph, path, rng):
    rows = [("Source", "Target", "Weight"), *graph.edges(data="weight")]
    path.write_bytes(rng.choice([xlsx, xls])({"edges": rows}))


def archive(graph, path, rng):
    edge_table(graph, path, rng)
    path.write_bytes(rng.choice([zipped, tarred])({"README": "a b", "x.csv": path.read_bytes()}))


def array(graph, path, rng):
    with path.open("wb") as file:
        if rng.random() < 0.5:
            np.save(file, nx.to_numpy_array(graph))
        else:
            scipy.sparse.save_npz(file, nx.to_scipy_sparse_array(graph), compressed=False)


def gal(graph, path, rng):
    areas = (f"{v} {len(graph[v])}\n{' '.join(map(str, graph[v]))}\n" for v in graph)
    top = rng.choice(["{}\n", "0 {} map id\n"]).format(len(graph))
    path.write_text(top + "".join(areas), "utf-8")


def metis(graph, path, rng):
    graph = nx.convert_node_labels_to_integers(graph, 1)
    rows = [(len(graph), graph.number_of_edges()), *(graph[node] for node in graph)]
    path.write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))


def lgl(graph, path, rng):
    lists = (line.split() for line in nx.generate_adjlist(graph))
    path.write_text("".join("# " + "\n".join(nodes) + "\n" for nodes in lists), "utf-8")


def ucinet(graph, path, rng):
    layout = rng.choice(["fullmatrix", "lowerhalf", "upperhalf", "edgelist1"])
    matrix = nx.to_numpy_array(graph)
    rows = {
        "fullmatrix": matrix,
        "lowerhalf": [row[: i + 1] for i, row in enumerate(matrix)],
        "upperhalf": [row[i:] for i, row in enumerate(matrix)],
        "edgelist1": [(i + 1, j + 1, w) for (i, j), w in np.ndenumerate(matrix) if w],
    }[layout]
    top = f"DL n={len(graph)}\nformat = {layout}\nlabels:\n{','.join(map(str, graph))}\ndata:\n"
    path.write_text(top + "".join(" ".join(map(str, row)) + "\n" for row in rows), "utf-8")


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
    "workbook": (workbook, None, "labels weights"),
    "archive": (archive, None, "labels weights"),
    "array": (array, None, "weights isolates"),
    "gal": (gal, None, "labels isolates"),
    "metis": (metis, None, "isolates"),
    "lgl": (lgl, None, "labels isolates"),
    "dl": (ucinet, None, "labels weights isolates"),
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
    for seed in range(20 * ROUNDS):
        rng = random.Random(seed)
        write(graph := random_graph(rng), path, rng)
        assert same(read_network(path, settled_by, weight=weight, missing=""), graph, keeps), seed
        if settled_by or "labels" in keeps:  # without options, a wrong reading must name one
            try:
                network = read_network(path, weight=weight)
                said = "right" if same(network, graph, keeps) else " ".join(network.notes)
            except InputError as error:
                said = str(error)
            assert re.search("right|format|columns|missing", said), (seed, said)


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
    for seed in range(60 * ROUNDS):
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


def random_table(rng):
    """Edges among other columns and rows, and the graph that they stand for."""
    n = rng.randint(6, 15)
    label = rng.choice([str, "p{}".format, lambda i: f"{'BCDFGHJKLMPRSTV'[i]}ara"])
    graph = nx.relabel_nodes(nx.gnm_random_graph(n, 2 * n, seed=rng), label)
    graph.remove_nodes_from(list(nx.isolates(graph)))
    ages = {node: rng.randint(1, 9) for node in graph}
    rows = [(*pair, "yes") for pair in graph.edges]
    rows += [(*pair, "no") for pair in nx.non_edges(graph) if rng.random() < 0.2]
    rows += [(node, rng.choice(["", "unknown"]), "yes") for node in graph if rng.random() < 0.2]
    rng.shuffle(rows)
    ends = rng.choice([("id1", "id2"), ("who", "whom"), ("case", "contact"), ("source", "target")])
    columns = {
        ends: lambda a, b, _: (a, b),
        ("met",): lambda a, b, met: (met,),
        rng.choice([("age1", "age2"), ("alder_a", "alder_b")]): lambda a, b, _: (
            ages[a],
            ages.get(b, ""),
        ),
        ("from", "to"): lambda *_: [f"2024-03-0{rng.randint(1, 9)}" for _ in "ab"],
        ("start", "end"): lambda *_: sorted(rng.sample(range(0, 200, 20), 2)),
    }
    used = [*list(columns)[:2], *rng.sample(list(columns)[2:], rng.randint(0, 3))]
    rng.shuffle(used)
    table = [[cell for key in used for cell in columns[key](*row)] for row in rows]
    foot = rng.choice([[], [["Total", "", len(rows)]], [[], ["Source: a survey"]]])
    return [[name for key in used for name in key], *table, *foot], graph


def test_a_table_is_read_rightly_or_refused_with_the_right_option(tmp_path):
    path, refused = tmp_path / "table", 0
    for seed in range(100 * ROUNDS):
        rows, graph = random_table(rng := random.Random(seed))
        write_rows(path, rows, rng)
        try:
            networks = [read_network(path)]
        except InputError as error:
            refused, offers = refused + 1, list(advice(error))
            networks = [read_network(path, **options) for options, _ in offers]
            assert [(n.n_nodes, n.n_edges) for n in networks] == [size for _, size in offers], seed
        assert any(same(network, graph, "labels") for network in networks), seed
    assert refused < 25 * ROUNDS
