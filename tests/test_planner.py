"""The planner against the exact optimum. `benchmarks/planner.py` has the whole table."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from support import SIGMAS, assert_mean, random_problem, sem

from sis_agents.planner import differences, fitting
from sis_gym import Notice, Problem, evaluate, make_agent, policy_value, solve
from sis_gym.agent import Agent
from sis_gym.engine import greedy_policy
from sis_gym.envs.config import EnvConfig
from sis_gym.optimum.fitted import fit_value
from sis_gym.optimum.linear import fit_linear_value
from sis_gym.problem import RATES
from sis_gym.support.workers import Workers
from sis_gym.toolkit import constant_policy, run_compiled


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


def test_the_linear_value_knows_when_to_give_up_under_a_tight_capacity():
    rates = {"infection_rate": 0.6, "transmission_reduction": 0.5}
    problem = Problem(nx.complete_graph(40), capacity=8, initial_infected=8, **rates)
    agent = Agent(EnvConfig(problem), greedy_policy(fit_linear_value(problem, Workers())))
    assert evaluate(agent, problem, 100, gap=True).gap.mean() < 0.005
    # By an independent solver, the optimal rate with 32 infected, and one place free, is 4.6.
    assert agent.rates(np.int8([[1] * 25 + [2] * 7 + [0] * 8]))[0, 0] == pytest.approx(
        4.6, rel=0.05
    )


def test_the_linear_value_beats_lrie_on_a_sparse_graph():
    problem = Problem(nx.random_regular_graph(4, 40, seed=0), capacity=8)
    greedy = Agent(EnvConfig(problem), greedy_policy(fit_linear_value(problem, Workers())))
    saving = evaluate("lrie", problem, 4000).cost - evaluate(greedy, problem, 4000).cost
    assert saving.mean() > SIGMAS * sem(saving)


@pytest.mark.parametrize("start", [2, [0, 4]])
def test_the_linear_value_is_that_of_its_policy_and_has_the_right_drift(start):
    problem = random_problem(3, 7, weighted=True, capacity=2, initial_infected=start)
    value = fit_linear_value(problem, Workers())
    exact = policy_value(Agent(EnvConfig(problem), greedy_policy(value)), problem).cost
    assert exact < 1.02 * solve(problem).cost
    policy = constant_policy(9.0, problem)
    stats = run_compiled(EnvConfig(problem), policy, 1, range(3000), value_function=value)
    assert_mean(stats.episodes["control_variate"], 0)
    assert_mean(stats.episodes["first_value"], exact, 0.01 * exact)


@pytest.mark.parametrize("disease", ["sis", "sir"])
def test_if_it_loses_to_a_heuristic_it_says_so_and_plays_that(disease, monkeypatch):
    problem = Problem(nx.star_graph(3), infection_cost=53, disease=disease)
    poor = {"simple": constant_policy(0.5, problem)}
    monkeypatch.setattr("sis_agents.planner._candidates", lambda *_: poor)
    for _ in ("raced", "cached"):
        with pytest.warns(Notice, match="lost to the tuned heuristic"):
            agent = make_agent("planner", problem)
    assert policy_value(agent, problem).cost < 1.01 * policy_value("uniform", problem).cost
