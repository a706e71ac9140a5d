"""A limit on the nodes under treatment, against independent exact values and event logs."""

import json
import pickle

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from support import REFERENCE, assert_mean

import sis_gym
from sis_gym import InputError, LiveController, Problem, evaluate, make_agent, policy_value, solve
from sis_gym.cli import main
from sis_gym.engine import Simulator
from sis_gym.envs.config import EnvConfig
from sis_gym.optimum.exact import value_function_of

PATH = Problem(nx.path_graph(6), infection_cost=50, initial_infected=2, capacity=1, horizon=16)


@pytest.mark.parametrize("index", range(7))
def test_the_solver_and_the_simulator_match_the_reference(index):
    case = json.loads((REFERENCE / "capacity.json").read_text())[index]
    graph = nx.from_edgelist(case["edges"])
    settings = {name: case[name] for name in ("infection_cost", "capacity", "initial_infected")}
    problem = Problem(graph, horizon=14, **settings)
    constant = make_agent("uniform", problem, scale=20)
    assert solve(problem).cost == pytest.approx(case["optimal"], rel=1e-6)
    assert policy_value(constant, problem).cost == pytest.approx(case["constant_20"], rel=1e-6)
    result = evaluate(constant, EnvConfig(problem, dt=0.7), 2000, gap=True)
    assert_mean(result.cost, case["constant_20"])
    assert_mean(result.gap, case["constant_20"] / case["optimal"] - 1)
    best = evaluate("optimal", problem, 2000, gap=True)
    assert_mean(best.cost, case["optimal"])
    assert best.gap.max() < 1e-9


def test_it_takes_effect_at_the_exact_event():
    problem = Problem(infection_cost=50, horizon=2, capacity=4)
    config = EnvConfig(problem, dt=2.0)
    agent = make_agent("uniform", config, scale=9)
    log = sis_gym.record_episode(agent, config)
    starts = np.append(0, log.times)
    states = log.states_at(starts)
    treated = (states == 2).sum(1)
    assert treated.max() == 4 < (log.statuses == 2).sum()
    paid = -np.diff(np.exp(-np.append(starts, 2))) @ ((states == 1).sum(1) * (treated < 4)) * 81 / 2
    assert evaluate(agent, config, 1).treatment_cost[0] == pytest.approx(paid)


def test_a_policys_own_values_still_remove_all_of_its_variance():
    agent = make_agent("lrie", PATH, scale=9)
    value_function = value_function_of(policy_value(agent, PATH))
    ended = Simulator(PATH, policy=agent.compiled_policy, value_function=value_function).run(
        1, range(50)
    )[0]
    adjusted = ended["infection_cost"] + ended["treatment_cost"] - ended["control_variate"]
    assert adjusted == pytest.approx(ended["first_value"], rel=1e-5)


def test_a_count_or_a_share():
    shared = Problem("kite", capacity=0.3)
    assert shared == Problem("kite", capacity=3) != Problem("kite", capacity=4)
    assert shared.replace(network="usa").capacity == 15
    assert shared.replace(capacity=None) == Problem("kite") != shared
    assert Problem(**shared.settings()) == pickle.loads(pickle.dumps(shared)) == shared
    assert Problem("kite", capacity=1e-3).capacity == 1
    for bad in (-1, 2.5, 3.0, float("nan"), True, "3", [3]):
        with pytest.raises(InputError, match="capacity"):
            Problem("kite", capacity=bad)


def test_no_capacity_and_one_that_never_binds():
    free = PATH.replace(capacity=None)
    expected = evaluate("soc", free, 20).cost
    assert np.array_equal(evaluate("soc", PATH.replace(capacity=10**30), 20).cost, expected)
    assert solve(PATH.replace(capacity=0)).cost == pytest.approx(policy_value("none", free).cost)


def test_a_full_start_shows_no_rates_and_a_fuller_one_is_refused():
    env = gym.make("SIS-v0", problem=PATH, dt=1e-6, render_mode="ansi")
    for status, rate in (([1, 2, 0, 0, 0, 0], 0), ([1, 1, 0, 0, 0, 0], 5)):
        env.reset(seed=0, options={"status": status})
        env.step(np.full(6, 5.0))
        assert env.unwrapped.snapshot().rates[0] == rate
        assert f"capacity {status.count(2)}/1" in env.render()
    with pytest.raises(InputError, match="2 under treatment, but the capacity is 1"):
        env.reset(options={"status": [2, 2, 0, 0, 0, 0]})


def test_the_live_controller_waits_for_a_free_place():
    with pytest.raises(InputError, match="capacity"):
        LiveController("soc", PATH, [0, 1], [0, 1])
    controller = LiveController("soc", PATH, [0, 1, 2], seed=0)
    controller.report_treatment(0, 1e-6)
    assert controller.next_treatment() is None
    with pytest.raises(InputError, match="capacity"):
        controller.report_treatment(1, 0.2)
    controller.report_recovery(0, 0.1)
    assert controller.next_treatment().time > 0.1


@pytest.mark.parametrize("text", ["1", "0.2"])
def test_the_command_line_takes_it(capsys, text):
    network = '{"generator": "path", "n": 6}'
    flags = ["--infection-cost", "50", "--initial-infected", "2", "--capacity", text]
    assert main(["solve", "--network", network, *flags, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["cost"] == pytest.approx(95.88253)


@pytest.mark.parametrize("order", ["lrie", "mcm"])
def test_priority_gives_the_free_places_to_the_first_in_line(order):
    problem = Problem("kite", capacity=3)
    states = np.random.default_rng(0).choice(3, (200, 10), p=[0.45, 0.4, 0.15]).astype(np.int8)
    scores = make_agent(order, problem, scale=1).rates(states)
    rates = make_agent("priority", problem, scale=7, order=order).rates(states)
    for status, score, found in zip(states, scores, rates, strict=True):
        line = [node for node in np.argsort(-score, kind="stable") if status[node] == 1]
        chosen = line[: max(3 - (status == 2).sum(), 1)]
        assert np.array_equal(found * (status == 1), 7 * np.isin(np.arange(10), chosen))


def test_tuning_heeds_it_and_priority_beats_the_best_constant():
    scales = np.geomspace(1, 60, 30)
    best = min(policy_value(make_agent("uniform", PATH, scale=s), PATH).cost for s in scales)
    assert policy_value("uniform", PATH).cost <= 1.02 * best
    assert policy_value("priority", PATH).cost < best
