"""Settings at the edge of the arithmetic, and the limits on memory and on the cache."""

import os
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from support import assert_mean

from sis_gym import InputError, Notice, Problem, evaluate, make_agent, policy_value, solve
from sis_gym.engine import Simulator
from sis_gym.optimum.exact.chain import Chain
from sis_gym.support import free_memory
from sis_gym.support.storage import cached, fresh_key, read_cached


def with_a_bystander(q, big_q=1.0):
    """A path, and a node that nothing can infect."""
    graph = nx.disjoint_union(nx.path_graph(4), nx.empty_graph(1))
    costs = {"infection_cost": [3, 4, 5, 6, q], "treatment_cost": [1, 1, 1, 1, big_q]}
    return Problem(graph, initial_infected=[0], max_rate=50, **costs)


@pytest.mark.parametrize("q", [1e-30, 1e9, 1e15, 1e19, 1e100])
def test_one_extreme_cost_leaves_the_others_as_they_are(q):
    plain, extreme = with_a_bystander(1), with_a_bystander(q)
    for name in ("uniform", "lrie"):
        agents = {p: make_agent(name, p, scale=2) for p in (plain, extreme)}
        expected, found = (evaluate(agent, p, 50).cost for p, agent in agents.items())
        assert found == pytest.approx(expected, rel=1e-9)
        expected, found = (policy_value(agent, p).cost for p, agent in agents.items())
        assert found == pytest.approx(expected, rel=1e-5)
    assert solve(extreme).cost == pytest.approx(solve(plain).cost, rel=1e-5)


@pytest.mark.parametrize("dt", [None, 1.0])
@pytest.mark.parametrize("rate", [1e3, 1e15, 1e20, 1e90])
def test_a_treatment_costs_half_its_rate_however_brief_the_wait(rate, dt):
    settings = {"infection_rate": 0, "transmission_reduction": 0, "discount_rate": 0}
    problem = Problem(nx.empty_graph(20), initial_infected=20, max_rate=rate, **settings)
    simulator = Simulator(problem.replace(recovery_boost=0, recovery_rate=0.1), 1000, dt=dt)
    for env_index in range(1000):
        simulator.seed(env_index, 1, env_index)
    simulator.reset(np.arange(1000))
    for action in (0.0, rate):
        simulator.step(np.full((1000, 20), action))
    assert_mean(
        simulator.episodes["treatment_cost"] / (rate / 2) - simulator.episodes["treatments"], 0
    )
    assert simulator.episodes["treatments"].mean() > 0.99


def weighted(light, heavy):
    graph = nx.Graph([(0, 1, {"weight": light}), (2, 3, {"weight": heavy})])
    return Problem(graph, weight=True, initial_infected=[0], max_rate=50)


def test_weights_are_refused_only_where_rounding_would_show():
    for heavy in (1e16, 1e30):
        with pytest.raises(InputError, match="edge weights range from 1 to"):
            evaluate("none", weighted(1, heavy), 1)
    for light, heavy in ((1, 1e10), (1e-40, 1)):
        exact = policy_value("none", weighted(light, 1)).cost
        assert_mean(evaluate("none", weighted(light, heavy), 4000).cost, exact)
    with pytest.raises(InputError, match="edge weights add up"):
        weighted(1, 1e307)


def test_a_default_max_rate_that_may_bind_is_mentioned():
    with pytest.warns(Notice, match="max_rate stops at 1e"):
        assert Problem("kite", infection_cost=1e80).max_rate == 1e30


@pytest.mark.parametrize(
    "costs",
    [
        {"infection_cost": [1, 1, 1, 1, 1, 1e4]},
        {"infection_cost": [1, 1, 1, 1, 1, 1e6]},
        {"infection_cost": [50] * 6 + [1e12]},
        {"treatment_cost": [1] * 6 + [1e12]},
    ],
)
def test_tuning_finds_the_best_constant_with_uneven_costs(costs):
    graph = nx.lollipop_graph(4, 2)
    graph.add_nodes_from(range(len(*costs.values())))
    problem = Problem(graph, initial_infected=[0], **costs)
    agents = (make_agent("uniform", problem, scale=s) for s in np.geomspace(1, 2000, 25))
    best = min(policy_value(agent, problem).cost for agent in agents)
    assert policy_value("uniform", problem).cost <= 1.03 * best


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")
def test_the_solver_heeds_ulimit():
    script = """
import resource, psutil, sis_gym
problem, solve = sis_gym.Problem("florentine"), sis_gym.solve
resource.setrlimit(resource.RLIMIT_AS, [psutil.Process().memory_info().vms + 500 * 2**20] * 2)
solve(problem)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "InputError: the exact solution on 15 nodes" in done.stderr


@pytest.mark.parametrize(
    "membership, folder, names",
    [
        ("0::/job/step", "job", ("max", "current", "inactive_file")),
        ("0::/hidden", ".", ("max", "current", "inactive_file")),
        (
            "5:cpu:/\n4:memory:/job",
            "memory/job",
            ("limit_in_bytes", "usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_the_solver_heeds_control_groups(tmp_path, monkeypatch, membership, folder, names):
    (tmp_path / "cgroup").write_text(membership + "\n")
    (tmp_path / folder / "step").mkdir(parents=True)
    (tmp_path / folder / "step" / "memory.max").write_text("max\n")
    (tmp_path / folder / f"memory.{names[0]}").write_text("9000000\n")
    (tmp_path / folder / f"memory.{names[1]}").write_text("8000000\n")
    (tmp_path / folder / "memory.stat").write_text(f"anon 5\n{names[2]} 2000000\n")
    monkeypatch.setattr(free_memory, "_MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(free_memory, "_CGROUPS", tmp_path)
    with pytest.raises(InputError, match=r"0\.003 GB is free"):
        solve(Problem(nx.path_graph(12)))


def test_solutions_are_cached_by_what_changes_their_values(tmp_path, monkeypatch):
    monkeypatch.setenv("SIS_GYM_CACHE", str(tmp_path))
    problem = Problem(nx.empty_graph(10), initial_infected=1)
    first = solve(problem)
    assert solve(problem.replace(max_rate=1)).cost > first.cost
    assert solve(problem.replace(capacity=0)).cost > first.cost
    monkeypatch.delattr(Chain, "sweep")
    other = problem.replace(initial_infected=3, horizon=2, max_rate=1e9, capacity=10)
    assert solve(other).cost == pytest.approx(3 * first.cost) and solve(other).problem == other
    assert len(list(tmp_path.iterdir())) == 3


def test_the_cache_drops_what_was_used_longest_ago(tmp_path, monkeypatch):
    monkeypatch.setenv("SIS_GYM_CACHE", str(tmp_path))
    monkeypatch.setenv("SIS_GYM_CACHE_MB", "1")
    np.savez(tmp_path / "mine.npz", np.zeros(200_000))
    keys = [fresh_key("test", k) for k in range(5)]

    def store(k, floats):
        cached(keys[k], lambda: {"x": np.zeros(floats)})
        return {k for k, key in enumerate(keys) if (tmp_path / f"{key}.npz").exists()}

    for k in range(3):
        assert store(k, 40_000) == set(range(k + 1))
        os.utime(tmp_path / f"{keys[k]}.npz", (k, k))
    read_cached(keys[0])
    assert store(3, 40_000) == {0, 2, 3}
    assert store(4, 200_000) == {4} and (tmp_path / "mine.npz").exists()
    monkeypatch.setenv("SIS_GYM_CACHE_MB", "much")
    with pytest.raises(InputError, match="SIS_GYM_CACHE_MB"):
        store(0, 1)
