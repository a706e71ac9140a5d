import csv
import gzip
import io
import json
from collections import namedtuple
from datetime import datetime, timedelta

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from readers_support import advice, written, xlsx, zipped
from support import edges

from sis_gym.networks import as_network, read_network
from sis_gym.networks.spec import read_again
from sis_gym.support.errors import InputError, Notice

pytestmark = pytest.mark.filterwarnings("ignore::sis_gym.support.errors.Notice")


def spells(network):
    """Each contact as its labels, its start and its end."""
    c, labels = network.contacts, network.labels
    pairs = [(labels[i], labels[j]) for i, j in zip(c.tails, c.heads, strict=True)]
    pairs = pairs if network.directed else [sorted(pair, key=str) for pair in pairs]
    rows = zip(pairs, c.starts.round(6).tolist(), c.ends.round(6).tolist(), strict=True)
    return sorted((*pair, start, end) for pair, start, end in rows)


def moments(rows, directed=False):
    """The brute-force form of a record: each pair with each unit of time in which it meets."""
    kind = tuple if directed else frozenset
    return {(kind((i, j)), t) for i, j, a, b in rows if i != j for t in range(round(a), round(b))}


def random_rows(seed):
    random = np.random.default_rng(seed)
    i, j, starts, lengths = random.integers([0, 0, 1, 1], [4, 4, 40, 7], (30, 4)).T
    return [
        (0, 1, 0, 1),
        *zip(*(a.tolist() for a in (i, j, starts, starts + lengths)), strict=True),
    ]


@pytest.mark.parametrize("directed", [False, True])
def test_merging_agrees_with_a_set_of_moments(directed):
    for rows in map(random_rows, range(30)):
        network = as_network(rows, timed=True, directed=directed)
        found, expected = spells(network), moments(rows, directed)
        assert moments(found, directed) == expected
        assert len(found) == sum((pair, t - 1) not in expected for pair, t in expected)
        assert (np.diff(network.contacts.starts) >= 0).all()
        assert network.contacts.period == 1 + max(t for _, t in expected)
        assert network.n_edges == len({pair for pair, _ in expected})


def test_contacts_now_and_so_far_agree_with_a_set_of_moments():
    for rows in map(random_rows, range(5)):
        network = as_network(rows, timed=True)
        contacts, labels = network.contacts, np.array(network.labels)
        period = int(contacts.period)
        repeated = {(pair, t + k * period) for pair, t in moments(rows) for k in range(3)}
        for time in range(3 * period):
            for now in (contacts.at(time), contacts.at(time + 0.5)):
                pairs = list(map(frozenset, zip(labels[now.tails], labels[now.heads], strict=True)))
                assert len(pairs) == len(set(pairs))
                assert set(pairs) == {pair for pair, t in repeated if t == time}
            past = contacts.until(time)
            listed = zip(
                labels[past.tails], labels[past.heads], past.starts, past.ends, strict=True
            )
            assert moments(listed) == {(pair, t) for pair, t in repeated if t < time}


def test_public_records(shared):
    folder = shared / "timed"
    for facts in csv.DictReader((folder / "index.tsv").read_text().splitlines(), delimiter="\t"):
        with pytest.warns(Notice, match="step between the times, 20,"):
            network = read_network(folder / facts["file"], timed=True)
        assert (network.n_nodes, network.n_edges) == (int(facts["nodes"]), int(facts["pairs"]))
        frame = pd.read_csv(folder / facts["file"], sep=r"\s+", header=None)
        assert len(frame) == int(facts["rows"])
        zero = frame[0].min()
        rows = [(i, j, (t - zero) / 20, (t - zero) / 20 + 1) for t, i, j in frame.to_numpy()]
        assert moments((i, j, a / 20, b / 20) for i, j, a, b in spells(network)) == moments(rows)
        shuffled = frame.sample(frac=1, random_state=0)
        for other in (shuffled, shuffled[[1, 2, 0]].to_numpy()):
            assert spells(as_network(other, timed=True)) == spells(network)
        assert edges(read_again(network, timed=False)) == edges(network)


EXPECTED = [("a", "b", 0, 40), ("a", "c", 80, 100), ("b", "c", 20, 60)]
TICKS = [(120, "a", "b"), (140, "b", "a"), (140, "b", "c"), (200, "a", "c"), (160, "b", "c")]
NOON = datetime(2024, 3, 31, 11, 59, 30)


