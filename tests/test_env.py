"""The contract of the single env."""

import copy
import math
import pickle
import warnings

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import random_problem, roll_out

import sis_gym
from sis_gym import InputError, Problem, make_agent

IDS = [name for name, spec in gym.registry.items() if str(spec.entry_point).startswith("sis_gym")]


def make(**keywords):
    return gym.make("sis_gym:SIS-v0", **keywords)


@pytest.mark.parametrize("env_id", IDS)
def test_gymnasiums_checker_has_nothing_to_say_of_normalised_actions(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = gym.make(env_id, normalize_actions=True).unwrapped
        check_env(env, skip_render_check=env_id != "SIS-v0")
    assert gym.spec(env_id).to_json()


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
@pytest.mark.parametrize("dt", [0.05, None])
def test_gymnasiums_checker_passes_physical_actions(dt):
    env = make(dt=dt).unwrapped
    check_env(env, skip_render_check=True)
    assert env.action_space.high[0] == pytest.approx(env.problem.max_rate)


@pytest.mark.parametrize("dt", [None, 0.05, 0.3, 25.0])
@pytest.mark.parametrize("normalize", [False, True])
def test_discounted_return_is_minus_the_cost_that_evaluate_finds(dt, normalize):
    env = make(dt=dt, normalize_actions=normalize, infection_cost=50, horizon=3)
    agent = make_agent("lrie", env, scale=6.0)
    expected = sis_gym.evaluate(agent, env, episodes=3, seed=4)
    for k in range(3):
        steps = roll_out(env, agent, seed=4 if k == 0 else None)
        discounts = np.cumprod([1] + [step[4]["discount"] for step in steps[:-1]])
        info = steps[-1][4]
        assert discounts @ [step[1] for step in steps] == pytest.approx(-info["cost"], rel=1e-12)
        # The actions went through float32.
        assert info["cost"] == pytest.approx(expected.cost[k], rel=1e-4)
        assert info["coverage"] == pytest.approx(expected.coverage[k], rel=1e-4)
        assert info["treatments"] == expected.treatments[k]


def test_a_constant_action_gives_the_same_path_at_every_dt():
    ends = [roll_out(e := make(dt=dt), make_agent("soc", e), 1)[-1][4] for dt in (None, 0.01, 0.37)]
    assert len({end["treatments"] for end in ends}) == 1
    assert [end["cost"] for end in ends] == pytest.approx([ends[0]["cost"]] * 3)


@pytest.mark.parametrize("seed", range(12))
def test_state_invariants_hold_under_random_actions(seed):
    problem = random_problem(seed, nodes=5 + seed, weighted=seed % 2 == 1, horizon=2)
    env = make(problem=problem, dt=[None, 0.05, 0.4][seed % 3], normalize_actions=True)
    env.action_space.seed(seed)
    adjacency = problem.network.adjacency().toarray()
    obs, before = env.reset(seed=seed)
    for _ in range(400):
        x, h, z, m = sis_gym.node_features(obs).T
        assert obs in env.observation_space
        assert set(x) | set(h) <= {0, 1} and (h <= x).all() and x.sum() == before["infected"]
        assert z * adjacency.sum(1) == pytest.approx(adjacency @ x, rel=1e-6)
        assert m * adjacency.sum(1) == pytest.approx(adjacency @ h, rel=1e-6)
        obs, reward, terminated, truncated, info = env.step(env.action_space.sample())
        assert reward <= 0 and all(info[k] >= before[k] for k in ("time", "cost", "treatments"))
        assert terminated == (info["infected"] == 0) and truncated == (info["time"] == 2)
        before = info
        if terminated or truncated:
            obs, before = env.reset()


def test_without_dt_each_step_is_one_event():
    env = make(dt=None, horizon=1, log_events=True)
    steps = roll_out(env, make_agent("soc", env), seed=0)
    log = env.unwrapped.event_log()
    assert [step[4]["time"] for step in steps] == [*log.times, 1.0]
    seen = [sis_gym.node_features(step[0])[:, :2].sum(1) for step in steps[:-1]]
    assert np.array_equal(seen, log.states_at(log.times))


@pytest.mark.parametrize("dt, horizon, count", [(0.1, 0.3, 3), (0.05, 10, 200), (0.4, 1, 3)])
def test_the_horizon_truncates_after_the_right_number_of_steps(dt, horizon, count):
    env = make(dt=dt, horizon=horizon)
    steps = roll_out(env, make_agent("none", env), seed=0)
    assert len(steps) == count and steps[-1][2:4] == (False, True)
    assert steps[-1][4]["time"] == horizon
    assert steps[0][4]["discount"] == pytest.approx(env.unwrapped.discount)
    assert env.unwrapped.discount == pytest.approx(math.exp(-dt))


def test_a_long_log_keeps_every_event():
    env = make(dt=30.0, horizon=60, log_events=True)
    obs = roll_out(env, make_agent("none", env), seed=0)[-1][0]
    log = env.unwrapped.event_log()
    assert len(log) == sis_gym.evaluate("none", env, 1).events[0] > 4096
    assert np.array_equal(log.states_at(60), obs[:49])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_goes_on_alike_and_apart(clone):
    env, action = make(), np.full(49, 3.0)
    env.reset(seed=2)
    env.step(action)
    twin = clone(env)
    ahead = [env.step(action) for _ in range(20)]
    for obs, *rest in ahead:
        other, *other_rest = twin.step(action)
        assert np.array_equal(obs, other) and rest == other_rest
    assert np.array_equal(env.reset()[0], twin.reset()[0])


def test_reset_sets_the_whole_state():
    env = make()
    obs, info = env.reset(options={"infected": ["CA", "NV"], "treated": ["NV"]})
    index = env.unwrapped.problem.network.index
    x, h, z, m = sis_gym.node_features(obs).T
    assert set(np.flatnonzero(x)) == {index("CA"), index("NV")} and info["infected"] == 2
    assert list(np.flatnonzero(h)) == [index("NV")]
    assert (z[index("OR")], m[index("OR")]) == (2 / 4, 1 / 4)
    assert np.array_equal(env.reset(options={"status": x + h})[0], obs)


def test_actions_outside_the_box_are_clipped_and_counted():
    wild = np.array([-1.0, np.inf, 1e9, *[2.0] * 46])
    outcomes = []
    for action in (wild, np.clip(wild, 0, 30)):
        env = make(max_rate=30)
        env.reset(seed=0)
        outcomes.append([env.step(action) for _ in range(5)][-1][4])
    assert [outcome.pop("clipped") for outcome in outcomes] == [15, 0]
    assert outcomes[0] == outcomes[1]


def test_the_action_map_is_invertible_and_fine_near_zero():
    problem = Problem(infection_cost=50)
    actions = np.linspace(-1, 1, 201)
    rates = sis_gym.action_to_rate(actions, problem)
    assert rates[0] == 0 and rates[-1] == pytest.approx(problem.max_rate)
    assert sis_gym.rate_to_action(rates, problem) == pytest.approx(actions, abs=1e-12)
    useful = (rates[:-1] > 0.5) & (rates[:-1] < 150)
    assert (np.diff(rates)[useful] / rates[:-1][useful]).max() < 0.08


def test_the_edge_index_lists_each_edge_both_ways():
    pairs = set(zip(*sis_gym.edge_index(make(network="kite")).tolist(), strict=True))
    assert pairs == set(nx.krackhardt_kite_graph().to_directed().edges)


@pytest.mark.parametrize(
    "action, message",
    [
        (np.full(49, np.nan), "NaN"),
        (np.zeros(48), r"shape \(48,\)"),
        (np.zeros((1, 49)), "shape"),
        (3.0, "shape"),
        (["a"] * 49, "numbers"),
        (None, "numbers"),
    ],
)
def test_a_bad_action_is_refused_and_changes_nothing(action, message):
    env, twin = make(), make()
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.step(action)
    assert env.step(np.ones(49))[1:] == twin.step(np.ones(49))[1:]


@pytest.mark.parametrize(
    "reset, message",
    [
        ({"options": {"infected": ["TXX"]}}, "did you mean 'TX'"),
        ({"options": {"infectd": []}}, "did you mean 'infected'"),
        ({"options": {"infected": "TX"}}, "list of node labels"),
        ({"options": {"treated": ["TX"]}}, "not among the infected"),
        ({"options": {"status": [3] * 49}}, "0, 1 or 2"),
        ({"seed": -1}, "seed"),
    ],
)
def test_a_bad_reset_leaves_the_env_usable(reset, message):
    env = make()
    with pytest.raises(InputError, match=message):
        env.reset(**reset)
    assert np.array_equal(env.reset(seed=3)[0], make().reset(seed=3)[0])
    assert env.step(np.ones(49))[1] < 0


def test_a_step_after_the_end_is_refused():
    env = make(horizon=0.05)
    env.reset(seed=0)
    assert env.step(np.ones(49))[3]
    with pytest.raises(gym.error.ResetNeeded, match="reset"):
        env.step(np.ones(49))
    env.reset()
    assert env.step(np.ones(49))[3]


@pytest.mark.parametrize(
    "keywords, message",
    [
        ({"gamma": 0.99}, "transmission_reduction.*discount"),
        ({"beta": 6}, "infection_rate"),
        ({"normalise_actions": True}, "did you mean 'normalize_actions'"),
        ({"dt": 0}, "dt"),
        ({"dt": float("nan")}, "dt"),
        ({"treatment_cap": -1}, "treatment_cap"),
    ],
)
def test_bad_keywords_are_named(keywords, message):
    with pytest.raises(InputError, match=message):
        make(**keywords)


def test_no_initial_infection_ends_at_once_and_costs_nothing():
    env = make(initial_infected=0)
    env.reset(seed=0)
    assert env.step(np.ones(49))[1:4] == (0.0, True, False)


def test_a_frozen_epidemic_costs_its_closed_form():
    rates = dict.fromkeys(["infection_rate", "transmission_reduction", "recovery_rate"], 0)
    for eta, lifetime in ((2.0, -math.expm1(-20) / 2), (0.0, 10.0)):
        env = make(**rates, discount_rate=eta, dt=None)
        env.reset(seed=0)
        assert env.step(np.zeros(49))[1:4] == (pytest.approx(-4000 * lifetime), False, True)
