"""The envs under Stable-Baselines3's own tools, and its models as agents."""

import warnings

import gymnasium as gym
import numpy as np
import pytest

import sis_gym
from sis_gym import InputError, Notice

sb3 = pytest.importorskip("stable_baselines3")

import torch  # noqa: E402
from stable_baselines3.common.callbacks import EvalCallback  # noqa: E402
from stable_baselines3.common.env_checker import check_env  # noqa: E402
from stable_baselines3.common.env_util import make_vec_env  # noqa: E402
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecNormalize  # noqa: E402

KITE = {"network": "kite", "infection_cost": 50, "initial_infected": 2}
NORMALIZED = {**KITE, "normalize_actions": True}
SHORT = {
    "PPO": {"n_steps": 16, "batch_size": 32, "n_epochs": 1},
    "A2C": {},
    "SAC": {"learning_starts": 32, "batch_size": 16, "buffer_size": 200},
    "TD3": {"learning_starts": 32, "batch_size": 16, "buffer_size": 200},
}


@pytest.fixture(autouse=True)
def one_thread():
    torch.set_num_threads(1)


def trained(venv, algorithm="PPO", callback=None, **options):
    options = {"policy_kwargs": {"net_arch": [16]}, **SHORT[algorithm], **options}
    model = getattr(sb3, algorithm)("MlpPolicy", venv, seed=0, device="cpu", **options)
    return model.learn(64, callback=callback)


def costs(agent, target, episodes=16):
    return sis_gym.evaluate(agent, target, episodes, jobs=1).cost


def assert_same_steps(first, second, steps):
    """Step both with the same actions, and return the infos of the episodes that ended."""
    np.testing.assert_array_equal(first.reset(), second.reset())
    rng, ends = np.random.default_rng(0), []
    for _ in range(steps):
        actions = rng.uniform(-1, 1, (first.num_envs, 10)).astype(np.float32)
        (*ours, our_infos), (*theirs, their_infos) = first.step(actions), second.step(actions)
        for own, other in zip(ours, theirs, strict=True):
            np.testing.assert_array_equal(own, np.asarray(other, own.dtype))
        for own, other in zip(our_infos, their_infos, strict=True):
            own.pop("episode", None), other.pop("episode", None)  # has the wall time
            np.testing.assert_equal(own, other)
        assert list(first.unwrapped.reset_infos) == list(second.unwrapped.reset_infos)
        ends += [info for info in our_infos if "terminal_observation" in info]
    return ends


def test_the_checker_has_no_warning_with_normalised_actions():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make("sis_gym:SIS-v0", normalize_actions=True).unwrapped)


def test_the_native_env_equals_dummy_vec_env():
    keywords = {**NORMALIZED, "horizon": 0.5}
    native = sis_gym.make_sb3_env(n_envs=4, seed=7, **keywords)
    dummy = DummyVecEnv([lambda: gym.make("sis_gym:SIS-v0", **keywords)] * 4)
    dummy.seed(7)
    ends = assert_same_steps(native, dummy, 150)
    assert {info["TimeLimit.truncated"] for info in ends} == {True, False}

    for venv in (native, dummy):  # options count for one reset, and seeds are not used again
        venv.set_options([{}, {"infected": [9]}, {}, {"infected": [0, 1], "treated": [1]}])
    assert_same_steps(native, dummy, 20)
    assert_same_steps(native, dummy, 20)


def test_bad_reset_options_touch_no_sub_env():
    venv, untouched = (sis_gym.make_sb3_env(n_envs=2, seed=0, **KITE) for _ in range(2))
    venv.reset(), untouched.reset()
    venv.set_options([{}, {"infected": ["nobody"]}])
    with pytest.raises(InputError, match="nobody"):
        venv.reset()
    assert_same_steps(venv, untouched, 3)


def test_the_native_env_is_monitored_and_knows_its_discount():
    venv = sis_gym.make_sb3_env(n_envs=2, seed=0, horizon=0.1, dt=0.1, discount_rate=2)
    venv.reset()
    _, rewards, _, infos = venv.step(np.zeros((2, 49), np.float32))
    assert [info["episode"]["r"] for info in infos] == pytest.approx(rewards)
    assert venv.discount == pytest.approx(np.exp(-0.2))


def test_stock_make_vec_env_in_subprocesses_equals_the_native_env():
    stock = make_vec_env("sis_gym:SIS-v0", 2, 3, env_kwargs=NORMALIZED, vec_env_cls=SubprocVecEnv)
    try:
        native = sis_gym.make_sb3_env(n_envs=2, seed=3, **KITE)
        assert assert_same_steps(native, stock, 60)
        model = trained(stock)
        np.testing.assert_allclose(costs(model, stock), costs(model, native), rtol=1e-6)
    finally:
        stock.close()


