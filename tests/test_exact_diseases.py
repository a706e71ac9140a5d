"""The exact solver on other diseases than the paper's."""

import itertools
import json

import networkx as nx
import numpy as np
import pytest
from support import REFERENCE

from sis_gym import Disease, InputError, Problem, bracket
from sis_gym.engine import Simulator
from sis_gym.engine.policy import greedy_policy
from sis_gym.optimum.bracket import cached_bracket
from sis_gym.optimum.exact import (
    check_solvable,
    policy_values,
    solve,
    value_function_of,
    within_quick_reach,
)
from sis_gym.optimum.exact.chain import Chain
from sis_gym.optimum.fitted import can_fit, can_plan, fit_value
from sis_gym.support.workers import Workers

CASES = json.loads((REFERENCE / "diseases.json").read_text())[:9]


def problem_of(case, **changes):
    graph = nx.empty_graph(np.max(case["edges"]) + 1)
    graph.add_edges_from(case["edges"])
    return Problem(graph, **case["settings"] | changes)


def constant(rates, n):
    return lambda status: np.tile(np.repeat(rates, n), (len(status), 1))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_costs_match_the_reference(case):
    problem = problem_of(case)
    rates = np.array([case["constant"][name] for name in problem.disease.controls])
    found = {
        "optimum": solve(problem).cost,
        "constant_cost": policy_values(problem, constant(rates, problem.n_nodes)).cost,
        "untreated_cost": policy_values(problem, constant(0 * rates, problem.n_nodes)).cost,
    }
    assert found == pytest.approx({name: case[name] for name in found}, abs=1e-6)


def random_table_problem(seed, n=4):
    """Any moves between any states, with weights, costs by node, and at times a limit."""
    rng = np.random.default_rng(seed)
    states = list("ABCD"[: rng.integers(2, 5)])
    pairs = list(itertools.permutations(states, 2))

    def some(items, count):
        return [items[i] for i in rng.permutation(len(items))[:count]]

    controls = {
        f"c{c}": (dict(some(pairs, 2)), rng.uniform(0.2, 3, n)) for c in range((seed + 1) % 4)
    }
    table = Disease(
        states=states,
        initial=states[-1],
        transmissions=[
            (a, b, {s: rng.uniform(0, 4) for s in some(states[1:], 2)}) for a, b in some(pairs, 2)
        ],
        transitions=[(a, b, rng.uniform(0, 3)) for a, b in some(pairs, 3)],
        controls=controls,
        costs={states[-1]: rng.uniform(5, 90, n)},
    )
    upper = np.triu(rng.uniform(0.2, 2, (n, n)), 1)
    limits = {"max_rate": 2.5} if seed % 3 == 0 else {}
    if controls and seed % 2:
        limits["capacity"] = {next(iter(controls["c0"][0].values())): 1}
    return Problem(upper + upper.T, weight=True, disease=table, discount_rate=0.6, **limits)


def dense_equations(problem, rate_of):
    """The generator and the costs, state by state from the table's rows."""
    table, n, weights = problem.disease, problem.n_nodes, problem.network.adjacency().toarray()
    states = [names[::-1] for names in itertools.product(table.states, repeat=n)]
    index = {state: s for s, state in enumerate(states)}
    jumps, costs = np.zeros((len(states), len(states))), np.zeros(len(states))
    for state, s in index.items():
        if not any(table.rates.active[table.code(name)] for name in state):
            continue
        is_full = problem.capacity is not None and (
            state.count(problem.capacity_state) >= problem.capacity
        )
        for i, own in enumerate(state):
            after = {b: index[(*state[:i], b, *state[i + 1 :])] for b in table.states}
            costs[s] += table.costs[own][i] if own in table.costs else 0
            for a, b, rate in table.transitions:
                jumps[s, after[b]] += rate * (a == own)
            for a, b, by in table.transmissions:
                jumps[s, after[b]] += weights[i] @ [by.get(x, 0) for x in state] * (a == own)
            for c, (moves, big_q) in enumerate(table.controls.values()):
                if own in moves and not (is_full and moves[own] == problem.capacity_state):
                    rate = rate_of(s, c * n + i, after[moves[own]], big_q[i])
                    rate = min(max(rate, 0), problem.max_rate)
                    jumps[s, after[moves[own]]] += rate
                    costs[s] += big_q[i] * rate**2 / 2
    return np.diag(problem.discount_rate + jumps.sum(axis=1)) - jumps, costs


