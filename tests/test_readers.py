import bz2
import csv
import gzip
import json
import lzma
import re
import warnings

import networkx as nx
import numpy as np
import pytest

from sis_gym.networks import as_network, read_network
from sis_gym.support.errors import InputError, Notice

pytestmark = pytest.mark.filterwarnings("ignore::sis_gym.support.errors.Notice")


def edges(network):
    """Each edge's weight, by its two labels as text in alphabetical order."""
    matrix, labels = network.adjacency().tocoo(), list(map(str, network.labels))
    pairs = [" ".join(sorted((labels[i], labels[j]))) for i, j in zip(*matrix.coords, strict=True)]
    return dict(zip(pairs, matrix.data.tolist(), strict=True))


def test_published_files(shared):
    with (shared / "networks/index.tsv").open() as file:
        index = list(csv.DictReader(file, delimiter="\t"))
    assert len(index) >= 13
    for row in index:
        network = as_network(shared / "networks" / row["file"])
        counts = [int(row[key]) for key in ("nodes", "edges", "max_degree")]
        assert [network.n_nodes, network.n_edges, network.degrees.max()] == counts, row["file"]


def test_published_files_are_told_by_content_alone(shared, save):
    for path in (shared / "networks").iterdir():
        if path.name != "index.tsv":
            packed = save(gzip.compress(path.read_bytes(), 1), "unnamed")
            assert read_network(packed).fingerprint == read_network(path).fingerprint, path.name


def test_hospital_contacts_are_counted(shared):
    path = shared / "networks/detailed_list_of_contacts_Hospital.dat"
    graph = nx.MultiGraph(np.loadtxt(path, int, usecols=(1, 2)).tolist())
    network = read_network(path, weight=True)
    assert network.strengths.tolist() == [graph.degree[label] for label in network.labels]


