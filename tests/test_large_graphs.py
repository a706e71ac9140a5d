"""The shortcuts that large graphs need, against plain recomputation and the first release."""

import json
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from support import random_problem

from sis_gym import Problem, evaluate, make_agent
from sis_gym.engine import Simulator
from sis_gym.envs.observation import observe

DATA = Path(__file__).parent / "data"
SETTINGS = {"infection_rate": 1.2, "transmission_reduction": 0.5, "initial_infected": 0.1}


def stars():
    """Degrees of seventeen sizes: more buckets than one cache line holds, and huge hubs."""
    degrees = 2 ** np.arange(16) + 1
    hubs = np.repeat(np.arange(16), degrees)
    leaves, n = 16 + np.arange(len(hubs)), 16 + len(hubs)
    half = sp.coo_array((np.ones(len(hubs)), (hubs, leaves)), (n, n))
    return (half + half.T).tocsr()


GRAPHS = {
    "scale-free": lambda: {"generator": "barabasi_albert", "n": 20_000, "m": 4},
    "mid-size": lambda: {"generator": "barabasi_albert", "n": 700, "m": 2},
    "ring": lambda: sp.diags_array([1.0] * 6, offsets=[-3, -2, -1, 1, 2, 3], shape=(30_000,) * 2),
    "stars": stars,
    "queued": lambda: {"generator": "barabasi_albert", "n": 26_000, "m": 4},
}


def outcomes(graph):
    """tests/data/large-v1.json has what this gave in the first release, large-v2.json in 0.3."""
    problem = Problem(GRAPHS[graph](), **SETTINGS, infection_cost=50, horizon=0.7)
    agents = [make_agent(name, problem) for name in ("none", "soc")]
    agents += [make_agent(name, problem, scale=2.0) for name in ("most-neighbors", "lrie")]
    results = [evaluate(agent, problem, 2, jobs=1) for agent in agents]
    return [[*result.cost.tolist(), *result.events.tolist()] for result in results]


@pytest.mark.parametrize("graph", GRAPHS)
def test_a_seed_gives_the_episodes_that_it_gave(graph):
    first, second = (json.loads((DATA / f"large-v{k}.json").read_text()) for k in (1, 2))
    np.testing.assert_allclose(outcomes(graph), (first | second)[graph], rtol=1e-11)


@pytest.mark.parametrize("weighted", [False, True])
def test_observations_of_single_events_are_whole_and_fresh(weighted):
    problem = random_problem(5, 12, weighted=weighted, horizon=1)
    env, seen, states = gym.make("SIS-v0", problem=problem, dt=None), [], []
    for seed in range(4):
        obs, over = env.reset(seed=seed)[0], False
        while not over:
            seen.append(obs)
            states.append(env.unwrapped.snapshot().status)
            obs, _, *ends, _ = env.step(np.full(12, 3.0))
            over = any(ends)
    assert len(seen) > 50
    np.testing.assert_allclose(seen, observe(np.array(states), problem), atol=1e-7)


@pytest.mark.parametrize("normalized", [False, True])
def test_an_action_counts_in_full_however_little_of_it_changes(normalized):
    problem, rng = Problem(nx.cycle_graph(300), initial_infected=150), np.random.default_rng(0)
    kept, rebuilt = (Simulator(problem, dt=0.01, normalized=normalized) for _ in range(2))
    action, clipped = np.full(300, 0.5), 0
    for step in range(120):
        if step % 60 == 0:
            clipped = 0
            for simulator in (kept, rebuilt):
                simulator.reset(np.arange(1))
        chosen = rng.integers(300, size=rng.choice([0, 1, 5, 200]))
        action[chosen] = rng.uniform(-1.5, 3, len(chosen))
        if step % 10 > 7:
            action[:] = rng.choice([-1.0, 0.9])
        clipped += (abs(action) > 1 if normalized else action < 0).sum()
        rebuilt._previous[:], rebuilt.episodes["action_clipped"] = (
            np.nan,
            0,
        )  # as if it were the first
        for simulator in (kept, rebuilt):
            simulator.step(action[None])
        assert np.array_equal(kept.report, rebuilt.report)
        assert kept.episodes["clipped"][0] == clipped
    assert kept.episodes["treatments"][0] > 20


@pytest.mark.parametrize("action", [np.zeros(10), np.full(10, 3.0), np.arange(10.0)])
def test_a_snapshot_has_the_actions_own_rates(action):
    env = gym.make("SIS-v0", network="kite", initial_infected=8, dt=0.01)
    env.reset(seed=0)
    env.step(action)
    now = env.unwrapped.snapshot()
    assert (now.status == 1).sum() > 3
    assert np.array_equal(now.rates, action * (now.status == 1))
