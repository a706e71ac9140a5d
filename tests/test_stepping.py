"""Evaluation on a user's own env, held to the loop that the user would write."""

import copy

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor
from support import assert_mean, plain_loop

import sis_gym
from sis_gym import InputError, Notice, Problem, compare, evaluate
from sis_gym.evaluation.agent_specs import row_of

SHORT = Problem("kite", infection_cost=50, initial_infected=2, horizon=1.0)
pytestmark = pytest.mark.filterwarnings("ignore::sis_gym.Notice")


def kite(**keywords):
    return gym.make("sis_gym:SIS-v0", **{"problem": SHORT, "normalize_actions": True, **keywords})


class Reader:
    """Acts on every number of any observation, one at a time."""

    def predict(self, obs):
        flat = np.resize(np.ravel(obs).astype(float), (20, 10))
        return 0.2 + 0.4 * np.tanh(flat.mean(axis=0) - flat[2])


class BatchReader:
    batched = True

    def predict(self, obs):
        return np.array([Reader().predict(one) for one in obs])


class Sticky(gym.Wrapper):
    """Draws from the env's generator."""

    def reset(self, **keywords):
        self.last = None
        return self.env.reset(**keywords)

    def step(self, action):
        if self.last is None or self.np_random.random() < 0.5:
            self.last = action
        return self.env.step(self.last)


class Skip(gym.Wrapper):
    def step(self, action):
        first = self.env.step(action)
        if first[2] or first[3]:
            return first
        obs, reward, *rest = self.env.step(action)
        return obs, first[1] + reward, *rest


class Tiring(gym.ActionWrapper):
    """Remembers from one episode to the next."""

    episodes = 0

    def reset(self, **keywords):
        self.episodes += 1
        return self.env.reset(**keywords)

    def action(self, action):
        return action - 0.1 * (self.episodes % 3)


class WarmUp(gym.Wrapper):
    """Steps inside `reset`, and throws some episodes away."""

    def reset(self, seed=None, options=None):
        self.env.reset(seed=seed)
        obs, _, ended, cut, info = self.env.step(np.zeros(10))
        return self.reset() if ended or cut or info["infected"] < 3 else (obs, info)


def shifted(env):
    return wrappers.TransformAction(env, lambda a: a + 0.3, env.action_space)


def with_clock(env):
    """Its function refers to the env itself, so a copy would read the original's clock."""
    read = lambda obs: obs + np.float32(env.unwrapped.snapshot().time)  # noqa: E731
    return wrappers.TransformObservation(env, read, env.observation_space)


WRAPPERS = [
    *(Sticky, Skip, Tiring, WarmUp, shifted, with_clock, Monitor),
    wrappers.ClipAction,
    wrappers.FlattenObservation,
    wrappers.NormalizeObservation,
    wrappers.NormalizeReward,
    lambda env: wrappers.RecordEpisodeStatistics(env, stats_key="statistics"),
    lambda env: wrappers.FrameStackObservation(env, 2),
    lambda env: wrappers.TimeLimit(env, 7),
    lambda env: wrappers.TransformReward(env, lambda reward: 0.1 * reward),
]
BATCHES = [
    lambda makers: makers[0](),
    gym.vector.SyncVectorEnv,
    lambda makers: gym.vector.SyncVectorEnv(makers, autoreset_mode="SameStep"),
    lambda makers: gym.vector.SyncVectorEnv(makers, autoreset_mode="Disabled"),
    lambda makers: wrappers.vector.DictInfoToList(gym.vector.SyncVectorEnv(makers)),
    vec_env.DummyVecEnv,
    lambda makers: vec_env.VecCheckNan(vec_env.DummyVecEnv(makers)),
    lambda makers: gym.vector.AsyncVectorEnv(makers, context="fork"),
    lambda makers: vec_env.SubprocVecEnv(makers, start_method="fork"),
]


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", range(45))
def test_random_stacks_give_the_costs_of_the_plain_loop(seed):
    rng = np.random.default_rng(seed)
    stack = [WRAPPERS[k] for k in rng.choice(len(WRAPPERS), rng.integers(1, 5), replace=False)]
    dt = [0.1, 0.25, 0.25, None][rng.integers(4)]

    def make():
        env = kite(dt=dt)
        for wrap in stack:
            env = wrap(env)
        return env

    episodes, agent = (33 if dt == 0.25 else 4), [Reader(), BatchReader()][rng.integers(2)]
    truth = plain_loop(Reader().predict, make(), episodes, seed)
    env = BATCHES[seed % len(BATCHES)]([make] * rng.integers(1, 4))
    try:
        for _ in range(2):  # the first scoring must leave no trace
            result = evaluate(agent, env, episodes, seed)
            np.testing.assert_allclose(result.cost, [info["cost"] for info in truth], rtol=1e-9)
            np.testing.assert_allclose(result.coverage, [info["coverage"] for info in truth])
    finally:
        env.close()