TABLE = "source,target,weight\nZoë,NA,0.5\nNA,007,1250.75\n007,7,2\n7,Ann Lee,3\n"
EDGES = {"NA Zoë": 0.5, "007 NA": 1250.75, "007 7": 2, "7 Ann Lee": 3}
LINES = TABLE.splitlines()
SPELLINGS = {
    "plain": TABLE,
    **{code: TABLE.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": TABLE.encode("cp1252"),
    "decomposed": TABLE.replace("ë", "e\u0308"),
    **{f.__name__: f.compress(TABLE.encode()) for f in (bz2, lzma)},
    "gzip": gzip.compress(TABLE.encode(), mtime=0),
    **{repr(end): TABLE.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\n", ",,\n")},
    "no last line end": TABLE.strip(),
    **{repr(mark): TABLE.replace(",", mark) for mark in ("\t", ";", "|", " , ")},
    "spaces": TABLE.replace("Ann Lee", '"Ann Lee"').replace(",", "   "),
    "decimal comma": TABLE.replace(",", ";").replace(".", ","),
    "grouped": TABLE.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "grouped in quotes": TABLE.replace("1250.75", '"1,250.75"'),
    "declared separator": "sep=;\n" + TABLE.replace(",", ";"),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', TABLE),
    "upper case": TABLE.replace(LINES[0], LINES[0].upper()),
    "titles": "Ward contacts, 2024\nExported by Ann,,\n,,\n" + TABLE,
    "comments": "% one\n# two, three\n" + TABLE + "# end\n",
    "commented header": "# " + TABLE,
    "indented": "".join(f",{line}\n" for line in LINES),
    "pandas index": "".join(f"{i - 1 if i else ''},{line}\n" for i, line in enumerate(LINES)),
    "R row names": "".join(f"{i},{line}\n" if i else line + "\n" for i, line in enumerate(LINES)),
    "reordered": "".join(",".join(line.split(",")[::-1]) + "\n" for line in LINES),
    "remarks": "".join(f'{line},"a, b\n# c"\n' for line in LINES),
    "other names": TABLE.replace(LINES[0], "doctor,patient,hours"),
    "no header": "\n".join(LINES[1:]),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_spelling_of_a_table_does_not_change_the_graph(save, spelling):
    path = save(SPELLINGS[spelling])
    assert edges(read_network(path, weight=True)) == EDGES
    assert edges(read_network(path)) == dict.fromkeys(EDGES, 1)


PATH = {"1 2": 1, "2 3": 1, "3 4": 1}
ABC = {"a b": 1, "b c": 1}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a b\nb c\n", ABC),
        ("a -> b\nb -> c\n", ABC),
        ("1 2\n2 2b\n2b 3\n", {"1 2": 1, "2 2b": 1, "2b 3": 1}),
        ("doctor,patient\n1,2\n2,3\n3,4\n", PATH),
        ("1.0 2.0\n2 3e+00\n3 4\n", PATH),
        ("% bip unweighted\n1 1\n1 2\n", {"L1 R1": 1, "L1 R2": 1}),
        ("a: b\nb: c\nc:\n", ABC),
        (",a,b,c\na,,,\nb,1,,\nc,0,1,\n", ABC),
        ("source,target\na,b\nb,c\nd,\n", ABC),
        ("a b\nb a\nb c\nc b\na b\n", ABC),
        ("Source Target\na b\nb c\n", ABC),
        ("0 1\n1 2\n", {"0 1": 1, "1 2": 1}),
        ("v1,v2\nv2,v3\n", {"v1 v2": 1, "v2 v3": 1}),
        ("node1,node2\n1,2\n2,3\n3,4\n", PATH),
        (",0,1\n0,1,2\n1,2,3\n2,3,4\n", PATH),
        ("1\t2\n2 3\n3\t4\n", PATH),
        ("1 2 # first\n2 3\n3 4 %\n", PATH),
        ("1 2 {}\n2 3 {}\n3 4 {}\n", PATH),
        ("% sym unweighted\n% 3 4 4\n1 2\n2 3\n3 4\n", PATH),
        (
            "New York,Los Angeles\nLos Angeles,Boston\n",
            {"Los Angeles New York": 1, "Boston Los Angeles": 1},
        ),
        (",a,b,c\na,0,1,0\nb,1,0,1\nc,0,1,0\n", ABC),
        (",c,a,b\na,0,0,1\nb,1,1,0\nc,0,0,1\n", ABC),
        ("a b c\na NA TRUE FALSE\nb TRUE NA TRUE\nc FALSE TRUE NA\n", ABC),
        ('"","X1","X2","X3","X4"\n1,0,1,0,0\n2,1,0,1,0\n3,0,1,0,1\n4,0,0,1,0\n', PATH),
        ("%MatrixMarket matrix coordinate pattern symmetric\n4 4 3\n2 1\n3 2\n4 3\n", PATH),
        ("*Vertices 4\n*Edgeslist\n2 1 3\n3 4\n", PATH),
        (
            "*Vertices 4\n*Edges\n1 2 1 c Red\n2 3\n3 4\n*Partition p\n*Vertices 4\n1\n1\n2\n2\n",
            PATH,
        ),
        ("graph [ edge [ source 1 target 2 ] node [ id 1 ] node [ id 2 ] ]", {"1 2": 1}),
        ('[["a", "b"], ["b", "c"]]', ABC),
        ('{"elements": {"edges": [{"data": {"source": "a", "target": "b"}}]}}', {"a b": 1}),
        (
            '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"from": "a", "to": "b"}]}',
            {"a b": 1},
        ),
    ],
)
def test_clear_files_need_no_notice(save, content, expected):
    with warnings.catch_warnings(action="error"):
        assert edges(read_network(save(content))) == expected


@pytest.mark.parametrize(
    ("content", "expected", "notice"),
    [
        ("20 1 2\n40 2 3\n40 3 4\n60 2 1\n", PATH, "times in column 0"),
        ("2024-05-01 10:00 a b\n2024-05-01 10:05 c b\n", ABC, "timed=True"),
        ("1 2 7\n2 3 1\n3 4 9\n", PATH, "ignored column 2"),
        ("1 2 0,5\n2 3 1\n3 4 1,5\n", PATH, "commas as decimal marks"),
        ("1\t2 0.5\n2\t3 1\n3\t4 2\n", PATH, "ignored column 2"),
        ("0 1 2\n0 2 3\n1 1 2\n2 3 4\n", PATH, "columns 1 and 2"),
        ("2 5 3\n3 5 5\n6 7 5\n", {"3 5": 1, "5 7": 1}, "set columns for others"),
        ("Ward contacts\n\na b\nb c\n", ABC, "as the header"),
        ("from,to\na,b\nb,c\nTotal,2\n", ABC, "skipped the totals"),
        (b"a,b\nb,\xeb\n\xc3\xab,a\n", {"a b": 1, "b ë": 1, "a ë": 1}, "line 2 is not UTF-8"),
        ("a;b;x,y\nb;c;x,z\n", ABC, "sep=,"),
        ("person1,person2\na,b\nb,c\n", ABC, "as the header"),
        ("elm,oak\na,b\nb,c\n", {**ABC, "elm oak": 1}, "set columns to its names"),
        ("x y\na b\nb c\n", {**ABC, "x y": 1}, "occur nowhere else"),
        ("Our three ward contacts\n1 2\n2 3\n3 4\n", PATH, "line 1 as a title"),
        ("4 4 3\n1 2\n2 3\n3 4\n", PATH, "could count"),
        ("1,2\n2,3\n3,4\nhub,3\n", {**PATH, "3 hub": 1}, "except 'hub'"),
        ("a,b\n#c,d\nb,c\n", ABC, "quote a label that starts with #"),
        ("a,b\nB,a\n", {"a b": 1, "B a": 1}, "'b' and 'B' as different"),
        ("s,t,weight\na,b,1\nb,c,0\n", {"a b": 1}, "1 row with 0"),
        ("Source,Target,Type\na,b,Directed\nb,c,Directed\n", ABC, "ignored directions"),
        ("from,to,hours,paid\na,b,2,no\nb,c,1,yes\n", ABC, "kept the rows with 0 or no"),
        ("# Nodes: 5 Edges: 4\n1 2\n2 3\n3 4\n", PATH, "state 5 nodes"),
        ("2 1 3\n3 4\n4\n", PATH, "adjacency list"),
        ("0 1 0\n1 0 1\n0 1 0\n", {"0 1": 1, "1 2": 1}, "adjacency matrix"),
        ("a,b,c\n0,1,0\n1,0,1\n0,1,0\n", ABC, "adjacency matrix"),
        ('*Vertices 2\n1 "a"\n2 "a"\n*Edges\n1 2\n', {"1 2": 1}, "names are missing or repeated"),
        (
            '<graphml><graph><node id="a"/><edge source="a" target="b"/></graph></graphml>',
            {"a b": 1},
            "undeclared",
        ),
        (
            '{"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": 0, "target": 1}]}',
            {"a b": 1},
            "as positions",
        ),
    ],
)
def test_a_guess_is_stated(save, content, expected, notice):
    with pytest.warns(Notice, match=notice):
        network = read_network(save(content))
    assert edges(network) == expected
    assert notice in "; ".join(network.notes)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("doctor,patient\na,b\nb,c\n", {"columns": "Doctor,Patient"}, ABC),
        ("p1,p2\na,b\n", {"columns": (0, 1)}, {"p1 p2": 1, "a b": 1}),
        ("a x b\nb y c\n", {"columns": "0,2"}, ABC),
        ("0 1 0\n1 0 1\n0 1 0\n", {"format": "edgelist"}, {"0 1": 1}),
        ("2 1 3\n3 4 2\n", {"format": "adjlist"}, PATH),
        ("1 2\n2 1\n", {"format": "matrix", "weight": True}, {"0 1": 2}),
        ("1 1 2\n2 2 1\n3 2 3\n", {"format": "contacts", "weight": True}, {"1 2": 2, "2 3": 1}),
        ("t,i,j\n1,a,b\n1,b,a\n2,b,a\n", {"weight": True}, {"a b": 2}),
        ("t,i,j\n1,a,b\n1,a,b\n1,a,b\n1,b,a\n", {"weight": True}, {"a b": 3}),
        ("# Who Whom Hours\na b 2\n", {"weight": "hours"}, {"a b": 2}),
        ("t,i,j,s\n1,a,b,20\n2,b,a,40\n", {"weight": "s"}, {"a b": 60}),
        ("a b 1 5\nb c 1 6\n", {"weight": "3"}, {"a b": 5, "b c": 6}),
        ("a b 1082040961\nb a 1082155839\n", {"weight": True}, {"a b": 2}),
        ("a b 2\nb a 2\n", {"weight": True}, {"a b": 2}),
        ("a b {'w': 2, 'weight': 0.5}\n", {"weight": True}, {"a b": 0.5}),
        ("a;b;1,234\nb;c;0,5\n", {"weight": True}, {"a b": 1.234, "b c": 0.5}),
        ("a;b;1.234\nb;c;0,5\n", {"weight": True}, {"a b": 1234, "b c": 0.5}),
        ('a,b,"1,234"\nb,c,0.5\n', {"weight": True}, {"a b": 1234, "b c": 0.5}),
        ("*Vertices 2\n*Matrix\n0 3\n3 0\n", {"weight": True}, {"1 2": 3}),
        ("graph [ edge [ source 1 target 2 value 4 ] ]", {"weight": True}, {"1 2": 4}),
        (
            "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 0,5\n2 1 0,5\n",
            {"weight": True},
            {"1 2": 0.5},
        ),
        (
            '<graphml><key id="k" for="edge" attr.name="weight"><default>3</default></key><graph>'
            '<edge source="a" target="b"/></graph></graphml>',
            {"weight": True},
            {"a b": 3},
        ),
    ],
)
def test_options_settle_the_reading_and_the_source_keeps_them(save, content, options, expected):
    network = read_network(save(content), **options)
    assert edges(network) == expected
    assert edges(as_network(json.dumps(network.source))) == expected


