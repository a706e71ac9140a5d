"""Stock PPO on the graph policy and the steady reward, in resumable rounds. It needs `rl`."""

from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger

from sis_gym import make_sb3_env
from sis_gym.problem import Problem

from .graph_net import Weights
from .learner import Learner
from .policy import GraphPolicy

_ENVS, _STEPS = 64, 32
_LEARNING_RATE = 4e-3


class PPOLearner(Learner):
    """A round is one rollout from fresh episodes, and PPO's update on it."""

    steps_per_round = _ENVS * _STEPS

    def __init__(self, problem: Problem, seed: int, dt: float) -> None:
        super().__init__(seed)
        venv = make_sb3_env(problem, _ENVS, dt=dt, reward="steady")
        self._model = PPO(
            GraphPolicy,
            venv,
            n_steps=_STEPS,
            batch_size=256,
            n_epochs=1,
            gamma=venv.discount,
            # Under a capacity an outbreak can escape, and one such episode can wreck the policy.
            gae_lambda=0.6 if problem.capacity is None else 0.3,
            clip_range=0.6,  # N actions share one ratio, which the default would clip at once
            policy_kwargs={"problem": problem},
            seed=self._seed_of(-1),
            device="cpu",
        )
        self._model.set_logger(Logger(None, []))  # the default leaves a temporary folder a round
        assert isinstance(self._model.policy, GraphPolicy)
        self.module = self._policy = self._model.policy
        self.optimizer = self._policy.optimizer

    def weights(self) -> Weights:
        return self._policy.weights()

    def improve(self, number: int, rounds: int) -> None:
        self._model.set_random_seed(self._seed_of(number))
        self._model.lr_schedule = lambda _: _LEARNING_RATE * (1 - number / rounds)
        self._model.learn(self.steps_per_round)

    def _seed_of(self, number: int) -> int:
        return int(self._generator(number).integers(2**32))
