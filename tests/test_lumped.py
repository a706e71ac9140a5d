"""The exact solver on graphs of twins."""

import json
import pickle

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from support import FLU, REFERENCE, assert_mean
from test_exact_diseases import random_table_problem

import sis_gym
from sis_gym import InputError, Problem
from sis_gym.cli import main
from sis_gym.optimum.exact import check_solvable, fixed_rate_values, solve
from sis_gym.optimum.exact.chain import Chain
from sis_gym.optimum.exact.states import all_codes
from sis_gym.optimum.exact.twins import twin_classes

CASES = json.loads((REFERENCE / "lumped.json").read_text())


def problem_of(case):
    make = nx.complete_graph if case["graph"] == "complete" else nx.complete_bipartite_graph
    return Problem(make(*case["sizes"]), **case["settings"])


@pytest.fixture
def always_lump(monkeypatch):
    return lambda: monkeypatch.setattr("sis_gym.optimum.exact.solution._QUICK_STATES", 0)


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['sizes']} {case['optimum']}")
def test_optima_match_the_reference(case):
    assert sis_gym.solve(problem_of(case)).cost == pytest.approx(case["optimum"], rel=1e-7)


def test_the_suites_id_is_the_reference_case_and_no_constant_beats_its_best():
    problem = gym.make("SIS-Mixed100-v0").unwrapped.problem
    assert problem == problem_of(CASES[3])
    costs = [fixed_rate_values(problem, np.full(100, x)).cost for x in np.geomspace(60, 400, 15)]
    assert min(costs) == pytest.approx(CASES[3]["best_constant_cost"], rel=2e-3)


def groups(sizes, rng):
    """Fully mixed groups, shuffled, with a random weight (or none) within and between them."""
    group = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    links = np.triu(rng.uniform(0.2, 2, (len(sizes),) * 2) * (rng.random((len(sizes),) * 2) < 0.8))
    links[0, -1] = 0.7
    weights = (links + np.triu(links, 1).T)[group][:, group]
    np.fill_diagonal(weights, 0)
    return group, weights


