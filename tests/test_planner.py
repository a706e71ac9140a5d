"""The planner against the exact optimum. `benchmarks/planner.py` has the whole table."""

import networkx as nx
import numpy as np
import pytest
from support import SIGMAS, assert_mean, exact_cases, random_problem, sem

from sis_agents.planner import fitting
from sis_agents.planner.family import Family
from sis_agents.planner.slopes import Surveyor
from sis_gym import Problem, evaluate, make_agent, policy_value, solve
from sis_gym.agent import Agent
from sis_gym.engine.rules import SHALLOW
from sis_gym.envs.setup import Setup
from sis_gym.support.workers import Workers


@pytest.mark.parametrize("graph, q", [("kite", 10), ("petersen", 10), ("star of 7", 30)])
def test_within_one_percent_on_the_hardest_reference_cases(shared, graph, q):
    case, problem = next(
        (case, problem)
        for case, problem in exact_cases(shared)
        if (case["graph"], problem.infection_cost) == (graph, q)
    )
    assert policy_value("planner", problem).cost <= 1.01 * case["cost"]["optimal"]


def test_within_one_percent_with_weights_and_costs_by_node():
    problem = random_problem(8, nodes=8, weighted=True)
    assert policy_value("planner", problem).cost <= 1.01 * solve(problem).cost


def test_it_beats_the_fitted_eight_parameter_rule_on_the_us_graph():
    cost = evaluate("planner", Problem(infection_cost=50), 20_000).cost
    assert cost.mean() + 2 * sem(cost) < 1123


def test_a_fit_is_the_same_on_any_number_of_cores_and_is_cached(monkeypatch):
    problem = Problem(nx.path_graph(3), infection_cost=21)
    numbers = make_agent("planner", problem, jobs=2).rule.numbers
    assert np.array_equal(fitting.fit(problem, Workers(jobs=1)).numbers, numbers)
    monkeypatch.setattr("sis_agents.planner.fit", None)
    assert np.array_equal(make_agent("planner", problem).rule.numbers, numbers)


def test_the_likelihood_ratio_gradient_is_the_exact_one():
    problem = random_problem(2, nodes=5, weighted=True, horizon=10)
    family, rng = Family(problem, deep=True), np.random.default_rng(0)
    parameters = family.start(4.0)
    parameters += rng.normal(0, 0.15, len(parameters))
    surveyor = Surveyor(problem, family, jobs=1)
    measured = [surveyor.measure(parameters, 1) for _ in range(30)]

    def exact(point):
        return policy_value(Agent(Setup(problem), family.rule(point)), problem).cost

    assert_mean([slopes.cost for slopes in measured], exact(parameters))
    for direction in rng.normal(size=(6, len(parameters))):
        slope = (exact(parameters + 1e-4 * direction) - exact(parameters - 1e-4 * direction)) / 2e-4
        assert_mean([slopes.gradient @ direction for slopes in measured], slope)


def test_the_large_graph_method_comes_close_on_a_graph_that_can_be_solved(monkeypatch):
    monkeypatch.setattr(fitting, "_MOST_DEEP_NODES", 0)
    problem = Problem("kite", infection_cost=50, initial_infected=2)
    agent = Agent(Setup(problem), fitting.fit(problem, Workers()))
    assert agent.rule.kind == SHALLOW
    exact = policy_value(agent, problem).cost
    assert exact <= 1.03 * solve(problem).cost  # the best constant is 9% above
    assert_mean(evaluate(agent, problem, 30_000).cost, exact)


def test_it_beats_the_tuned_heuristics_on_a_larger_graph():
    network = {"generator": "barabasi_albert", "n": 200, "m": 2}
    problem = Problem(network, infection_rate=3, transmission_reduction=2.5, infection_cost=50)
    planner = evaluate("planner", problem, 3000).cost
    for name in ("uniform", "most-neighbors"):
        saving = evaluate(name, problem, 3000).cost - planner
        assert saving.mean() > SIGMAS * sem(saving)
