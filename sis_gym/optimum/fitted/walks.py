"""Episodes under Φ's greedy rates, whose mean cost is Φ at the start plus the mean of ∫R dt."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ...support.arrays import Floats, Records
from ...support.compiled import inline, lean_kernel, variable
from .chains import Chains, Outlook, anyone, look, restart, step
from .model import Model
from .simd import WIDTH
from .terms import TREATMENT, Terms

Flags = NDArray[np.bool_]
Advance = Callable[[float], None]  # takes the steps just done, and may raise to stop the work

EVENTS_PER_CARRY = 6
_EPISODES_PER_CALL = 50

# An episode's ∫R dt and ∫η dt, with each stay at its mean length; whether the discount ended it.
WALK = np.dtype([(name, "f8") for name in ("residual", "hazard", "cut", "events")])


def start_mean(model: Model, terms: Terms) -> float:
    """The exact mean of Φ over the problem's starts."""
    n, count = len(model.q), model.initial_count
    nodes = np.repeat(np.arange(n), np.diff(terms.first))
    factors = np.exp(-terms.weights[: len(nodes)].astype(np.float64))
    parts = terms.coefficients.reshape(-1, terms.n_blocks, WIDTH)
    coefficients, mean = parts[count] + parts[n + 1], 0.0
    for block in range(terms.n_blocks):
        own = terms.block == block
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
    for seen, factor in enumerate(factors, 1):
        chosen = np.minimum(sizes / seen, 1.0)
        means[1:] = (1 - chosen) * means[1:] + chosen * factor * means[:-1]
    return means


def sample_walks(
    model: Model,
    terms: Terms,
    chains: Chains,
    episodes: int,
    events: float,
    advance: Advance,
    kappa: float = 0.0,
) -> Records:
    """`WALK` records of so many episodes, or of fewer once they have had so many events."""
    walks = np.zeros(episodes, WALK)
    for first in range(0, episodes, _EPISODES_PER_CALL):
        part = walks[first : first + _EPISODES_PER_CALL]
        _walk(model, terms, chains, kappa, part)
        advance(0)
        if (events := events - part["events"].sum()) < 0:
            return walks[: first + len(part)]
    return walks


@lean_kernel
def _walk(model: Model, terms: Terms, chains: Chains, kappa: float, walks: Records) -> None:
    only = variable(0)
    for episode in range(len(walks)):
        restart(model, chains, only, only)
        sums, going = walks[episode], True
        while going:
            seen = look(model, terms, chains, only, kappa)
            sums.residual += seen.residual / seen.speed
            sums.hazard += model.eta / seen.speed
            sums.events += 1
            going = step(model, chains, only, seen.speed)
        sums.cut = anyone(chains.status[only])


@inline
def _stay_weight(seen: Outlook, residual: float, kappa: float) -> float:
    """exp(−m/κ), where m is the least that a stay can add to ∫R dt + κ·(relative entropy).

    The least is over the total rates that a policy can have: none is slower than doing nothing.
    Where that limit does not bind, this is the mean of exp(−R·t/κ) over the length of the stay.
    """
    free = seen.speed + residual / kappa
    speed = max(free, seen.speed - seen.totals[TREATMENT])
    return float(seen.speed / speed * math.exp(1 - free / speed))


@lean_kernel
def carry(
    model: Model,
    terms: Terms,
    chains: Chains,
    kappa: float,
    offset: float,
    weights: Floats,
    going: Flags,
) -> None:
    """Move each chain on by a few events, and weigh it by exp(−∫R dt/κ), for Φ less `offset`.

    A chain with nobody infected is started first. `going` gets whether it has yet to end.
    """
    for chain in range(len(going)):
        if not anyone(chains.status[chain]):
            restart(model, chains, chain, variable(0))
        for _ in range(EVENTS_PER_CARRY):
            seen = look(model, terms, chains, chain, kappa)
            weights[chain] *= _stay_weight(seen, seen.residual + model.eta * offset, kappa)
            going[chain] = step(model, chains, chain, seen.speed)
            if not going[chain]:
                weights[chain] *= math.exp(offset / kappa * anyone(chains.status[chain]))
                break
