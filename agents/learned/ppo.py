"""Stock PPO on the graph policy, in resumable rounds. Importing this needs the `rl` extra."""

from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from sis_gym import make_sb3_env
from sis_gym.problem import Problem

from .graph_net import Weights
from .learner import Learner, fading
from .policy import GraphPolicy

_ENVS, _STEPS = 64, 32
_LEARNING_RATE = 1e-2


class _ScaledRewards(VecEnvWrapper):
    """Brings returns to about one. Unlike `VecNormalize` it has no statistics to save."""

    def __init__(self, venv: VecEnv, problem: Problem) -> None:
        super().__init__(venv)
        lifetime = 1 / max(problem.discount_rate, 1 / problem.horizon)
        self._unit = float(problem.infection_costs.sum()) * lifetime or 1.0

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        obs, rewards, dones, infos = self.venv.step_wait()
        return obs, rewards / self._unit, dones, infos


class PPOLearner(Learner):
    """A round is one rollout from fresh episodes, and PPO's update on it."""

    steps_per_round = _ENVS * _STEPS

    def __init__(self, problem: Problem, seed: int, dt: float) -> None:
        super().__init__(seed)
        venv = make_sb3_env(problem, _ENVS, dt=dt)
        self._model = PPO(
            GraphPolicy,
            _ScaledRewards(venv, problem),
            n_steps=_STEPS,
            batch_size=256,
            n_epochs=1,
            gamma=venv.discount,
            gae_lambda=0.9,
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
        self._model.lr_schedule = lambda _: _LEARNING_RATE * fading(number, rounds)
        self._model.learn(self.steps_per_round)

    def _seed_of(self, number: int) -> int:
        return int(self._generator(number).integers(2**32))
