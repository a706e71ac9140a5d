"""Users' agents of every kind: models, their zips and statistics, modules, and rows of seeds."""

import json
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import scipy.stats
import stable_baselines3 as sb3
import torch
from gymnasium import wrappers
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from support import plain_loop

import sis_gym
from sis_agents.learned import GraphAgent, GraphPolicy, ObjectiveCallback
from sis_gym import InputError, Notice, Problem, compare, evaluate
from sis_gym.cli import main
from sis_gym.evaluation.results.statistics import interval
from sis_gym.evaluation.rollout import in_engine

SHORT = Problem("kite", infection_cost=50, initial_infected=2, horizon=1.0)
QUICK = {"references": (), "gap": False}
pytestmark = pytest.mark.filterwarnings("ignore::sis_gym.Notice")


def kite(**keywords):
    return gym.make("sis_gym:SIS-v0", **{"problem": SHORT, "normalize_actions": True, **keywords})


def ppo(env, seed=0, policy="MlpPolicy", steps=32, **options):
    """A model whose actions depend strongly on what it sees."""
    model = sb3.PPO(policy, env, n_steps=16, batch_size=16, n_epochs=1, seed=seed, **options)
    model.learn(steps).policy.action_net.weight.data *= 60
    return model


def by_hand(model, env, count=5, see=lambda obs: obs):
    infos = plain_loop(lambda obs: model.predict(see(obs), deterministic=True)[0], env, count)
    return [info["cost"] for info in infos]


def assert_costs(result, expected):
    np.testing.assert_allclose(result.cost, expected, rtol=1e-4)


@pytest.fixture
def saved(tmp_path):
    def saved(model, name="model"):
        model.save(tmp_path / f"{name}.zip")
        return tmp_path / f"{name}.zip"

    return saved


def as_dict(env):
    space = gym.spaces.Dict(x=gym.spaces.Box(0, 1, (10, 4)))
    return wrappers.TransformObservation(env, lambda o: {"x": sis_gym.node_features(o)}, space)


def physical():
    return kite(normalize_actions=False)


@pytest.mark.parametrize(
    "make",
    [
        lambda: wrappers.RescaleAction(physical(), np.float32(-1), np.float32(1)),
        lambda: wrappers.RescaleAction(physical(), np.float32(0), np.float32(1)),
        lambda: wrappers.RescaleAction(physical(), np.float32(0), np.float32(40)),
        lambda: wrappers.TransformAction(physical(), lambda a: 25 * a, gym.spaces.MultiBinary(10)),
        lambda: wrappers.TransformAction(physical(), np.ones(10).__mul__, gym.spaces.Discrete(30)),
        lambda: wrappers.FrameStackObservation(kite(), 2),
        lambda: wrappers.TransformObservation(kite(), lambda o: 2 * o, gym.spaces.Box(0, 2, (40,))),
        lambda: as_dict(kite()),
    ],
)
def test_a_model_is_scored_behind_its_wrappers_and_refused_without_them(make, saved):
    nested = isinstance(make().observation_space, gym.spaces.Dict)
    model = ppo(make(), policy="MultiInputPolicy" if nested else "MlpPolicy")
    truth, path = by_hand(model, make(), 34), saved(model)
    assert_costs(evaluate(model, DummyVecEnv([make] * 3), 34), truth)
    for agent in (model, sb3.PPO.load(path), path):
        assert_costs(evaluate(agent, make(), 3), truth[:3])
        for bare in (SHORT, kite(), physical()):
            with pytest.raises(InputError, match="wrapped as in training"):
                evaluate(agent, bare, 1)


def test_a_wrapper_that_the_spaces_hide_is_mentioned(saved):
    env = kite()
    model = ppo(wrappers.TransformAction(env, lambda a: a + 0.5, env.action_space))
    with pytest.warns(Notice, match="without TransformAction"):
        evaluate(model, kite(), 1)
    with pytest.warns(Notice, match="does not record its training env"):
        evaluate(saved(model), kite(), 1)


def test_a_model_that_fits_gets_no_notice_and_another_gamma_gets_one():
    env = kite()
    right, default = ppo(env, gamma=env.discount), ppo(kite())
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        evaluate(right, SHORT, 1)
        evaluate(right, right.get_env(), 1)
    with pytest.warns(Notice, match="gamma is 0.99 and the env's discount 0.9512"):
        evaluate(default, SHORT, 1)


