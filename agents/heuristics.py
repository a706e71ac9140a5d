"""A scale times a weight for each node. Left out, the scale is tuned for the lowest cost.

Each of a disease's controls has a scale of its own.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sis_gym.support.arrays import Floats
from sis_gym.support.compiled import inline
from sis_gym.support.errors import InputError, check_number, suggest
from sis_gym.support.storage import Arrays, cached, fresh_key
from sis_gym.support.workers import Workers
from sis_gym.toolkit import (
    Agent,
    CompiledPolicy,
    EnvConfig,
    Network,
    Node,
    Problem,
    TableNode,
    constant_policy,
    node_rate,
    table_rate,
    vaccines_of,
)

from . import weights
from .tuning import best_scales

Scale = float | Mapping[str, float] | None

# For a table, a rule's parameters are one row for each control: its scale, whether it vaccinates,
# K, and then a number for each of the K states.
_SCALE, _VACCINATES, _STATES, _BY_STATE = range(4)


def none(config: EnvConfig, workers: Workers) -> Agent:
    return Agent(config, constant_policy(0.0, config.problem))


def uniform(config: EnvConfig, workers: Workers, scale: Scale = None) -> Agent:
    return _weighted("uniform", weights.equal, config, workers, scale)


def most_neighbors(config: EnvConfig, workers: Workers, scale: Scale = None) -> Agent:
    return _weighted("most-neighbors", weights.degree, config, workers, scale)


def least_neighbors(config: EnvConfig, workers: Workers, scale: Scale = None) -> Agent:
    return _weighted("least-neighbors", weights.reversed_degree, config, workers, scale)


def spectral(config: EnvConfig, workers: Workers, scale: Scale = None) -> Agent:
    return _weighted("spectral", weights.radius_drop, config, workers, scale)


def spectral_rank(config: EnvConfig, workers: Workers, scale: Scale = None) -> Agent:
    """1/rank of the fall in the spectral radius, as in the authors' code."""
    return _weighted("spectral-rank", weights.radius_drop_rank, config, workers, scale)


def mcm(config: EnvConfig, workers: Workers, scale: Scale = None) -> Agent:
    return _weighted("mcm", weights.small_cut_rank, config, workers, scale)


def degree_vaccination(config: EnvConfig, workers: Workers, scale: Scale = None) -> Agent:
    """Targeted immunisation: a rate in proportion to the degree. Other controls are uniform."""

    def weigh(network: Network) -> Floats:
        return np.where(vaccines_of(config.problem)[:, None], weights.degree(network), 1.0)

    return _weighted("degree-vaccination", weigh, config, workers, scale)


@table_rate
def _ring(node: TableNode, parameters: Floats, memory: Floats) -> float:
    scale, vaccinates, infectious = _read(node, parameters)
    return 0.0 if vaccinates and infectious == 0 else scale


def ring_vaccination(config: EnvConfig, workers: Workers, scale: Scale = None) -> Agent:
    """One rate for the contacts of infectious nodes, and for them only. The rest is uniform."""
    infectious = config.problem.disease.rates.transmissions.any(axis=(0, 1))

    def policy_at(scales: Floats) -> CompiledPolicy:
        return CompiledPolicy(_rows(config.problem, scales, infectious), _ring)

    return scaled("ring-vaccination", policy_at, 1.0, config, workers, scale)


@inline
def _favour(excess: float) -> float:
    """The weight of a node whose move would remove so many more infectious edges than it adds."""
    return (1 + max(excess, 0.0)) / (1 - min(excess, 0.0))


@node_rate
def _balance(node: Node, parameters: Floats, memory: Floats) -> float:
    excess = node.healthy_neighbors - node.untreated_neighbors - node.treated_neighbors
    return float(parameters[0] * _favour(excess))


@table_rate
def _table_balance(node: TableNode, parameters: Floats, memory: Floats) -> float:
    scale, _, excess = _read(node, parameters)
    return scale * _favour(excess)


