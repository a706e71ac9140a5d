"""How the heuristics share treatment among nodes. Each returns one weight a node."""

import numpy as np
from numpy.typing import NDArray

from sis_gym.support.arrays import Floats
from sis_gym.support.storage import cached, fresh_key
from sis_gym.toolkit import Network

from .cutwidth import small_cut_order
from .spectral import radius_drops


def equal(network: Network) -> Floats:
    return np.ones(network.n_nodes)


def degree(network: Network) -> Floats:
    """The number of neighbours, or the sum of the edge weights if there are any."""
    return network.strengths


def reversed_degree(network: Network) -> Floats:
    return np.asarray(network.strengths.max() - network.strengths + 1)


def radius_drop(network: Network) -> Floats:
    """The fall in the spectral radius; all equal if no single node's removal lowers it."""
    key = fresh_key("radius-drops", network.fingerprint)
    drops = cached(key, lambda: {"drops": radius_drops(network)})["drops"]
    return drops if drops.any() else equal(network)


def radius_drop_rank(network: Network) -> Floats:
    return _inverse_rank(np.argsort(-radius_drop(network), kind="stable"))


def small_cut_rank(network: Network) -> Floats:
    key = fresh_key("small-cut-order", network.fingerprint)
    return _inverse_rank(cached(key, lambda: {"order": small_cut_order(network)})["order"])


def _inverse_rank(order: NDArray[np.int64]) -> Floats:
    return np.asarray(1 / (np.argsort(order) + 1))
