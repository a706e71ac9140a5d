"""The planner against the exact optimum. `benchmarks/planner.py` has the whole table."""

from dataclasses import replace

import networkx as nx
import numpy as np
from support import SIGMAS, assert_mean, sem

from sis_agents.planner import differences, fitting
from sis_gym import Problem, evaluate, make_agent, policy_value, solve
from sis_gym.agent import Agent
from sis_gym.engine import greedy_policy
from sis_gym.envs.config import EnvConfig
from sis_gym.optimum.fitted import fit_value
from sis_gym.problem import RATES
from sis_gym.support.workers import Workers


def test_the_simple_policy_is_the_same_on_any_number_of_cores():
    problem = Problem(nx.path_graph(3), infection_cost=21)
    one, two = (fitting.fit(problem, Workers(jobs)).parameters for jobs in (1, 2))
    assert np.array_equal(one, two)


def test_it_comes_close_on_a_graph_that_can_be_solved():
    problem = Problem("kite", infection_cost=50, initial_infected=2)
    agent = make_agent("planner", problem)
    exact = policy_value(agent, problem).cost
    assert exact <= 1.002 * solve(problem).cost  # the best constant is 9% above
    assert_mean(evaluate(agent, problem, 30_000).cost, exact)


def test_the_simple_policy_beats_the_tuned_heuristics(monkeypatch):
    monkeypatch.setattr("sis_agents.planner.can_plan", lambda _: False)
    monkeypatch.setattr(differences, "_EVENTS_PER_BLOCK", (1e5, 1e5))
    network = {"generator": "barabasi_albert", "n": 200, "m": 2}
    problem = Problem(network, infection_rate=3, transmission_reduction=2.5, infection_cost=50)
    planner = evaluate("planner", problem, 1500).cost
    for name in ("uniform", "most-neighbors"):
        saving = evaluate(name, problem, 1500).cost - planner
        assert saving.mean() > SIGMAS * sem(saving)


def test_sparse_terms_beat_the_tuned_heuristics_and_take_the_noise_out():
    network = {"generator": "barabasi_albert", "n": 130, "m": 1}
    problem = Problem(network, infection_rate=3, transmission_reduction=2.5, infection_cost=50)
    fitted = fit_value(problem, Workers(jobs=1))
    greedy = evaluate(
        Agent(EnvConfig(problem), greedy_policy(fitted.value_function)), problem, 2000
    ).cost
    saving = evaluate("most-neighbors", problem, 2000).cost - greedy
    assert saving.mean() > SIGMAS * sem(saving)
    assert_mean(greedy, fitted.start_mean, 0.003 * fitted.start_mean)
    assert fitted.roughness < 0.1 * greedy.std() / greedy.mean()


def test_a_capacity_costs_it_under_one_percent():
    problem = Problem("kite", infection_cost=400, initial_infected=2, capacity=2)
    assert policy_value("planner", problem).cost < 1.01 * 1122.54759  # by an independent solver


def test_the_units_of_time_and_cost_do_not_matter():
    rates = {name: 1e4 * getattr(Problem(), name) for name in RATES}
    costs = {"infection_cost": 50e-6 * 1e4, "treatment_cost": 1e-6 / 1e4}
    problem = Problem(nx.star_graph(4), horizon=1e-3, **rates, **costs)
    assert policy_value("planner", problem).cost < 1.001 * solve(problem).cost


def test_a_rough_fit_loses_its_trial_against_the_simple_policy(monkeypatch):
    problem = Problem("kite", infection_cost=51, initial_infected=2)
    wrong = fit_value(problem.replace(infection_cost=5), Workers(jobs=1))
    monkeypatch.setattr("sis_agents.planner.fit_value", lambda *_: replace(wrong, roughness=0.5))
    greedy = policy_value(
        Agent(EnvConfig(problem), greedy_policy(wrong.value_function)), problem
    ).cost
    assert policy_value("planner", problem).cost < 1.03 * solve(problem).cost < greedy
