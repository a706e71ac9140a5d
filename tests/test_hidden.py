"""Hidden infections: their costs, and that nothing an agent is given tells the truth."""

import json
import pickle

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import FLU, REFERENCE, assert_mean, plain_loop
from test_exact_diseases import problem_of, random_table_problem

import sis_gym
from sis_gym import Disease, InputError, Problem
from sis_gym.cli import main
from sis_gym.engine import Simulator
from sis_gym.envs.observation import observe, status_of
from sis_gym.wrappers import BeliefObservation, ChooseNodes, GraphObservation

CASES = json.loads((REFERENCE / "diseases.json").read_text())[9:11]
KITE = Problem("kite", hidden=True, report_rate=2, treatment_cost=0.3, initial_infected=1)
# A test that misses a fifth of the cases, and sends 2% of the healthy to isolation by mistake.
IMPERFECT = Disease(
    states=["S", "I", "T", "F"],
    transmissions=[("S", "I", {"I": 3.0, "T": 0.5})],
    transitions=[("I", "S", 1.0), ("T", "S", 4.0), ("F", "S", 4.0)],
    controls={"test": ({"I": "T", "S": "F"}, 0.3)},
    sensitivity={"test": {"I": 0.8, "S": 0.02}},
    costs={"I": 100.0, "T": 100.0, "F": 30.0},
    looks_like={"I": "S", "F": "T"},
    infected=["I", "T"],
)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_constant_policies_match_the_reference(case):
    problem = problem_of(case, horizon=14)
    for rate, expected in ((12.0, case["constant_cost"]), (0.0, case["untreated_cost"])):
        agent = sis_gym.make_agent("uniform", problem, scale=rate)
        for form in (agent, lambda state, rate=rate: rate):
            assert sis_gym.policy_value(form, problem).cost == pytest.approx(expected, abs=2e-6)
        assert_mean(sis_gym.evaluate(agent, problem, 20_000).cost, expected)
    optimum = sis_gym.solve(problem.replace(hidden=False)).cost
    assert optimum == pytest.approx(case["full_sight_optimum"], abs=2e-6)


def hidden_table_problem(seed):
    """A random table in which one or two states look like another, with imperfect controls."""
    rng, problem = np.random.default_rng(seed), random_table_problem(4 * seed + seed % 3)
    table = problem.disease.to_dict()
    look, *others = rng.permutation(table["states"]).tolist()
    table["looks_like"] = dict.fromkeys(others[: 1 + seed % 2], look)
    table["sensitivity"] = {name: rng.uniform(0.3, 1) for name in table["controls"]}
    return problem.replace(disease=table, horizon=20, max_rate=5)


@pytest.mark.parametrize("seed", range(8))
def test_simulation_and_the_exact_cost_agree_on_random_tables(seed):
    problem = hidden_table_problem(seed)
    first = problem.disease.states[0]

    def policy(state):
        return dict.fromkeys(problem.disease.controls, 0.5 + state.neighbors_in(first))

    policy.batched = True
    exact = sis_gym.policy_value(policy, problem).cost
    assert_mean(sis_gym.evaluate(policy, problem.replace(horizon=15), 1000).cost, exact)


@pytest.mark.parametrize("seed", range(8))
def test_states_that_look_alike_give_an_agent_the_same(seed):
    problem, rng = hidden_table_problem(seed), np.random.default_rng(seed)
    looks, names = problem.disease.rates.looks, problem.disease.states
    base = gym.make("SIS-v0", problem=problem)
    envs = [base, GraphObservation(base), BeliefObservation(base)]
    chooser = ChooseNodes(base, rate=1)
    agents = [sis_gym.make_agent(name, base, scale=1) for name in ("tracing", "belief", "uniform")]

    def given(status):
        options, states = {"status": status}, []
        found = [np.ravel(env.reset(options=options)[0][0]) for env in envs[1:2]]
        found += [env.reset(options=options)[0] for env in (envs[0], envs[2])]
        found += [
            chooser.action_masks(),
            *(agent.predict(found[1], (), True)[0] for agent in agents[:2]),
        ]

        class Start(gym.Wrapper):
            def reset(self, **keywords):
                return self.env.reset(seed=0, options=options)

        def record(state):
            states.append([state.status, state.infected, *map(state.neighbors_in, names)])
            return {}

        sis_gym.evaluate(record, Start(base), 1)
        return np.concatenate([*found, *states[0]])

    for _ in range(5):
        one = rng.integers(len(names), size=problem.n_nodes)
        other = [rng.choice(np.flatnonzero(looks == looks[code])) for code in one]
        assert np.array_equal(given(one), given(other))


