"""The graph policy and the objective's callback, in plain Stable-Baselines3 loops."""

import csv
from functools import partial

import numpy as np
import pytest

import sis_gym
from sis_gym import InputError, Notice, Problem
from sis_gym.envs.observation import observe

sb3 = pytest.importorskip("stable_baselines3")

import torch  # noqa: E402
from stable_baselines3.common.logger import configure  # noqa: E402
from stable_baselines3.common.vec_env import VecNormalize  # noqa: E402

from sis_agents.learned import GraphAgent, GraphPolicy, ObjectiveCallback  # noqa: E402
from sis_agents.learned.graph_net import Graph  # noqa: E402
from sis_agents.learned.module import average  # noqa: E402

KITE = Problem("kite", infection_cost=50, treatment_cost=np.linspace(1, 2, 10), horizon=2)
STATES = np.random.default_rng(0).integers(0, 3, (40, 10)).astype(np.int8)


@pytest.fixture(autouse=True)
def one_thread():
    torch.set_num_threads(1)


def model_on(problem, algorithm=sb3.PPO, venv=None, **options):
    venv = venv or sis_gym.make_sb3_env(problem, 8)
    options = {"policy_kwargs": {"problem": problem}, "gamma": venv.discount, **options}
    return algorithm(GraphPolicy, venv, n_steps=8, seed=0, device="cpu", **options)


def stirred(model):
    """The model with every weight in play: untrained, its last layer is zero."""
    for parameter in model.policy.parameters():
        parameter.data += 0.1 * torch.randn_like(parameter)
    return model


def rates_of(model, problem, states):
    actions, _ = model.predict(observe(states, problem), deterministic=True)
    return sis_gym.action_to_rate(actions, problem)


def test_untrained_it_treats_at_the_natural_rate():
    expected = np.broadcast_to(np.sqrt(50 / KITE.treatment_costs), STATES.shape)
    np.testing.assert_allclose(rates_of(model_on(KITE), KITE, STATES), expected, 1e-5)


def test_stock_ppo_learns_from_the_steady_reward():
    problem = Problem("kite", infection_cost=50, initial_infected=2)
    venv = sis_gym.make_sb3_env(problem, 128, reward="steady")
    options = {"n_steps": 32, "batch_size": 1024, "n_epochs": 4, "gae_lambda": 0, "seed": 0}
    model = sb3.PPO(
        "MlpPolicy", venv, gamma=venv.discount, policy_kwargs={"log_std_init": -2}, **options
    )
    optimum = sis_gym.solve(problem, jobs=1).cost
    before = sis_gym.policy_value(model, problem, jobs=1).cost - optimum
    after = sis_gym.policy_value(model.learn(250_000), problem, jobs=1).cost - optimum
    assert after < before / 2


@pytest.mark.parametrize("problem", [KITE, KITE.replace(capacity=4)])
def test_numpy_gives_the_rates_that_torch_does(problem):
    model = stirred(model_on(problem))
    expected = rates_of(model, problem, STATES)
    assert expected.max() > 1.5 * expected.min()
    np.testing.assert_allclose(GraphAgent.from_model(model).rates(STATES), expected, 1e-4)