@pytest.mark.parametrize("seed", range(12))
def test_random_tables_have_the_values_and_rates_of_the_full_chain(seed, always_lump, monkeypatch):
    rng = np.random.default_rng(seed)
    sizes = [(6,), (4, 2), (3, 2, 1), (2, 2, 2)][seed // 3]
    (group, weights), model = groups(sizes, rng), random_table_problem(seed)
    table = model.disease.to_dict()
    table["costs"] = {state: np.array(cost)[group] for state, cost in table["costs"].items()}
    table["controls"] = {k: (to, np.array(q)[group]) for k, (to, q) in table["controls"].items()}
    start = [2, [0, 3]][seed % 2]
    problem = model.replace(network=weights, disease=table, initial_infected=start)
    rates = rng.uniform(0, 4, (len(table["controls"]), len(sizes)))[:, group].ravel()
    states = all_codes(len(problem.disease.states), 6)

    def everything():
        solutions = solve(problem), fixed_rate_values(problem, rates)
        optimal = sis_gym.make_agent("optimal", problem).rates(states) if len(rates) else 0
        return solutions, optimal

    expected, expected_rates = everything()
    always_lump()
    monkeypatch.setattr("sis_gym.optimum.exact.chain._MOST_STATES_IN_BLOCK", [1, 4096][seed % 2])
    found, found_rates = everything()
    for lumped, full in zip(found, expected, strict=True):
        assert lumped.n_states < full.n_states == len(states)
        assert lumped.values == pytest.approx(full.values, rel=1e-6, abs=1e-8)
        assert lumped.cost == pytest.approx(full.cost, rel=1e-7)
        assert np.array_equal(full.value_of(states), full.values)
    assert found_rates == pytest.approx(expected_rates, abs=1e-5)


@pytest.mark.parametrize("settings", [{"capacity": 2}, {"disease": FLU}], ids=["sis", "flu"])
@pytest.mark.parametrize("dt", [None, 0.1])
def test_an_asymmetric_agent_has_the_gaps_of_the_full_chain(settings, dt, always_lump):
    env = gym.make("SIS-v0", network=nx.complete_bipartite_graph(2, 4), dt=dt, **settings)
    size = env.action_space.shape[0]

    def score():
        return sis_gym.evaluate(lambda state: 1.0 + np.arange(size), env, 40, gap=True)

    full = score()
    always_lump()
    lumped = score()
    assert lumped.gap == pytest.approx(full.gap, rel=1e-6)
    assert lumped.adjusted_cost == pytest.approx(full.adjusted_cost, rel=1e-6)


@pytest.mark.parametrize("report_rate", [0, 1e-9])
def test_a_held_action_has_the_rates_for_the_next_free_place(report_rate, always_lump):
    problem = Problem(nx.complete_graph(7), capacity=2, report_rate=report_rate)
    full, freed = np.int8([[1, 1, 0, 0, 0, 2, 2]]), np.int8([[1, 1, 0, 0, 0, 2, 0]])
    for _ in ("all states", "lumped"):
        agent = sis_gym.make_agent("optimal", problem)
        assert agent.rates(full)[0, :5] == pytest.approx(agent.rates(freed)[0, :5])
        always_lump()


def test_the_optimal_agent_costs_the_optimum_in_simulation():
    problem = problem_of(CASES[1]).replace(horizon=14)
    assert_mean(sis_gym.evaluate("optimal", problem, 1500).cost, CASES[1]["optimum"])


def classes_of(graph, **settings):
    found = twin_classes(Problem(graph, **settings))
    return [np.flatnonzero(found == number).tolist() for number in range(found.max() + 1)]


def test_twins_heed_edges_weights_and_costs():
    assert classes_of(nx.star_graph(4)) == [[1, 2, 3, 4], [0]]
    assert classes_of(nx.complete_multipartite_graph(1, 1, 3)) == [[2, 3, 4], [0, 1]]
    assert classes_of(nx.cycle_graph(5)) == [[0], [1], [2], [3], [4]]  # symmetric, but no twins
    graph = nx.complete_graph(5)
    assert classes_of(graph, infection_cost=[1, 2, 1, 2, 2]) == [[1, 3, 4], [0, 2]]
    assert classes_of(graph, treatment_cost=[1, 1, 1, 1, 1 + 1e-12]) == [[0, 1, 2, 3], [4]]
    assert classes_of(graph, disease="sir", vaccination_cost=[3, 1, 1, 1, 1]) == [[1, 2, 3, 4], [0]]
    nx.set_edge_attributes(graph, 1.0, "weight")
    graph.edges[1, 3]["weight"] = 2.0
    assert classes_of(graph) == [[0, 1, 2, 3, 4]]
    assert classes_of(graph, weight=True) == [[0, 2, 4], [1, 3]]


def test_values_are_listed_where_they_fit_and_looked_up_anywhere():
    small = sis_gym.solve(Problem(nx.star_graph(13), initial_infected=[0, 5]))
    assert small.n_states == 315 and small.values[1 + 3**5] == small.cost
    large = pickle.loads(pickle.dumps(sis_gym.solve(problem_of(CASES[0]))))
    assert large.value_of([1] * 6 + [0] * 24) == pytest.approx(large.cost)
    with pytest.raises(InputError, match=r"3\^30 values.*value_of"):
        large.values  # noqa: B018
    for state in ([1] * 29, [3] * 30, [0.5] * 30):
        with pytest.raises(InputError, match="from 0 to 2 for each of the 30"):
            large.value_of(state)


def test_a_solution_is_cached(monkeypatch):
    problem = problem_of(CASES[3])
    first = solve(problem)
    monkeypatch.delattr(Chain, "first_guess")
    assert solve(problem.replace(initial_infected=100)).cost > solve(problem).cost == first.cost


@pytest.mark.parametrize(
    ("network", "disease", "why"),
    [
        ({"generator": "star", "n": 100_000}, "sis", "twins lumped, and needs .* GB"),
        ({"generator": "star", "n": 1300}, "sis", "twins lumped, and (would take too long|needs)"),
        ({"generator": "complete", "n": 500}, "seirs", "twins lumped"),
        ({"generator": "cycle", "n": 100_000}, "sis", r"3\^100000 states"),
    ],
)
def test_what_is_too_large_is_refused(network, disease, why):
    with pytest.raises(InputError, match=why):
        check_solvable(Problem(network, disease=disease))


def test_only_an_agent_that_treats_twins_alike_has_an_exact_cost(capsys):
    problem = problem_of(CASES[7])
    exact = sis_gym.policy_value("soc", problem).cost
    assert_mean(sis_gym.evaluate("soc", problem, 300).cost, exact)
    for agent in (lambda state: 20.0, sis_gym.make_agent("mcm", problem, scale=9)):
        with pytest.raises(InputError, match=r"tell twins apart: evaluate\(..., gap=True\)"):
            sis_gym.policy_value(agent, problem)
    assert main(["solve", "--env", "SIS-Mixed100-v0", "--agents", "none,optimal"]) == 0
    out = capsys.readouterr().out
    assert "13786.24" in out and "5,151 states" in out