def test_labels_are_ints_only_if_all_are(save):
    assert read_network(save("7 -1\n-1 0\n")).labels == (7, -1, 0)
    assert read_network(save("7 007\n007 8\n")).labels == ("7", "007", "8")
    assert read_network(save("7 NA\nNA nan\n")).labels == ("7", "NA", "nan")


@pytest.mark.parametrize("row", ["p{} p{} {}\n", '"p{}","p{}",{},"two\nlines"\n'])
def test_a_long_file_is_read_across_blocks(save, row):
    rows = np.random.default_rng(0).integers(1, 10**5, (60_000, 3))
    rows[:, 1] += 10**5 * (rows[:, 0] == rows[:, 1])
    rows[1, 0] = rows[0, 0]
    rows = rows[np.sort(np.unique(np.sort(rows[:, :2]), axis=0, return_index=True)[1])].tolist()
    content = "".join(row.format(*cells) for cells in rows)
    network = read_network(save(content), weight=True)
    assert edges(network) == {" ".join(sorted((f"p{a}", f"p{b}"))): w for a, b, w in rows}
    last = content.count("\n") + 1
    with pytest.raises(InputError, match=f"line {last}: the weight"):
        read_network(save(content + row.format(1, 2, "x")), weight=True)


def test_a_first_row_that_recurs_far_below_is_an_edge(save):
    middle = "".join(f"p{i},p{i + 1}\n" for i in range(20_000))
    assert read_network(save(f"u,v\n{middle}")).n_edges == 20_000
    assert read_network(save(f"u,v\n{middle}p0,v\n")).n_edges == 20_002


