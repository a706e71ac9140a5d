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
    """What `train` returns, and what `make_agent` makes of a saved agent.

    Attributes:
        record: what the weights came from: `settings`, `network` with its fingerprint,
            `training`, library `versions`, and the `history` of the cost. The first two are None
            for weights that were trained on many problems.
    """

    def __init__(self, config: EnvConfig, weights: Weights, record: archive.Record) -> None:
        super().__init__(config)
        self.record, self._weights, self._graph = record, weights, Graph(config.problem)

    @classmethod
    def from_model(cls, model: Any) -> "GraphAgent":
        """The actor of a Stable-Baselines3 model with a `GraphPolicy`, as it is now."""
        policy = getattr(model, "policy", model)
        if not (hasattr(policy, "problem") and hasattr(policy, "weights")):
            raise InputError(
                f"{type(policy).__name__} is not a GraphPolicy: keep that model with model.save()"
            )
        own = EnvConfig(policy.problem, normalize_actions=True)
        training = {"learner": type(model).__name__, "steps": getattr(model, "num_timesteps", None)}
        record = archive.describe(policy.problem, training)
        return cls(own, policy.weights(), record)

    def rates(self, status: Status) -> NDArray[np.float64]:
        return np.minimum(self._graph.rates(self._weights, status), self.problem.max_rate)

    def save(self, path: FilePath) -> None:
        """Write the weights and `record` to one small file without pickles, atomically."""
        archive.write(path, archive.AGENT, self.record, self._weights)