def test_each_agent_of_a_table_sees_the_statistics_that_are_its_own():
    class Rule:
        def predict(self, obs):
            return 0.6 - 0.8 * sis_gym.node_features(obs)[:, 2]

    first, second = (VecNormalize(sis_gym.make_sb3_env(SHORT, 2, seed=k)) for k in (1, 2))
    agents = {"first": ppo(first, 1), "second": ppo(second, 2), "raw": ppo(kite()), "rule": Rule()}
    before = first.obs_rms.mean.copy(), first.ret_rms.var
    with pytest.warns(Notice, match="other agents get raw observations"):
        table = compare(agents, first, 5, **QUICK)
    assert_costs(table["first"], by_hand(agents["first"], kite(), see=first.normalize_obs))
    assert_costs(table["second"], by_hand(agents["second"], kite(), see=second.normalize_obs))
    assert_costs(table["raw"], by_hand(agents["raw"], kite()))
    assert_costs(table["rule"], evaluate(Rule(), kite(), 5).cost)
    np.testing.assert_equal((first.obs_rms.mean, first.ret_rms.var), before)
    assert first.training and first.norm_obs


def test_statistics_are_never_lost_on_loading(saved, tmp_path):
    statistics = VecNormalize(sis_gym.make_sb3_env(SHORT, 2))
    model = ppo(statistics)
    truth, path = by_hand(model, kite(), see=statistics.normalize_obs), saved(model, "m_8_steps")
    assert_costs(evaluate(sb3.PPO.load(path, env=kite()), statistics, 5), truth)
    with pytest.warns(Notice, match="trained with VecNormalize, which this env lacks"):
        evaluate(sb3.PPO.load(path, env=kite()), kite(), 1)
    with pytest.warns(Notice, match="has seen no observations"):
        evaluate(sb3.PPO.load(path), VecNormalize(sis_gym.make_sb3_env(SHORT)), 1)
    with pytest.raises(InputError, match="VecNormalize"):
        evaluate(path, kite())
    anothers = ppo(VecNormalize(sis_gym.make_sb3_env(SHORT, 2)), seed=1).get_env()
    with pytest.warns(Notice, match="not those with which the model was saved"):
        evaluate(path, anothers, 1)

    fresh = VecNormalize(sis_gym.make_sb3_env(SHORT))
    statistics.save(tmp_path / "stats.pkl")
    assert_costs(evaluate(path, kite(), 5), truth)
    fresh.save(tmp_path / "m_vecnormalize_4_steps.pkl")
    with pytest.raises(InputError, match=r"name the right one m_8_steps\.pkl"):
        evaluate(path, kite())
    statistics.save(tmp_path / "m_vecnormalize_8_steps.pkl")
    assert_costs(evaluate(path, kite(), 5), truth)
    np.testing.assert_allclose(by_hand(sis_gym.make_agent(path, kite()), kite()), truth, 1e-4)


def test_the_callback_measures_behind_wrappers_and_training_goes_on_as_without_it():
    def trained(callback):
        venv = VecNormalize(VecFrameStack(sis_gym.make_sb3_env(SHORT, 2, seed=0), 3))
        return sb3.PPO("MlpPolicy", venv, n_steps=8, batch_size=16, seed=0).learn(48, callback)

    callback = ObjectiveCallback(16, episodes=3)
    watched, alone = trained(callback), trained(None)
    torch.testing.assert_close(watched.policy.state_dict(), alone.policy.state_dict())
    assert [row["steps"] for row in callback.history] == [0, 16, 32, 48]
    assert callback.history[-1]["cost"] != evaluate(watched, watched.get_env(), 3).cost.mean()


@pytest.mark.parametrize("name", ["RecurrentPPO", "TQC", "TRPO", "ARS", "CrossQ", "QRDQN"])
def test_zips_of_sb3_contrib_score_as_the_model_plays(name, saved):
    def make():
        levels = gym.spaces.Discrete(30)
        discrete = wrappers.TransformAction(physical(), np.ones(10).__mul__, levels)
        return discrete if name == "QRDQN" else kite()

    policy = "MlpLstmPolicy" if name == "RecurrentPPO" else "MlpPolicy"
    small = {"buffer_size": 10} if name in ("TQC", "CrossQ", "QRDQN") else {}
    model, memory = getattr(sb3_contrib, name)(policy, make(), seed=0, **small), {}
    for parameter in model.policy.parameters():
        parameter.data += 0.1 * torch.randn_like(parameter)

    class Forgetting(gym.Wrapper):
        def reset(self, **keywords):
            memory.clear()
            return self.env.reset(**keywords)

    def act(obs):
        action, memory["state"] = model.predict(obs, memory.get("state"), deterministic=True)
        return action

    truth = [info["cost"] for info in plain_loop(act, Forgetting(make()), 3)]
    for target in (make(), DummyVecEnv([make] * 2)):
        assert_costs(evaluate(saved(model), target, 3), truth)


