"""Policies and value functions that the kernels call by address, against exact values and logs."""

import copy
import pickle
import subprocess
import sys

import cloudpickle
import numpy as np
import pytest
from support import assert_mean, random_problem

from sis_gym import InputError, make_agent, policy_value, solve
from sis_gym.engine import (
    REPORT,
    CompiledPolicy,
    Simulator,
    ValueFunction,
    constant_policy,
    greedy_policy,
)
from sis_gym.engine.policy import FROM_SCRATCH, evaluator, infection_rate, node_rate
from sis_gym.optimum.exact import Solution, value_function_of


def costs(ended):
    return ended["infection_cost"] + ended["treatment_cost"]


def bad_value_function(problem):
    """Random values, which are not even zero at extinction."""
    values = np.random.default_rng(0).normal(50, 100, 3**problem.n_nodes)
    return value_function_of(Solution(problem, 0.0, values, 0.0))


@evaluator
def weighted_count(view, parameters, memory, savings):
    """Φ = Σ numbers[status_i], kept from event to event. `memory[1]` counts the calls."""
    if view.changed == FROM_SCRATCH:
        memory[0] = memory[1] = 0.0
        for status in view.status:
            memory[0] += parameters[status]
    else:
        memory[0] += parameters[view.status[view.changed]] - parameters[view.before]
    memory[1] += 1
    drift = 0.0
    for node, status in enumerate(view.status):
        savings[node] = parameters[1] - parameters[2]
        drift -= (view.recovery_rate + view.recovery_boost * (status == 2)) * parameters[status]
        drift += infection_rate(view, node) * parameters[1] * (status == 0)
    return memory[0], drift


COUNT = ValueFunction(np.array([0.0, 30.0, 20.0]), weighted_count, memory=2)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("dt, cap", [(None, None), (0.3, None), (None, 2)])
def test_the_control_variate_has_mean_zero_for_any_value_function(weighted, dt, cap):
    problem = random_problem(3, weighted=weighted, horizon=0.8)
    policy = make_agent("lrie", problem, scale=4.0).compiled_policy
    plain = Simulator(problem, policy=policy, dt=dt, treatment_cap=cap).run(1, range(20_000))[0]
    for value_function in (bad_value_function(problem), COUNT):
        simulator = Simulator(
            problem, policy=policy, dt=dt, treatment_cap=cap, value_function=value_function
        )
        ended = simulator.run(1, range(20_000))[0]
        assert np.array_equal(costs(ended), costs(plain)) and ended["control_variate"].std() > 10
        assert_mean(ended["control_variate"], 0)


def test_a_policys_own_values_remove_all_of_its_variance():
    problem = random_problem(3, weighted=True, horizon=30)
    agent = make_agent("lrie", problem, scale=4.0)
    value_function = value_function_of(policy_value(agent, problem))
    ended = Simulator(problem, policy=agent.compiled_policy, value_function=value_function).run(
        1, range(50)
    )[0]
    assert costs(ended) - ended["control_variate"] == pytest.approx(ended["first_value"], rel=1e-6)


def test_the_control_variate_and_gap_add_up_under_random_actions_from_a_forced_start():
    problem, batch, rng = random_problem(4), 10_000, np.random.default_rng(0)
    solution, start = solve(problem), np.array([2, 1, 0, 0, 1, 0], np.int8)
    simulator = Simulator(problem, batch, dt=0.1, value_function=value_function_of(solution))
    for env_index in range(batch):
        simulator.seed(env_index, 5, env_index)
    simulator.reset(np.arange(batch), start)
    ended, powers = simulator.episodes, 3 ** np.arange(6)
    assert (ended["first_value"] == solution.values[start @ powers]).all()
    for _ in range(3):
        simulator.step(rng.uniform(0, 9, (batch, 6)))
        assert_mean(ended["control_variate"], 0)
        rest = np.exp(-problem.discount_rate * ended["time"])
        rest *= solution.values[simulator.status @ powers]
        excess = costs(ended) + rest - ended["control_variate"] - ended["first_value"]
        assert excess == pytest.approx(ended["gap"], abs=1e-5)
    for part in ("infection_cost", "treatment_cost"):
        assert np.array_equal(simulator.report[:, REPORT.index(part)], ended[part])


def test_a_greedy_policy_shares_the_work_of_its_own_value_function():
    problem = random_problem(3)
    policies = [greedy_policy(COUNT), constant_policy(10 / problem.treatment_costs, problem)]
    fixed = Simulator(problem, policy=policies[1]).run(1, range(20))[0]
    for value_function in (None, copy.deepcopy(COUNT), bad_value_function(problem)):
        simulator = Simulator(problem, policy=policies[0], value_function=value_function)
        ended = simulator.run(1, range(20))[0]
        assert costs(ended) == pytest.approx(costs(fixed))
        shared = value_function is not None and value_function.memory
        assert simulator.batch.scratch[0, -1] == 1 + (0 if shared else ended["events"][-1])


def test_policies_and_simulators_work_in_another_process():
    problem = random_problem(3)
    local = node_rate(lambda node, parameters, memory: node.infection_cost / node.treatment_cost)
    policies = [
        make_agent("lrie", problem, scale=4.0).compiled_policy,
        CompiledPolicy(np.empty(0), local),
    ]
    sent = [
        Simulator(problem, policy=policy, value_function=bad_value_function(problem))
        for policy in policies
    ]
    script = (
        "import pickle, sys; sent = pickle.load(sys.stdin.buffer);"
        "pickle.dump([each.run(1, range(5))[0] for each in sent], sys.stdout.buffer)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], input=cloudpickle.dumps(sent), capture_output=True
    )
    assert not done.returncode, done.stderr
    for simulator, ended in zip(sent, pickle.loads(done.stdout), strict=True):
        assert np.array_equal(simulator.run(1, range(5))[0], ended)
    expected = np.minimum(problem.infection_costs / problem.treatment_costs, problem.max_rate)
    assert sent[1].rates_in(np.ones((1, 6)))[0] == pytest.approx(expected)


def test_a_policy_that_gives_nan_is_refused():
    problem = random_problem(3)
    policy = CompiledPolicy(
        np.array([np.nan]), make_agent("lrie", problem, scale=1.0).compiled_policy.rate
    )
    with pytest.raises(InputError, match="NaN"):
        Simulator(problem, policy=policy).run(1, range(3))
    with pytest.raises(InputError, match="NaN"):
        Simulator(problem, policy=policy).rates_in(np.ones((1, 6)))


def test_redirected_copies_go_their_own_ways_by_the_same_law():
    problem, batch = random_problem(3, initial_infected=6), 4000
    simulator, actions = Simulator(problem, batch), np.zeros((batch, 6))
    simulator.reset(np.arange(batch))
    assert len(set(simulator.episodes["hazard"])) == 1
    for env_index in range(batch):
        simulator.redirect(env_index, env_index + 1)
    simulator.end(np.arange(batch) == 0)
    simulator.step(actions)
    assert simulator.episodes["time"][0] == 0
    assert_mean(simulator.episodes["time"][1:], 1 / (6 * problem.recovery_rate))
    assert_mean(simulator.status[1:, 0] == 0, 1 / 6)
