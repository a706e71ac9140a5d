"""A memory for agents that have none, where infections are hidden."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from ..belief import Beliefs
from ..envs.observation import status_of
from ..support.arrays import Floats
from ..support.errors import InputError
from .base_env import Env, base_env_of


class BeliefObservation(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Append to each observation every node's chance of each of the K states.

    The chances come from a filter that reads only what the agent knows too: the observations, the
    time, its own actions, and the problem. They are K more blocks of N numbers, in the order of
    `problem.disease.states`, so `node_features` gives them as its last K columns.

    Args:
        env: a single sis-gym env with hidden states, whose observations are unchanged.

    Example:
        >>> import gymnasium as gym, numpy as np
        >>> from sis_gym.wrappers import BeliefObservation
        >>> env = BeliefObservation(gym.make("SIS-USAHidden-v0"))
        >>> obs, info = env.reset(seed=0)
        >>> obs.shape, env.belief.shape, round(float(env.belief[:, 1].sum()), 6)  # three cases
        ((392,), (49, 3), 3.0)
    """

    def __init__(self, env: Env) -> None:
        base_env = self._base_env = base_env_of(env, "BeliefObservation")
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        problem, own = base_env.problem, base_env.sis_config.observation_space()
        if not problem.hidden:
            raise InputError(
                "BeliefObservation is for hidden infections, and here the observation already has "
                "the true state: give hidden=True, or a table with looks_like"
            )
        if env.observation_space != own:
            raise InputError(
                f"BeliefObservation needs the env's own observations, not "
                f"{env.observation_space!s:.60}: put it beneath the wrapper that changes them"
            )
        size = int(np.prod(own.shape or ())) + len(problem.disease.states) * problem.n_nodes
        self.observation_space = gym.spaces.Box(0.0, 1.0, (size,), np.float32)
        self._filter = Beliefs(problem)
        self._memory = self._filter.blank_memory()
        self._belief: Floats | None = None

    @property
    def belief(self) -> Floats:
        """(N, K) each node's chance of each state, as in the last observation."""
        if self._belief is None:
            raise InputError("there is no belief yet: call reset()")
        return self._belief.copy()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[NDArray[np.float32], dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: as for the env.
            options: as for the env. The filter is not told of a start that cannot be seen.

        Returns:
            The first observation with the belief, and the env's `info`.
        """
        obs, info = self.env.reset(seed=seed, options=options)
        return self._with_belief(obs), info

    def step(self, action: Any) -> Any:
        """Step the env, and update the belief.

        Args:
            action: as for the env beneath.

        Returns:
            The next observation with the belief, and the env's other four values.
        """
        obs, *rest = self.env.step(action)
        return self._with_belief(obs), *rest

    def _with_belief(self, obs: Any) -> NDArray[np.float32]:
        problem, simulator = self._base_env.problem, self._base_env._simulator
        episode = simulator.episodes[0]
        if episode["steps"] == 0:  # also where a wrapper beneath has reset, or drawn a problem
            self._filter = self._filter if self._filter.problem is problem else Beliefs(problem)
            self._memory = self._filter.blank_memory()
        seen, time = status_of(obs, problem)[0], float(episode["time"])
        self._belief = self._filter.update(self._memory, seen, time, simulator.rates[0])
        return np.concatenate([obs, self._belief.T.ravel().clip(0, 1)], dtype=np.float32)
