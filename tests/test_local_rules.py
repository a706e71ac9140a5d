"""Compiled functions of one node, against the plain functions that say the same."""

import copy
import math
import pickle
import random
import sys
import types

import cloudpickle
import gymnasium as gym
import networkx as nx
import numba
import numpy as np
import pytest
from support import random_problem

import sis_gym
from sis_gym import InputError, Problem, evaluate, local_rule, make_agent
from sis_gym.cli import main
from sis_gym.envs.config import EnvConfig

KITE = Problem("kite", infection_cost=50, initial_infected=2, horizon=2)


@local_rule
def mixed(node):
    """It reads every field, and is out of bounds in both directions."""
    if node.healthy_neighbors == 0:
        return 1e9
    near = 3 * node.healthy_neighbors - 4 * node.untreated_neighbors + node.treated_neighbors
    return near + node.degree + node.position + node.infection_cost / 20 - node.treatment_cost


def plain_mixed(state):
    problem, matrix = state.problem, state.problem.network.adjacency()
    healthy = matrix @ ~state.infected
    near = 3 * healthy - 4 * (matrix @ state.treatable) + matrix @ state.treated
    own = matrix.sum(1) + np.arange(len(near)) + problem.infection_costs / 20
    return np.where(healthy == 0, 1e9, near + own - problem.treatment_costs)


@pytest.mark.parametrize("weighted", [False, True])
def test_episodes_and_the_exact_cost_are_the_plain_functions(weighted):
    problem = random_problem(1, weighted=weighted, horizon=2)
    for dt in (None, 0.2):
        ours, plain = (evaluate(f, EnvConfig(problem, dt), 20) for f in (mixed, plain_mixed))
        assert ours.cost == pytest.approx(plain.cost, rel=1e-9)
        assert 0 < ours.clipped.sum() <= plain.clipped.sum()
    assert np.array_equal(ours.clipped, plain.clipped)  # with a dt, every node is asked
    ours, plain = (sis_gym.policy_value(f, problem).cost for f in (mixed, plain_mixed))
    assert ours == pytest.approx(plain, rel=1e-9)


def test_it_runs_compiled_and_alike_on_any_number_of_cores(monkeypatch):
    monkeypatch.delattr("sis_gym.engine.Simulator.step")
    assert np.array_equal(*(evaluate(mixed, KITE, 40, jobs=jobs).cost for jobs in (1, 2)))


def test_it_plays_a_wrapped_env_and_has_predict():
    env = gym.Wrapper(gym.make("SIS-v0", problem=KITE, normalize_actions=True))
    expected = evaluate(plain_mixed, env, 3).cost
    assert evaluate(mixed, env, 3).cost == pytest.approx(expected)
    agent, (obs, _), over = make_agent(f"{__name__}:mixed", env), env.reset(seed=0), False
    while not over:
        obs, _, *ends, info = env.step(agent.predict(obs)[0])
        over = any(ends)
    assert info["cost"] == pytest.approx(expected[0], rel=1e-4)
    env = gym.Wrapper(gym.make("SIS-v0", problem=KITE))
    assert np.array_equal(*(evaluate(f, env, 3).clipped for f in (mixed, plain_mixed)))


def test_it_drives_a_live_controller():
    plans = [
        sis_gym.LiveController(f, KITE, KITE.network.labels[:4], seed=0).next_treatment()
        for f in (mixed, plain_mixed)
    ]
    assert plans[0] == pytest.approx(plans[1])


def test_an_agent_keeps_the_costs_that_it_was_made_for():
    made_for, played = (KITE.replace(infection_cost=q, max_rate=80) for q in (50, 400))
    agent = make_agent(mixed, made_for)
    with pytest.warns(sis_gym.Notice, match="made for another"):
        found = evaluate(agent, played, 3).cost

    def as_made(state):
        return plain_mixed(state) + (50 - 400) / 20

    assert found == pytest.approx(evaluate(as_made, played, 3).cost)


def test_agents_pickle():
    agent = make_agent(mixed, KITE)
    obs, _ = gym.make("SIS-v0", problem=KITE).reset(seed=0)
    action, _ = agent.predict(obs)
    for other in (copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))):
        assert np.array_equal(other.predict(obs)[0], action)
    unnamed = pickle.loads(cloudpickle.dumps(local_rule(lambda node: 7)))
    assert (make_agent(unnamed, KITE).predict(obs)[0] == 7).all()


LEVEL, SHARES, settings = 1.0, np.ones(10), types.ModuleType("settings")
settings.bonus = 0.0


@numba.njit
def level():
    return LEVEL