def lrie(config: EnvConfig, workers: Workers, scale: Scale = None) -> Agent:
    """With e = susceptible minus infected neighbours: weight 1 + e, or 1/(1 − e) if e is negative.

    For a vaccine, e is the infected neighbours, since those are the edges that it removes.
    """
    problem, rates = config.problem, config.problem.disease.rates
    balance = np.where(rates.infected, -1, rates.transmissions.any(axis=(1, 2)))
    signs = np.where(vaccines_of(problem)[:, None], rates.infected, balance)

    def policy_at(scales: Floats) -> CompiledPolicy:
        if problem.is_paper_model:
            return CompiledPolicy(scales, _balance)
        return CompiledPolicy(_rows(problem, scales, signs), _table_balance)

    return scaled("lrie", policy_at, 1.0, config, workers, scale)


def _rows(problem: Problem, scales: Floats, by_state: ArrayLike) -> Floats:
    states = len(problem.disease.states)
    rows = np.empty((len(scales), _BY_STATE + states))
    rows[:, _SCALE], rows[:, _VACCINATES] = scales, vaccines_of(problem)
    rows[:, _STATES], rows[:, _BY_STATE:] = states, by_state
    return rows.ravel()


@inline
def _read(node: TableNode, parameters: Floats) -> tuple[float, float, float]:
    """Its row's first two entries, and the node's neighbours times their states' numbers.

    Along directed edges, a treatment is favoured by the nodes that this one can infect.
    """
    states = int(parameters[_STATES])
    row, total = node.control * (_BY_STATE + states), 0.0
    for state in range(states):
        number = parameters[row + _BY_STATE + state]
        counts_reached = number > 0 and not parameters[row + _VACCINATES]
        total += number * (node.reached[state] if counts_reached else node.neighbors[state])
    return parameters[row + _SCALE], parameters[row + _VACCINATES], total


def _weighted(
    name: str,
    weigh: Callable[[Network], Floats],
    config: EnvConfig,
    workers: Workers,
    scale: Scale,
) -> Agent:
    """`weigh` gives (N,) weights for all controls, or (C, N)."""
    shares = weigh(config.problem.network)
    typical = np.where(shares.any(axis=-1), shares.mean(axis=-1), 1.0)
    # Fixed rates do not depend on dt, so every env of one problem shares one tuning.
    timeless = EnvConfig(config.problem, None, config.normalize_actions, config.treatment_cap)

    def policy_at(scales: Floats) -> CompiledPolicy:
        return constant_policy((scales[:, None] * shares).ravel(), config.problem)

    return scaled(name, policy_at, typical, timeless, workers, scale)


def scaled(
    name: str,
    policy_at: Callable[[Floats], CompiledPolicy],
    typical: float | Floats,
    config: EnvConfig,
    workers: Workers,
    scale: Scale,
    slowness: float = 1.0,
    kind: Any = Agent,
) -> Agent:
    """The agent of `policy_at(scales)`. It is a `kind`; the rest is as for `best_scales`."""
    problem, controls = config.problem, list(config.problem.disease.controls)

    def tune() -> Arrays:
        rates = np.full(len(controls), typical)
        return {"scales": best_scales(config, policy_at, rates, workers, name, slowness)}

    if scale is not None:
        scales = _given_scales(scale, controls)
    elif controls:
        key = fresh_key(f"scale-{name}", problem.fingerprint, config.dt, config.treatment_cap)
        scales = cached(key, tune)["scales"][0].tolist()
    else:
        return none(config, workers)
    shown = dict(zip(controls, scales, strict=True)) if controls[1:] else scales[0]
    agent: Agent = kind(config, policy_at(np.array(scales)), scale=shown)
    return agent


def _given_scales(scale: Scale, controls: list[str]) -> list[float]:
    if not controls:
        raise InputError("this disease has no control, so there is no scale to give")
    if not isinstance(scale, Mapping):
        return [check_number("scale", scale)] * len(controls)
    for name in scale:
        if name not in controls:
            raise InputError(f"unknown control {name!r} in scale: {suggest(name, controls)}")
    for name in controls:
        if name not in scale:
            raise InputError(f"scale has no number for {name!r}: give 0 if it is not to be used")
    return [check_number(f"scale[{name!r}]", scale[name]) for name in controls]
