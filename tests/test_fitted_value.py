"""The fitted value function, against its formula in plain numpy and against the exact optimum."""

import itertools

import numpy as np
import pytest
from support import random_problem

from sis_gym import Notice, Problem, solve
from sis_gym.engine import Simulator, greedy_policy
from sis_gym.optimum.fitted import fit_value, fitting, value
from sis_gym.optimum.fitted.basis import blank_basis
from sis_gym.optimum.fitted.model import model_of
from sis_gym.optimum.fitted.rollouts import start_mean
from sis_gym.optimum.fitted.value_function import rounded, value_function_of
from sis_gym.support.workers import Workers

ONE = Workers(jobs=1)


def random_basis(problem, levels=1):
    """Three blocks with nodes drawn at random: their terms, and their Φ as a function."""
    rng, n = np.random.default_rng(0), problem.n_nodes
    members = rng.random((n, 3)) < 0.7
    nodes, block = np.nonzero(members)
    basis = blank_basis(np.searchsorted(nodes, np.arange(n + 1)), block.copy(), levels)
    basis.weights[:] = rng.random(basis.weights.shape) * np.repeat([1, 0.5], len(block))[:, None]
    basis.coefficients[:] = rng.normal(0.1, 0.02, basis.coefficients.shape)
    basis, model = rounded(basis), model_of(problem, problem.discount_rate)
    weights = np.zeros((3, n, 3, 16))
    weights[1:, nodes, block] = basis.weights.reshape(2, -1, 16)
    coefficients = model.cost_unit * basis.coefficients.astype(float).reshape(-1, 3, 16)

    def phi(status):
        level = min(np.count_nonzero(status == 2), levels - 1)
        own = coefficients[np.count_nonzero(status)] + coefficients[n + 1 + level]
        return np.sum(own * -np.expm1(-weights[status, np.arange(n)].sum(axis=0)))

    return model, basis, phi


def with_status(status, node, to):
    return np.where(np.arange(len(status)) == node, to, status)


def net_drift(problem, phi, status, rates):
    """LΦ − ηΦ, event by event."""
    spread = problem.infection_rate * (status > 0) - problem.transmission_reduction * (status == 2)
    force, total = problem.network.adjacency() @ spread, -problem.discount_rate * phi(status)
    for node, own in enumerate(status):
        recovery = problem.recovery_rate + problem.recovery_boost * (own == 2)
        moves = {1: force[node]} if own == 0 else {0: recovery, 2: rates[node] * (own == 1)}
        for to, rate in moves.items():
            total += rate * (phi(with_status(status, node, to)) - phi(status))
    return total


@pytest.mark.parametrize("levels", [1, 4])
@pytest.mark.parametrize("infection_rate", [3.0, 3e4])
def test_the_engine_integrates_the_drift_of_the_formula(levels, infection_rate):
    rates = {"infection_rate": infection_rate, "transmission_reduction": infection_rate * 0.9}
    problem = random_problem(3, 7, weighted=True, discount_rate=0.1, horizon=6, **rates)
    model, basis, phi = random_basis(problem, levels)
    actions = np.linspace(0, 1.5 / levels, 7)
    simulator = Simulator(problem, dt=6.0, value_function=value_function_of(model, basis), log=True)
    simulator.seed(0, 5)
    simulator.reset(np.array([0]))
    status = simulator.status[0].copy()
    simulator.step(actions[None])
    log, control_variate = simulator.event_log(), -phi(status)
    assert len(log) > 50
    decays = np.exp(-0.1 * np.array([0, *log.times, 6]))
    for k, span in enumerate(-np.diff(decays) / 0.1):
        control_variate -= span * net_drift(problem, phi, status, actions)
        status = (
            with_status(status, log.nodes[k], log.statuses[k]) if k < len(log.times) else status
        )
    control_variate += decays[-1] * phi(status)
    assert simulator.episodes["control_variate"][0] == pytest.approx(
        control_variate, abs=1e-5 * phi(np.ones(7, int))
    )


@pytest.mark.parametrize("levels", [1, 7])
def test_each_node_gets_the_rate_that_it_would_have_if_untreated(levels):
    problem = random_problem(4, weighted=True, max_rate=1e6)
    model, basis, phi = random_basis(problem, levels)
    states = np.random.default_rng(1).integers(0, 3, (40, 6), np.int8)
    savings = [
        [phi(with_status(status, i, 1)) - phi(with_status(status, i, 2)) for i in range(6)]
        for status in states
    ]
    rates = Simulator(problem, policy=greedy_policy(value_function_of(model, basis))).rates_in(
        states
    )
    assert np.count_nonzero(rates) > 100
    assert rates == pytest.approx(np.maximum(savings, 0) / problem.treatment_costs, abs=1e-4)


@pytest.mark.parametrize("start", [1, 4, 6, [0, 3, 5]])
def test_the_mean_over_starts_is_exact(start):
    problem = random_problem(5, initial_infected=start)
    model, basis, phi = random_basis(problem)
    sets = [start] if isinstance(start, list) else itertools.combinations(range(6), start)
    mean = np.mean([phi(np.isin(np.arange(6), nodes).astype(int)) for nodes in sets])
    assert model.cost_unit * start_mean(model, basis) == pytest.approx(mean, rel=1e-7)


def test_a_fit_is_near_the_optimal_value_the_same_each_time_and_cached(monkeypatch, tmp_path):
    problem = random_problem(6, weighted=True)
    first = fit_value(problem, Workers(jobs=2))
    assert first.start_mean == pytest.approx(solve(problem).cost, rel=0.005)
    monkeypatch.setenv("SIS_GYM_CACHE", str(tmp_path))
    assert fit_value(problem, ONE).value_function.same_as(first.value_function)
    monkeypatch.setattr(value, "best_fit", None)
    assert fit_value(problem, ONE).value_function.same_as(first.value_function)


def test_a_fit_that_diverges_is_noticed(monkeypatch, tmp_path):
    monkeypatch.setenv("SIS_GYM_CACHE", str(tmp_path))
    monkeypatch.setattr(fitting.FitSize, "schedules", [fitting.Schedule(1e4, 1.0, (1.0, 1.0))])
    with pytest.warns(Notice, match="diverged"):
        fitted = fit_value(Problem("kite"), ONE)
    assert not fitted.converged
    assert fitted.start_mean == 0