def test_no_changed_variable_is_missed(monkeypatch):
    factor, extra = 1.0, np.zeros(1)

    @local_rule
    def rule(node, extra=extra):
        return factor * level() * SHARES[node.position] + settings.bonus + extra[0]

    def check(rate):
        assert agent.predict(np.zeros(40))[0] == pytest.approx(rate)
        expected = evaluate(make_agent("uniform", KITE, scale=rate), KITE, 3).cost
        for player in (rule, agent):
            assert evaluate(player, KITE, 3).cost == pytest.approx(expected)

    agent = make_agent(rule, KITE)
    check(1.0)
    factor = 2.0
    check(2.0)
    monkeypatch.setattr(sys.modules[__name__], "LEVEL", 3.0)
    check(6.0)
    SHARES[:] *= 2
    check(12.0)
    monkeypatch.setattr(settings, "bonus", 1.0)
    check(13.0)
    extra[0] = 1.0
    check(14.0)
    SHARES[:] = 1


def test_a_sweep_resumes_and_notices_another_rule(tmp_path):
    rate = 5.0
    rule = local_rule(lambda node: rate + node.healthy_neighbors)

    def run():
        grid = {"infection_cost": [20]}
        sis_gym.sweep({"mine": rule}, KITE, grid, 10, references=[], gap=False, out=tmp_path)

    run()
    with pytest.warns(sis_gym.Notice, match="are taken from"):
        run()
    rate = 6.0
    with pytest.raises(InputError, match="mine has changed"):
        run()


def test_the_command_line_takes_one(tmp_path, capsys):
    file = tmp_path / "mine.py"
    file.write_text("import sis_gym\n@sis_gym.local_rule\ndef rule(node):\n  return node.degre\n")
    arguments = ["benchmark", "--episodes", "5", "--agents", f"{file}:rule"]
    assert main(arguments) != 0
    assert "mine.py, line 4" in capsys.readouterr().err
    file.write_text(file.read_text().replace("degre", "degree"))
    assert main(arguments) == 0
    assert "mine.py:rule" in capsys.readouterr().out


def divides(node):
    return 1 / node.healthy_neighbors


def overruns(node):
    return SHARES[int(node.infection_cost * node.treated_neighbors)] + 9


def gives_nan(node):
    return math.nan if node.treated_neighbors else 9.0


def forgets(node):
    if node.healthy_neighbors:
        return 1.0


@pytest.mark.parametrize(
    "function, cause",
    [
        (divides, "ZeroDivisionError.*line {}"),
        (overruns, "IndexError.*line {}"),
        (gives_nan, "it gave nan"),
        (forgets, "it gave None"),
    ],
)
def test_a_failure_inside_is_an_error(function, cause):
    pattern = f"{function.__name__} failed for Node.*{cause}"
    pattern = pattern.format(function.__code__.co_firstlineno + 1)
    for measure in (evaluate, sis_gym.policy_value):
        with pytest.raises(InputError, match=pattern):
            measure(local_rule(function), Problem(nx.path_graph(3), initial_infected=2))


def misspells(node):
    return node.healthy


def calls_networkx(node):
    return nx.path_graph(3).number_of_edges()


def takes_keywords(degree, **more):
    return degree


def passes_keywords(node):
    return takes_keywords(node.degree)


def remembers(node):
    globals()["LEVEL"] = 2.0
    return 1.0


def counter():
    calls = 0

    def counts(node):
        nonlocal calls
        calls += 1
        return calls

    return counts


@pytest.mark.parametrize(
    "function, cause, offset",
    [
        (misspells, "healthy", 1),
        (calls_networkx, "path_graph", 1),
        (passes_keywords, "takes_keywords", 1),
        (remembers, "globals", 1),
        (counter(), "assigns to calls", 2),
        (lambda node: random.random(), "random numbers", 0),
        (lambda node: "fast", "", 0),
    ],
)
def test_what_cannot_be_compiled_is_refused_with_its_line(function, cause, offset):
    with pytest.raises(InputError) as refusal:
        evaluate(local_rule(function), KITE, 1)
    message = str(refusal.value)
    assert f"test_local_rules.py, line {function.__code__.co_firstlineno + offset}" in message
    assert cause in message and "\n" not in message and len(message) < 350


def test_only_functions_of_one_node_are_taken():
    for wrong in (3, lambda: 1, lambda node, other: 1):
        with pytest.raises(InputError, match=r"local.rule"):
            local_rule(wrong)


@pytest.mark.parametrize("dt", [None, 0.2])
def test_a_batched_function_plays_the_episodes_of_the_plain_one(dt):
    def plain(state):
        return (
            9 + state.infected_neighbors - state.treated_neighbors + state.time + state.treatments
        )

    def batched(state):
        shapes.add(state.infected.shape)
        return plain(state)

    shapes, batched.batched = set(), True
    config = EnvConfig(random_problem(2, weighted=True, horizon=1), dt)
    assert np.array_equal(*(evaluate(f, config, 12).cost for f in (batched, plain)))
    assert (12, 6) in shapes


def test_a_state_sums_the_weights_of_its_neighbours():
    problem = random_problem(4, 9, weighted=True)
    status = np.random.default_rng(0).integers(3, size=9).astype(np.int8)
    state, matrix = sis_gym.State(problem, status, None), problem.network.adjacency()
    assert state.infected_neighbors == pytest.approx(matrix @ (status > 0))
    assert state.treated_neighbors == pytest.approx(matrix @ (status == 2))
