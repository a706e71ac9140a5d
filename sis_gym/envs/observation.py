"""Between a state, the flat observation, and the node features of a graph network."""

import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..engine import HEALTHY, TREATED
from ..networks.replay import contact_matrix
from ..problem import Problem
from ..support.arrays import Floats, Status
from ..support.errors import InputError, notify
from .config import config_of
from .layout import PAPER, Layout

_GIVE_THE_TARGET = "for another disease than the paper's, call node_features(obs, problem)"


def node_features(obs: Any, target: Any = None) -> Any:
    """Rearrange flat observations so that each node has a row of features.

    The paper's model has four: 1 if the node is infected, 1 if it is treated, the share of its
    neighbours that are infected, and the share that are treated. Any other disease has K + M: the
    node's state, one-hot, and the share of its neighbours in each of the M states that transmit.
    With edge weights the shares are weighted. `BeliefObservation` adds K more.

    Args:
        obs: one observation or a batch of them, as an array or a torch tensor.
        target: the `Problem`, the env or its id. Only the paper's model can do without it.

    Returns:
        The features (..., N, 4) or (..., N, K + M), which may share memory with `obs`. A tensor
        gives a tensor, with its gradient, dtype and device. Anything else gives a float32 array.

    Example:
        >>> import gymnasium as gym, sis_gym
        >>> obs, info = gym.make("SIS-Kite-v0").reset(seed=0)
        >>> features = sis_gym.node_features(obs)
        >>> features.shape, int(features[:, 0].sum())  # ten nodes, of which two are infected
        ((10, 4), 2)
    """
    torch = sys.modules.get("torch")  # whoever has a tensor has imported it
    flat = obs if torch and isinstance(obs, torch.Tensor) else np.asarray(obs, np.float32)
    shape, width = tuple(flat.shape), PAPER.features
    if target is not None:
        problem = target if isinstance(target, Problem) else config_of(target).problem
        width, states = Layout.of(problem).features, len(problem.disease.states)
        width += states * (problem.hidden and shape[-1:] == ((width + states) * problem.n_nodes,))
        if shape[-1:] != (width * problem.n_nodes,):
            raise InputError(
                f"an observation has {width} numbers for each of this problem's {problem.n_nodes} "
                f"nodes, so its shape is not {shape}"
            )
    elif not shape or shape[-1] % width:
        raise InputError(
            f"an observation has 4 numbers a node, so its shape is not {shape}: {_GIVE_THE_TARGET}"
        )
    elif 0 not in shape and _is_of_a_table(flat[(0,) * (len(shape) - 1)], torch):
        notify(f"this observation is one-hot, and is read as four features: {_GIVE_THE_TARGET}")
    return flat.reshape(*shape[:-1], width, shape[-1] // width).swapaxes(-1, -2)


def _is_of_a_table(obs: Any, torch: Any) -> bool:
    """Whether one observation begins with one-hot blocks, and cannot be one of the paper's."""
    if not isinstance(obs, np.ndarray):
        if torch.compiler.is_compiling() or torch.jit.is_tracing():
            return False
        try:
            obs = obs.detach().float().numpy(force=True)
        except (RuntimeError, TypeError):  # it has no values, as inside `vmap`
            return False
    blocks = obs.reshape(PAPER.features, -1)
    infected, treated, near, near_treated = blocks.max(axis=1).tolist()
    excess = (blocks[1::2] - blocks[::2]).max(), near - infected, near_treated - treated
    if max(excess) < 1e-4:  # the treated are infected, and no share is of nobody
        return False
    if obs[0] not in (0, 1):  # it is standardised
        return False
    for width in (width for width in range(3, 33) if len(obs) % width == 0):
        rows = obs.reshape(width, -1)
        whole = np.logical_and.accumulate(((rows == 0) | (rows == 1)).all(axis=1))
        if (whole & (rows.cumsum(axis=0) == 1).all(axis=1))[1:].any():
            return True
    return False


def edge_index(target: Any) -> NDArray[np.int64]:
    """List the network's edges in the form that graph networks, as in PyTorch Geometric, take.

    Args:
        target: a `Problem`, an env, or an env's id.

    Returns:
        The positions (2, 2E) of the edges' sources and targets, with each edge in both directions
        unless it is directed. If there are weights, `problem.network.weights` has their order.

    Example:
        >>> import networkx as nx, sis_gym
        >>> sis_gym.edge_index(sis_gym.Problem(nx.path_graph(3), initial_infected=1)).tolist()
        [[0, 1, 1, 2], [1, 0, 2, 1]]
    """
    problem = config_of(target).problem
    problem._require_fixed_graph("edge_index", "GraphObservation gives the contacts of each step")
    network = problem.network
    return np.stack([np.repeat(np.arange(network.n_nodes), network.degrees), network.indices])


def neighbor_sums(values: NDArray[Any], problem: Problem, times: Any = None) -> Floats:
    """For (B, N) values, each node's weighted sum over those that can infect it at these times."""
    n, contacts = problem.n_nodes, problem.contacts
    if contacts is None:
        return np.asarray((problem.network.incoming.matrix @ values.T).T)
    sums, times = np.empty(values.shape), np.broadcast_to(np.ravel(times), len(values))
    for time in np.unique(times):
        matrix = contact_matrix(contacts.at(time), n, problem.directed)
        sums[times == time] = values[times == time] @ matrix
    return sums


def observe(status: Status, problem: Problem, times: Any = None) -> NDArray[np.float32]:
    """The observations (B, ·) that an env gives in the states (B, N), at these times."""
    disease, status = problem.disease, problem.disease.visible(status)
    if problem.is_paper_model:
        own = sources = [status != HEALTHY, status == TREATED]
    else:
        own = [status == code for code in range(len(disease.states))]
        sources = [own[code] for code in disease.rates.infectious]
    strengths = problem.network.incoming.strengths
    strengths = neighbor_sums(np.ones(status.shape), problem, times) if problem.timed else strengths
    strengths = np.where(strengths > 0, strengths, 1.0)
    near = [np.minimum(neighbor_sums(flags, problem, times) / strengths, 1.0) for flags in sources]
    return np.concatenate([*own, *near], axis=1, dtype=np.float32)


def status_of(obs: ArrayLike, problem: Problem) -> Status:
    """The states (B, N) behind one observation or a batch of them."""
    flat, n, layout = np.asarray(obs), problem.n_nodes, Layout.of(problem)
    if flat.ndim not in (1, 2) or flat.shape[-1] != layout.features * n:
        raise InputError(
            f"the observation has shape {flat.shape}, but this agent's network of {n} "
            f"nodes gives ({layout.features * n},), or a batch of those"
        )
    flags = flat.reshape(-1, layout.features, n)[:, : len(layout.flags)]
    if layout is not PAPER:
        return np.asarray(flags.argmax(axis=1), np.int8)
    infected, treated = flags[:, 0] > 0.5, flags[:, 1] > 0.5
    status: Status = infected.astype(np.int8) + (infected & treated)
    return status


def flags_of(observations: Any, layout: Layout) -> Any:
    """The part of observations (B, ·) that an env gives as zeros and ones."""
    return observations[:, : observations.shape[1] // layout.features * len(layout.flags)]


def are_raw(observations: Any, layout: Layout) -> bool:
    """Whether observations (B, ·) are as an env gives them, and not standardised."""
    flags = flags_of(observations, layout)
    return bool(((flags == 0) | (flags == 1)).all())
