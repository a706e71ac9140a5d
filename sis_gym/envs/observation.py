"""Between a state, the flat observation, and the node features of a graph network."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..engine import HEALTHY, TREATED, UNTREATED
from ..networks import Network
from ..problem import Problem
from ..support.errors import InputError, suggest
from .config import config_of

_OPTIONS = ("infected", "treated", "status")


def node_features(obs: Any) -> Any:
    """Rearrange flat observations so that each node has a row of four features.

    The features are: 1 if the node is infected, 1 if it is treated, the share of its neighbours
    that are infected, and the share that are treated. With edge weights the shares are weighted.

    Args:
        obs: one observation (4N,) or a batch (..., 4N), as an array or a torch tensor.

    Returns:
        The features (..., N, 4), which may share memory with `obs`. A tensor gives a tensor, with
        its gradient, dtype and device. Anything else gives a float32 array.

    Example:
        >>> import gymnasium as gym, sis_gym
        >>> obs, info = gym.make("SIS-Kite-v0").reset(seed=0)
        >>> features = sis_gym.node_features(obs)
        >>> features.shape, int(features[:, 0].sum())  # ten nodes, of which two are infected
        ((10, 4), 2)
    """
    torch = sys.modules.get("torch")  # whoever has a tensor has imported it
    flat = obs if torch and isinstance(obs, torch.Tensor) else np.asarray(obs, np.float32)
    shape = tuple(flat.shape)
    if not shape or shape[-1] % 4:
        raise InputError(f"an observation has 4 numbers a node, so its shape is not {shape}")
    return flat.reshape(*shape[:-1], 4, shape[-1] // 4).swapaxes(-1, -2)


def edge_index(target: Any) -> NDArray[np.int64]:
    """List the network's edges in the form that graph networks, as in PyTorch Geometric, take.

    Args:
        target: a `Problem`, an env, or an env's id.

    Returns:
        The positions (2, 2E) of the edges' sources and targets, with each edge in both directions.
        If there are weights, `problem.network.weights` has them in the same order.

    Example:
        >>> import networkx as nx, sis_gym
        >>> sis_gym.edge_index(sis_gym.Problem(nx.path_graph(3), initial_infected=1)).tolist()
        [[0, 1, 1, 2], [1, 0, 2, 1]]
    """
    network = config_of(target).problem.network
    return np.stack([np.repeat(np.arange(network.n_nodes), network.degrees), network.indices])


def observe(status: NDArray[np.int8], network: Network) -> NDArray[np.float32]:
    """The observations (B, 4N) that an env gives in the states (B, N)."""
    own = [status != HEALTHY, status == TREATED]
    strengths = np.where(network.strengths > 0, network.strengths, 1.0)
    near = [np.minimum((network.matrix @ flags.T).T / strengths, 1.0) for flags in own]
    return np.concatenate([*own, *near], axis=1, dtype=np.float32)


def status_of(obs: ArrayLike, n_nodes: int) -> NDArray[np.int8]:
    """The states (B, N) behind one observation or a batch of them."""
    flat = np.asarray(obs)
    if flat.ndim not in (1, 2) or flat.shape[-1] != 4 * n_nodes:
        raise InputError(
            f"the observation has shape {flat.shape}, but this agent's network of {n_nodes} "
            f"nodes gives ({4 * n_nodes},), or a batch of those"
        )
    flat = np.atleast_2d(flat)
    infected, treated = flat[:, :n_nodes] > 0.5, flat[:, n_nodes : 2 * n_nodes] > 0.5
    status: NDArray[np.int8] = infected.astype(np.int8) + (infected & treated)
    return status


def are_raw(observations: Any) -> bool:
    """Whether observations (B, 4N) are as an env gives them, and not standardised."""
    flags = observations[:, : observations.shape[1] // 2]
    return bool(((flags == 0) | (flags == 1)).all())


def start_from(options: Mapping[str, Any] | None, problem: Problem) -> NDArray[np.int8] | None:
    """The state (N,) that the options of `reset` ask for; None if they leave it to the problem."""
    if not options:
        return None
    status = _chosen_start(options, problem.network)
    problem.check_capacity(status)
    return status


def _chosen_start(options: Mapping[str, Any], network: Network) -> NDArray[np.int8]:
    for name in options:
        if name not in _OPTIONS:
            raise InputError(f"unknown reset option {name!r}: {suggest(name, _OPTIONS)}")
    if "status" in options:
        given = np.asarray(options["status"])
        if len(options) > 1:
            raise InputError("give either 'status', or 'infected' and 'treated'")
        if given.shape != (network.n_nodes,) or not np.isin(given, (0, 1, 2)).all():
            raise InputError(f"status must be 0, 1 or 2 for each of the {network.n_nodes} nodes")
        return given.astype(np.int8)
    status = np.zeros(network.n_nodes, np.int8)
    for name, before, after in (("infected", HEALTHY, UNTREATED), ("treated", UNTREATED, TREATED)):
        labels = options.get(name, ())
        if isinstance(labels, str) or not np.iterable(labels):
            raise InputError(f"{name} must be a list of node labels, not {labels!r}")
        for label in labels:
            node = network.index(label)
            if status[node] != before:
                fault = "is listed twice" if status[node] == after else "is not among the infected"
                raise InputError(f"{name} node {label!r} {fault}")
            status[node] = after
    return status