MADE = [kite, lambda: gym.make(kite().spec), lambda: sis_gym.make_sb3_env(SHORT, 3)]
MADE += [lambda: gym.make_vec("SIS-v0", 3, problem=SHORT, normalize_actions=True)]


@pytest.mark.parametrize("make", MADE)
def test_envs_as_they_are_made_take_the_fast_path_which_equals_the_loop(make):
    assert row_of(BatchReader(), make())[0].env is None
    truth = [info["cost"] for info in plain_loop(Reader().predict, kite(), 6, 2)]
    for agent in (Reader(), BatchReader()):
        np.testing.assert_allclose(evaluate(agent, make(), 6, 2).cost, truth, rtol=1e-12)


@pytest.mark.parametrize(
    "make",
    [
        lambda: gym.Wrapper(kite()),
        lambda: vec_env.VecCheckNan(sis_gym.make_sb3_env(SHORT, 7)),
        lambda: wrappers.vector.RecordEpisodeStatistics(MADE[3]()),
        lambda: vec_env.SubprocVecEnv([kite] * 2, start_method="fork"),
    ],
)
def test_gaps_curves_and_events_pass_through(make):
    env, fast = make(), evaluate(BatchReader(), kite(), 40, gap=True)
    stepped = evaluate(BatchReader(), env, 40, gap=True)
    for name in ("gap", "adjusted_cost", "curve_mean", "node_treatments", "events", "extinct"):
        np.testing.assert_allclose(getattr(stepped, name), getattr(fast, name), rtol=1e-9)
    assert not stepped.notes
    logs = [sis_gym.record_episode(Reader(), target, 1, 3) for target in (env, kite())]
    np.testing.assert_array_equal(logs[0].times, logs[1].times)
    env.close()


def test_a_subclass_and_a_patched_step_are_run():
    class FiveClinics(type(kite())):
        def step(self, action):
            return super().step(np.where(np.arange(10) < 5, action, -1.0))

    patched = kite()
    step = patched.step
    patched.step = lambda action: step(np.where(np.arange(10) < 5, action, -1.0))
    expected = evaluate(lambda state: 25.0 * (np.arange(10) < 5), kite(), 8).cost
    for env in (FiveClinics(problem=SHORT, normalize_actions=True), patched):
        for agent in (lambda state: 25.0, sis_gym.make_agent("uniform", env, scale=25)):
            np.testing.assert_allclose(evaluate(agent, env, 8).cost, expected)


def test_a_subclass_keeps_its_own_spaces():
    class Levels(type(kite())):
        def __init__(self):
            super().__init__(problem=SHORT)
            self.action_space = gym.spaces.Discrete(3)

        def step(self, action):
            assert self.action_space.contains(action)
            return super().step(np.full(10, 10.0 * action))

    class Two:
        def predict(self, obs):
            return 2, None

    expected = evaluate(lambda state: 20.0, kite(), 4).cost
    np.testing.assert_allclose(evaluate(Two(), Levels(), 4).cost, expected)
    with pytest.raises(InputError, match="a function gives rates"):
        evaluate(lambda state: 20.0, Levels())


@pytest.mark.parametrize("batch", [BATCHES[1], BATCHES[-2]])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_scoring_leaves_a_running_env_as_it_was(batch):
    def make():
        return Sticky(
            wrappers.NormalizeReward(wrappers.NormalizeObservation(Tiring(kite(infection_cost=1))))
        )

    def rest_of_training(scored):
        env, seen = batch([make] * 2), []
        env.reset(seed=5)
        for step in range(50):
            if scored and step in (3, 20, 21):
                evaluate(Reader(), env, 2)
            seen.append(env.step(np.full((2, 10), 0.1))[:2])
        env.close()
        return seen

    np.testing.assert_equal(rest_of_training(True), rest_of_training(False))