@pytest.mark.parametrize("seed", range(8))
def test_steps_and_their_ends_follow_from_what_shows(seed):
    problem = hidden_table_problem(seed).replace(horizon=4)
    env = gym.make("SIS-v0", problem=problem, dt=None, log_events=True).unwrapped
    table = problem.disease
    for episode in range(5):
        (obs, _), over, times = env.reset(seed=episode), False, []
        while not over:
            before = obs
            obs, _, terminated, truncated, info = env.step(np.ones(env.action_space.shape))
            truth, over = env.snapshot().status, terminated or truncated
            assert obs == pytest.approx(observe(table.visible(truth)[None], problem)[0], abs=1e-6)
            assert np.array_equal(status_of(obs, problem)[0], table.visible(truth))
            assert terminated == (not table.rates.active[table.visible(truth)].any())
            assert over or not np.array_equal(obs, before)
            times += [info["time"]] * (not np.array_equal(obs, before))
        log = env.event_log()
        seen = table.visible(np.vstack([log.start, log.states_at(log.times)]))
        assert times == log.times[np.diff(seen, axis=0).any(axis=1)].tolist()


@sis_gym.local_rule
def around_cases(node):
    unseen = node.neighbors_in("I") + (node.state == "I")
    return 3.0 + 9.0 * node.neighbors_in("T") + node.neighbors_in("S") + 100 * unseen


@pytest.mark.parametrize("dt", [None, 0.1])
def test_a_local_rule_sees_looks_as_a_plain_function_does(dt):
    def plain(state):
        return 3.0 + 9.0 * state.neighbors_in("T") + state.neighbors_in("S")

    env = gym.make("SIS-v0", problem=KITE.replace(horizon=2), dt=dt)
    ours, theirs = (sis_gym.evaluate(agent, env, 30).cost for agent in (around_cases, plain))
    assert ours == pytest.approx(theirs)
    agent = sis_gym.make_agent(around_cases, env)
    assert np.array_equal(*(agent.rates(np.full((1, 10), code, np.int8)) for code in (0, 1)))


def test_an_episode_goes_on_and_pays_for_tests_after_the_epidemic_has_died_out():
    env = gym.make("SIS-v0", problem=KITE.replace(initial_infected=0))
    (info,) = plain_loop(lambda obs: np.full(10, 4.0), env, 1)
    assert info["time"] == 10 and info["cost"] == pytest.approx(24 * -np.expm1(-10))
    with pytest.raises(InputError, match="treatments would tell"):
        sis_gym.evaluate(lambda state: state.treatments, KITE, 1)


def test_a_sensitivity_is_a_dearer_perfect_control():
    """A rate λ with chance s is a rate sλ at the price Q/s²."""
    table = FLU.to_dict()
    imperfect = Problem(nx.path_graph(4), disease=table | {"sensitivity": {"isolate": 0.5}})
    table["controls"]["isolate"][1] /= 0.5**2
    solution = sis_gym.solve(imperfect)
    assert solution.values == pytest.approx(sis_gym.solve(imperfect.replace(disease=table)).values)
    result = sis_gym.evaluate("optimal", imperfect, 4000, gap=True)
    assert_mean(result.cost, solution.cost)
    assert result.gap.max() < 1e-9 and result.adjusted_cost == pytest.approx(solution.cost, 1e-3)


def test_false_positives_come_at_their_rate():
    problem = Problem(nx.empty_graph(1), disease=IMPERFECT, initial_infected=0, horizon=20)
    # S leaves at 0.02·50 = 1 and F at 4, so with η = 1 it spends 5/6 in S and 1/6 in F.
    expected = 5 / 6 * 0.3 * 50**2 / 2 + 1 / 6 * 30
    agent = sis_gym.make_agent("uniform", problem, scale=50)
    assert sis_gym.policy_value(agent, problem).cost == pytest.approx(expected)
    assert_mean(sis_gym.evaluate(agent, problem, 2000).cost, expected)


def test_the_steady_reward_has_the_return_of_the_cost():
    problem = Problem("kite", disease=IMPERFECT, horizon=12)
    simulator = Simulator(problem, 1500, dt=0.25, reward="steady")
    for k in range(1500):
        simulator.seed(k, 5, k)
    simulator.reset(np.arange(1500))
    returns = sum(
        (simulator.step(np.full((1500, 10), 9.0)), np.exp(-step / 4) * simulator.report[:, 0])[1]
        for step in range(48)
    )
    costs = simulator.steady.value([8, 2, 0, 0]) - simulator.steady.scale * returns
    assert_mean(costs - simulator.report[:, 3], 0)


