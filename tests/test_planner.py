"""The planner against the exact optimum. `benchmarks/planner.py` has the whole table."""

import networkx as nx
import numpy as np
from support import SIGMAS, assert_mean, sem

from sis_agents.planner import fitting
from sis_gym import Problem, evaluate, make_agent, policy_value, solve
from sis_gym.support.workers import Workers


def test_the_simple_rule_is_the_same_on_any_number_of_cores():
    problem = Problem(nx.path_graph(3), infection_cost=21)
    one, two = (fitting.fit(problem, Workers(jobs)).numbers for jobs in (1, 2))
    assert np.array_equal(one, two)


def test_it_comes_close_on_a_graph_that_can_be_solved():
    problem = Problem("kite", infection_cost=50, initial_infected=2)
    agent = make_agent("planner", problem)
    exact = policy_value(agent, problem).cost
    assert exact <= 1.002 * solve(problem).cost  # the best constant is 9% above
    assert_mean(evaluate(agent, problem, 30_000).cost, exact)


def test_it_beats_the_tuned_heuristics_on_a_larger_graph():
    network = {"generator": "barabasi_albert", "n": 200, "m": 2}
    problem = Problem(network, infection_rate=3, transmission_reduction=2.5, infection_cost=50)
    planner = evaluate("planner", problem, 3000).cost
    for name in ("uniform", "most-neighbors"):
        saving = evaluate(name, problem, 3000).cost - planner
        assert saving.mean() > SIGMAS * sem(saving)