def table(header, form):
    """The expected contacts, with t a time, s a start, e an end, d a length and T, S, E dates."""
    rows = [{"i": i, "j": j, "s": s + 7, "e": e + 7, "d": e - s} for i, j, s, e in EXPECTED]
    if "{t" in form.lower():
        rows = [{"t": t, "i": i, "j": j} for t, i, j in TICKS]
    for row in rows:
        row |= {k.upper(): NOON + timedelta(seconds=row[k]) for k in "tse" if k in row}
    return "\n".join([header] * bool(header) + [form.format(**row) for row in rows]) + "\n"


@pytest.mark.parametrize(
    ("header", "form", "options"),
    [
        ("", "{t} {i} {j}", {}),
        ("", "{t}\t{i}\t{j}\t1A\t2B", {}),
        ("", "{i},{j},{t}", {}),
        ("", "{T},{i},{j}", {}),
        ("", "{i} {j} {s} {e}", {}),
        ("", "{s} {e} {i} {j}", {}),
        ("", "{i};{j};{s},5;{e},5", {}),
        ("", "{i},{j},{S},{E}", {}),
        ("", "{i} {j} {s} {d}", {"times": "2,+3"}),
        ("", "{i} {j} 1 {t}", {"times": 3}),
        ("", "{i} {j} {T}", {"times": "2+3"}),
        ("", "{t} {i} {j}", {"duration": "20"}),
        ("# timestamp,user_a,user_b,rssi", "{t},{i},{j},-80", {}),
        ("Ward 3\n\nt,i,j,x,y", "{t},{i},{j},3,4", {}),
        ("i,j,start,end", "{i},{j},{s},{e}", {}),
        ("onset terminus tail head", "{s} {e} {i} {j}", {}),
        ("End time,id2,Start time,id1,age1,age2", "{e},{j},{s},{i},30,40", {}),
        ("from,to,start,duration", "{i},{j},{s},{d}", {}),
        ("from,to,duration,end", "{i},{j},{d},{e}", {}),
        ("from,to,start,end,duration", "{i},{j},{s},{e},1", {}),
        ("von,nach,Beginn,Dauer", "{i},{j},{s},{d}", {"times": "Beginn", "duration": "Dauer"}),
        ("i,j,von,bis", "{i},{j},{S:%d.%m.%Y %H:%M:%S},{E:%d.%m.%Y %H:%M:%S}", {}),
        ("i,j,start,end", "{i},{j},{S:%m/%d/%Y %I:%M:%S %p},{E:%Y/%m/%d %H:%M:%S}", {}),
        ("i,j,start,end", "{i},{j},{S:%Y-%m-%dT%H:%M:%S}Z,{E} UTC", {}),
        ("i,j,start,end", '{i},{j},{S:%d %b %Y %T},"{E:%B %d, %Y %I:%M:%S %p}"', {}),
        ("", "{i},{j},{S:%d%b%Y %T},{E:%d-%b-%Y %T}", {}),
        ("i,j,time,secs", "{i},{j},{S},{d}", {}),
        ("i,j,start,duration_ms", "{i},{j},{S},{d}000", {}),
        ("i,j,start,duration", "{i},{j},{S},0:00:{d}", {}),
        ("i,j,start,duration", "{i},{j},{S},{d}", {"duration": "duration"}),
        ("i,j,date,start,end", "{i},{j},{S:%F,%T},{E:%T}", {"times": "date+start,date+end"}),
    ],
)
def test_layouts(save, header, form, options):
    network = read_network(save(table(header, form)), timed=True, **options)
    assert spells(network) == EXPECTED
    assert as_network(json.dumps(network.source)).fingerprint == network.fingerprint


def test_containers(save):
    text = table("i,j,start,end", "{i},{j},{s},{e}").encode()
    dated = [
        (i, j, NOON + timedelta(seconds=s), timedelta(seconds=e - s)) for i, j, s, e in EXPECTED
    ]
    book = xlsx({"Sheet": [("i", "j", "start", "duration"), *dated]})
    array = written(lambda file: np.save(file, pd.read_csv(io.BytesIO(text)).to_numpy(str)))
    for content in (gzip.compress(text), zipped({"a.csv": text, "README": "Hello"}), book, array):
        assert spells(read_network(save(content), timed=True)) == EXPECTED


