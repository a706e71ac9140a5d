"""A scale times a weight for each node. Left out, the scale is tuned for the lowest cost."""

from collections.abc import Callable

import numpy as np

from sis_gym.support.arrays import Floats
from sis_gym.support.errors import check_number
from sis_gym.support.storage import cached, fresh_key
from sis_gym.support.workers import Workers
from sis_gym.toolkit import (
    Agent,
    CompiledPolicy,
    EnvConfig,
    Network,
    Node,
    constant_policy,
    node_rate,
)

from . import weights
from .tuning import best_scales


def none(config: EnvConfig, workers: Workers) -> Agent:
    return Agent(config, constant_policy(0.0, config.problem))


def uniform(config: EnvConfig, workers: Workers, scale: float | None = None) -> Agent:
    return _weighted("uniform", weights.equal, config, workers, scale)


def most_neighbors(config: EnvConfig, workers: Workers, scale: float | None = None) -> Agent:
    return _weighted("most-neighbors", weights.degree, config, workers, scale)


def least_neighbors(config: EnvConfig, workers: Workers, scale: float | None = None) -> Agent:
    return _weighted("least-neighbors", weights.reversed_degree, config, workers, scale)


def spectral(config: EnvConfig, workers: Workers, scale: float | None = None) -> Agent:
    return _weighted("spectral", weights.radius_drop, config, workers, scale)


def spectral_rank(config: EnvConfig, workers: Workers, scale: float | None = None) -> Agent:
    """1/rank of the fall in the spectral radius, as in the authors' code."""
    return _weighted("spectral-rank", weights.radius_drop_rank, config, workers, scale)


def mcm(config: EnvConfig, workers: Workers, scale: float | None = None) -> Agent:
    return _weighted("mcm", weights.small_cut_rank, config, workers, scale)


@node_rate
def _balance(node: Node, parameters: Floats, memory: Floats) -> float:
    """With e = healthy minus infected neighbours: weight 1 + e, or 1/(1 − e) if e is negative."""
    excess = node.healthy_neighbors - node.untreated_neighbors - node.treated_neighbors
    return float(parameters[0] * ((1 + max(excess, 0.0)) / (1 - min(excess, 0.0))))


def lrie(config: EnvConfig, workers: Workers, scale: float | None = None) -> Agent:
    return scaled(
        "lrie", lambda s: CompiledPolicy(np.array([s]), _balance), 1.0, config, workers, scale
    )


def _weighted(
    name: str,
    weigh: Callable[[Network], Floats],
    config: EnvConfig,
    workers: Workers,
    scale: float | None,
) -> Agent:
    shares = weigh(config.problem.network)
    typical = float(shares.mean()) or 1.0
    # Fixed rates do not depend on dt, so every env of one problem shares one tuning.
    timeless = EnvConfig(config.problem, None, config.normalize_actions, config.treatment_cap)

    def policy_at(scale: float) -> CompiledPolicy:
        return constant_policy(scale * shares, config.problem)

    return scaled(name, policy_at, typical, timeless, workers, scale)


def scaled(
    name: str,
    policy_at: Callable[[float], CompiledPolicy],
    typical: float,
    config: EnvConfig,
    workers: Workers,
    scale: float | None,
    slowness: float = 1.0,
) -> Agent:
    """The agent of `policy_at(scale)`. The other arguments are those of `best_scales`."""
    if scale is None:
        key = fresh_key(
            f"scale-{name}", config.problem.fingerprint, config.dt, config.treatment_cap
        )
        found = cached(
            key,
            lambda: {
                "scales": np.array(best_scales(config, policy_at, typical, workers, name, slowness))
            },
        )
        scale = float(found["scales"][0])
    scale = check_number("scale", scale)
    return Agent(config, policy_at(scale), scale=scale)
