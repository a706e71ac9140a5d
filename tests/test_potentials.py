"""Rules and potentials that the kernels call by address, against exact values and event logs."""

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
from sis_gym.engine.policy import AFRESH, appraisal, infection_rate, node_rate
from sis_gym.optimum.exact import Solution, value_function_of


def costs(clocks):
    return clocks["infection_cost"] + clocks["treatment_cost"]


def bad_potential(problem):
    """Random values, which are not even zero at extinction."""
    values = np.random.default_rng(0).normal(50, 100, 3**problem.n_nodes)
    return value_function_of(Solution(problem, 0.0, values, 0.0))


@appraisal
def weighted_count(scene, numbers, memory, savings):
    """Φ = Σ numbers[status_i], kept from event to event. `memory[1]` counts the calls."""
    if scene.changed == AFRESH:
        memory[0] = memory[1] = 0.0
        for status in scene.status:
            memory[0] += numbers[status]
    else:
        memory[0] += numbers[scene.status[scene.changed]] - numbers[scene.before]
    memory[1] += 1
    drift = 0.0
    for node, status in enumerate(scene.status):
        savings[node] = numbers[1] - numbers[2]
        drift -= (scene.recovery_rate + scene.recovery_boost * (status == 2)) * numbers[status]
        drift += infection_rate(scene, node) * numbers[1] * (status == 0)
    return memory[0], drift


COUNT = ValueFunction(np.array([0.0, 30.0, 20.0]), weighted_count, memory=2)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("dt, cap", [(None, None), (0.3, None), (None, 2)])
def test_luck_has_mean_zero_for_any_potential(weighted, dt, cap):
    problem = random_problem(3, weighted=weighted, horizon=0.8)
    rule = make_agent("lrie", problem, scale=4.0).compiled_policy
    plain = Simulator(problem, policy=rule, dt=dt, treatment_cap=cap).run(1, range(20_000))[0]
    for value_function in (bad_potential(problem), COUNT):
        simulator = Simulator(
            problem, policy=rule, dt=dt, treatment_cap=cap, value_function=value_function
        )
        clocks = simulator.run(1, range(20_000))[0]
        assert np.array_equal(costs(clocks), costs(plain)) and clocks["control_variate"].std() > 10
        assert_mean(clocks["control_variate"], 0)


def test_a_policys_own_values_explain_all_of_its_luck():
    problem = random_problem(3, weighted=True, horizon=30)
    agent = make_agent("lrie", problem, scale=4.0)
    value_function = value_function_of(policy_value(agent, problem))
    clocks = Simulator(problem, policy=agent.compiled_policy, value_function=value_function).run(
        1, range(50)
    )[0]
    assert costs(clocks) - clocks["control_variate"] == pytest.approx(
        clocks["first_value"], rel=1e-6
    )


def test_luck_and_gap_add_up_under_random_actions_from_a_forced_start():
    problem, lanes, rng = random_problem(4), 10_000, np.random.default_rng(0)
    solution, start = solve(problem), np.array([2, 1, 0, 0, 1, 0], np.int8)
    simulator = Simulator(problem, lanes, dt=0.1, value_function=value_function_of(solution))
    for lane in range(lanes):
        simulator.seed(lane, 5, lane)
    simulator.reset(np.arange(lanes), start)
    clocks, powers = simulator.episodes, 3 ** np.arange(6)
    assert (clocks["first_value"] == solution.values[start @ powers]).all()
    for _ in range(3):
        simulator.step(rng.uniform(0, 9, (lanes, 6)))
        assert_mean(clocks["control_variate"], 0)
        rest = np.exp(-problem.discount_rate * clocks["time"])
        rest *= solution.values[simulator.status @ powers]
        excess = costs(clocks) + rest - clocks["control_variate"] - clocks["first_value"]
        assert excess == pytest.approx(clocks["gap"], abs=1e-5)
    for part in ("infection_cost", "treatment_cost"):
        assert np.array_equal(simulator.report[:, REPORT.index(part)], clocks[part])


def test_a_greedy_rule_shares_the_work_of_its_own_potential():
    problem = random_problem(3)
    rules = [greedy_policy(COUNT), constant_policy(10 / problem.treatment_costs, problem)]
    fixed = Simulator(problem, policy=rules[1]).run(1, range(20))[0]
    for value_function in (None, copy.deepcopy(COUNT), bad_potential(problem)):
        simulator = Simulator(problem, policy=rules[0], value_function=value_function)
        clocks = simulator.run(1, range(20))[0]
        assert costs(clocks) == pytest.approx(costs(fixed))
        shared = value_function is not None and value_function.memory
        assert simulator.lanes.scratch[0, -1] == 1 + (0 if shared else clocks["events"][-1])


def test_rules_and_simulators_work_in_another_process():
    problem = random_problem(3)
    local = node_rate(lambda node, numbers, memory: node.infection_cost / node.treatment_cost)
    rules = [
        make_agent("lrie", problem, scale=4.0).compiled_policy,
        CompiledPolicy(np.empty(0), local),
    ]
    sent = [
        Simulator(problem, policy=rule, value_function=bad_potential(problem)) for rule in rules
    ]
    script = (
        "import pickle, sys; sent = pickle.load(sys.stdin.buffer);"
        "pickle.dump([each.run(1, range(5))[0] for each in sent], sys.stdout.buffer)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], input=cloudpickle.dumps(sent), capture_output=True
    )
    assert not done.returncode, done.stderr
    for simulator, clocks in zip(sent, pickle.loads(done.stdout), strict=True):
        assert np.array_equal(simulator.run(1, range(5))[0], clocks)
    expected = np.minimum(problem.infection_costs / problem.treatment_costs, problem.max_rate)
    assert sent[1].rates_in(np.ones((1, 6)))[0] == pytest.approx(expected)


def test_a_rule_that_gives_nan_is_refused():
    problem = random_problem(3)
    rule = CompiledPolicy(
        np.array([np.nan]), make_agent("lrie", problem, scale=1.0).compiled_policy.rate
    )
    with pytest.raises(InputError, match="NaN"):
        Simulator(problem, policy=rule).run(1, range(3))
    with pytest.raises(InputError, match="NaN"):
        Simulator(problem, policy=rule).rates_in(np.ones((1, 6)))


def test_redirected_copies_go_their_own_ways_by_the_same_law():
    problem, lanes = random_problem(3, initial_infected=6), 4000
    simulator, actions = Simulator(problem, lanes), np.zeros((lanes, 6))
    simulator.reset(np.arange(lanes))
    assert len(set(simulator.episodes["hazard"])) == 1
    for lane in range(lanes):
        simulator.redirect(lane, lane + 1)
    simulator.end(np.arange(lanes) == 0)
    simulator.step(actions)
    assert simulator.episodes["time"][0] == 0
    assert_mean(simulator.episodes["time"][1:], 1 / (6 * problem.recovery_rate))
    assert_mean(simulator.status[1:, 0] == 0, 1 / 6)
