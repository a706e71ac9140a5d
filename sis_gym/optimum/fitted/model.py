"""A problem as the fit sees it: plain arrays, in units in which its numbers are near one."""

import math
from typing import NamedTuple

import numpy as np

from ...engine import HEALTHY, TREATED, UNTREATED
from ...problem import Problem
from ...support.arrays import Floats, Ints, Status
from ...support.compiled import inline


class Model(NamedTuple):
    indptr: Ints  # (N + 1,) where each node's edges begin
    indices: Ints  # (2E,) the neighbour at the end of each edge
    edge_weights: Floats  # (2E,)
    q: Floats  # (N,) infection costs
    big_q: Floats  # (N,) treatment costs Q
    start: Ints  # the nodes infected at first; empty if they are drawn
    initial_count: int  # how many those are
    capacity: int  # N if there is none
    beta: float  # infection rate
    gamma: float  # what treatment takes from it
    delta: float  # recovery rate
    rho: float  # what treatment adds to it
    eta: float  # discount rate
    max_rate: float  # of treatment
    rate_unit: float  # what a rate of one is in the problem's units
    cost_unit: float  # what a cost of one is


def model_of(problem: Problem, discount_rate: float) -> Model:
    """Scaling the problem's time or its costs changes only the two units."""
    time_scale = problem.recovery_rate + problem.recovery_boost + discount_rate
    mean_q = float(problem.infection_costs.mean()) or 1.0
    matrix, start = problem.network.adjacency(), problem.initial_nodes
    return Model(
        indptr=matrix.indptr.astype(np.int64),
        indices=matrix.indices.astype(np.int64),
        edge_weights=matrix.data.astype(np.float64),
        q=problem.infection_costs / mean_q,
        big_q=problem.treatment_costs * time_scale**2 / mean_q,
        start=np.empty(0, np.int64) if start is None else np.sort(start),
        initial_count=problem.initial_count,
        capacity=min(problem.capacity or problem.n_nodes, problem.n_nodes),
        beta=problem.infection_rate / time_scale,
        gamma=problem.transmission_reduction / time_scale,
        delta=problem.recovery_rate / time_scale,
        rho=problem.recovery_boost / time_scale,
        eta=discount_rate / time_scale,
        max_rate=problem.max_rate / time_scale,
        rate_unit=time_scale,
        cost_unit=mean_q / time_scale,
    )


@inline
def _spread(model: Model, status: int) -> float:
    return model.beta * (status != HEALTHY) - model.gamma * (status == TREATED)


@inline
def move(model: Model, status: Status, force: Floats, node: int, to: int) -> None:
    """Change a node's status, and the force of infection on its neighbours."""
    change = _spread(model, to) - _spread(model, status[node])
    status[node] = to
    for edge in range(model.indptr[node], model.indptr[node + 1]):
        other, step = model.indices[edge], change * model.edge_weights[edge]
        left = force[other] + step
        force[other] = left if left > 1e-11 * abs(step) else 0.0  # what is left is only rounding


@inline
def natural_rate(model: Model, status: int, force: float) -> float:
    """The rate of a node's infection or recovery."""
    return force if status == HEALTHY else model.delta + model.rho * (status != UNTREATED)


@inline
def best_rate(saving: float, big_q: float, max_rate: float, kappa: float) -> tuple[float, float]:
    """The rate that minimises its price less rate·saving, and that price.

    With κ = 0 the price is ½Qλ². Otherwise it is the largest function below that which stays convex
    when κ·λ·log λ is taken away, as the lower bound needs. The two agree from λ = 2κ/Q.
    """
    knee = min(2 * kappa / big_q, max_rate)
    excess = saving - 0.5 * big_q * knee - kappa
    if kappa > 0 and excess < 0:
        rate = knee * math.exp(excess / kappa)
        return rate, rate * (saving - kappa)
    rate = min(max(saving / big_q, 0.0), max_rate)
    return rate, 0.5 * big_q * rate * rate