def test_a_capacity_stops_tests_and_their_cost():
    env = gym.make("SIS-v0", problem=KITE.replace(capacity=1, recovery_boost=0, recovery_rate=0))
    env.reset(seed=0, options={"T": [3]})
    assert env.step(np.full(10, 50.0))[4]["treatment_cost"] == 0


def test_tables_survive_storage_and_say_what_is_hidden(tmp_path):
    assert pickle.loads(pickle.dumps(IMPERFECT)) == Disease(**IMPERFECT.to_dict()) == IMPERFECT
    for change in ({"looks_like": {"I": "S"}}, {"sensitivity": None}):
        assert Disease(**IMPERFECT.to_dict() | change) != IMPERFECT
    assert "I looks like S, F looks like T" in str(IMPERFECT) and "chance 0.02" in str(IMPERFECT)
    env = gym.make("SIS-v0", problem=KITE, normalize_actions=True)
    assert (
        gym.make(gym.envs.registration.EnvSpec.from_json(env.spec.to_json())).unwrapped.problem
        == KITE
    )
    assert KITE.replace(hidden=False) != KITE and Problem(**KITE.settings()) == KITE
    check_env(env.unwrapped, skip_render_check=True)
    options = ["--network", "kite", "--hidden", "--agents", "none", "--episodes", "5"]
    assert main(["benchmark", *options, "--horizon", "1", "--out", str(tmp_path)]) == 0
    stored = sis_gym.Comparison.load(tmp_path / "results.json")
    assert stored.problem.hidden and "hidden sis" in str(stored) and "Without a dt" in str(stored)


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"looks_like": {"X": "S"}}, "looks_like has the unknown state 'X'"),
        ({"looks_like": {"I": "F", "F": "S"}}, "looks like F, which is hidden itself"),
        ({"looks_like": ["I"]}, "looks_like needs"),
        ({"sensitivity": {"tset": 0.5}}, "unknown control 'tset'.*test"),
        ({"sensitivity": {"test": 80}}, "at most 1, not 80"),
        ({"sensitivity": {"test": {"T": 0.5}}}, "'T', which that control does not move"),
    ],
)
def test_a_bad_entry_is_named(change, why):
    with pytest.raises(InputError, match=why):
        Disease(**IMPERFECT.to_dict() | change)


def test_what_needs_the_truth_is_refused_by_name():
    calls = [
        lambda: sis_gym.solve(KITE),
        lambda: sis_gym.evaluate("none", KITE, 2, gap=True),
        *(
            lambda k=k: sis_gym.make_agent(k, KITE)
            for k in ("optimal", "planner", "lrie", "full-sight")
        ),
        lambda: sis_gym.LiveController("full-sight", KITE),
    ]
    for call in calls:
        with pytest.raises(InputError, match="needs the true state"):
            call()
    for call in (sis_gym.bracket, lambda problem: sis_gym.make_agent("soc", problem)):
        with pytest.raises(InputError, match="not for hidden infections"):
            call(KITE)
    for name in ("tracing", "belief", "full-sight"):
        with pytest.raises(InputError, match="is for hidden infections"):
            sis_gym.evaluate(name, "SIS-Kite-v0", 2)
    with pytest.raises(InputError, match="looks_like entry"):
        Problem(disease=FLU, hidden=True)
    with pytest.raises(InputError, match="True or False"):
        Problem(hidden="no")


def test_full_sight_is_a_marked_reference_and_never_the_best():
    env = gym.make("SIS-v0", problem=KITE.replace(network=nx.path_graph(4), horizon=4))
    table = sis_gym.compare(None, env, 300, references=["full-sight", "tracing"])
    agents = table.to_dict()["agents"]
    visible = gym.make("SIS-v0", problem=env.unwrapped.problem.replace(hidden=False))
    assert np.array_equal(table["full-sight"].cost, sis_gym.evaluate("planner", visible, 300).cost)
    assert agents["tracing"]["above_best"]["mean"] == 0 > agents["full-sight"]["above_best"]["mean"]
    assert "not this problem's optimum" in str(table) and "gap" not in str(table)


def test_choosing_nodes_is_k_tests_a_step():
    env = ChooseNodes(gym.make("SIS-v0", problem=KITE.replace(report_rate=0)), k=3, rate=20)
    env.reset(seed=0, options={"T": [0], "I": [9]})
    assert env.action_masks()[:10].tolist() == [False] + [True] * 9
    cost = env.step([4, 5, 6])[4]["treatment_cost"]
    assert cost == pytest.approx(3 * 0.3 * 20**2 / 2 * -np.expm1(-0.05))
