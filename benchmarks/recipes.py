"""The settings of each learner that `learning.py` measures. The algorithms are stock."""

from collections.abc import Callable
from typing import Any, NamedTuple
from unittest import mock

import gymnasium as gym
import numpy as np
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecNormalize

import sis_gym
from sis_agents.learned import GraphPolicy, train, training
from sis_gym.wrappers import BeliefObservation

Watch = Callable[[Any, int], None]  # is shown the agent and its steps, now and then
POINTS = 10  # of a learning curve, after the untrained one


class Recipe(NamedTuple):
    env: str
    learner: str
    reward: str
    steps: int
    learn: Callable[["Recipe", int, Watch], Any]  # from a training seed to the agent


def ppo(recipe: Recipe, seed: int, watch: Watch, log_std: float = -2) -> Any:
    venv, rate = sis_gym.make_sb3_env(recipe.env, 128, reward=recipe.reward), 3e-4
    if recipe.reward == "cost":
        venv, rate = VecNormalize(venv, norm_obs=False, gamma=venv.discount), falling(3e-4)
    model = PPO(
        "MlpPolicy",
        venv,
        gamma=venv.discount,
        gae_lambda=0,
        n_steps=32,
        batch_size=1024,
        n_epochs=4,
        learning_rate=rate,
        policy_kwargs={"log_std_init": log_std},
        seed=seed,
        device="cpu",
    )
    return watched(model, recipe.steps, watch)


def noisy_ppo(recipe: Recipe, seed: int, watch: Watch) -> Any:
    return ppo(recipe, seed, watch, log_std=0)


def hidden_envs(recipe: Recipe, count: int, **settings: Any) -> Any:
    """Separate envs in one batch, each with its belief if the recipe has that."""

    def make() -> Any:
        env = gym.make(recipe.env, normalize_actions=True, **settings)
        return BeliefObservation(env) if recipe.learn is belief_ppo else env

    return make_vec_env(make, count)


def hidden_ppo(recipe: Recipe, seed: int, watch: Watch) -> Any:
    """Episodes are cut short, since most outbreaks are decided early."""
    venv = hidden_envs(recipe, 64, reward=recipe.reward, horizon=1.5)
    env = venv.envs[0].unwrapped
    model = PPO(
        GraphPolicy,
        venv,
        gamma=env.discount,
        gae_lambda=0.85,
        n_steps=32,
        batch_size=512,
        n_epochs=1,
        clip_range=0.6,
        learning_rate=lambda left: 5e-3 * left,
        policy_kwargs={"problem": env.problem},
        seed=seed,
        device="cpu",
    )
    return watched(model, recipe.steps, watch, points=1)


def belief_ppo(recipe: Recipe, seed: int, watch: Watch) -> Any:
    return hidden_ppo(recipe, seed, watch)


def recurrent_ppo(recipe: Recipe, seed: int, watch: Watch) -> Any:
    venv = sis_gym.make_sb3_env(recipe.env, 64, reward=recipe.reward, horizon=1.5)
    model = RecurrentPPO(
        "MlpLstmPolicy",
        venv,
        gamma=venv.discount,
        gae_lambda=0.85,
        n_steps=30,
        batch_size=960,
        n_epochs=2,
        learning_rate=falling(1e-3),
        policy_kwargs={"log_std_init": -2, "lstm_hidden_size": 64},
        seed=seed,
        device="cpu",
    )
    return watched(model, recipe.steps, watch, points=1)


def td3(recipe: Recipe, seed: int, watch: Watch) -> Any:
    model = TD3(
        **off_policy(recipe, seed, 64, activation_fn=torch.nn.SiLU),
        learning_rate=falling(6e-3),
        buffer_size=recipe.steps,
        batch_size=512,
        policy_delay=10,
        tau=0.1,
        target_policy_noise=0.05,
    )
    return watched(model, recipe.steps, watch)


def sac(recipe: Recipe, seed: int, watch: Watch) -> Any:
    model = SAC(
        **off_policy(recipe, seed, 128, log_std_init=-4),
        learning_rate=falling(3e-3),
        ent_coef=1e-3,
        use_sde=True,
        sde_sample_freq=1,
    )
    return watched(model, recipe.steps, watch)


