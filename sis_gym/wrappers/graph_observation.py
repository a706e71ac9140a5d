"""Observations for graph networks."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Graph, GraphInstance

from ..envs.observation import edge_index, node_features
from ..support.errors import InputError
from .core import Env, core_of


class GraphObservation(gym.ObservationWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Each observation is a `GraphInstance` of the present network, which may have any size.

    Its `nodes` are (N, 4) as from `node_features`, its `edge_links` (2E, 2) with each edge in
    both directions, and its `edges` (2E, 1) their weights, which are 1 on a graph without any.
    """

    def __init__(self, env: Env) -> None:
        core = self._core = core_of(env, "GraphObservation")
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        if env.observation_space != core.sis_config.observation_space():
            raise InputError(
                f"GraphObservation needs the env's own observations, not "
                f"{env.observation_space!s:.60}: put it beneath the wrapper that changes them"
            )
        weights = Box(0.0, float(np.finfo(np.float32).max), (1,), np.float32)
        self.observation_space = Graph(Box(0.0, 1.0, (4,), np.float32), weights)
        self._edges: tuple[Any, ...] = (None,)  # a network, its weights and its links

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[GraphInstance, dict[str, Any]]:
        self._core._takes_any_size = True
        try:
            return super().reset(seed=seed, options=options)
        finally:
            self._core._takes_any_size = False

    def observation(self, observation: Any) -> GraphInstance:
        problem = self._core.problem
        if self._edges[0] is not problem.network:
            links, weights = edge_index(problem).T, problem.network.weights
            weights = np.ones(len(links)) if weights is None else weights
            self._edges = problem.network, weights.astype(np.float32)[:, None], links
        return GraphInstance(
            node_features(observation).copy(), *(a.copy() for a in self._edges[1:])
        )
