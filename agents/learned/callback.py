"""Logging the true objective in any Stable-Baselines3 loop. Importing this needs the `rl` extra."""

from typing import Any

from stable_baselines3.common.callbacks import BaseCallback

from sis_gym.envs.config import base_config_of
from sis_gym.support.errors import check_count

from .objective import measure


class ObjectiveCallback(BaseCallback):
    """A Stable-Baselines3 callback that logs the true objective, the discounted cost.

    Stable-Baselines3's own `ep_rew_mean` and `EvalCallback` add up rewards without discounting,
    which is not the objective. This logs the deterministic policy's mean cost as `objective/cost`,
    and its standard error as `objective/sem`. It works with any algorithm and policy.

    The cost is measured before, during and after training, always on the same episodes. Measuring
    leaves the env and the learner's random numbers as they were.

    Args:
        every: The number of env steps between two measurements, summed over all sub-envs.
        episodes: The number of episodes in each measurement.
        seed: Chooses those episodes. They are never among those that `evaluate` scores, so picking
            a checkpoint by this log does not bias its final score.
        target: A `Problem`, env or registered id to measure on. By default it is the training env.

    Attributes:
        history: A list with a dict of `steps`, `cost` and `sem` for each measurement.

    Example:
        >>> import sis_gym
        >>> from stable_baselines3 import PPO
        >>> from sis_agents.learned import ObjectiveCallback
        >>> problem = sis_gym.Problem("kite", horizon=1)
        >>> venv = sis_gym.make_sb3_env(problem, n_envs=4, reward="steady")
        >>> model = PPO("MlpPolicy", venv, gamma=venv.discount, n_steps=16, n_epochs=1)
        >>> objective = ObjectiveCallback(every=64, episodes=5)
        >>> model = model.learn(128, callback=objective)
        >>> [row["steps"] for row in objective.history]
        [0, 64, 128]
    """

    def __init__(
        self, every: int = 50_000, episodes: int = 200, seed: int = 0, target: Any = None
    ) -> None:
        super().__init__()
        self._every = check_count("every", every, least=1)
        self._episodes = check_count("episodes", episodes, least=2)
        self._seed = check_count("seed", seed)
        if target is not None:
            base_config_of(target)
        self._target = target
        self.history: list[dict[str, Any]] = []

    def _on_training_start(self) -> None:
        self._measure()

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        # The policy changes only between rollouts, so this is when a measurement is news.
        if self.model.num_timesteps >= self.history[-1]["steps"] + self._every:
            self._measure()

    def _on_training_end(self) -> None:
        self._measure()

    def _measure(self) -> None:
        target = self.training_env if self._target is None else self._target
        steps = self.model.num_timesteps
        row = measure(self.model, target, self._episodes, self._seed, steps)
        self.history.append(row)
        self.logger.record("objective/cost", row["cost"])
        self.logger.record("objective/sem", row["sem"])
        self.logger.record("time/total_timesteps", steps, exclude="tensorboard")
        self.logger.dump(steps)