@pytest.mark.parametrize("algorithm", SHORT)
def test_each_algorithm_trains_saves_loads_and_is_scored_by_path(algorithm, tmp_path):
    venv, path = sis_gym.make_sb3_env(n_envs=2, **KITE), tmp_path / "model.zip"
    model = trained(venv, algorithm, gamma=venv.discount)
    model.save(path)
    expected = costs(model, venv)
    np.testing.assert_array_equal(costs(type(model).load(path), venv), expected)
    with pytest.warns(Notice, match="does not record its training env"):
        # The env's units play no part: the zip knows its own.
        by_path = costs(path, gym.make("sis_gym:SIS-v0", **KITE))
    np.testing.assert_allclose(by_path, expected, rtol=1e-6)


@pytest.mark.filterwarnings("ignore::sis_gym.Notice")
@pytest.mark.parametrize("options", [{}, {"use_sde": True}])
def test_a_zip_with_raw_actions_acts_in_the_units_of_the_env(options, tmp_path):
    model = trained(make_vec_env("sis_gym:SIS-v0", 2, env_kwargs=KITE), **options)
    model.policy.action_net.bias.data += 20
    model.save(tmp_path / "raw.zip")
    env = gym.make("sis_gym:SIS-v0", **NORMALIZED)
    obs, _ = env.reset(seed=0)
    action, _ = sis_gym.make_agent(tmp_path / "raw.zip", env).predict(obs)
    rates = sis_gym.action_to_rate(action, env.unwrapped.problem)
    np.testing.assert_allclose(rates, model.predict(obs, deterministic=True)[0], rtol=1e-5)


@pytest.mark.filterwarnings("ignore::sis_gym.Notice")
def test_vec_normalize_reaches_the_agent_through_evaluate(tmp_path):
    plain, path = sis_gym.make_sb3_env(n_envs=2, **KITE), tmp_path / "model.zip"
    venv = VecNormalize(plain, gamma=plain.discount)
    model = trained(venv)
    model.policy.action_net.weight.data *= 30  # so that the observations matter
    model.save(path)
    venv.save(tmp_path / "statistics.pkl")

    single = gym.make("sis_gym:SIS-v0", **NORMALIZED)
    (obs, info), over = single.reset(seed=0), False
    while not over:
        action, _ = model.predict(venv.normalize_obs(obs), deterministic=True)
        obs, _, terminated, truncated, info = single.step(action)
        over = terminated or truncated

    restored = VecNormalize.load(tmp_path / "statistics.pkl", plain)
    for agent, target in ((model, plain), (sb3.PPO.load(path), restored), (path, restored)):
        assert costs(agent, target, 1)[0] == pytest.approx(info["cost"], rel=1e-5)
    with pytest.raises(sis_gym.InputError, match="VecNormalize"):
        costs(sb3.PPO.load(path), plain, 1)
    (tmp_path / "statistics.pkl").unlink()
    with pytest.raises(InputError, match=r"VecNormalize\.load"):
        costs(path, plain)


@pytest.mark.filterwarnings("ignore::sis_gym.Notice")
def test_eval_callback_saves_a_best_model_that_can_be_scored(tmp_path):
    venv, other = (sis_gym.make_sb3_env(n_envs=2, seed=k, horizon=1, **KITE) for k in (0, 9))
    callback = EvalCallback(other, eval_freq=16, best_model_save_path=str(tmp_path), verbose=0)
    trained(venv, callback=callback)
    assert -np.inf < callback.best_mean_reward < 0
    assert (costs(tmp_path / "best_model.zip", venv) > 0).all()


def test_a_zip_that_does_not_fit_says_why(tmp_path):
    trained(sis_gym.make_sb3_env(n_envs=2, **KITE)).save(tmp_path / "kite.zip")
    with pytest.raises(InputError, match=r"\(40,\).*49 nodes"):
        sis_gym.make_agent(tmp_path / "kite.zip", sis_gym.Problem("usa"))
    sb3.DQN("MlpPolicy", "CartPole-v1", buffer_size=10).save(tmp_path / "pole.zip")
    with pytest.raises(InputError, match=r"observations \(4,\)"):
        sis_gym.evaluate(tmp_path / "pole.zip", sis_gym.Problem("kite"))


def test_the_gap_with_held_actions_is_the_cost_minus_the_optimum():
    venv = sis_gym.make_sb3_env(n_envs=2, dt=0.2, **KITE)
    model = trained(venv)
    model.policy.action_net.weight.data *= 30  # a policy that reacts, so that holding matters
    model.policy.action_net.bias.data += 0.4
    result = sis_gym.evaluate(model, venv, 6000, gap=True, jobs=1)
    difference = result.gap - (result.cost / result.optimum - 1)
    error = difference.std(ddof=1) / np.sqrt(len(difference))
    assert abs(difference.mean()) < 4 * error
    assert result.gap.mean() > 20 * error  # so a gap that was wrong by a fifth would be caught