def test_the_env_is_put_back_when_the_agent_raises():
    env = wrappers.NormalizeObservation(kite())
    env.reset(seed=1)
    twin, statistics = copy.deepcopy(env), env.obs_rms
    with pytest.raises(ZeroDivisionError):
        evaluate(lambda state: 5 / (state.time < 0.2), env)
    assert env.obs_rms is statistics
    np.testing.assert_equal(env.step(np.zeros(10)), twin.step(np.zeros(10)))


def test_an_env_that_cannot_be_copied_says_so_and_a_monitors_log_stays_clean(tmp_path):
    locked = gym.Wrapper(kite())
    locked.turns = (turn for turn in range(3))
    with pytest.warns(Notice, match=r"could not restore Wrapper\.turns"):
        evaluate(Reader(), locked, 2)
    monitored = Monitor(kite(), str(tmp_path), allow_early_resets=False)
    monitored.reset()
    before = (tmp_path / "monitor.csv").read_text()
    evaluate(Reader(), monitored, 3)
    monitored.close()
    assert (tmp_path / "monitor.csv").read_text() == before and not monitored.episode_returns


def test_a_table_says_what_the_wrappers_do_to_the_scores():
    scaled = wrappers.TransformReward(kite(), lambda reward: reward / 10)
    table = compare({"a": Reader(), "b": Reader()}, scaled, 4, references=(), gap=False)
    np.testing.assert_allclose(table["a"].cost, evaluate(Reader(), kite(), 4).cost)
    assert str(table).count("changes the rewards") == 1
    with pytest.warns(Notice, match="max_episode_steps"):
        short = evaluate(Reader(), gym.make_vec("SIS-Kite-v0", 2, max_episode_steps=3), 4)
    assert "cut off 100%" in str(short)


def test_reference_agents_play_the_bare_problem_on_the_same_episodes():
    table = compare({"mine": Reader()}, shifted(kite()), 5, references=(), gap=False)
    np.testing.assert_array_equal(table["soc"].cost, evaluate("soc", kite(), 5).cost)
    assert "play the bare problem" in str(table)
    with pytest.warns(Notice, match="bare problem"):
        evaluate("soc", shifted(kite()), 1)


def test_an_agent_may_bring_its_own_env():
    agents = {"own": (Reader(), shifted(kite(dt=0.25))), "plain": Reader()}
    table = compare(agents, kite(), 5, references=(), gap=False)
    truth = plain_loop(Reader().predict, shifted(kite(dt=0.25)), 5)
    np.testing.assert_allclose(table["own"].cost, [info["cost"] for info in truth])
    np.testing.assert_allclose(table["plain"].cost, evaluate(Reader(), kite(), 5).cost)
    assert "own: its own env has dt=0.25" in str(table)
    with pytest.raises(InputError, match="another problem than the table"):
        compare({"own": (Reader(), kite(infection_cost=7))}, kite())


def test_the_adjusted_cost_is_unbiased_where_a_wrapper_picks_the_start():
    class Hub(gym.Wrapper):
        def reset(self, seed=None, options=None):
            return self.env.reset(seed=seed, options={"infected": [3, 5, 6, 7, 8]})

    long = SHORT.replace(horizon=12)
    result = evaluate(lambda state: 25.0, Hub(kite(problem=long, dt=4.0)), 400, gap=True)
    start = long.replace(initial_infected=[3, 5, 6, 7, 8])
    assert_mean(result.adjusted_cost, sis_gym.policy_value(lambda state: 25.0, start).cost)
    assert "picks its own starts" in str(result)


def test_sub_envs_that_differ_are_not_mixed_in_silence():
    mixed = gym.vector.SyncVectorEnv([kite, lambda: shifted(kite())])
    with pytest.warns(Notice, match="sub-envs differ"):
        costs = evaluate(BatchReader(), mixed, 40).cost
    np.testing.assert_allclose(costs, evaluate(Reader(), kite(), 40).cost)
    other = gym.vector.SyncVectorEnv([lambda t=t: kite(horizon=t) for t in (1, 2)])
    with pytest.raises(InputError, match="different settings"):
        evaluate("soc", other)


