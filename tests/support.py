"""What several test modules share."""

import json
from pathlib import Path

import networkx as nx
import numpy as np

import sis_gym

DATA = Path(__file__).parent / "data"
REFERENCE = DATA / "reference"  # figures from independent solvers and simulators

FLU = sis_gym.Disease(
    states=["S", "E", "I", "Q", "R"],
    initial="I",
    transmissions=[("S", "E", {"I": 3.0, "Q": 0.3})],
    transitions=[("E", "I", 2.0), ("I", "R", 0.7), ("Q", "R", 1.0)],
    controls={"isolate": ({"E": "Q", "I": "Q"}, 1.0), "vaccinate": ({"S": "R"}, 3.0)},
    costs={"I": 50.0, "Q": 60.0},
    name="flu",
)
SEIR = sis_gym.Problem("kite", disease="seir", vaccination_cost=3, infection_cost=50, horizon=2)

# A true claim fails one such check in 16,000, and the suite makes a few hundred.
SIGMAS = 4.0


def sem(samples):
    return np.std(samples, ddof=1) / np.sqrt(len(samples))


def assert_mean(samples, expected, expected_sem=0.0):
    error = np.hypot(sem(samples), expected_sem)
    assert abs(np.mean(samples) - expected) <= SIGMAS * error, (np.mean(samples), expected, error)


def assert_same_mean(ours, theirs):
    assert_mean(ours, np.mean(theirs), sem(theirs))


def exact_cases(**changes):
    """Each reference case with its problem, whose horizon leaves e^(−16) of the cost."""
    for case in json.loads((REFERENCE / "exact.json").read_text()):
        graph = nx.empty_graph(case["nodes"])
        graph.add_edges_from(case["edges"])
        settings = {**case["settings"], "horizon": 16 / case["settings"]["discount_rate"]}
        settings |= {"initial_infected": case["initial_infected"], **changes}
        yield case, sis_gym.Problem(graph, **settings)


def random_problem(seed, nodes=6, weighted=False, **changes):
    """A small problem with per-node costs, perhaps isolated nodes, and no round number in it."""
    rng = np.random.default_rng(seed)
    graph = nx.gnp_random_graph(nodes, 0.45, seed=seed)
    for edge in graph.edges:
        graph.edges[edge]["weight"] = rng.uniform(0.2, 2.5)
    beta = rng.uniform(1, 6)
    settings = {
        "infection_rate": beta,
        "transmission_reduction": beta * rng.uniform(0.3, 1),
        "recovery_rate": rng.uniform(0.5, 1.5),
        "recovery_boost": rng.uniform(1, 6),
        "discount_rate": rng.uniform(1, 2),
        "infection_cost": rng.uniform(10, 90, nodes),
        "treatment_cost": rng.uniform(0.5, 2, nodes),
        "initial_infected": 2,
        "horizon": 14,
    }
    return sis_gym.Problem(graph, weight=weighted, **{**settings, **changes})


def roll_out(env, agent, seed=None, **reset):
    """One episode through the env's own interface: a list of what `step` returned."""
    obs, _ = env.reset(seed=seed, **reset)
    steps, state = [], None
    while not steps or not (steps[-1][2] or steps[-1][3]):
        action, state = agent.predict(obs, state)
        steps.append(env.step(action))
        obs = steps[-1][0]
    return steps


def to_networkx(network):
    graph = nx.from_scipy_sparse_array(network.adjacency())
    return nx.relabel_nodes(graph, dict(enumerate(network.labels)))


def edges(graph):
    graph = to_networkx(graph) if isinstance(graph, sis_gym.Network) else graph
    return {frozenset(edge) for edge in graph.edges}


def plain_loop(act, env, episodes, seed=0):
    """The last info of each episode, in the loop that a user would write."""
    infos = []
    for k in range(episodes):
        (obs, _), over = env.reset(seed=None if k else seed), False
        while not over:
            obs, _, terminated, truncated, info = env.step(act(obs))
            over = terminated or truncated
        infos.append(info)
    return infos
