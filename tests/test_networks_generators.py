import json

import networkx as nx
import numpy as np
import pytest
from support import edges

from sis_gym.networks import as_network
from sis_gym.support.errors import Notice

pytestmark = pytest.mark.filterwarnings("error::sis_gym.support.errors.Notice")


def generated(kind, **parameters):
    return as_network({"generator": kind, **parameters})


@pytest.mark.parametrize(
    ("description", "graph"),
    [
        ({"generator": "path", "n": 5}, nx.path_graph(5)),
        ({"generator": "cycle", "n": 5}, nx.cycle_graph(5)),
        ({"generator": "cycle", "n": 2}, nx.path_graph(2)),
        ({"generator": "star", "n": 5}, nx.star_graph(4)),
        ({"generator": "complete", "n": 6}, nx.complete_graph(6)),
        ({"generator": "empty", "n": 3}, nx.empty_graph(3)),
        ({"generator": "tree", "n": 11, "branching": 3}, nx.full_rary_tree(3, 11)),
        (
            {"generator": "grid", "rows": 3, "columns": 4},
            nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4)),
        ),
        ({"generator": "watts_strogatz", "n": 9, "k": 4, "p": 0}, nx.circulant_graph(9, [1, 2])),
        ({"generator": "watts_strogatz", "n": 5, "k": 4, "p": 1}, nx.complete_graph(5)),
        (
            {"generator": "planted_partition", "groups": 3, "size": 4, "p_in": 1, "p_out": 0},
            nx.caveman_graph(3, 4),
        ),
    ],
)
def test_regular_generators(description, graph):
    network = as_network(json.dumps(description))
    assert (network.n_nodes, edges(network)) == (len(graph), edges(graph))


def test_barabasi_albert_has_the_known_degree_distribution():
    n, m = 50_000, 4
    network = generated("barabasi_albert", n=n, m=m)
    assert network.n_edges == m * (n - m)
    k = np.arange(m, 12)
    expected = n * 2 * m * (m + 1) / (k * (k + 1) * (k + 2))
    assert (abs(np.bincount(network.degrees)[k] - expected) < 4 * np.sqrt(expected)).all()


def test_barabasi_albert_with_many_rejected_draws():
    assert generated("barabasi_albert", n=300, m=200).n_edges == 200 * 100


def test_erdos_renyi_gives_each_pair_the_same_chance():
    total = sum(generated("erdos_renyi", n=6, p=0.3, seed=s).adjacency() for s in range(300))
    counts = total.toarray()[np.triu_indices(6, 1)]
    assert abs(counts - 90).max() < 4 * np.sqrt(300 * 0.3 * 0.7)
    assert abs(generated("erdos_renyi", n=50_000, p=4e-5).n_edges - 50_000) < 900


def test_watts_strogatz_rewires_its_share_of_edges():
    network = generated("watts_strogatz", n=2000, k=4, p=0.25)
    moved = edges(network) - edges(nx.circulant_graph(2000, [1, 2]))
    assert network.n_edges == 4000 and abs(len(moved) - 1000) < 110


def test_random_geometric_joins_the_close_pairs():
    network = generated("random_geometric", n=60, radius=0.2)
    distances = np.linalg.norm(network.positions[:, None] - network.positions, axis=2)
    assert (network.adjacency().toarray() == ((distances <= 0.2) & (distances > 0))).all()


@pytest.mark.parametrize(
    ("kind", "parameters", "fingerprint"),
    [
        ("barabasi_albert", {"n": 1000, "m": 4}, "af28a8b1dcb9b8754a247d42d9d27a81"),
        ("erdos_renyi", {"n": 1000, "p": 0.01}, "4fc3cb7e89324979f178d46fb0acd20d"),
        ("watts_strogatz", {"n": 1000, "k": 4, "p": 0.1}, "74d05fe776b903d23a7385ea42ac589a"),
        ("random_geometric", {"n": 1000, "radius": 0.05}, "4b5dac755a470e039a65851e8cb0c53a"),
        (
            "planted_partition",
            {"groups": 4, "size": 50, "p_in": 0.2, "p_out": 0.01},
            "ab7cd9c27ab84d14e33dbfcdd205bdd6",
        ),
    ],
)
def test_random_graphs_never_change(kind, parameters, fingerprint):
    # Published results name these graphs by their descriptions alone.
    assert generated(kind, **parameters).fingerprint == fingerprint
    assert generated(kind, **parameters, seed=1).fingerprint != fingerprint


def test_households_meet_at_night_and_colleagues_on_weekdays():
    network = generated("households", casual=0, timed=True)
    contacts = network.contacts
    home, place = (np.array(network.attributes[name]) for name in ("household", "workplace"))
    assert contacts.period == 28 and set(np.bincount(home)) == {1, 2, 3, 4, 5, 6}
    housemates = {(i, j) for j in range(300) for i in range(j) if home[i] == home[j]}
    for time in (0, 0.9, 5.1, 27.999):
        now = contacts.at(time)
        assert set(zip(now.tails, now.heads, strict=True)) == housemates
    away = home[contacts.tails] != home[contacts.heads]
    assert (place[contacts.tails] == place[contacts.heads])[away].all()
    days, hours = np.divmod(24 * contacts.starts[away] + 1e-9, 24)
    assert set(days % 7) == {0, 1, 2, 3, 4} and 9 <= hours.min() < hours.max() < 17
    pairs = (contacts.tails * 300 + contacts.heads)[away]
    assert len({frozenset(pairs[days == day]) for day in set(days)}) == 20
    seniors = np.array(network.attributes["age_group"]) == "senior"
    assert seniors.any() and [number is None for number in place] == seniors.tolist()


@pytest.mark.parametrize(("n", "days"), [(2, 1), (3, 6), (300, 7)])
def test_households_repeat_after_their_days(n, days):
    for seed in range(10):
        contacts = generated("households", n=n, days=days, seed=seed, timed=True).contacts
        assert contacts.period == days and (contacts.starts < contacts.ends).all()


def test_households_never_change_and_flatten_with_a_notice():
    network = as_network({"generator": "households"}, timed=True)
    assert network.fingerprint == "e2483d1d6be137f29585353464103310"
    assert as_network(json.dumps(network.source)).fingerprint == network.fingerprint
    assert generated("households", seed=1, timed=True).fingerprint != network.fingerprint
    with pytest.warns(Notice, match="timed=True"):
        flat = generated("households")
    assert flat.contacts is None and edges(flat) == edges(network)
