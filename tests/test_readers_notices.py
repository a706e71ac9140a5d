"""Directions and times are kept on request. Otherwise one notice says that they were dropped."""

import csv
import json
import warnings

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from readers_support import written, xlsx, zipped

from sis_gym.networks import as_network


def read(source, **options):
    """The network, and the text of each warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return as_network(source, **options), [str(found.message) for found in caught]


def arcs(network):
    """As 'ab bc'. Numbered nodes get letters in the order of their numbers."""
    letters = dict(zip(sorted(network.labels), "abcd", strict=True))
    pairs = zip(*network.adjacency().nonzero(), strict=True)
    return " ".join(
        sorted(letters[network.labels[i]] + letters[network.labels[j]] for i, j in pairs)
    )


def text(rows):
    return rows.replace(" / ", "\n") + "\n"


def lines(generated):
    return "\n".join(generated) + "\n"


ONE_WAY, BOTH_WAYS = "ab bc cb db", "ab ba bc bd cb db"
GRAPH = nx.DiGraph([tuple(arc) for arc in ONE_WAY.split()])
MATRIX, ROWS = nx.to_numpy_array(GRAPH, dtype=int), "0 1 0 0 / 0 0 1 0 / 0 1 0 0 / 0 1 0 0"
LIST, NUMBERED = "a,b / b,c / c,b / d,b", "1 2 / 2 3 / 3 2 / 4 2"
DIRECTED_FILES = {
    "no header": text(LIST),
    "source and target": text(f"source,target / {LIST}"),
    "target first": text("to,from / b,a / c,b / b,c / b,d"),
    "line list": text("case,infector / a, / b,a / c,b / b,c / b,d"),
    "Gephi": text("Source,Target,Type / a,b,Directed / b,c,Undirected / d,b,Directed"),
    "SNAP": text(f"# Directed graph / {NUMBERED}"),
    "KONECT": text(f"% asym unweighted / {NUMBERED}"),
    "grouped": text("from,to / a,b / b,c / c,b / d,b / ,b / b,c"),
    "contacts": text("t,sender,receiver / 1,a,b / 2,b,c / 3,c,b / 3,d,b"),
    "messages": text("a b 1082040961 / b c 1082040971 / c b 1082040975 / d b 1082041001"),
    "adjacency list": text("a: b / b: c / c: b / d: b"),
    "matrix": text(ROWS),
    "labelled matrix": text(",d,c,b,a / a,0,0,1,0 / b,0,1,0,0 / c,0,0,1,0 / d,0,0,1,0"),
    "sparse mtx": text(f"%%MatrixMarket matrix coordinate pattern general / 4 4 4 / {NUMBERED}"),
    "dense mtx": lines(["%%MatrixMarket matrix array real general\n4 4", *map(str, MATRIX.T.flat)]),
    "graphml": lines(nx.generate_graphml(GRAPH)),
    "gexf": lines(nx.generate_gexf(GRAPH)),
    "gml": lines(nx.generate_gml(GRAPH)),
    "pajek": lines(nx.generate_pajek(GRAPH)),
    "mixed pajek": text("*Vertices 4 / *Arcs / 1 2 / 4 2 / *Edges / 2 3"),
    "pajek matrix": text(f"*Vertices 4 / *Matrix / {ROWS}"),
    "json": json.dumps(nx.node_link_data(GRAPH, edges="links")),
    "bare json": json.dumps(list(GRAPH.edges)),
    "dl matrix": text(f"DL n=4 / data: / {ROWS}"),
    "dl list": text(f"DL n=4 format=edgelist1 / data: / {NUMBERED}"),
    "gal": text("4 / a 1 / b / b 1 / c / c 1 / b / d 1 / b"),
    "lgl": text("# a / b / # b / c / # c / b / # d / b"),
    "workbook": xlsx({"edges": [("from", "to"), *GRAPH.edges]}),
    "archive": zipped({"edges.csv": text(f"from,to / {LIST}")}),
    "npy": written(lambda file: np.save(file, MATRIX)),
    "npz": written(lambda file: sp.save_npz(file, sp.csr_array(MATRIX))),
}
DIRECTED_OBJECTS = {
    "DiGraph": GRAPH,
    "MultiDiGraph": nx.MultiDiGraph([*GRAPH.edges, ("a", "b")]),
    "scipy": sp.csr_array(MATRIX),
    "numpy": MATRIX,
    "pairs": list(GRAPH.edges),
    "frame of edges": nx.to_pandas_edgelist(GRAPH),
    "square frame": nx.to_pandas_adjacency(GRAPH),
}


@pytest.mark.parametrize("kind", [*DIRECTED_FILES, *DIRECTED_OBJECTS])
def test_directions_are_kept_or_their_loss_is_told_once(save, kind):
    source = save(DIRECTED_FILES[kind]) if kind in DIRECTED_FILES else DIRECTED_OBJECTS[kind]
    network, notices = read(source)
    assert arcs(network) == BOTH_WAYS
    assert len(notices) == notices[0].count("directed=True") == 1
    network, notices = read(source, directed=True)
    assert arcs(network) == ONE_WAY
    assert "direct" not in "".join(notices)


PLAIN = GRAPH.to_undirected()
UNDIRECTED_FILES = {
    "Gephi": text("Source,Target,Type / a,b,Undirected / b,c,Undirected / d,b,Undirected"),
    "KONECT": text("% sym unweighted / 1 2 / 2 3 / 4 2"),
    "both ways": text("from,to / a,b / b,a / b,c / c,b / b,d / d,b"),
    "triangle": text(",a,b,c,d / a,,,, / b,1,,, / c,0,1,, / d,0,1,0,"),
    "mtx": text("%%MatrixMarket matrix coordinate pattern symmetric / 4 4 3 / 2 1 / 3 2 / 4 2"),
    "graphml": lines(nx.generate_graphml(PLAIN)),
    "gexf": lines(nx.generate_gexf(PLAIN)),
    "gml": lines(nx.generate_gml(PLAIN)),
    "pajek": lines(nx.generate_pajek(PLAIN)),
    "json": json.dumps(nx.node_link_data(PLAIN, edges="links")),
    "dl": text("DL n=4 format=lowerhalf diagonal=absent / data: / 1 / 0 1 / 0 1 0"),
    "metis": text("4 3 / 2 / 1 3 4 / 2 / 2"),
}


@pytest.mark.parametrize("kind", UNDIRECTED_FILES)
def test_an_undirected_file_needs_no_notice_and_gains_no_directions(save, kind):
    path = save(UNDIRECTED_FILES[kind])
    network, notices = read(path)
    assert (arcs(network), notices) == (BOTH_WAYS, [])
    assert arcs(read(path, directed=True)[0]) == BOTH_WAYS


TIMED_TABLES = {
    "t i j": "20 1 2 / 20 2 3 / 40 1 2 / 60 4 2",
    "spells": "1 2 100 160 / 2 3 100 170 / 1 2 170 220 / 4 2 230 260",
    "Unix times": "a b 1082040961 / b c 1082040981 / a b 1082041001 / d b 1082041001",
    "dates": "i,j,date / a,b,2024-03-01 / b,c,2024-03-02 / a,b,2024-03-03 / d,b,2024-03-03",
    "weeks": "i,j,week / a,b,1 / b,c,2 / a,b,3 / d,b,3",
    "onsets": "onset,terminus,tail,head / 0,5,1,2 / 0,3,2,3 / 7,8,1,2 / 5,9,4,2",
    "on and off": "i,j,t_on,t_off / a,b,0,5 / b,c,0,3 / a,b,7,8 / d,b,5,9",
    "start and length": "i,j,start,duration / a,b,0,5 / b,c,0,3 / a,b,7,8 / d,b,5,9",
    "KONECT": "% sym positive / 1 2 1 100 / 2 3 1 120 / 1 2 1 140 / 4 2 1 140",
}


@pytest.mark.parametrize("kind", TIMED_TABLES)
def test_times_are_kept_or_their_loss_is_told_once(save, kind):
    path = save(text(TIMED_TABLES[kind]))
    network, notices = read(path)
    assert (arcs(network), network.contacts) == (BOTH_WAYS, None)
    assert len(notices) == notices[0].count("timed=True") == 1 and ";" not in notices[0]
    moments = kind in ("t i j", "Unix times", "dates", "weeks", "KONECT")
    told = {"spells": "2,3", "on and off": "t_on,t_off", "KONECT": "3"}.get(kind)
    source = {"path": path, "times": told, "columns": told and "0,1"}
    network, notices = read(source, timed=True, duration=1 if moments else None)
    assert (arcs(network), len(network.contacts)) == (BOTH_WAYS, 4)
    assert "timed=True" not in "".join(notices)


SPELLS = nx.Graph((a, b, {"start": 1, "end": 2}) for a, b in PLAIN.edges)
TIMED_DOCUMENTS = {
    "graphml": lines(nx.generate_graphml(SPELLS)),
    "gexf": lines(nx.generate_gexf(SPELLS)),
    "gml": lines(nx.generate_gml(SPELLS)),
    "json": json.dumps(nx.node_link_data(SPELLS, edges="links")),
    "pajek": text("*Vertices 4 / *Edges / 1 2 1 [1-2] / 2 3 1 [2] / 4 2 1 [3-*]"),
}


@pytest.mark.parametrize("kind", [*TIMED_DOCUMENTS, "frame"])
def test_other_sources_tell_of_lost_times_too(save, kind):
    source = nx.to_pandas_edgelist(SPELLS) if kind == "frame" else save(TIMED_DOCUMENTS[kind])
    _, notices = read(source)
    assert len(notices) == notices[0].count("timed=True") == 1


@pytest.mark.parametrize("weight", [False, True])
def test_published_records_warn_only_of_their_times(shared, weight):
    with (shared / "timed/index.tsv").open() as file:
        index = list(csv.DictReader(file, delimiter="\t"))
    assert len(index) >= 2
    for row in index:
        network, (notice,) = read(shared / "timed" / row["file"], weight=weight)
        assert (network.n_nodes, network.n_edges) == (int(row["nodes"]), int(row["pairs"]))
        assert notice.endswith("(timed=True keeps them)") and ";" not in notice


@pytest.mark.parametrize(
    "content", ["from,to,weight / a,b,-1 / b,c,2", "*Vertices 3 / *Edges / 1 2 -1 / 2 3 2"]
)
def test_weights_that_would_be_refused_are_not_advised(save, content):
    _, (notice,) = read(save(text(content)))
    assert "negative" in notice and "weight=" not in notice
