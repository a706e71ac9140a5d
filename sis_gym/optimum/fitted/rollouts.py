"""Episodes under Φ's greedy rates, whose mean cost is Φ at the start plus the mean of ∫R dt."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...support.arrays import Floats, Records
from ...support.compiled import inline, lean_kernel
from .basis import TREATMENT, Basis
from .chains import Chains, StateSummary, any_infected, restart, step, summarize
from .model import Model
from .simd import WIDTH

Flags = NDArray[np.bool_]
Advance = Callable[[float], None]  # takes the steps just done, and may raise to stop the work

EVENTS_PER_ADVANCE = 6
_EPISODES_PER_CALL = 50

# An episode's ∫R dt and ∫η dt, with each stay at its mean length; whether the discount ended it.
ROLLOUT = np.dtype([(name, "f8") for name in ("residual", "hazard", "cut", "events")])


def start_mean(model: Model, basis: Basis) -> float:
    """The exact mean of Φ over the problem's starts."""
    n, count = len(model.q), model.initial_count
    nodes = np.repeat(np.arange(n), np.diff(basis.first))
    factors = np.exp(-basis.weights[: len(nodes)].astype(np.float64))
    parts = basis.coefficients.reshape(-1, basis.n_blocks, WIDTH)
    coefficients, mean = parts[count] + parts[n + 1], 0.0
    for block in range(basis.n_blocks):
        own = basis.block == block
        if len(model.start):
            exponential = factors[own & np.isin(nodes, model.start)].prod(axis=0)
        else:
            products = _mean_products(factors[own], min(count, int(own.sum())))
            exponential = _overlaps(n, int(own.sum()), count) @ products
        mean += coefficients[block] @ (1 - exponential)
    return float(mean)


def _overlaps(n: int, size: int, count: int) -> Floats:
    """The chances that 0, 1, 2, … of `count` nodes drawn from `n` are in a set of this size."""
    ways = [
        math.comb(size, j) * math.comb(n - size, count - j) for j in range(min(size, count) + 1)
    ]
    every = sum(ways)
    return np.array([way / every for way in ways])


def _mean_products(factors: Floats, most: int) -> Floats:
    """Row j is the mean, over all sets of j rows of `factors`, of their product."""
    means, sizes = np.zeros((most + 1, WIDTH)), np.arange(1, most + 1)[:, None]
    means[0] = 1.0
    for number, factor in enumerate(factors, 1):
        chosen = np.minimum(sizes / number, 1.0)
        means[1:] = (1 - chosen) * means[1:] + chosen * factor * means[:-1]
    return means


def sample_rollouts(
    model: Model,
    basis: Basis,
    chains: Chains,
    episodes: int,
    events: float,
    advance: Advance,
    kappa: float = 0.0,
) -> Records:
    """`ROLLOUT` records of so many episodes, or of fewer once they have had so many events."""
    rollouts = np.zeros(episodes, ROLLOUT)
    for first in range(0, episodes, _EPISODES_PER_CALL):
        part = rollouts[first : first + _EPISODES_PER_CALL]
        _roll_out(model, basis, chains, kappa, part)
        advance(0)
        if (events := events - part["events"].sum()) < 0:
            return rollouts[: first + len(part)]
    return rollouts


@lean_kernel
def _roll_out(model: Model, basis: Basis, chains: Chains, kappa: float, rollouts: Records) -> None:
    for episode in range(len(rollouts)):
        restart(model, chains, 0, 0)
        sums, going = rollouts[episode], True
        while going:
            summary = summarize(model, basis, chains, 0, kappa)
            sums.residual += summary.residual / summary.total_rate
            sums.hazard += model.eta / summary.total_rate
            sums.events += 1
            going = step(model, chains, 0, summary.total_rate)
        sums.cut = any_infected(chains.status[0])


@inline
def _stay_weight(summary: StateSummary, residual: float, kappa: float) -> float:
    """exp(−m/κ), where m is the least that a stay can add to ∫R dt + κ·(relative entropy).

    The least is over the total rates that a policy can have: none is slower than doing nothing.
    Where that limit does not bind, this is the mean of exp(−R·t/κ) over the length of the stay.
    """
    free = summary.total_rate + residual / kappa
    total_rate = max(free, summary.total_rate - summary.totals[TREATMENT])
    return float(summary.total_rate / total_rate * math.exp(1 - free / total_rate))


@lean_kernel
def advance_particles(
    model: Model,
    basis: Basis,
    chains: Chains,
    kappa: float,
    offset: float,
    weights: Floats,
    going: Flags,
) -> None:
    """Move each chain on by a few events, and weight it by exp(−∫R dt/κ), for Φ less `offset`.

    A chain with nobody infected is started first. `going` gets whether it has yet to end.
    """
    for chain in range(len(going)):
        if not any_infected(chains.status[chain]):
            restart(model, chains, chain, 0)
        for _ in range(EVENTS_PER_ADVANCE):
            summary = summarize(model, basis, chains, chain, kappa)
            weights[chain] *= _stay_weight(summary, summary.residual + model.eta * offset, kappa)
            going[chain] = step(model, chains, chain, summary.total_rate)
            if not going[chain]:
                weights[chain] *= math.exp(offset / kappa * any_infected(chains.status[chain]))
                break