def off_policy(recipe: Recipe, seed: int, width: int, **policy: Any) -> dict[str, Any]:
    """What SAC and TD3 share: a linear actor, and one critic with two layers of this width."""
    venv = sis_gym.make_sb3_env(recipe.env, 64, reward=recipe.reward)
    n = venv.problem.n_nodes
    return {
        "policy": "MlpPolicy",
        "env": venv,
        "gamma": venv.discount,
        "learning_starts": 0,
        "action_noise": NormalActionNoise(np.zeros(n), np.full(n, 0.3)),
        "policy_kwargs": {"net_arch": {"pi": [], "qf": [width] * 2}, "n_critics": 1, **policy},
        "seed": seed,
        "device": "cpu",
    }


def falling(rate: float) -> Callable[[float], float]:
    """Level for half of the run, and then down to almost nothing."""
    return lambda left: rate * min(max(2 * left, 0.02), 1)


def watched(model: Any, steps: int, watch: Watch, points: int = POINTS) -> Any:
    marks = list(np.linspace(0, steps, points + 1)[1:-1])

    def on_step(*_: Any) -> bool:
        if marks and model.num_timesteps >= marks[0]:
            del marks[0]
            watch(model, model.num_timesteps)
        return True

    watch(model, 0)
    watch(model.learn(steps, callback=on_step), model.num_timesteps)
    return model


def packaged(learner: str) -> Callable[[Recipe, int, Watch], Any]:
    """`sis-gym train --learner`, with the watcher in place of the log's own measurement."""

    def learn(recipe: Recipe, seed: int, watch: Watch) -> Any:
        def measure(agent: Any, *arguments: Any) -> dict[str, int]:
            watch(agent, arguments[-1])
            return {"steps": arguments[-1]}

        with mock.patch.object(training, "measure", measure):
            return train(recipe.env, learner=learner, steps=recipe.steps, seed=seed)

    return learn


KITE, USA, HIDDEN = "SIS-Kite-v0", "SIS-USA-v0", "SIS-USAHidden-v0"
MLP, GRAPH = "PPO, `MlpPolicy`", "PPO, `GraphPolicy`"
DEFAULT = training.DEFAULT_STEPS["ppo"]
RECIPES = {
    "kite-ppo": Recipe(KITE, MLP, "steady", 3_000_000, ppo),
    "kite-ppo-cost": Recipe(KITE, MLP, "cost", 1_000_000, ppo),
    "kite-ppo-noisy": Recipe(KITE, f"{MLP}, default noise", "steady", 300_000, noisy_ppo),
    "kite-td3": Recipe(KITE, "TD3", "steady", 1_600_000, td3),
    "kite-sac": Recipe(KITE, "SAC", "steady", 2_000_000, sac),
    "usa-ppo": Recipe(USA, GRAPH, "steady", DEFAULT, packaged("ppo")),
    "kite-capacity-ppo": Recipe("SIS-KiteCapacity-v0", GRAPH, "steady", 500_000, packaged("ppo")),
    "paper-capacity-ppo": Recipe("SIS-PaperCapacity-v0", GRAPH, "steady", 400_000, packaged("ppo")),
    "kite-vaccine-ppo": Recipe("SIR-KiteVaccine-v0", GRAPH, "steady", DEFAULT, packaged("ppo")),
    "usa-vaccine-ppo": Recipe("SEIR-USAVaccine-v0", GRAPH, "steady", DEFAULT, packaged("ppo")),
    "hidden-belief-ppo": Recipe(
        HIDDEN, f"{GRAPH}, with the belief", "steady", 2_000_000, belief_ppo
    ),
    "hidden-ppo": Recipe(HIDDEN, f"{GRAPH}, no memory", "steady", 600_000, hidden_ppo),
    "hidden-recurrent": Recipe(HIDDEN, "`RecurrentPPO`", "steady", 500_000, recurrent_ppo),
}
