"""The simulator against exact values, an independent simulator, and its own event log."""

import csv
import subprocess
import sys

import EoN
import networkx as nx
import numba
import numpy as np
import pytest
import scipy.stats
from support import REFERENCE, assert_mean, assert_same_mean, exact_cases, random_problem

import sis_gym
from sis_gym import Problem, evaluate, make_agent
from sis_gym.engine import Simulator, rng, simulator
from sis_gym.engine.policy import constant_policy
from sis_gym.engine.sis.arrays import EPISODE_STATE
from sis_gym.engine.steps import mean_decay
from sis_gym.envs.config import EnvConfig


@pytest.mark.parametrize("dt", [None, 0.05, 0.7])
@pytest.mark.parametrize("name", ["none", "soc"])
def test_means_agree_with_the_exact_costs(name, dt):
    # A constant action has the same path for every dt, so each dt gets episodes of its own.
    seed = {None: 0, 0.05: 1, 0.7: 2}[dt]
    for case, problem in exact_cases():
        assert_mean(evaluate(name, EnvConfig(problem, dt), 6000, seed).cost, case["cost"][name])


@pytest.mark.parametrize("dt, seed", [(None, 0), (0.05, 1), (1.3, 2)])
def test_soc_agrees_with_the_independent_simulator(dt, seed):
    with (REFERENCE / "usa-soc.csv").open() as file:
        rows = [{k: float(v) for k, v in row.items()} for row in csv.DictReader(file)]
    for row in rows:
        result = evaluate(
            "soc", EnvConfig(Problem(infection_cost=row["infection_cost"]), dt), 2500, seed
        )
        for measure in ("cost", "coverage", "treatments"):
            assert_mean(getattr(result, measure), row[measure], row[f"{measure}_sem"] + 0.005)
        share = row["extinct_share"]
        assert_mean(result.extinct, share, np.sqrt(share * (1 - share) / 40_000) + 0.0005)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("rates", [{}, {"infection_rate": 30.0}, {"recovery_rate": 0.0}])
def test_both_ways_of_drawing_infections_agree_with_the_exact_chain(weighted, rates):
    problem = random_problem(3, weighted=weighted, **rates)
    thinned = Simulator(problem).batch.force_tree.size == 0
    assert thinned == (not weighted and not rates)
    agent = make_agent("lrie", problem, scale=4.0)
    assert_mean(evaluate(agent, problem, 40_000).cost, sis_gym.policy_value(agent, problem).cost)


@pytest.mark.parametrize("weighted", [False, True])
def test_untreated_process_agrees_with_eon(weighted):
    graph, start, beta = nx.karate_club_graph(), [0, 5, 20], 0.12 if weighted else 0.4
    settings = {"infection_rate": beta, "transmission_reduction": 0, "horizon": 4}
    ours = evaluate(
        "none", Problem(graph, weight=weighted, initial_infected=start, **settings), 20_000
    )
    options = {
        "rng": np.random.default_rng(0),
        "transmission_weight": "weight" if weighted else None,
    }
    coverage, events, final = [], [], []
    for _ in range(1500):
        times, _, infected = EoN.fast_SIS(
            graph, beta, 1, initial_infecteds=start, tmax=4, **options
        )
        coverage.append(infected @ np.diff(times, append=4))
        events.append(len(times) - 1)
        final.append(infected[-1])
    assert_same_mean(ours.coverage, coverage)
    assert_same_mean(ours.events, events)
    assert_mean(final, ours.curve_mean[-1], ours.curve_sem[-1])


@pytest.mark.parametrize("seed", range(6))
def test_costs_and_curve_equal_those_worked_out_from_the_log(seed):
    problem = random_problem(seed, 9, weighted=seed % 2 == 1, horizon=3)
    agent = make_agent("lrie", problem, scale=1.5)
    result, log = evaluate(agent, problem, 1, seed), sis_gym.record_episode(agent, problem, seed)
    starts = np.append(0, log.times)
    ends, states, eta = np.append(log.times, 3), log.states_at(starts), problem.discount_rate
    discounted = (np.exp(-eta * starts) - np.exp(-eta * ends)) / eta
    effort = (agent.rates(states) ** 2 * (states == 1)) @ problem.treatment_costs / 2
    assert result.infection_cost[0] == pytest.approx(
        discounted @ (states > 0) @ problem.infection_costs
    )
    assert result.treatment_cost[0] == pytest.approx(discounted @ effort)
    assert result.coverage[0] == pytest.approx((ends - starts) @ (states > 0).sum(1))
    assert result.events[0] == len(log)
    assert result.treatments[0] == (log.statuses == 2).sum()
    assert np.array_equal(result.curve_mean, (log.states_at(result.curve_times) > 0).sum(1))
    assert np.array_equal(
        result.node_treatments, np.bincount(log.nodes[log.statuses == 2], minlength=9)
    )


def test_the_cap_takes_effect_at_the_exact_event():
    problem = Problem(infection_cost=50, horizon=2)
    free, capped = (
        sis_gym.record_episode("soc", EnvConfig(problem, dt=2.0, treatment_cap=cap))
        for cap in (None, 7)
    )
    last = np.flatnonzero(free.statuses == 2)[6]
    assert np.array_equal(capped.times[: last + 1], free.times[: last + 1])
    assert (capped.statuses == 2).sum() == 7
    paid = evaluate("soc", EnvConfig(problem, dt=2.0, treatment_cap=7), 1).treatment_cost
    until_then = evaluate("soc", problem.replace(horizon=free.times[last]), 1).treatment_cost
    assert paid == pytest.approx(until_then)