def test_headers_of_contact_tracing(save):
    with warnings.catch_warnings(action="error"):
        assert read_network(save("Name,Contact\nAnn,Bob\nBob,Cy\n")).labels == ("Ann", "Bob", "Cy")
    with pytest.warns(Notice, match="directed=True"):
        assert read_network(save("case_id,age,infector_id\n2,41,1\n3,17,1\n")).labels == (2, 1, 3)
    with pytest.warns(Notice, match="lists others"):
        read_network(save('person,contacts\nAnn,"Bob, Cy"\nBob,Ann\nCy,Ann\n'))


def gexf(attributes, *edges):
    declared = "".join(f'<attribute id="{name}" title="{name}"/>' for name in attributes)
    listed = ""
    for i, (own, values) in enumerate(edges):
        cells = "".join(f'<attvalue for="{name}" value="{v}"/>' for name, v in values.items())
        listed += f'<edge source="0" target="{i + 1}" {own}><attvalues>{cells}</attvalues></edge>'
    return f'<gexf><graph><attributes class="edge">{declared}</attributes>{listed}</graph></gexf>'


def graphml(directed):
    edge = '<edge directed="{}" source="{}" target="{}"><data key="weight">3</data></edge>'
    both = edge.format(directed, "a", "b") + edge.format(directed, "b", "a")
    return f'<graphml><graph edgedefault="undirected">{both}</graph></graphml>'


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (gexf([], ("", {}), ('weight="2"', {})), [1, 2]),
        (gexf(["age"], ("", {"age": 9}), ('weight="2"', {"age": 8})), [1, 2]),
        (gexf(["Weight"], ("", {"Weight": 7}), ('weight="1.0"', {"Weight": 8})), [7, 8]),
        (gexf(["value"], ("", {"value": 7}), ('weight="1.0"', {"value": 8})), [7, 8]),
        ("*Vertices 2\n*Edges\n1 2 3\n2 1 5\n", [8]),
        ("*Vertices 2\n*Arcs\n1 2 3\n2 1 5\n", [4]),
        ("*Vertices 3\n*Arcs\n1 3 1\n*Edges\n1 2 3\n2 1 5\n", [1, 8]),
        *((graphml(word), [3]) for word in ("true", "1")),
        *((graphml(word), [6]) for word in ("false", "0")),
        ("3 2 1\n2 5\n1 5 3 6\n2 6\n", [5, 6]),
        ("# a\nb 2\n# b\nc 0.5\n", [0.5, 2]),
    ],
)
def test_weights_are_those_that_the_format_means(save, content, expected):
    assert sorted(edges(read_network(save(content), weight=True)).values()) == expected


@pytest.mark.parametrize("own", ["", 'weight="1.0"'])
def test_an_implied_weight_does_not_hide_an_attribute(save, own):
    path = save(gexf(["duration"], (own, {"duration": 20}), (own, {"duration": 900})))
    with pytest.raises(InputError, match="'duration'"):
        read_network(path, weight=True)
    assert edges(read_network(path, weight="duration")) == {"0 1": 20, "0 2": 900}
