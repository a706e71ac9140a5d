"""What Gymnasium's users and other libraries expect of any env."""

import copy
import json

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from stable_baselines3.common.env_util import make_vec_env
from support import plain_loop, random_problem

import sis_gym
from sis_gym import InputError, Problem
from sis_gym.cli import main

MAKERS = [lambda: gym.make("SIS-USA-v0"), lambda: gym.make_vec("SIS-USA-v0", 2)]


def future(env, steps=5):
    return tuple(np.sum(env.step(np.full(env.action_space.shape, 5.0))[1]) for _ in range(steps))


@pytest.mark.parametrize("make", MAKERS)
def test_copies_follow_the_generator_that_they_are_given(make):
    env = make()
    env.reset(seed=0)
    future(env)
    twins = [copy.deepcopy(env) for _ in range(4)]
    for twin, seed in zip(twins, (1, 2, 2), strict=False):
        twin.np_random = np.random.default_rng(seed)
    one, two, again, untouched = map(future, twins)
    assert one != two == again != untouched == future(env)


@pytest.mark.parametrize("make", MAKERS)
def test_a_generator_or_its_seed_replays_a_run(make):
    used, fresh, third = make(), make(), make()
    start = used.reset()[0]
    np.testing.assert_array_equal(start, fresh.reset(seed=used.np_random_seed)[0])
    assert future(used) == future(fresh)
    used.np_random, third.np_random = np.random.default_rng(1), np.random.default_rng(1)
    starts = [[env.reset()[0] for _ in range(2)] for env in (used, third)]
    np.testing.assert_array_equal(*starts)
    assert not np.array_equal(*starts[0]) and future(used) == future(third)


@pytest.mark.parametrize("name", ["infection_rate", "dt", "problem", "horizon", "treatment_cap"])
def test_assigning_a_setting_raises(name):
    wrapped = gym.wrappers.ClipAction(gym.make("SIS-Kite-v0"))
    native = sis_gym.make_sb3_env("SIS-Kite-v0")
    for assign in (
        *(lambda *pair, env=env: setattr(env, *pair) for env in (*(m() for m in MAKERS), native)),
        wrapped.set_wrapper_attr,
        gym.vector.SyncVectorEnv([lambda: wrapped]).set_attr,
        native.set_attr,
    ):
        with pytest.raises(InputError, match="frozen"):
            assign(name, 9.0)
    assert getattr(wrapped, name, None) != 9.0


def test_an_id_never_overrides_a_problem():
    mine = Problem("karate", infection_cost=7)
    for make in (gym.make, gym.make_vec, sis_gym.make_sb3_env):
        with pytest.raises(InputError, match="would override problem="):
            make("SIS-Kite-v0", problem=mine)
        assert make("SIS-v0", problem=mine, horizon=3).unwrapped.problem == mine.replace(horizon=3)


@pytest.mark.parametrize(
    "keywords",
    [
        {"problem": Problem("kite", infection_cost=50)},
        {"problem": random_problem(0, weighted=True), "dt": None},
        {"network": nx.grid_2d_graph(2, 3), "initial_infected": [(0, 1)]},
        {"network": "kite", "treatment_cost": np.arange(1, 11)},
    ],
)
def test_a_spec_survives_json(keywords):
    env = gym.wrappers.ClipAction(gym.make("SIS-v0", **keywords))
    spec = EnvSpec.from_json(env.spec.to_json())
    again = gym.make(spec)
    assert again.unwrapped.sis_config == env.unwrapped.sis_config and env.spec == spec
    assert list(again.unwrapped.problem.network.labels) == list(
        env.unwrapped.problem.network.labels
    )
    assert isinstance(again, gym.wrappers.ClipAction)
    json.loads(gym.make_vec("SIS-v0", 2, **keywords).spec.to_json())


@pytest.mark.parametrize("horizon, dt, steps", [(10, 0.05, 200), (30, 0.7, 43), (0.3, 0.1, 3)])
def test_time_aware_observation_knows_the_last_step(horizon, dt, steps):
    made = gym.make("SIS-Kite-v0", horizon=horizon, dt=dt, recovery_rate=0)
    env = gym.wrappers.TimeAwareObservation(made)
    env.reset(seed=0)
    while not (step := env.step(np.zeros(10)))[3]:
        pass
    assert step[0][-1] == env.observation_space.high[-1] == steps
    assert step[4]["time"] == horizon


def test_torchrl_builds_the_env_from_its_id():
    from torchrl.envs import GymEnv

    assert (
        GymEnv("sis_gym:SIS-Kite-v0", normalize_actions=True).rollout(3)["action"].shape[-1] == 10
    )


def test_info_has_the_two_parts_of_the_cost():
    env = gym.make("SIS-USA-v0", discount_rate=0)
    env.reset(seed=0)
    for _ in range(5):
        info = env.step(np.full(49, 5.0))[4]
    assert info["infection_cost"] == pytest.approx(50 * info["coverage"])
    assert info["treatment_cost"] == pytest.approx(info["cost"] - info["infection_cost"])
    assert info["treatment_cost"] > 0


def test_the_steady_reward_changes_nothing_but_the_reward():
    steps = []
    for reward in ("cost", "steady"):
        single = gym.make("SIS-Kite-v0", reward=reward, normalize_actions=True)
        batch = gym.make_vec("SIS-Kite-v0", 1, reward=reward, normalize_actions=True)
        native = sis_gym.make_sb3_env("SIS-Kite-v0", seed=3, reward=reward)
        single.reset(seed=3), batch.reset(seed=3), native.reset()
        steps.append(single.step(np.zeros(10)))
        for env in (batch, native):
            assert env.step(np.zeros((1, 10)))[1][0] == pytest.approx(steps[-1][1])
    assert steps[0][1] != steps[1][1] and steps[0][4] == steps[1][4]
    with pytest.raises(InputError, match="did you mean 'steady'"):
        gym.make("SIS-v0", reward="stedy")


def test_monitor_dir_gets_a_log_of_the_returns(tmp_path):
    venv = sis_gym.make_sb3_env("SIS-USA-v0", 2, 0, monitor_dir=tmp_path / "new", horizon=0.1)
    venv.reset()
    returns = sum(venv.step(np.zeros((2, 49)))[1] for _ in range(2))
    venv.close()
    logged = np.loadtxt(tmp_path / "new" / "monitor.csv", delimiter=",", skiprows=2)
    np.testing.assert_allclose(logged[:, 0], returns, rtol=1e-5)


@pytest.mark.parametrize(
    "option, message",
    [("--episodes 10000000000", "at most 100,000,000"), ("--dt 1e-12", "steps an episode")],
)
def test_runs_beyond_the_limits_are_refused_at_once(option, message, capsys):
    assert main(["benchmark", *option.split()]) == 2
    assert message in capsys.readouterr().err


def test_a_setting_that_lands_on_a_monitor_raises_at_the_next_reset():
    venv = make_vec_env("SIS-Kite-v0")
    venv.set_attr("dt", 0.5)
    with pytest.raises(InputError, match="cannot set 'dt'"):
        venv.reset()


def test_a_spec_that_is_made_with_shorter_steps_keeps_its_horizon():
    spec, changes = gym.make("SIS-Kite-v0", horizon=0.2).spec, {"dt": 0.01, "recovery_rate": 0}
    assert spec.max_episode_steps == 4
    for source in (spec, EnvSpec.from_json(spec.to_json())):
        (info,) = plain_loop(lambda obs: np.zeros(10), gym.make(source, **changes), 1)
        assert info["time"] == 0.2