def test_rates_do_not_drift_over_millions_of_events():
    rng = np.random.default_rng(0)
    graph = nx.gnp_random_graph(30, 0.3, seed=1)
    nx.set_edge_attributes(graph, {e: 10 ** rng.uniform(-4, 4) for e in graph.edges}, "weight")
    problem = Problem(graph, weight=True, infection_cost=10 ** rng.uniform(-3, 6, 30), horizon=3e4)
    rates = 10 ** rng.uniform(-3, 3, 30)
    worn = Simulator(problem, policy=constant_policy(rates, problem))
    ended, _ = worn.run(1, range(1))
    assert ended["events"][0] > 2e6
    fresh = Simulator(problem, policy=constant_policy(rates, problem))
    fresh.rates_in(worn.batch.status)
    assert np.array_equal(worn.batch.force_tree, fresh.batch.force_tree)
    assert np.array_equal(worn.batch.rate_tree, fresh.batch.rate_tree)
    assert ended["infection_cost_units"] == fresh.batch.episodes["infection_cost_units"]


@pytest.mark.parametrize("dt", [None, 0.3])
def test_pausing_a_kernel_changes_nothing(monkeypatch, dt):
    config = EnvConfig(Problem(), dt)
    agents = [make_agent("lrie", config, scale=5.0), lambda state: 3.0 + state.treated_neighbors]
    whole = [evaluate(agent, config, 3).cost for agent in agents]
    monkeypatch.setattr(simulator, "WORK_PER_CALL", 30)
    assert np.array_equal([evaluate(agent, config, 3).cost for agent in agents], whole)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("jobs", [1, 2])
def test_ctrl_c_breaks_into_an_endless_episode(jobs):
    script = f"""
import os, signal, threading, sis_gym
sis_gym.evaluate("none", sis_gym.Problem(), 2)
signal.signal(signal.SIGINT, signal.default_int_handler)
threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    sis_gym.evaluate("none", sis_gym.Problem(horizon=1e12), 4, jobs={jobs})
except KeyboardInterrupt:
    print("interrupted")
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=200
    )
    assert done.stdout.strip() == "interrupted", done.stderr


def test_starts_are_uniform_and_do_not_depend_on_the_rates():
    problem = Problem(nx.path_graph(5), initial_infected=2)
    batches = [Simulator(p, 5000) for p in (problem, problem.replace(infection_rate=99))]
    for batch in batches:
        for env_index in range(5000):
            batch.seed(env_index, 7, env_index)
        batch.reset(np.arange(5000))
    assert np.array_equal(batches[0].batch.status, batches[1].batch.status)
    subsets, counts = np.unique(batches[0].batch.status, axis=0, return_counts=True)
    assert len(subsets) == 10 and (subsets.sum(1) == 2).all()
    assert scipy.stats.chisquare(counts).pvalue > 1e-4


def draws(function, count, **state):
    episode = np.zeros(1, EPISODE_STATE)
    for name, value in state.items():
        episode[name] = value
    return numba.njit(lambda episode: np.array([function(episode[0]) for _ in range(count)]))(
        episode
    )


def test_the_generator_is_numpys_sfc64():
    peer = np.random.SFC64(5)
    state = dict(zip(("a", "b", "c", "counter"), peer.state["state"]["state"], strict=True))
    assert np.array_equal(draws(rng.next_word, 100, **state), peer.random_raw(100))


def test_waiting_times_are_exponential_into_the_tail():
    waits = draws(rng.exponential, 4_000_000, a=1, b=22, c=333, counter=2**60)[100:]
    edges = np.append(scipy.stats.expon.ppf(np.linspace(0, 0.999, 700)), [7.7, 9, 11, np.inf])
    expected = np.diff(scipy.stats.expon.cdf(edges)) * len(waits)
    assert scipy.stats.chisquare(np.histogram(waits, edges)[0], expected).pvalue > 1e-4


def test_the_discount_series_matches_expm1():
    points = np.geomspace(1e-18, 50, 400)
    found = numba.njit(lambda points: np.array([mean_decay(x) for x in points]))(points)
    assert found == pytest.approx(-np.expm1(-points) / points, rel=1e-15)


def test_a_hub_of_many_neighbours():
    problem = Problem({"generator": "star", "n": 20_000}, initial_infected=[0], horizon=1e-3)
    # Until the hub recovers, each leaf falls ill at rate 6.
    result = evaluate("none", problem.replace(recovery_rate=1e-9), 300)
    thinned = evaluate("none", problem, 300)
    expected = 19_999 * -np.expm1(-6e-3)
    assert_mean(result.events, expected)
    assert_mean(thinned.events, expected)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_the_unit_of_the_weights_does_not_matter(unit):
    def cost(w):
        matrix = w * Problem("kite").network.adjacency()
        problem = Problem(matrix, weight=True, infection_rate=6 / w, transmission_reduction=5 / w)
        return evaluate("soc", problem, 20).cost

    assert cost(unit) == pytest.approx(cost(2.0))
