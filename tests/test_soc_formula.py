import csv
import pickle
from decimal import Decimal, localcontext

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog
from support import REFERENCE

from sis_agents.least_sum import least_sum
from sis_agents.soc_formula import LinearProgram, soc_rates
from sis_gym.optimum.exact import policy_values, solve
from sis_gym.problem import RATES, Problem
from sis_gym.support.errors import InputError


def constants(problem, q, big_q, number=float):
    """K1 to K4 as the paper prints them."""
    beta, gamma, delta, rho, eta = (number(getattr(problem, name)) for name in RATES)
    return (
        beta * (2 * delta + eta + rho),
        beta * (delta + eta) * (delta + eta + rho) * big_q,
        eta * (gamma * (delta + eta) + beta * (delta + rho)),
        beta * (delta + rho) * q,
    )


def uneven(seed=0, **changes):
    rng = np.random.default_rng(seed)
    graph = nx.gnm_random_graph(30, 60, seed=seed)
    nx.set_edge_attributes(graph, {edge: rng.uniform(0.1, 3) for edge in graph.edges}, "weight")
    costs = {"infection_cost": rng.uniform(1, 99, 30), "treatment_cost": rng.uniform(0.3, 3, 30)}
    return Problem(graph, weight=True, **{"discount_rate": 0.7, **costs, **changes})


def states(n, count, seed=0):
    rng = np.random.default_rng(seed)
    return [rng.permutation(n) < rng.integers(n // 3, n) for _ in range(count)]


def assert_solves_the_printed_program(problem, infected, rates):
    """Recover A·d + K4/K3 from the rates, and hold it against the program's conditions."""
    big_q = problem.treatment_costs[infected]
    k1, k2, k3, k4 = constants(problem, problem.infection_costs[infected], big_q)
    slack = ((k1 * big_q * rates[infected] + k2) ** 2 - k2**2) / (2 * k1 * big_q * k3)
    contacts = problem.network.adjacency().toarray()[infected][:, ~infected]
    d = np.linalg.lstsq(contacts, slack - k4 / k3)[0]
    assert slack.min() >= 0
    assert contacts @ d + k4 / k3 == pytest.approx(slack, abs=1e-7)

    program = {"A_ub": -contacts, "b_ub": k4 / k3, "bounds": (None, None)}
    best = linprog(contacts.sum(axis=0), **program)
    assert slack.sum() == pytest.approx(best.slack.sum(), abs=1e-6)
    return slack, contacts, program, best


def test_soc_rates_match_the_reference():
    with (REFERENCE / "usa-soc.csv").open() as file:
        for row in csv.DictReader(file):
            rates = soc_rates(Problem(infection_cost=float(row["infection_cost"])))
            assert rates == pytest.approx(np.full(49, float(row["soc_rate"])), abs=5e-5)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"discount_rate": 0},
        {"recovery_rate": 0},
        {"recovery_boost": 0},
        {"recovery_rate": 0, "discount_rate": 0},
        {"recovery_rate": 0, "recovery_boost": 0},
        {"recovery_rate": 0, "discount_rate": 0, "infection_cost": 0},
        {"infection_cost": 0},
        {"infection_cost": 1e-20},
        {"infection_cost": 1e100, "treatment_cost": 1e-250},
        {"recovery_rate": 1e100, "treatment_cost": 1e100},
    ],
    ids=str,
)
def test_soc_rates_are_the_printed_formula_in_long_arithmetic(changes):
    problem, expected = uneven(**changes), []
    with localcontext(prec=600):
        for q, big_q in zip(problem.infection_costs, problem.treatment_costs, strict=True):
            k1, k2, _, k4 = constants(problem, Decimal(q), Decimal(big_q), Decimal)
            k1 *= Decimal(big_q)
            expected.append(float(((2 * k1 * k4 + k2**2).sqrt() - k2) / k1))
    assert soc_rates(problem) == pytest.approx(expected, rel=1e-13, abs=1e-300)


def test_the_infection_rate_cancels():
    still = uneven(infection_rate=0, transmission_reduction=0)
    (infected,) = states(30, 1)
    assert np.array_equal(soc_rates(still), soc_rates(uneven()))
    assert np.array_equal(*(LinearProgram(p).rates(infected) for p in (still, uneven())))