def test_a_wrapper_that_rewrites_the_info_does_not_change_the_score():
    class Rewriting(gym.Wrapper):
        def step(self, action):
            return *self.env.step(action)[:4], {"cost": 1.0}

    expected = evaluate(Reader(), kite(), 5).cost
    for env in (Rewriting(kite()), vec_env.DummyVecEnv([lambda: Rewriting(kite())])):
        np.testing.assert_allclose(evaluate(Reader(), env, 5).cost, expected)
    with pytest.raises(InputError, match="pass through"):
        evaluate(Reader(), Rewriting(WarmUp(kite())), 20)


def test_what_needs_only_the_problem_takes_any_env():
    env = vec_env.SubprocVecEnv([lambda: wrappers.ClipAction(kite())], start_method="fork")
    assert sis_gym.edge_index(env).shape == (2, 36)
    assert sis_gym.solve(env).cost == sis_gym.solve(SHORT).cost
    assert sis_gym.make_agent("soc", env).normalize_actions
    env.close()
    with pytest.raises(InputError, match="closed"):
        sis_gym.solve(env)
    foreign = gym.make_vec("CartPole-v1", 1, vectorization_mode="async")
    with pytest.raises(InputError, match="expected a sis_gym"):
        sis_gym.solve(foreign)
    foreign.reset()  # its worker is still alive
    foreign.close()


def test_an_exact_value_is_given_only_if_the_wrappers_change_nothing():
    expected = sis_gym.policy_value(BatchReader(), kite()).cost
    assert sis_gym.policy_value(BatchReader(), Monitor(kite())).cost == expected
    with pytest.raises(InputError, match="use evaluate"):
        sis_gym.policy_value(BatchReader(), shifted(kite()))


def test_a_sweep_changes_the_problem_underneath_the_wrappers(tmp_path):
    env, grid = shifted(kite()), {"infection_cost": [10, 400], "dt": [0.25]}
    options = {"references": (), "gap": False, "out": tmp_path}
    for cell in sis_gym.sweep({"mine": Reader()}, env, grid, 4, **options).cells:
        truth = plain_loop(Reader().predict, shifted(kite(**cell.settings)), 4)
        np.testing.assert_allclose(cell.comparison["mine"].cost, [info["cost"] for info in truth])
    assert env.unwrapped.problem == SHORT
    with pytest.raises(InputError, match="mine has changed"):
        sis_gym.sweep({"mine": Reader()}, shifted(env), grid, 4, **options)
    with pytest.raises(InputError, match="built for 10 nodes"):
        sis_gym.sweep({"mine": Reader()}, env, {"network": ["karate"]})


def test_a_sweep_changes_the_network_if_the_wrappers_change_nothing():
    arguments = ([lambda state: 9.0], Monitor(kite()), {"network": ["karate"]}, 2)
    table = sis_gym.sweep(*arguments, references=()).cells[0].comparison
    expected = evaluate(lambda state: 9.0, kite(network="karate"), 2).cost
    np.testing.assert_allclose(table["<lambda>"].cost, expected)


def test_an_agent_that_reads_its_bare_env_or_samples_its_space_finds_it_running():
    env = kite()

    class Peeking:
        def predict(self, obs):
            return env.action_space.sample() / 4 + env.snapshot().time

    env.action_space.seed(1)
    result = evaluate(Peeking(), env, 4)
    np.testing.assert_allclose(
        result.cost, [i["cost"] for i in plain_loop(Peeking().predict, env, 4)]
    )


def test_tensors_and_slots_are_put_back():
    class Slotted:
        __slots__ = ("count",)

    class Counting(gym.ObservationWrapper):
        def observation(self, obs):
            self.total += torch.as_tensor(obs)
            self.slotted.count += 1
            return obs

    env = Counting(kite())
    env.total, env.slotted = torch.zeros(40), Slotted()
    env.slotted.count = 0
    evaluate(Reader(), env, 2)
    assert not env.total.any() and env.slotted.count == 0
