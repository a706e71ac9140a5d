"""Other diseases in the envs and their wrappers."""

import json
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_sb3_env
from support import FLU, SEIR, plain_loop

import sis_gym
from sis_gym import Disease, InputError, Notice, Problem
from sis_gym.envs.observation import observe, status_of
from sis_gym.envs.single import SISEnv
from sis_gym.wrappers import ChooseNodes, GraphObservation, RandomProblem

# The recovered cost something, so that an episode outlasts its last case.
LINGERING = Disease(
    states=["S", "I", "R", "D"],
    transmissions=[("S", "I", {"I": 1.0})],
    transitions=[("I", "R", 5.0), ("R", "D", 1.0)],
    controls={"vaccinate": ({"S": "D"}, 1.0)},
    costs={"I": 5.0, "R": 1.0},
    infected=["I"],
)
UNCONTROLLED = {**FLU.to_dict(), "controls": {}}


def make(problem=SEIR, **keywords):
    return gym.make("SIS-v0", problem=problem, **keywords)


@pytest.mark.parametrize("problem", [SEIR, Problem("kite", disease=FLU, capacity={"Q": 2})])
def test_both_checkers_are_silent(problem):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        env = make(problem, normalize_actions=True).unwrapped
        check_env(env, skip_render_check=True)
        check_sb3_env(env)


def test_an_observation_is_the_state_one_hot_and_the_shares_of_infectious_neighbours():
    env, status = make(), np.array([0, 1, 2, 3, 4, 0, 1, 0, 0, 2], np.int8)
    obs, info = env.reset(options={"status": status})
    adjacency = SEIR.network.adjacency().toarray()
    shares = [adjacency @ (status == k) / adjacency.sum(1) for k in (1, 2)]
    expected = np.column_stack([np.eye(5)[status], *shares])
    np.testing.assert_allclose(sis_gym.node_features(obs, env), expected, atol=1e-6)
    np.testing.assert_allclose(observe(status[None], SEIR)[0], obs, atol=1e-6)
    assert status_of(obs, SEIR).tolist() == [status.tolist()] and info["infected"] == 5
    assert (env.observation_space.shape, env.action_space.shape) == ((70,), (20,))
    graph, _ = GraphObservation(env).reset(options={"status": status})
    np.testing.assert_allclose(graph.nodes, expected, atol=1e-6)


def test_node_features_does_not_quietly_misread_another_disease():
    with pytest.raises(InputError, match=r"node_features\(obs, problem\)"):
        sis_gym.node_features(make().reset(seed=0)[0])
    for disease in (LINGERING.to_dict() | {"states": ["S", "I", "R", "D", "X"]}, "sir"):
        obs, _ = make(Problem("kite", disease=disease)).reset(options={"infected": [3, 7]})
        for given in (obs, torch.tensor(obs[None], requires_grad=True)):
            with pytest.warns(Notice, match="one-hot"):
                sis_gym.node_features(given)
    with pytest.raises(InputError, match="7 numbers for each"):
        sis_gym.node_features(np.zeros(40), SEIR)
    paper, states = Problem("kite"), np.random.default_rng(0).integers(3, size=(300, 10))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for obs in observe(np.tril(states % 2), paper), observe(states, paper):
            assert all(sis_gym.node_features(one).shape == (10, 4) for one in obs)


def test_a_start_may_list_the_nodes_in_any_state():
    env = make().unwrapped
    env.reset(options={"infected": [0, 1], "treated": [1], "R": [2, 3], "E": [9]})
    assert env.snapshot().status.tolist() == [1, 2, 3, 3, 0, 0, 0, 0, 0, 4]
    for options, message in [
        ({"R": [1], "E": [1]}, "listed twice"),
        ({"Q": [1]}, "unknown reset option 'Q'"),
        ({"status": [5] * 10}, "0, 1, 2, 3 or 4"),
        ({"R": [1], "treated": [1]}, "not among the infected"),
    ]:
        with pytest.raises(InputError, match=message):
            env.reset(options=options)
    with pytest.raises(InputError, match="unknown reset option 'treated'"):
        make(Problem("kite", disease=FLU)).reset(options={"treated": [1]})


@pytest.mark.parametrize(
    "keywords",
    [
        {"problem": SEIR, "treatment_cap": {"vaccinate": 2}, "capacity": 1},
        {"problem": Problem("kite", disease=LINGERING, horizon=2), "dt": None},
        {"problem": Problem("kite", disease=UNCONTROLLED, horizon=1), "dt": 0.3},
    ],
)
def test_the_native_batches_equal_separate_envs(keywords):
    ours, theirs = (
        gym.make_vec("SIS-v0", 3, mode, normalize_actions=True, **keywords)
        for mode in ("vector_entry_point", "sync")
    )
    np.testing.assert_array_equal(ours.reset(seed=1)[0], theirs.reset(seed=1)[0])
    sb3, rng, ends = sis_gym.make_sb3_env(n_envs=3, seed=1, **keywords), np.random.default_rng(0), 0
    sb3.reset()
    for _ in range(80):
        actions = rng.uniform(-1, 0, ours.action_space.shape)
        found, expected = ours.step(actions), theirs.step(actions)
        for one, other in zip(found[:4], expected, strict=False):
            np.testing.assert_array_equal(one, other)
        if not ends:
            _, rewards, dones, _ = sb3.step(actions)
            np.testing.assert_allclose(rewards, found[1], rtol=1e-6)
            np.testing.assert_array_equal(dones, found[2] | found[3])
        ends += np.sum(found[2] | found[3])
    assert ends >= 3


