"""The cost of Φ's greedy policy, as Φ at the start plus the residual along the way."""

import math

import numpy as np

from ...support.arrays import Floats
from ...support.compiled import lean_kernel, variable
from .chains import Chains, look, restart, step
from .model import Model
from .simd import WIDTH
from .terms import Terms


def start_mean(model: Model, terms: Terms) -> float:
    """The exact mean of Φ over the problem's starts."""
    n, count = len(model.q), model.initial_count
    nodes = np.repeat(np.arange(n), np.diff(terms.first))
    factors = np.exp(-terms.weights[: len(nodes)].astype(np.float64))
    mean = 0.0
    for block in range(terms.n_blocks):
        own = terms.block == block
        if len(model.start):
            exponential = factors[own & np.isin(nodes, model.start)].prod(axis=0)
        else:
            products = _mean_products(factors[own], min(count, int(own.sum())))
            exponential = _overlaps(n, int(own.sum()), count) @ products
        mean += terms.coefficients[block] @ (1 - exponential)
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


@lean_kernel
def walk(model: Model, terms: Terms, chains: Chains, kappa: float, sums: Floats) -> int:
    """Fill `sums` with an episode's ∫R dt each, with mean waiting times. Returns the events."""
    events, only = 0, variable(0)
    for episode in range(len(sums)):
        restart(model, chains, only, only)
        sums[episode], going = 0.0, True
        while going:
            seen = look(model, terms, chains, only, kappa)
            sums[episode] += seen.residual / seen.speed
            events += 1
            going = step(model, chains, only, seen.speed)
    return events
