"""Observations for graph networks."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.spaces import Box, Graph, GraphInstance

from ..envs.layout import Layout
from ..envs.observation import edge_index, node_features
from ..networks.replay import contact_matrix
from ..problem import Problem
from ..support.errors import InputError
from .base_env import Env, base_env_of
from .belief_observation import BeliefObservation


def _timed_edges(problem: Problem, begin: float, end: float) -> tuple[Any, Any]:
    """The `edges` and the `edge_links` after a step between these times."""
    assert problem.contacts is not None
    n, directed, step = problem.n_nodes, problem.directed, problem.contacts._between(begin, end)
    now = contact_matrix(problem.contacts.at(end), n, directed)
    lately = contact_matrix(step, n, directed, (step.ends - step.starts) / (end - begin or 1.0))
    both = (now + 1j * lately).tocoo()
    edges = np.column_stack([both.data.real, both.data.imag]).astype(np.float32)
    return edges, np.column_stack([both.row, both.col]).astype(np.int64)


class GraphObservation(gym.ObservationWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Make each observation a Gymnasium `GraphInstance`, for a graph neural network.

    Its `nodes` are as from `node_features`: (N, 4) for the paper's model. Its `edge_links` are
    (2E, 2) with each edge in both directions, and its `edges` (2E, 1) their weights, or else 1.
    A directed edge is listed once. With timed contacts, the edges are the pairs that are in contact
    now or were during the last step. `edges` then has two columns: 1 for a contact that is going
    on, and the share of the last step that the pair spent in contact.
    Together with `RandomProblem`, the network may have another size in each episode.

    Args:
        env: a single sis-gym env whose observations are unchanged, or a `BeliefObservation`.

    Example:
        >>> import gymnasium as gym
        >>> from sis_gym.wrappers import GraphObservation
        >>> graph, info = GraphObservation(gym.make("SIS-Kite-v0")).reset(seed=0)
        >>> graph.nodes.shape, graph.edge_links.shape
        ((10, 4), (36, 2))
    """

    def __init__(self, env: Env) -> None:
        base_env = self._base_env = base_env_of(env, "GraphObservation")
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        problem, own = base_env.problem, base_env.sis_config.observation_space()
        beliefs = len(problem.disease.states) * isinstance(env, BeliefObservation)
        if env.observation_space != own and not beliefs:
            raise InputError(
                f"GraphObservation needs the env's own observations, not "
                f"{env.observation_space!s:.60}: put it beneath the wrapper that changes them"
            )
        weights = Box(0.0, float(np.finfo(np.float32).max), (1 + problem.timed,), np.float32)
        features = Layout.of(problem).features + beliefs
        self.observation_space = Graph(Box(0.0, 1.0, (features,), np.float32), weights)
        self._edges: tuple[Any, ...] = (None,)  # a network, its weights and its links

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[GraphInstance, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: as for the env. Without one, the next episode of the last seed begins.
            options: the starting state, as for the env.

        Returns:
            The first graph, and the env's `info`.
        """
        graph, info = self._with_any_size(super().reset, seed=seed, options=options)
        return graph, info

    def step(self, action: Any) -> Any:
        """Step the env.

        Args:
            action: as for the env beneath.

        Returns:
            The next graph, and then the env's reward, `terminated`, `truncated` and `info`.
        """
        return self._with_any_size(super().step, action=action)  # a wrapper beneath may reset

    def _with_any_size(self, method: Any, **arguments: Any) -> Any:
        self._base_env._takes_any_size = True
        try:
            return method(**arguments)
        finally:
            self._base_env._takes_any_size = False

    def observation(self, observation: Any) -> GraphInstance:
        """Turn a flat observation into a graph. `reset` and `step` do this for you.

        Args:
            observation: the flat observation of the env beneath.

        Returns:
            A graph of the present network, with arrays of its own.

        Example:
            >>> import gymnasium as gym
            >>> GraphObservation(gym.make("SIS-Kite-v0")).observation([0.0] * 40).edges.shape
            (36, 1)
        """
        problem = self._base_env.problem
        if problem.contacts is not None:
            episode = self._base_env._simulator.episodes[0]
            begin = episode["step_start"] if episode["steps"] else 0.0
            self._edges = None, *_timed_edges(problem, float(begin), float(episode["time"]))
        elif self._edges[0] is not problem.network:
            links, weights = edge_index(problem).T, problem.network.weights
            weights = np.ones(len(links)) if weights is None else weights
            self._edges = problem.network, weights.astype(np.float32)[:, None], links
        return GraphInstance(
            node_features(observation, problem).copy(), *(a.copy() for a in self._edges[1:])
        )