def test_frames_and_rows():
    frame = pd.DataFrame(EXPECTED, columns=["i", "j", "start", "end"], index=[7, 5, 9])
    spans = frame.assign(**{k: pd.to_timedelta(frame[k], unit="s") for k in ("start", "end")})
    dates = spans.assign(start=spans.start + NOON, end=spans.end + NOON)
    start, end = dates.start.dt.tz_localize("UTC"), dates.end.dt.tz_localize("UTC")
    zoned = dates.assign(start=start, end=end.dt.tz_convert("Asia/Tokyo"))
    lasting = dates.assign(duration=spans.end - spans.start).drop(columns="end")
    for given in (frame, frame.convert_dtypes(), spans, dates, zoned, lasting):
        rows = list(given.itertuples(index=False, name=None))
        named = list(map(namedtuple("Row", given.columns[::-1])._make, (r[::-1] for r in rows)))
        for form in (given, given[given.columns[::-1]], rows, iter(rows), named):
            assert spells(as_network(form, timed=True)) == EXPECTED
    for index in ("start", ["i", "j"]):
        assert spells(as_network(dates.set_index(index), timed=True)) == EXPECTED
    assert spells(as_network(dates.rename_axis("id"), timed=True)) == EXPECTED
    assert spells(as_network(dates.to_records(index=False), timed=True)) == EXPECTED
    assert spells(as_network(TICKS, timed=True)) == EXPECTED


@pytest.mark.parametrize(
    "rows",
    [
        [[0, 1, 0, 0.4], [1, 2, 0.3, 0.6], [2, 3, 0.7, 1.2], [0, 3, 1.0, 1.1]],
        [(0, 1, 0, 2), (1, 2, 1, 4)],
        [(10, 11, 0, 1), (10, 12, 1, 2), (10, 13, 2, 3)],
        [(i, i + 1, 0, 10) for i in range(8)],
    ],
)
def test_rows_of_four_are_spells(rows):
    for form in (rows, np.array(rows), pd.DataFrame(rows)):
        assert spells(as_network(form, timed=True)) == sorted(map(tuple, rows))


def test_rows_keep_their_own_labels():
    assert as_network([((0, 1), "7", 0, 1), ("7", "#", 1, 2)], timed=True).labels == (
        (0, 1),
        "7",
        "#",
    )


def test_direction_follows_the_names(save):
    path = save("receiver,sender,start,end\nb,a,0,2\na,b,1,3\n")
    assert spells(read_network(path, timed=True, directed=True)) == [
        ("a", "b", 0, 2),
        ("b", "a", 1, 3),
    ]
    with pytest.warns(Notice, match="directed=True"):
        assert spells(read_network(path, timed=True)) == [("a", "b", 0, 3)]


def test_a_change_of_clocks_and_negative_times(save):
    summer = save("a,b,2024-03-31T01:30+01:00,2024-03-31T03:30+02:00\n")
    assert spells(read_network(summer, timed=True)) == [("a", "b", 0, 3600)]
    rows = [("a", "b", -3, -1.5), ("b", "c", -2, 1)]
    assert spells(as_network(rows, timed=True)) == [("a", "b", 0, 1.5), ("b", "c", 1, 4)]


@pytest.mark.parametrize("zero", [0, 1_700_000_000])
@pytest.mark.parametrize("duration", [None, 0.1])
def test_rows_touch_on_a_decimal_grid(save, zero, duration):
    steps = [*range(1, 500), *range(501, 900)]
    path = save("t,i,j\n" + "".join(f"{zero + k / 10:.1f},a,b\n" for k in steps))
    found = spells(read_network(path, timed=True, duration=duration))
    assert found == [("a", "b", 0, 49.9), ("a", "b", 50, 89.9)]


def test_a_grid_that_was_printed_with_few_digits(save):
    path = save("t,i,j\n" + "".join(f"{k / 180:.7f},a,b\n" for k in range(500) if k != 100))
    contacts = read_network(path, timed=True).contacts
    np.testing.assert_allclose(180 * contacts.ends, [100, 500], atol=1e-3)


def test_a_duration_serves_only_contacts_without_a_length():
    rows = [("a", "b", 0, 0), ("b", "c", 1, 2)]
    assert spells(as_network(rows, timed=True, duration=5)) == [("a", "b", 0, 5), ("b", "c", 1, 2)]
    mails = [("a", "b", 3), ("b", "c", 17), ("c", "a", 18), ("a", "b", 140)]
    assert spells(as_network(mails, timed=True, duration=2))[:2] == [
        ("a", "b", 0, 2),
        ("a", "b", 137, 139),
    ]


