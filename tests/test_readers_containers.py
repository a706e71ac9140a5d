"""Workbooks, archives and arrays, written by other libraries than the one that reads them."""

import datetime
import gzip
import pickle

import networkx as nx
import numpy as np
import openpyxl
import pytest
import scipy.sparse as sp
from readers_support import ods, tarred, written, xls, xlsx, zipped

from sis_gym.networks import as_network, limits, read_network, read_node_table
from sis_gym.support.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore::sis_gym.support.errors.Notice")


def npy(array):
    return written(lambda file: np.save(file, array))


EDGES = [
    ["Ward 3"],
    [],
    [None, "from", "to", "hours"],
    [None, 1, "Zoë, A", 1.234],
    [None, 1, "007", 2],
]
NODES = [
    ["id", "label", "infection_cost"],
    [1, "one", 5],
    ["Zoë, A", "two", 6.5],
    ["007", "three", 7],
]


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_the_sheet_with_the_edges_is_found(save, write):
    path = save(
        write(
            {"Notes": [["Collected in May, by Ann"]], "People": NODES, "Ties": EDGES, "Sheet4": []}
        )
    )
    network = read_network(path, weight=True)
    assert network.labels == ("1", "Zoë, A", "007")
    assert network.strengths.tolist() == [3.234, 1.234, 2]
    assert "sheet='Ties'" in network.notes[0]
    assert read_node_table(path, network, "infection_cost").tolist() == [5, 6.5, 7]


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_two_networks_in_a_workbook_need_a_choice(save, write):
    path = save(write({"May": EDGES, "June": EDGES[:-1]}))
    with pytest.raises(InputError, match="'May' gives 3 nodes and 2 edges; sheet='June' gives 2 n"):
        read_network(path)
    assert read_network(path, sheet="june").n_edges == read_network(path, sheet=1).n_edges == 1
    assert as_network(read_network(path, sheet="June").source).n_edges == 1
    with pytest.raises(InputError, match="did you mean 'June'"):
        read_network(path, sheet="Jun")


def test_cells_keep_their_meaning_and_errors_give_the_row(save):
    day = datetime.date(2024, 3, 1)
    rows = [
        ["from", "to", "name", "contact", "met"],
        *([day, day, *r] for r in (["a", "b", True], ["b", "c", False])),
    ]
    network = read_network(save(xlsx({"s": rows})))
    assert (network.labels, network.n_edges) == (("a", "b", "c"), 1)
    with pytest.raises(InputError, match="line 6: the weight 'two lines'"):
        read_network(save(xlsx({"s": [*EDGES, [None, 1, 2, "two\nlines"]]})), weight=True)
    assert read_network(save(xlsx({"s": [["a", 1], ["b", 2]], "empty": []}))).n_edges == 2
    assert read_network(save(xlsx({"s": [["a,b"], ["b,c"]]}))).labels == ("a", "b", "c")


@pytest.mark.parametrize("pack", [zipped, tarred, lambda files: tarred(files, "w")])
def test_the_one_network_in_an_archive_is_found(save, tmp_path, pack):
    beside = {
        "x/README.txt": "a b\nb a\n",
        "x/meta.x": "name: x\n",
        "__MACOSX/x/._out.x": b"\0\5\26\7",
        "x/gephi.csv": "Id,Label\na,a\nb,b\nc,c\n",
        "x/nodes.csv": "id,sex\n1,F\n2,M\n3,F\n",
    }
    for content in ("1 2\n2 3\n", gzip.compress(b"1 2\n2 3\n"), xlsx({"s": [[1, 2], [2, 3]]})):
        path = save(pack({**beside, "../x/out.x": content}))
        assert read_network(path).degrees.tolist() == [1, 2, 1]
    assert list(tmp_path.iterdir()) == [path] and not (tmp_path.parent / "x").exists()


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_two_networks_in_an_archive_need_a_choice(save, pack):
    path = save(
        pack({"d/one.csv": "a,b\nb,c\n", "d/two.gml": "graph [ edge [ source 1 target 2 ] ]"})
    )
    with pytest.raises(
        InputError, match=r"one.csv' gives 3 nodes.*member='d/two.gml' gives 2 nodes"
    ):
        read_network(path)
    assert as_network({"path": path, "member": "two.gml"}).labels == (1, 2)
    with pytest.raises(InputError, match=r"did you mean 'd/one\.csv'"):
        read_network(path, member="d/on.csv")
    with pytest.raises(InputError, match="unbalanced quotes"):  # and not the other one, silently
        read_network(save(pack({"one.csv": 'a,b\n"b,c\n', "two.csv": "a,b\nb,c\n"})))