def test_the_gradient_of_message_passing_matches_finite_differences():
    values = torch.randn(10, 3, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(partial(average, Graph(KITE)), values)


@pytest.mark.parametrize(("node", "weight"), [(9, 1), (8, 0.15 * 6 / 7), (7, 0.03), (3, 0.03)])
def test_an_actions_gradient_counts_as_far_as_its_node_is_treatable(node, weight):
    status = np.zeros((1, 10), np.int8)
    status[0, 9], status[0, 3] = 1, 2  # 8 is the one neighbour of 9, and 7 is next to neither
    policy, obs = stirred(model_on(KITE)).policy, torch.as_tensor(observe(status, KITE))
    bias = policy.mlp_extractor.actor.layers["out_bias"]
    action = policy.get_distribution(obs).mode()[0, node]
    (gradient,) = torch.autograd.grad(action, bias)
    bias.data += 0.01
    slope = (policy.get_distribution(obs).mode()[0, node] - action).item() / 0.01
    assert gradient.item() == pytest.approx(weight * slope, rel=0.01)


def test_relabelling_the_nodes_relabels_the_actions_and_keeps_the_value():
    order = np.random.default_rng(1).permutation(10)
    matrix = KITE.network.adjacency().toarray()[order][:, order]
    other = KITE.replace(network=matrix, treatment_cost=KITE.treatment_costs[order])
    first, second = stirred(model_on(KITE)), model_on(other)
    second.policy.load_state_dict(first.policy.state_dict())
    expected = rates_of(first, KITE, STATES)[:, order]
    np.testing.assert_allclose(rates_of(second, other, STATES[:, order]), expected, 1e-4)
    values = [
        model.policy.predict_values(torch.tensor(observe(states, problem)))
        for model, problem, states in ((first, KITE, STATES), (second, other, STATES[:, order]))
    ]
    torch.testing.assert_close(*values)


def test_its_parameters_load_on_a_graph_of_another_size():
    small, large = stirred(model_on(KITE)), model_on(Problem("usa"))
    large.set_parameters(small.get_parameters())
    assert large.learn(64).num_timesteps == 64


@pytest.mark.parametrize("algorithm", [sb3.PPO, sb3.A2C])
def test_it_trains_saves_and_loads(algorithm, tmp_path):
    model = model_on(KITE, algorithm)
    before = rates_of(model, KITE, STATES)
    after = rates_of(model.learn(128), KITE, STATES)
    assert not np.array_equal(before, after)
    model.save(tmp_path / "model.zip")
    loaded = algorithm.load(tmp_path / "model.zip")
    np.testing.assert_array_equal(rates_of(loaded, KITE, STATES), after)
    model.policy.save(tmp_path / "policy.pth")
    alone = GraphPolicy.load(tmp_path / "policy.pth")
    np.testing.assert_array_equal(rates_of(alone, KITE, STATES), after)
    by_path = sis_gym.make_agent(tmp_path / "model.zip", KITE, transfer=False)
    np.testing.assert_allclose(by_path.rates(STATES), after, 1e-4)
    with pytest.warns(Notice, match="network kite, not usa"):
        sis_gym.make_agent(tmp_path / "model.zip", Problem("usa"))


def test_misuse_is_explained():
    with pytest.raises(InputError, match="policy_kwargs"):
        model_on(KITE, policy_kwargs={})
    with pytest.raises(InputError, match="normalize_actions=True"):
        model_on(KITE, venv=sis_gym.make_sb3_env(KITE, 8, normalize_actions=False))
    with pytest.raises(InputError, match="env's own problem"):
        model_on(KITE, venv=sis_gym.make_sb3_env("SIS-v0", 8))
    with pytest.raises(InputError, match="use_sde"):
        model_on(KITE, use_sde=True)
    with pytest.raises(InputError, match="norm_obs=False"):
        model_on(KITE, venv=VecNormalize(sis_gym.make_sb3_env(KITE, 8))).learn(64)
    with pytest.raises(InputError, match="not a GraphPolicy"):
        GraphAgent.from_model(sb3.PPO("MlpPolicy", sis_gym.make_sb3_env(KITE)))


def test_the_callback_logs_the_discounted_cost_and_leaves_training_alone(tmp_path):
    problem = KITE.replace(horizon=10)
    model, callback = model_on(problem), ObjectiveCallback(every=128, episodes=500)
    exact = sis_gym.policy_value(model, problem, jobs=1).cost  # constant rates, so dt is no matter
    model.set_logger(configure(str(tmp_path), ["csv"]))
    model.learn(192, callback=callback)

    assert [row["steps"] for row in callback.history] == [0, 128, 192]
    first = callback.history[0]
    assert abs(first["cost"] - exact) < 4 * first["sem"] < 0.15 * exact
    with (tmp_path / "progress.csv").open() as file:
        logged = [
            float(row["objective/cost"]) for row in csv.DictReader(file) if row["objective/cost"]
        ]
    assert logged == [row["cost"] for row in callback.history]
    unwatched = model_on(problem).learn(192)
    np.testing.assert_array_equal(rates_of(model, KITE, STATES), rates_of(unwatched, KITE, STATES))


def test_the_callback_serves_an_off_policy_learner_on_episodes_that_are_never_scored():
    venv = VecNormalize(sis_gym.make_sb3_env(KITE))
    options = {"learning_starts": 30, "buffer_size": 100, "policy_kwargs": {"net_arch": [8]}}
    callback = ObjectiveCallback(every=20, episodes=10, seed=0)
    model = sb3.SAC("MlpPolicy", venv, gamma=venv.discount, seed=0, **options)
    model.learn(40, callback=callback)
    assert [row["steps"] for row in callback.history] == [0, 20, 40]
    scored = sis_gym.evaluate(model, venv, 10, seed=0, jobs=1).cost.mean()
    assert callback.history[-1]["cost"] != pytest.approx(scored, rel=1e-3)