def test_lengths_in_minutes_beside_numbered_days(save):
    path = save("i,j,day,duration_min\na,b,1,360\nb,c,3,720\n")
    assert spells(read_network(path, timed=True)) == [("a", "b", 0, 0.25), ("b", "c", 2, 2.5)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("i,j,time,until\na,b,10,30\nb,c,11,20\nb,c,12,20\n", "ignored 'until'"),
        ("i,j,start,end\na,b,0930,1015\nb,c,1000,1005\n", "0930 as plain numbers"),
        ("i,j,start,end\na,b,202411,202502\n", "202411 as plain numbers"),
    ],
)
def test_a_reading_that_may_be_wrong_has_a_notice(save, content, message):
    with pytest.warns(Notice, match=message):
        read_network(save(content), timed=True)


def test_rows_that_are_no_contacts(save):
    path = save("i,j,start,end,met\na,b,0,1,yes\nb,c,1,2,no\nc,?,2,3,yes\n")
    assert spells(read_network(path, timed=True, tie="met", missing="?")) == [("a", "b", 0, 1)]


@pytest.mark.parametrize(
    ("content", "offered"),
    [
        ("1 2 3\n2 3 1\n3 1 2\n", {"columns": "1,2"}),
        ("0 1 0 2\n1 2 1 4\n0 2 3 5\n", {"columns": "0,1", "times": "2,3"}),
        (table("", "{i} {j} {s} {d}"), {"times": "2,+3"}),
        (table("", "{s} {i} {j} {e}"), {"times": "0,3"}),
        (table("", "{i} {j} 1 {t}"), {"times": "3"}),
        (table("", "{i} {j} {T}"), {"times": "2+3"}),
        (table("", "{i},{j},{S},{d}"), {"times": "2,+3"}),
        (table("source,target,weight", "{i},{j},{t}"), {"times": "weight"}),
        (table("i,j,day,start,end", "{i},{j},1,{s},{e}"), {"times": "start,end"}),
        (table("i,j,date,start,end", "{i},{j},{S:%F,%T},{E:%T}"), {"times": "date+start,date+end"}),
        (table("i,j,start,duration", "{i},{j},{S},{d}"), {"times": "start,+duration"}),
        (table("i,j,start,minutes", "{i},{j},{s},{d}"), {"times": "start,+minutes"}),
        (table("i,j,day,duration", "{i},{j},{s},{d}"), {"times": "day,+duration"}),
        (table("t,who,whom,where", "{t},{i},{j},{i}"), {"columns": "who,whom"}),
        ("h1,id1,h2,id2,start,end\n1,1,2,1,0,1\n1,2,2,1,1,2\n", {"columns": "id1,id2"}),
        ("i,j,start,end,contact\na,b,0,1,1\nb,c,1,2,0\n", {"tie": "contact"}),
    ],
)
def test_what_is_not_settled_is_asked(save, content, offered):
    with pytest.raises(InputError) as refusal:
        read_network(path := save(content), timed=True)
    offers = list(advice(refusal.value))
    assert offered in [options for options, _ in offers]
    for options, counts in offers:
        network = read_network(path, timed=True, **options)
        assert (network.n_nodes, network.n_edges) == counts


