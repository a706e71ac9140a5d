"""The bracket against the exact optimum, and its parts against linear algebra."""

import itertools
import json

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import rel_entr
from support import SIGMAS, assert_mean, random_problem

import sis_gym
from sis_gym import InputError, Problem, bracket, solve
from sis_gym.cli import main
from sis_gym.optimum.bracket import cached_bracket, search
from sis_gym.optimum.bracket.particles import Tilt, judge, run_filter
from sis_gym.optimum.fitted.basis import blank_basis
from sis_gym.optimum.fitted.chains import StreamUse
from sis_gym.optimum.fitted.model import best_rate, model_of


@pytest.mark.parametrize("saving", [-3.0, 0.0, 1.0, 3.9, 4.1, 30.0])
@pytest.mark.parametrize("max_rate", [1.5, 10.0])
def test_no_rate_does_better_than_the_price_that_the_bound_assumes(saving, max_rate):
    big_q, kappa = 1.3, 2.0
    own, price = best_rate.py_func(saving, big_q, max_rate, kappa)
    rates = np.append(np.linspace(0, max_rate, 20_001), own)
    entropy = rel_entr(rates, own) - rates + own
    least = np.min(big_q * rates**2 / 2 - rates * saving - kappa * entropy)
    assert price - own * saving == pytest.approx(least, abs=1e-6)


def test_the_filter_is_unbiased():
    """With Φ = 0 the residual is the running cost, and the mean weight solves a linear system."""
    problem = Problem(nx.path_graph(3), infection_cost=[1, 2, 0.5], initial_infected=[0])
    model = model_of(problem, 1.0)
    kappa, offset = 0.8, 0.6
    rate, price = best_rate.py_func(0.0, 1.0, problem.max_rate, kappa)
    states = list(itertools.product(range(3), repeat=3))
    matrix, ends = np.eye(27), np.ones(27)
    for row, state in enumerate(states[1:], 1):
        moves = {}
        for i, own in enumerate(state):
            force = sum((0, 6, 1)[state[j]] for j in (i - 1, i + 1) if 0 <= j < 3)
            for to, total_rate in ({1: force}, {0: 1, 2: rate}, {0: 6})[own].items():
                moves[states.index((*state[:i], to, *state[i + 1 :]))] = total_rate
        total, treating = sum(moves.values()) + 1, rate * state.count(1)
        residual = np.sign(state) @ problem.infection_costs + price * state.count(1) + offset

        def stay(total_rate, total=total, residual=residual):
            return residual / total_rate + kappa * (
                np.log(total_rate / total) - 1 + total / total_rate
            )

        least = minimize_scalar(stay, bounds=(total - treating, 100), method="bounded").fun
        weight = np.exp(-least / kappa) / total
        matrix[row, list(moves)] -= weight * np.array(list(moves.values()))
        ends[row] = weight * np.exp(offset / kappa)
    exact = np.linalg.solve(matrix, ends)[states.index((1, 0, 0))]

    basis = blank_basis(np.arange(4), np.zeros(3, np.int64), 1)
    tilt = Tilt(basis, kappa / model.cost_unit, offset / model.cost_unit, 20.0)
    runs = [run_filter(model, tilt, 100, StreamUse.BOUNDING, k, lambda _: None) for k in range(300)]
    assert_mean(np.mean(runs, axis=1), exact)


def test_weights_that_a_few_episodes_carry_are_refused():
    rng = np.random.default_rng(0)
    tame = judge(rng.lognormal(0, 0.5, (16, 1000)), 2.0, 400)
    assert tame.failed_check is None
    assert abs(tame.loss - 2.0 * 0.5**2 / 2) < SIGMAS * tame.sem
    assert "effective" in judge(rng.lognormal(0, 3, (16, 1000)), 2.0, 400).failed_check
    assert "heavy tail" in judge(1 + rng.pareto(1, (16, 1000)), 2.0, 1).failed_check
    assert "without end" in judge(np.full((16, 1000), np.nan), 2.0, 400).failed_check