def test_a_model_trained_on_some_graphs_is_scored_on_another():
    def on(seed, n=10):
        return kite(network={"generator": "barabasi_albert", "n": n, "m": 2, "seed": seed})

    model = ppo(DummyVecEnv([lambda: on(0), lambda: on(1)]))
    assert_costs(evaluate(model, on(9), 5), by_hand(model, on(9)))
    graph_model = sb3.PPO(GraphPolicy, kite(), policy_kwargs={"problem": SHORT})
    for parameter in graph_model.policy.parameters():
        parameter.data += 0.1 * torch.randn_like(parameter)
    there = sb3.PPO(GraphPolicy, on(9, 12), policy_kwargs={"problem": on(9, 12).problem})
    there.policy.load_state_dict(graph_model.policy.state_dict())
    expected = evaluate(GraphAgent.from_model(there), on(9, 12), 5).cost
    assert_costs(evaluate(graph_model, on(9, 12), 5), expected)


@pytest.mark.parametrize("make", [kite, lambda: gym.Wrapper(kite())])
def test_sampled_actions_follow_the_seed_and_leave_the_users_generators_alone(make):
    model = ppo(kite())
    state = torch.get_rng_state()
    first, again = (evaluate(model, make(), 6, deterministic=False).cost for _ in range(2))
    assert np.array_equal(first, again) and torch.equal(state, torch.get_rng_state())
    assert not np.isclose(first, evaluate(model, make(), 6).cost).any()
    with pytest.warns(Notice, match="takes no `deterministic`"):
        evaluate(lambda state: 5.0, make(), 1, deterministic=False)


@pytest.mark.parametrize("make", [kite, lambda: DummyVecEnv([kite] * 2)])
def test_an_agent_is_reset_before_each_episode(make):
    class EarlyPush:
        def reset(self):
            self.steps = 0

        def predict(self, obs):
            self.steps += 1
            return np.full(10, 1.0 if self.steps <= 4 else -1.0)

    expected = evaluate(lambda state: SHORT.max_rate * (state.time < 0.19), kite(), 6).cost
    assert_costs(evaluate(EarlyPush(), make(), 6), expected)


@pytest.mark.parametrize("make", [kite, lambda: gym.Wrapper(kite())])
def test_a_torch_module_is_an_agent(make):
    torch.manual_seed(0)
    net = torch.nn.Sequential(torch.nn.Linear(40, 10), torch.nn.Dropout(), torch.nn.Tanh())
    result = evaluate(net, make(), 4)
    assert net.training
    infos = plain_loop(lambda obs: net.eval()(torch.as_tensor(obs)).detach().numpy(), kite(), 4)
    assert_costs(result, [info["cost"] for info in infos])

    class OfState(torch.nn.Module):
        def forward(self, state):
            return 5 + torch.as_tensor(state.infected_neighbors)

    expected = evaluate(lambda state: 5 + state.infected_neighbors, kite(), 4).cost
    assert_costs(evaluate(OfState(), make(), 4), expected)
    with pytest.raises(InputError, match="returns a tuple"):
        evaluate(Pair(), make(), 1)


class Pair(torch.nn.Module):
    def forward(self, obs):
        return obs[:10], obs.sum()