@pytest.mark.parametrize("seed", range(16))
def test_random_tables_match_dense_equations(seed, monkeypatch):
    monkeypatch.setattr("sis_gym.optimum.exact.chain._MOST_STATES_IN_BLOCK", 16 if seed else 1)
    problem = random_table_problem(seed)
    k, width = len(problem.disease.states), problem.control_costs.size
    best = solve(problem).values
    # Only the optimal values are those of their own greedy policy.
    greedy = dense_equations(problem, lambda s, _, to, big_q: (best[s] - best[to]) / big_q)
    assert best == pytest.approx(np.linalg.solve(*greedy), rel=1e-6, abs=1e-9)
    table = np.random.default_rng(seed).uniform(-1, 5, (k**4, width))
    found = policy_values(problem, lambda status: table[status @ k ** np.arange(4)])
    expected = np.linalg.solve(*dense_equations(problem, lambda s, entry, *_: table[s, entry]))
    assert found.values == pytest.approx(expected, rel=1e-6, abs=1e-9)
    assert found.cost == pytest.approx(expected[(k - 1) * k ** np.arange(4)].mean())
    if seed % 3:  # the default max_rate does not bind
        rates = []
        dense_equations(problem, lambda s, _, to, q: rates.append((best[s] - best[to]) / q) or 0)
        assert max(rates, default=0) < problem.max_rate


@pytest.mark.parametrize("seed", [1, 2, 4, 5, 9])
def test_the_engine_follows_the_optimal_values(seed):
    problem = random_table_problem(seed).replace(horizon=40)
    solution, k = solve(problem), len(problem.disease.states)
    values = value_function_of(solution)
    simulator = Simulator(problem, policy=greedy_policy(values), value_function=values)
    ended = simulator.run(0, range(20))[0]
    adjusted = ended["infection_cost"] + ended["treatment_cost"] - ended["control_variate"]
    assert adjusted == pytest.approx(ended["first_value"], rel=1e-6)
    assert np.isin(ended["first_value"], solution.values[(k - 1) * k ** np.arange(4)]).all()
    assert ended["gap"] == pytest.approx(0, abs=1e-6)
    assert policy_values(problem, simulator.rates_in).values == pytest.approx(solution.values)


def test_a_node_gets_the_rate_that_it_would_have_if_the_control_moved_it():
    problem = problem_of(CASES[8])  # S, A, B and R, where a cure with Q = 2 moves A and B to R
    solution = solve(problem)
    simulator = Simulator(problem, policy=greedy_policy(value_function_of(solution)))
    states = np.array([[code, 2, 0, 0, 0, 0] for code in range(4)], np.int8)
    _, a, b, r = solution.values[states @ 4 ** np.arange(6)]
    assert b > a > r
    assert 2 * simulator.rates_in(states)[:, 0] == pytest.approx([a - r, a - r, b - r, a - r])


def test_a_nan_is_refused_only_where_the_rate_counts():
    problem = Problem(nx.path_graph(3), disease="sir", vaccination_cost=1, capacity=1)

    def rates(status):
        idle = np.hstack([(status != 1) | (status == 2).any(axis=1)[:, None], status != 0])
        return np.where(idle | ~np.isin(status, (1, 2)).any(axis=1)[:, None], np.nan, 2.0)

    assert policy_values(problem, rates).cost == policy_values(problem, constant([2, 2], 3)).cost
    with pytest.raises(InputError, match="NaN"):
        policy_values(problem, constant([2, np.nan], 3))
    with pytest.raises(InputError, match=r"for each control, in shape \(64, 6\)"):
        policy_values(problem, constant([2], 3))


def test_passes_follow_the_course_of_the_disease():
    disease = Problem(disease="seirs", vaccination_cost=1).disease
    assert [disease.states[code] for code in disease._course] == list("SEITR")


def test_the_number_of_threads_does_not_change_a_bit(monkeypatch):
    monkeypatch.setattr("sis_gym.optimum.exact.chain._MOST_STATES_IN_BLOCK", 25)
    one, three = (solve(problem_of(CASES[6]), jobs=jobs) for jobs in (1, 3))
    assert np.array_equal(one.values, three.values)


def test_the_cache_tells_tables_and_their_capacities_apart(tmp_path, monkeypatch):
    monkeypatch.setenv("SIS_GYM_CACHE", str(tmp_path))
    monkeypatch.setattr("sis_gym.optimum.exact.solution._FEWEST_STATES_CACHED", 1)
    problems = [problem_of(CASES[7], capacity=c) for c in (None, {"Q": 1}, {"R": 1})]
    costs = [solve(problem).cost for problem in problems]
    assert len(set(costs)) == len(list(tmp_path.iterdir())) == 3
    monkeypatch.delattr(Chain, "sweep")
    assert [solve(problem.replace(horizon=1)).cost for problem in problems] == costs


def test_reach_goes_by_the_number_of_states():
    assert within_quick_reach(Problem("kite", disease="sir"))
    assert not within_quick_reach(Problem("kite", disease="seir"))
    with pytest.raises(InputError, match=r"5\^49 states.*use the 'planner'"):
        check_solvable(Problem(disease="seir"))


def test_the_fitted_value_and_the_bracket_refuse_by_name():
    problem = Problem("kite", disease="sirs")
    assert not can_fit(problem) and not can_plan(problem) and cached_bracket(problem) is None
    for refused in (bracket, lambda problem: fit_value(problem, Workers())):
        with pytest.raises(InputError, match="not for the disease sirs"):
            refused(problem)