@pytest.mark.parametrize(
    "changes", [{}, {"max_rate": 3}, {"capacity": 2}, {"initial_infected": [0, 4]}]
)
def test_the_optimum_lies_inside(changes):
    problem = random_problem(11, 5, weighted=True, **changes)
    found, optimum = bracket(problem, effort=0.1), solve(problem).cost
    assert 0.97 * optimum < found.lower <= optimum
    assert optimum - SIGMAS * found.upper_sem <= found.upper < 1.005 * optimum


def test_it_is_the_same_on_any_number_of_cores_and_is_cached(monkeypatch, tmp_path):
    problem = random_problem(12, 4)
    first = bracket(problem, effort=0.02, jobs=2)
    monkeypatch.setenv("SIS_GYM_CACHE", str(tmp_path))
    assert cached_bracket(problem) is None
    assert bracket(problem, effort=0.02, jobs=1) == first
    assert bracket(problem, effort=0.01) != first
    assert cached_bracket(problem) == first


def test_a_failed_check_gives_no_bound_and_says_why(monkeypatch, capsys):
    monkeypatch.setattr(search, "_FINAL", search._FINAL._replace(fewest=10**9))
    assert main(["bracket", "--network", "kite", "--effort", "0.011"]) == 0
    assert "No lower bound: the estimate failed a check" in capsys.readouterr().out
    assert cached_bracket(Problem("kite")).lower is None


def test_the_command_prints_the_bracket_as_json(capsys):
    assert main(["bracket", "--env", "SIS-Kite-v0", "--effort", "0.02", "--json"]) == 0
    record, found = json.loads(capsys.readouterr().out), bracket("SIS-Kite-v0", effort=0.02)
    assert record["upper"] == {"mean": found.upper, "sem": found.upper_sem}
    assert 138 < record["lower"] == found.lower < 140.677


def test_without_a_value_function_the_upper_end_is_the_planners_cost(monkeypatch):
    monkeypatch.setattr(search, "within_reach", lambda *_: False)
    problem = Problem(nx.path_graph(2), infection_cost=30, horizon=0.1)
    found = bracket(problem)
    assert found.lower is None
    assert "too large" in found.reason
    assert found.upper == pytest.approx(solve(problem).cost, rel=1e-4, abs=SIGMAS * found.upper_sem)


def test_edges_and_bad_input():
    assert bracket(Problem(infection_cost=0)) == sis_gym.Bracket(0, 0, 0, 0, None, 1)
    with pytest.raises(InputError, match="discount_rate"):
        bracket(Problem(discount_rate=0))
    for effort in (0, 1e9, "high"):
        with pytest.raises(InputError, match="effort"):
            bracket(Problem(), effort=effort)
    with pytest.raises(InputError, match="use bracket"):
        solve(Problem())


def test_the_best_known_cost_is_the_planners_where_the_brackets_own_policy_is_worse(monkeypatch):
    problem = random_problem(13, 4)
    monkeypatch.setattr(search._Search, "upper", lambda self: (1e3, 0.0))
    found = bracket(problem, effort=0.01)
    assert abs(found.upper - solve(problem).cost) < SIGMAS * found.upper_sem + 1e-4 * found.upper


def test_a_capacity_takes_the_lower_bound_of_the_problem_without_one(monkeypatch, capsys):
    monkeypatch.setattr(search, "_FINAL", search._FINAL._replace(fewest=10**9))
    options = ["--network", "kite", "--infection-cost", "50", "--initial-infected", "2"]
    assert main(["bracket", *options, "--capacity", "3", "--effort", "0.01"]) == 0
    assert "The optimum is not located" in capsys.readouterr().out
    found = bracket("SIS-KiteCapacity-v0", effort=0.01)
    assert found.lower == pytest.approx(solve("SIS-Kite-v0").cost) and not found.locates_optimum

    table = sis_gym.compare(None, "SIS-KiteCapacity-v0", 500, references=[], gap=False)
    entry, text = table.to_dict()["agents"]["soc"], str(table)
    assert entry["above_best_known"]["mean"] == pytest.approx(
        table["soc"].cost.mean() / found.upper - 1
    )
    assert "above best known" in text and "not located" in text and "gap to optimum" not in text
