"""A trained graph policy as an agent. It runs on numpy alone."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sis_gym.agent import Agent
from sis_gym.envs.config import EnvConfig
from sis_gym.evaluation.results.record import FilePath
from sis_gym.support.arrays import Status
from sis_gym.support.errors import InputError

from . import archive
from .graph_net import Graph, Weights


class GraphAgent(Agent):
    """A trained graph neural network, as an agent with Stable-Baselines3's `predict` method.

    Get one from `train`, from `GraphAgent.from_model`, or by passing a saved agent's path to
    `sis_gym.make_agent`. It runs on numpy alone, so using it does not need torch.

    Args:
        config: The problem, and the units of the env in which the agent acts.
        weights: The neural network's arrays, by name.
        record: Where the weights came from.

    Attributes:
        record: A dict with the `settings` and the `network` that the agent was trained on, the
            `training` options, the library `versions`, and the `history` of its cost. The first
            two are None for weights that were trained on many problems.

    Example:
        >>> import sis_gym
        >>> import gymnasium as gym
        >>> env = gym.make("SIS-Kite-v0")
        >>> agent = sis_gym.make_agent("learned", env)  # the GraphAgent that comes with sis-gym
        >>> obs, info = env.reset(seed=0)
        >>> action, _ = agent.predict(obs)
        >>> action.shape
        (10,)
    """

    def __init__(self, config: EnvConfig, weights: Weights, record: archive.Record) -> None:
        super().__init__(config)
        self.record, self._weights, self._graph = record, weights, Graph(config.problem)

    @classmethod
    def from_model(cls, model: Any) -> "GraphAgent":
        """Copy the actor out of a Stable-Baselines3 model that has a `GraphPolicy`.

        Args:
            model: The PPO or A2C model, or its policy. Later training does not change the copy.

        Returns:
            An agent that takes the model's deterministic actions, normalised to [−1, 1].

        Example:
            >>> import sis_gym
            >>> from stable_baselines3 import PPO
            >>> from sis_agents.learned import GraphAgent, GraphPolicy
            >>> problem = sis_gym.Problem("kite", horizon=1)
            >>> venv = sis_gym.make_sb3_env(problem, n_envs=4, reward="steady")
            >>> model = PPO(GraphPolicy, venv, policy_kwargs={"problem": problem})
            >>> GraphAgent.from_model(model).record["training"]
            {'learner': 'PPO', 'steps': 0}
        """
        policy = getattr(model, "policy", model)
        if not (hasattr(policy, "problem") and hasattr(policy, "weights")):
            raise InputError(
                f"{type(policy).__name__} is not a GraphPolicy: keep that model with model.save()"
            )
        if getattr(policy, "reads_belief", False):
            raise InputError("this policy needs BeliefObservation: keep it with model.save()")
        own = EnvConfig(policy.problem, normalize_actions=True)
        training = {"learner": type(model).__name__, "steps": getattr(model, "num_timesteps", None)}
        record = archive.describe(policy.problem, training)
        return cls(own, policy.weights(), record)

    def rates(self, status: Status) -> NDArray[np.float64]:
        """Compute the treatment rates that the agent chooses in a batch of states.

        Args:
            status: A (B, N) int8 array: 0 for susceptible, 1 for infected, 2 for under treatment,
                or for any disease the position in its states.

        Returns:
            A (B, C·N) array of rates, control by control, and never normalised. Only those of nodes
            that the control can move have an effect.

        Example:
            >>> import sis_gym
            >>> import numpy as np
            >>> agent = sis_gym.make_agent("learned", sis_gym.Problem("kite"))
            >>> agent.rates(np.ones((3, 10), np.int8)).shape
            (3, 10)
        """
        return np.minimum(self._graph.rates(self._weights, status), self.problem.max_rate)

    def save(self, path: FilePath) -> None:
        """Save the weights and `record` as one small file, which `sis_gym.make_agent` loads.

        The file holds no pickles, and an interrupted save leaves no partial file.

        Args:
            path: The file to write, usually ending in .npz.

        Example:
            >>> import sis_gym
            >>> sis_gym.make_agent("learned", sis_gym.Problem("kite")).save("agent.npz")
            >>> sis_gym.make_agent("agent.npz", sis_gym.Problem("kite")).problem.n_nodes
            10
        """
        archive.write(path, archive.AGENT, self.record, self._weights)
