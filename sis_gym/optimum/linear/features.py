"""The features that Φ is linear in, and Φ as a `ValueFunction` that the engine follows.

    Φ(s) = θ(infected, treated) · f(s)

The *counts* of infected and of treated nodes choose a row of θ. The features f are a one, and then
what the counts do not tell:

- the edges between two untreated nodes, an untreated and a treated one, and two treated ones;
- each attribute of a node, such as its degree, summed over the untreated and over the treated.

From each, its mean over all states with the same counts is taken away. A node adds its *part* to
the features, so the features after any event follow from two parts.
"""

from typing import NamedTuple

import numpy as np

from ...engine import HEALTHY, TREATED, UNTREATED, ValueFunction
from ...engine.policy import StateView, evaluator, infection_rate
from ...support.arrays import Floats, Status
from ...support.compiled import inline, macro, uint

EDGES, ATTRIBUTES = 1, 4  # where those features begin


class Form(NamedTuple):
    width: int  # F, the number of features
    levels: int  # the capacity plus one
    density: float  # the share of all pairs of nodes that are edges
    attributes: Floats  # (N·A,) node by node, each with mean zero
    theta: Floats  # ((N + 1)·levels·F,) by number infected, number treated and feature


@inline
def group_after(form: Form, infected: int, treated: int, before: int, after: int) -> int:
    """The row of θ once a node has gone from one status to another."""
    infected += (after != HEALTHY) - (before != HEALTHY)
    return infected * form.levels + treated + (after == TREATED) - (before == TREATED)


@inline
def fill_features(
    form: Form, status: Status, infected: int, treated: int, near: Floats, work: Floats
) -> None:
    """Write the (N, 3, F) parts of each node in each status into `work`, and then the features.

    `near` (2N,) has each node's untreated and treated neighbours.
    """
    n, width = len(status), form.width
    count, features = (width - ATTRIBUTES) // 2, 3 * n * width
    work[features : features + width] = 0.0
    for node in range(n):
        own = status[node]
        untreated = near[2 * node] - form.density * (infected - treated - (own == UNTREATED))
        under = near[2 * node + 1] - form.density * (treated - (own == TREATED))
        for kind in range(2):
            part = (3 * node + UNTREATED + kind) * width
            work[uint(part + EDGES + kind)], work[uint(part + EDGES + kind + 1)] = untreated, under
            for k in range(count):
                attribute = form.attributes[uint(node * count + k)]
                work[uint(part + ATTRIBUTES + kind * count + k)] = attribute
        for k in range(EDGES, width if own != HEALTHY else 0):
            share = 0.5 if k < ATTRIBUTES else 1.0  # an edge has two ends
            work[uint(features + k)] += share * work[uint((3 * node + own) * width + k)]
    work[features] = 1.0


@inline
def feature_after(form: Form, work: Floats, node: int, before: int, after: int, k: int) -> float:
    parts, width = 3 * node * form.width + k, form.width
    change = work[uint(parts + after * width)] - work[uint(parts + before * width)]
    return float(work[uint(len(work) - width + k)] + change)


@inline
def value_after(form: Form, work: Floats, group: int, node: int, before: int, after: int) -> float:
    value = 0.0
    for k in range(form.width):
        coefficient = form.theta[uint(group * form.width + k)]
        value += coefficient * feature_after(form, work, node, before, after, k)
    return value


def value_function_of(form: Form) -> ValueFunction:
    n = len(form.theta) // (form.width * form.levels) - 1
    parameters = np.concatenate([form[:3], form.attributes, form.theta])
    return ValueFunction(parameters, _evaluate, 2 * n + (3 * n + 1) * form.width)


@macro
def _unpack(parameters: Floats, n: int) -> Form:
    width = int(parameters[0])
    theta = 3 + n * (width - ATTRIBUTES) // 2
    return Form(width, int(parameters[1]), parameters[2], parameters[3:theta], parameters[theta:])


@evaluator
def _evaluate(
    view: StateView, parameters: Floats, memory: Floats, savings: Floats
) -> tuple[float, float]:
    n, infected, treated = len(view.status), view.infected, view.treated
    form = _unpack(parameters, n)
    near, work = memory[: 2 * n], memory[2 * n : 2 * n + (3 * n + 1) * form.width]
    if view.changed < 0:
        work[:] = 0.0
    for node in range(n):
        sick, under = view.neighbor_sums[uint(2 * node)], view.neighbor_sums[uint(2 * node + 1)]
        near[2 * node] = (sick - under) * view.neighbors_per_unit
        near[2 * node + 1] = under * view.neighbors_per_unit
    fill_features(form, view.status, infected, treated, near, work)
    value, drift = value_after(form, work, infected * form.levels + treated, 0, 0, 0), 0.0
    for node in range(n):
        own = view.status[node]
        if own == UNTREATED or view.all_nodes:
            # A held action may outlast a wait for a place, so it gets the rates for the last one.
            others = min(treated - (own == TREATED), form.levels - 2)
            group = (infected + (own == HEALTHY)) * form.levels + others
            savings[node] = value_after(form, work, group, node, own, UNTREATED)
            savings[node] -= value_after(form, work, group + 1, node, own, TREATED)
        if view.wants_drift:
            to, rate = HEALTHY, view.recovery_rate + view.recovery_boost * (own == TREATED)
            if own == HEALTHY:
                to, rate = UNTREATED, infection_rate(view, node)
            group = group_after(form, infected, treated, own, to)
            drift += rate * (value_after(form, work, group, node, own, to) - value)
    return value, drift