@pytest.mark.parametrize("network", ["usa", "karate", nx.grid_2d_graph(6, 6), None])
def test_the_rates_solve_the_program_with_the_least_norm(monkeypatch, network):
    monkeypatch.delattr("sis_agents.least_sum._vertex")
    problem = uneven() if network is None else Problem(network)
    controller = LinearProgram(problem)
    for infected in states(problem.n_nodes, 60):
        rates = controller.rates(infected)
        slack, contacts, program, best = assert_solves_the_printed_program(problem, infected, rates)
        # The least-norm point of a convex set is the one that nothing in the set lies behind.
        face = {"A_eq": contacts.sum(axis=0)[None], "b_eq": [best.fun]}
        behind = linprog(slack @ contacts, **program, **face).slack
        assert slack @ behind >= (1 - 1e-7) * slack @ slack - 1e-6


def test_a_general_solver_takes_over_without_a_certificate(monkeypatch):
    monkeypatch.setattr("sis_agents.least_sum._PULLS", (1e-3,))
    problem = uneven()
    for infected in states(30, 20):
        assert_solves_the_printed_program(problem, infected, LinearProgram(problem).rates(infected))


def test_a_tie_is_shared_evenly():
    # Any c = (1 + u, 1 + u + v, 3 + v) with c_2 = 0 has the least sum, which is 3.
    matrix = np.array([[1.0, 0], [1, 1], [0, 1]])
    assert least_sum(np.array([1.0, 1, 3]), matrix) == pytest.approx([1.5, 0, 1.5])


def test_nodes_off_the_frontier_get_the_plain_rate():
    problem = Problem(nx.path_graph(4), infection_cost=[10, 20, 30, 40])
    controller, plain = LinearProgram(problem), soc_rates(problem)
    assert np.array_equal(controller.rates([True, True, False, False]), plain * [1, 0, 1, 1])
    for everyone in (True, False):
        assert np.array_equal(controller.rates(np.full(4, everyone)), plain)
    assert not LinearProgram(problem.replace(infection_cost=0)).rates([1, 1, 0, 0]).any()


def test_the_rates_depend_on_neither_history_nor_numbering():
    problem, visited = Problem("usa"), states(49, 200)
    controller = LinearProgram(problem)
    forward = [controller.rates(infected) for infected in visited]
    fresh = pickle.loads(pickle.dumps(controller))
    assert np.array_equal(forward[::-1], [fresh.rates(infected) for infected in visited[::-1]])

    shuffle = np.random.default_rng(0).permutation(49)
    shuffled = LinearProgram(Problem(problem.network.adjacency()[shuffle][:, shuffle]))
    for infected, rates in zip(visited, forward, strict=True):
        assert shuffled.rates(infected[shuffle]) == pytest.approx(rates[shuffle], abs=1e-8)


def test_the_memo_is_bounded_and_safe_from_the_caller(monkeypatch):
    monkeypatch.setattr("sis_agents.soc_formula._MEMO_BYTES", 10_000)
    controller = LinearProgram(Problem("usa"))
    for infected in states(49, 100):
        controller.rates(infected)[:] = -1
        assert controller.rates(infected).min() >= 0
    memo = controller._remembered.cache_info()
    assert memo.hits >= 100 and memo.currsize * 49 * 8 < 10_000


def test_on_one_edge_it_costs_1_889_times_the_optimum():
    problem = Problem(nx.path_graph(2), initial_infected=1)
    controller = LinearProgram(problem)
    printed = policy_values(problem, lambda status: [controller.rates(x > 0) for x in status])
    assert printed.cost / solve(problem).cost == pytest.approx(1.889, abs=5e-4)


def test_what_cannot_work_is_refused():
    with pytest.raises(InputError, match="all zero"):
        soc_rates(Problem(recovery_rate=0, recovery_boost=0, discount_rate=0))
    with pytest.raises(InputError, match="discount_rate"):
        LinearProgram(Problem(discount_rate=0))
    with pytest.raises(InputError, match=r"linear program at every.*2,000"):
        LinearProgram(Problem(nx.path_graph(2000)))
    with pytest.raises(InputError, match="shape"):
        LinearProgram(Problem()).rates([True])