def test_answers_that_look_like_normalised_actions_are_mentioned():
    for answer, target in ((0.4, kite()), (-0.3, SHORT)):
        with pytest.warns(Notice, match="like normalised actions"):
            evaluate(lambda state, answer=answer: answer, target, 1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for answer, target in ((0.0, kite()), (0.4, SHORT), (3.0, kite())):
            evaluate(lambda state, answer=answer: answer, target, 1)


def test_a_row_over_seeds_counts_the_spread_between_them():
    rules = [lambda state, rate=rate: rate for rate in (2.0, 12.0, 60.0)]
    table = compare({"seeds": rules}, SHORT.replace(horizon=5), 60, references=())
    row, entry = table["seeds"], table.to_dict()["agents"]["seeds"]
    alone = [evaluate(rule, SHORT.replace(horizon=5), 60).cost for rule in rules]
    np.testing.assert_array_equal([run.cost for run in row.runs], alone)
    assert_costs(row, np.mean(alone, axis=0))
    assert entry["adjusted_cost"]["sem"] == pytest.approx(scipy.stats.sem(entry["runs"]), rel=0.05)
    twins = evaluate([rules[0]] * 3, SHORT.replace(horizon=5), 60).summary()["cost"]
    assert twins["sem"] == pytest.approx(scipy.stats.sem(alone[0]))


@pytest.mark.parametrize("between", [0.1, 0.3, 3.0])
def test_the_interval_over_seeds_covers_the_truth(between):
    rng, trials = np.random.default_rng(0), 2000
    draws = (
        rng.normal(0, between, (4, 1)) + rng.normal(0, 1, 40) + rng.normal(0, 1, (4, 40))
        for _ in range(trials)
    )
    covered = np.mean([found["low"] < 0 < found["high"] for found in map(interval, draws)])
    assert covered > 0.95 - 4 * np.sqrt(0.95 * 0.05 / trials)


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Writes a module into the current folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield Path("users_code.py").write_text
    sys.modules.pop("users_code", None)


@pytest.mark.parametrize("here", [True, False])
def test_workers_never_play_a_copy_that_has_lost_its_state(module, monkeypatch, tmp_path, here):
    module("RATE = 0.0\ndef policy(state):\n    return RATE\npolicy.batched = True\n")
    import users_code

    if not here:  # an installed module, which travels by name
        monkeypatch.chdir(tmp_path.parent)
        monkeypatch.syspath_prepend(tmp_path.parent)
    users_code.RATE = 20.0
    monkeypatch.setattr(in_engine, "_SECONDS_WORTH_PROCESSES", 0)
    expected = evaluate(lambda state: 20.0, SHORT, 300, jobs=1).cost
    np.testing.assert_array_equal(evaluate(users_code.policy, SHORT, 300, jobs=2).cost, expected)


USERS_CODE = """
import gymnasium as gym, numpy as np

def make():
    env = gym.make("sis_gym:SIS-Kite-v0", horizon=1.0)
    return gym.wrappers.TransformAction(env, np.ones(10).__mul__, gym.spaces.Discrete(30))

def broken(state):
    raise KeyError("oops")
"""


def test_the_command_line_takes_an_env_factory(module, saved, capfd):
    module(USERS_CODE)
    import users_code

    model = sb3.DQN("MlpPolicy", users_code.make(), buffer_size=10, seed=0)
    agents = ["--agents", str(saved(model)), "--env", "users_code:make"]
    assert main(["benchmark", *agents, "--episodes", "5", "--json"]) == 0
    entry = json.loads(capfd.readouterr().out)["agents"][agents[1]]
    assert entry["cost"]["mean"] == pytest.approx(np.mean(by_hand(model, users_code.make())))
    assert main(["render", *agents, "--frames", "2"]) == 0
    assert f"{by_hand(model, users_code.make(), 1)[0]:.2f}" in capfd.readouterr().out
    assert main(["benchmark", *agents[:2], "--env", "SIS-Kite-v0"]) == 2
    assert "--env module:factory" in capfd.readouterr().err


@pytest.mark.parametrize("command", ["benchmark --episodes 2", "solve", "render --frames 1"])
def test_an_agent_that_raises_is_treated_alike_in_every_command(command, module, capfd):
    module(USERS_CODE)
    options = ["--network", "kite", "--horizon", "0.2", "--agents", "users_code:broken,soc"]
    assert main([*command.split(), *options]) == 1
    out, err = capfd.readouterr()
    line = (
        "sis-gym: error: agent users_code:broken failed: KeyError: 'oops' (users_code.py, line 9)"
    )
    assert line in err.splitlines() and "Traceback" not in err and "soc" in out


def test_normalised_rewards_alone_are_no_statistics_to_lose(saved):
    venv = VecNormalize(VecFrameStack(sis_gym.make_sb3_env(SHORT, 2), 2), norm_obs=False)
    model = ppo(venv)
    assert_costs(evaluate(saved(model), venv, 3), evaluate(model, venv, 3).cost)


def test_a_model_that_was_loaded_onto_fresh_statistics_does_not_use_them(saved):
    statistics = VecNormalize(sis_gym.make_sb3_env(SHORT))
    model = ppo(statistics)
    loaded = sb3.PPO.load(saved(model), env=VecNormalize(sis_gym.make_sb3_env(SHORT)))
    assert_costs(evaluate(loaded, statistics, 3), evaluate(model, kite(), 3).cost)
    with pytest.raises(InputError, match=r"VecNormalize\.load"):
        evaluate(loaded, kite())


def test_a_zip_that_is_made_for_a_wrapped_env_acts_in_it(saved):
    model = ppo(sis_gym.wrappers.ChooseNodes(kite()))
    env = sis_gym.wrappers.ChooseNodes(kite())
    assert by_hand(sis_gym.make_agent(saved(model), env), env) == by_hand(model, env)


def test_a_module_that_insists_on_a_batch_gets_one():
    layer = torch.nn.Linear(40, 10)
    expected = evaluate(layer, kite(), 2).cost
    assert_costs(evaluate(torch.nn.Sequential(torch.nn.Flatten(), layer), kite(), 2), expected)