SPELLS = "i,j,start,end\na,b,0,1\n"
DATES = "i,j,start,end\na,b,2024-01-01,2024-01-02\n"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (SPELLS + "\n# a remark\nb,c,5,3\n", {}, "line 5: the contact ends before it starts"),
        (SPELLS + "b,c,1,2\n" * 50_000 + "b,c,5,3\n", {}, "line 50003: .*ends before"),
        ("i,j,start,duration\na,b,0,1\nb,c,5,-1\n", {}, "line 3: .*ends before"),
        (SPELLS + "b,c,soon,3\n", {}, "line 3: .*'soon'"),
        ("a b 0 soon\na c 0 1\nb c 2 3\n", {}, "line 1: .*'soon'"),
        ("a,b,soon\na,c,2024-01-01\nb,c,2024-01-02\n", {}, "line 1: .*'soon'"),
        (SPELLS + "b,c,1,\n", {}, "line 3: the time is missing"),
        (SPELLS + "b,c,1,inf\n", {}, "line 3: .*'inf'"),
        (SPELLS + "b,,1,2\n", {}, "line 3: a node is missing"),
        (SPELLS + "b,c,1,5,2,5\n", {}, "line 3: 6 cells"),
        (SPELLS + "b,c,2,2\n", {}, "line 3: .*no length: set duration"),
        (SPELLS, {"duration": 2}, "leave out duration"),
        (SPELLS, {"duration": 0}, "duration must be"),
        (SPELLS, {"times": "strat,end"}, "did you mean 'start'"),
        (SPELLS, {"times": "0,1,2"}, "times must be"),
        (SPELLS, {"times": "start,start"}, "different columns"),
        (SPELLS, {"times": "i", "columns": "i,j"}, "different columns"),
        (SPELLS, {"weight": True}, "weight does not go with timed"),
        (DATES + "b,c,2024-02-30,2024-03-01\n", {}, "line 3: .*'2024-02-30' cannot be read"),
        (DATES + "b,c,2024-02-03T00:00Z,2024-03-01\n", {}, "line 3: .*time zone"),
        (DATES + "b,c,01/02/2024,01/03/2024\n", {}, "line 3: .*the day or with the month"),
        (DATES + "b,c,13/02/2024,02/14/2024\n", {}, "line 3: .*order of day and month"),
        (DATES + "b,c,13/02/24,14/02/24\n", {}, "line 3: .*cannot be read"),
        ("i,j,start,end\na,b,20240131,20240201\n", {}, "look like dates"),
        ("i,j,start,end\na,b,09:00,10:00\n", {}, "time of day"),
        ("i,j,time\na,b,3\nb,c,17\nc,a,18\na,b,140\n", {}, "no regular grid: set duration"),
        ("i,j,time\na,b,3\nb,c,17\n", {}, "no regular grid"),
        ("i,j,start\na,b,1\nb,c,2\nc,a,3\n", {}, "other end: set duration"),
        ("i,j,end\na,b,1\nb,c,2\nc,a,3\n", {}, "other end: set duration"),
        ("i,j,start,left\na,b,1,2\nb,c,2,4\n", {}, "other end.*or set times"),
        ("i,j,start_min,end_hours\na,b,0,10\n", {}, "different units"),
        ("j,start,end\na,0.5,1.5\nb,2.5,3\n", {}, "no two columns of nodes"),
        (DATES + "b,c,30 Feb 2024,1 Mar 2024\n", {}, "line 3: .*cannot be read"),
        ("i,j,time\na,b,1700000000000000000\n", {"duration": 1}, "line 2: .*rounding"),
        ("a b\nb c\n", {}, "timed needs a column of times"),
        ("\n".join(nx.generate_gml(nx.path_graph(3))), {}, "gml format"),
        (SPELLS, {"format": "adjlist"}, "adjlist format"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_bad_files(save, content, options, message):
    with pytest.raises(InputError, match=message):
        read_network(save(content), timed=True, **options)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([(0, 1, 0, 2), (1, 2, 5, 3)], "row 1 .*ends before it starts"),
        ([(0, 1, 0, 2), (1, 2, None, 3)], "row 1 .*the time is missing"),
        ([(0, 1, 0, 2), (1, None, 2, 3)], "row 1 .*cannot be a node"),
        ([(0, 1, 0, 2), (1, 2, 3)], "row 1 .*3 values"),
        (pd.DataFrame({"i": [0, 1], "j": 2, "t": [NOON, pd.NaT]}), "row 1 .*time is missing"),
        (pd.DataFrame({"i": [0, None], "j": 2, "start": 0, "end": 1}), "row 1 .*node is missing"),
        ([(0, 1), (1, 2)], "timed needs a column of times"),
        ([(0, 0, 0, 1)], "no contact between two different nodes"),
        ([], "no rows"),
        (None, "timed needs a file or rows"),
    ],
)
def test_bad_rows(given, message):
    with pytest.raises(InputError, match=message):
        as_network(given, timed=True)


def test_a_frame_of_edges_is_read_like_a_table():
    frame = pd.DataFrame({"u": ["#a", "b"], "v": ["b", "c d"], "weight": [1.234, 2]})
    expected = edges(nx.from_pandas_edgelist(frame, "u", "v"))
    two = frame[["u", "v"]]
    for given in (frame, two, two.set_axis(["Ann", "Bo"], axis=1), two.set_axis([5, 6], axis=1)):
        assert edges(as_network(given)) == expected
    assert as_network(frame, weight=True).strengths.tolist() == [1.234, 3.234, 2]
    assert read_network(frame, columns="v,u", directed=True).labels == ("b", "#a", "c d")
    matrix = nx.to_pandas_adjacency(nx.path_graph("abcd"))
    assert as_network(matrix).labels == tuple("abcd")
    with pytest.raises(InputError, match="same labels"):
        as_network(matrix.loc[list("dcab")])