KITE = nx.krackhardt_kite_graph()
MATRIX, PAIRS = nx.to_numpy_array(KITE), np.array(KITE.edges)
ARRAYS = {
    "dense": npy(MATRIX),
    "bool": npy(MATRIX.astype(bool)),
    "edges": npy(PAIRS),
    "edge index": npy(PAIRS.T),
    "timed": npy(np.column_stack([20 * np.arange(1, 19), PAIRS]).astype(float)),
    "records": npy(np.rec.fromarrays([np.ones(18) / 2, *PAIRS.T], names="w,source,target")),
    "npz": written(lambda file: np.savez_compressed(file, a=MATRIX, ages=np.arange(10))),
    **{
        kind: written(lambda file, k=kind: sp.save_npz(file, sp.csr_array(MATRIX).asformat(k)))
        for kind in ("csr", "csc", "coo", "bsr", "dia")
    },
}


@pytest.mark.parametrize("kind", ARRAYS)
def test_arrays(save, kind):
    network = read_network(save(ARRAYS[kind]))
    order = [network.index(node) for node in KITE]
    assert np.array_equal(network.adjacency().toarray()[np.ix_(order, order)], MATRIX)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("a pickle was loaded",)


def sparse_file(**changed):
    parts = {"format": b"csr", "shape": (2, 2), "data": [1], "indices": [1], "indptr": [0, 1, 1]}
    return written(lambda file: np.savez(file, **parts | changed))


def far_cell():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    return written(book.save)


REFUSED = {
    "pickle": (lambda: pickle.dumps(Trap()), {}, "pickle"),
    "objects": (lambda: npy(np.array([[Trap()] * 2] * 2)), {}, "pickle"),
    "sparse objects": (lambda: sparse_file(data=np.array([Trap()])), {}, "pickle"),
    "bad index": (lambda: sparse_file(indices=[99999]), {}, "cannot read the array"),
    "huge shape": (lambda: sparse_file(shape=(2, 10**12)), {}, "square"),
    "cube": (lambda: npy(np.ones((2, 2, 2))), {}, r"shape \(2, 2, 2\)"),
    "incidence": (lambda: npy(MATRIX[:6]), {}, "looks like a matrix"),
    "far cell": (far_cell, {}, "1,048,576 rows by 16,384 columns"),
    "repeats": (lambda: ods({"s": [[1]]}, rows=10**6, columns=10**4), {}, "limit"),
    "nested": (lambda: zipped({"a.zip": zipped({"b": "1 2"})}), {}, "inside an archive"),
    "empty": (lambda: zipped({}), {}, "holds no network"),
    "many": (lambda: zipped({f"{i}.txt": "1 2" for i in range(99)}), {}, "member='0.txt'"),
    "no workbook": (lambda: b"1 2", {"sheet": "a"}, "sheet applies only"),
    "no archive": (lambda: b"1 2", {"member": "a"}, "member applies only"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals(save, case):
    content, options, message = REFUSED[case]
    with pytest.raises(InputError, match=message):
        read_network(save(content()), **options)


LONG = "1 2\n" * 30_000
BOMBS = {
    "zip": lambda: zipped({"a": LONG}),
    "tar": lambda: tarred({"a": LONG}),
    "gzip in zip": lambda: zipped({"a.gz": gzip.compress(LONG.encode())}),
    "members together": lambda: zipped(dict.fromkeys("abc", LONG[:40_000])),
    "xlsx": lambda: xlsx({"s": [[1, 2]] * 2000}),
    "repeated cells": lambda: ods({"s": [["a" * 900, "b"]]}, rows=200),
    "xls": lambda: xls({"s": [["a" * 9000, "b"]] * 20}),
    "npz": lambda: written(lambda file: sp.save_npz(file, sp.csr_array(np.ones((150, 150))))),
}


@pytest.mark.parametrize("case", BOMBS)
def test_the_limit_holds_after_unpacking(save, monkeypatch, case):
    path = save(BOMBS[case]())
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    assert path.stat().st_size < 100_000
    with pytest.raises(InputError, match="limit of 100,000"):
        read_network(path)