def test_an_episode_goes_on_while_a_cost_can_accrue():
    env = make(Problem("kite", disease=LINGERING, horizon=100), dt=None).unwrapped
    env.reset(seed=0, options={"R": [0, 1]})
    steps = [env.step(np.zeros(10)) for _ in range(2)]
    assert [(step[2], step[4]["infected"]) for step in steps] == [(False, 0), (True, 0)]


def test_a_cap_is_for_each_control():
    env = make(treatment_cap={"vaccinate": 3, "treat": 1}, log_events=True).unwrapped
    plain_loop(lambda obs: np.full(20, 50.0), env, 1)
    assert np.bincount(env.event_log().controls + 1)[1:].tolist() == [1, 3]
    assert make(treatment_cap={"treat": 4}).unwrapped.sis_config.treatment_cap == 4
    with pytest.raises(InputError, match="did you mean 'vaccinate'"):
        make(treatment_cap={"vacinate": 3})
    with pytest.raises(InputError, match="must name its control"):
        make(Problem("kite", disease=FLU), treatment_cap=3)


@pytest.mark.parametrize("disease", [FLU, FLU.to_dict(), "file"])
def test_a_spec_with_a_table_survives_json_and_pickle(disease, save):
    if disease == "file":
        disease = save(json.dumps(FLU.to_dict()), "flu.json")
    limits = {"capacity": {"Q": 2}, "treatment_cap": {"vaccinate": 3}}
    env = ChooseNodes(
        gym.make("SIS-v0", network="kite", disease=disease, **limits), 1, 2, False, "isolate"
    )
    for spec in (EnvSpec.from_json(env.spec.to_json()), pickle.loads(pickle.dumps(env.spec))):
        again = gym.make(spec)
        assert again.unwrapped.sis_config == env.unwrapped.sis_config
        assert again.action_space == gym.spaces.Discrete(11)


def test_a_subclass_keeps_its_own_disease_and_our_envs_refuse_one():
    class Named(SISEnv):
        def __init__(self):
            self.disease, self.report_rate = "measles", 0.5
            super().__init__(network="kite")

    env = Named()
    env.reset(seed=0)
    assert (env.disease, env.report_rate, env.problem.is_paper_model) == ("measles", 0.5, True)
    with pytest.raises(InputError, match="frozen"):
        make().set_wrapper_attr("report_rate", 2)


def test_choosing_nodes_for_one_control_or_for_all():
    start = {"infected": [0, 1], "treated": [1], "R": [2, 3, 4, 5, 6], "E": [7]}
    both, one = ChooseNodes(make(), k=2), ChooseNodes(make(), rate=7, control="vaccinate")
    for env in (both, one):
        env.reset(options=start)
    assert np.flatnonzero(both.action_masks()[:21]).tolist() == [0, 18, 19, 20]
    assert np.flatnonzero(one.action_masks()).tolist() == [8, 9, 10]
    assert both.rate == pytest.approx({"treat": 4 * 50**0.5, "vaccinate": 4 * (50 / 3) ** 0.5})
    assert {k: v for k, v in enumerate(both.action([0, 18])) if v} == {
        0: both.rate["treat"],
        18: both.rate["vaccinate"],
    }
    assert one.action(8).tolist() == [0] * 18 + [7, 0] and not one.action(10).any()
    ranked = ChooseNodes(make(), k=2, rate=1, ranking=True)
    ranked.reset(options=start)
    assert np.flatnonzero(ranked.action(np.linspace(1, 0.1, 20))).tolist() == [0, 18]
    with pytest.raises(InputError, match="unknown control 'isolate'"):
        ChooseNodes(make(), control="isolate")
    with pytest.raises(InputError, match="has none"):
        ChooseNodes(make(Problem("kite", disease=UNCONTROLLED)))


def test_random_problems_keep_each_controls_rates_apart():
    env = GraphObservation(RandomProblem(make(), ["kite"], max_nodes=15))
    env.reset(seed=0, options={"status": [1] * 5 + [0] * 5})
    assert env.action_space.shape == (30,)
    env.step(np.arange(30.0) / 1000)
    assert (env.unwrapped._simulator.rates[0] * 1000).round().tolist() == [
        *range(10),
        *range(15, 25),
    ]
    RandomProblem(make(), [{"disease": "seirs"}, {"onset_rate": 1}])
    with pytest.raises(InputError, match=r"problems\[1\].*same states and controls"):
        RandomProblem(make(), [{}, {"vaccination_cost": None}])
