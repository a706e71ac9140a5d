import gzip

import pytest

from sis_gym.networks import limits, read_network
from sis_gym.support.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::sis_gym.support.errors.Notice")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("# nothing\n", {}, "no rows"),
        ("source,target\n", {}, "line 1: there are no rows"),
        ("1 2\n2 3\n\n3\n4 5\n", {}, "line 4: 1 cell.*format"),
        ("a b\nb c\nNew York c\nc a\n", {}, "line 3: 3 cells"),
        ("from,to\na,b\nLee, Ann,b\n", {}, "line 3: 3 cells"),
        ("from,to\na,b\nfrom,to\nb,c\n", {}, "line 3: the header is repeated"),
        ('a,b\n"b,c\nc,d\n', {}, "line 2: unbalanced quotes"),
        ("(0, 0) (0, 1) {}\n(0, 0) (1, 0) {}\n", {}, "line 1: .*opens a bracket"),
        ("a b 1\nb c x\nc d 2\n", {"weight": True}, "line 2: the weight 'x' is not"),
        ("a b 1\nb c -1\n", {"weight": True}, "line 2: .*not negative"),
        ("a b 1\nb c nan\nc d 1\n", {"weight": True}, "line 2"),
        ("a b 1\nb c 1e999\n", {"weight": True}, "line 2: .*finite"),
        ("a\tb\t1\nb\tc\t1,234\n", {"weight": True}, "line 2: 1,234 could be"),
        ("a;b;0.5\nb;c;0,5\n", {"weight": True}, "line 2: .*another decimal mark"),
        ("a b\n", {"weight": True}, "weight needs a column"),
        ("from,to,x1,y2\na,b,1,2\n", {"weight": True}, "'x1' and 'y2' could be it"),
        ("from,to,hours\na,b,1\n", {"weight": "hour"}, "did you mean 'hours'"),
        ("a b\n", {"columns": (0, 2)}, "no column 2"),
        ("a b\n", {"columns": "0,1,2"}, "columns must be"),
        ("a b\n", {"format": "excel"}, "unknown format"),
        ("*Vertices 2\n", {"columns": "0,1"}, "columns applies only"),
        ("0 1 0 1\n1 0 1 0\n", {}, "looks like a matrix"),
        (",x,y\na,1,0\nb,0,1\nc,1,1\n", {}, "looks like a matrix"),
        (",a,b\na,0,1\nb,?,0\n", {}, "line 3: the entry '\\?'"),
        ("0 1\n1 0\n0 1\n0 1\n", {"format": "matrix"}, "line 3: the matrix has 2 columns"),
        (
            "%%MatrixMarket matrix coordinate pattern general\n2 2 2\n1 2\n",
            {},
            "line 2: .*promises",
        ),
        ("%%MatrixMarket matrix coordinate pattern general\n2 2 1\n0 1\n", {}, "line 3: '0'"),
        ("%%MatrixMarket matrix coordinate pattern general\n2 3 1\n1 3\n", {}, "must be square"),
        ("*Vertices 2\n*Edges\n1 3\n", {}, "line 3: '3' is not a node"),
        ("graph [\nnode [ id 1 ]\nnode [ id 1 ]\n]", {}, "line 3: .*already declared on line 2"),
        ("graph [\nnode [ id 1\n", {}, "line 2: .*cut short"),
        ("graph [ ]", {}, "empty graph"),
        ("\n<graphml>\n<graph>\n</graphml>", {}, "line 4: not valid XML"),
        ("<graphml><graph/>\n<graph/></graphml>", {}, "line 2: a second graph"),
        ("<html><body>404</body></html>", {}, "not GraphML"),
        (
            '{"links": [\n{"source": "{", "target": "}"},\n{"source": "a"}]}',
            {},
            "line 3: the edge needs",
        ),
        ('{"links":\n[,]}', {}, "line 2: not valid JSON"),
        ("graph g {\na -- b\n}", {}, "DOT"),
        (b"PK\x03\x04 sheet", {}, "damaged or cut short"),
        (b"a b\n\x00\x01\x02\x03\x00\x00", {}, "line 2: this is binary"),
        (gzip.compress(b"a b\n" * 99, mtime=0)[:-9], {}, "cut short"),
    ],
)
def test_errors_give_the_cause_and_the_line(save, content, options, message):
    with pytest.raises(InputError, match=message):
        read_network(save(content), **options)


@pytest.mark.parametrize(
    "content",
    [
        "*Vertices 999999999999\n",
        "%%MatrixMarket matrix coordinate pattern general\n999999999 999999999 1\n1 2\n",
        "%%MatrixMarket matrix array real general\n99999 99999\n1\n",
        "<graphml>" + "<a>" * 500,
        "graph [" + " a [" * 500,
        '{"links": ' + "[" * 100_000,
    ],
    ids=["pajek", "sparse", "dense", "xml", "gml", "json"],
)
def test_declared_sizes_and_nesting_are_limited(save, content):
    with pytest.raises(InputError, match="limit"):
        read_network(save(content))


@pytest.mark.parametrize(
    ("limit", "pack"),
    [
        ("MAX_BYTES", bytes),
        ("MAX_BYTES", gzip.compress),
        ("MAX_LINE_BYTES", bytes),
        ("MAX_NODES", bytes),
        ("MAX_EDGES", bytes),
    ],
)
def test_content_is_limited(save, monkeypatch, limit, pack):
    rows = range(2000) if pack is bytes else [1] * 2000
    path = save(pack("".join(f"0 {i}\n" for i in rows).encode()))
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(InputError, match="limit of 1,000"):
        read_network(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("root", ["graphml", "gexf"])
def test_xml_entities_are_never_expanded(save, root, encoding):
    body = f'<{root}><graph><node id="&e;"/></graph></{root}>'
    with pytest.raises(InputError, match="never expanded"):
        read_network(save(f'<!DOCTYPE {root} [<!ENTITY e "a">]>{body}'.encode(encoding)))
