"""The native vector env against Gymnasium's own."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import sis_gym
from sis_gym import InputError

SETTINGS = {"network": "kite", "horizon": 1.0, "infection_cost": 50, "normalize_actions": True}


def pair(mode, peer="sync", **more):
    keywords = {"num_envs": 5, **SETTINGS, **more}
    return (
        gym.make_vec("sis_gym:SIS-v0", autoreset_mode=mode, **keywords),
        gym.make_vec(
            "sis_gym:SIS-v0",
            vectorization_mode=peer,
            vector_kwargs={"autoreset_mode": mode},
            **keywords,
        ),
    )


def assert_equal(ours, theirs):
    assert data_equivalence(ours, theirs, exact=True), (ours, theirs)


@pytest.mark.parametrize("more", [{}, {"dt": None}, {"max_episode_steps": 6}, {"treatment_cap": 2}])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_equal_to_sync_vector_env_step_for_step(mode, more):
    native, peer = pair(mode, **more)
    assert type(native).__name__ == "SISVectorEnv" and native.metadata["autoreset_mode"] == mode
    assert native.action_space == peer.action_space
    assert_equal(native.reset(seed=11), peer.reset(seed=11))
    native.action_space.seed(0)
    ends = np.zeros(2, int)
    for _ in range(300):
        actions = native.action_space.sample()
        outcome = native.step(actions)
        assert_equal(outcome, peer.step(actions))
        ends += [outcome[2].sum(), outcome[3].sum()]
        done = outcome[2] | outcome[3]
        if mode is AutoresetMode.DISABLED and done.any():
            assert_equal(*(env.reset(options={"reset_mask": done}) for env in (native, peer)))
    assert ends.min() > 0
    assert_equal(native.reset(), peer.reset())
    again = {"seed": [1, None, 3, None, 5], "options": {"infected": [4]}}
    assert_equal(native.reset(**again), peer.reset(**again))


def test_async_vector_env_works_after_threads_have_run():
    sis_gym.evaluate("soc", sis_gym.Problem(), 100, jobs=2)
    native, peer = pair(AutoresetMode.NEXT_STEP, "async", num_envs=2)
    try:
        assert_equal(native.reset(seed=0), peer.reset(seed=0))
        for _ in range(30):
            assert_equal(native.step(np.zeros((2, 10))), peer.step(np.zeros((2, 10))))
        assert sis_gym.make_agent("soc", peer).normalize_actions
    finally:
        peer.close()


def test_a_nan_in_one_row_moves_no_sub_env():
    envs, _ = pair(AutoresetMode.NEXT_STEP)
    envs.reset(seed=0)
    twin, actions = copy.deepcopy(envs), np.zeros((5, 10))
    with pytest.raises(InputError, match="NaN"):
        envs.step(np.vstack([actions[1:], np.full(10, np.nan)]))
    assert_equal(envs.step(actions), twin.step(actions))


def test_disabled_autoreset_refuses_to_step_an_ended_sub_env():
    envs, _ = pair("Disabled", horizon=0.05)
    envs.reset(seed=0)
    envs.step(np.zeros((5, 10)))
    with pytest.raises(gym.error.ResetNeeded, match=r"\[0, 1, 2, 3, 4\]"):
        envs.step(np.zeros((5, 10)))


def test_gymnasiums_vector_wrappers_see_whole_episodes():
    envs = gym.wrappers.vector.RecordEpisodeStatistics(gym.make_vec("SIS-v0", 3, horizon=0.2))
    obs, _ = envs.reset(seed=0)
    agent, total = sis_gym.make_agent("soc", envs), 0
    for _ in range(4):
        obs, rewards, _, _, infos = envs.step(agent.predict(obs)[0])
        total += rewards
    assert infos["episode"]["r"] == pytest.approx(total)
