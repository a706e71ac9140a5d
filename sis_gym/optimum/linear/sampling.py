"""Simulating Φ's greedy policy, and summing the equations that its value has to satisfy.

This is the paper's model written once more, as in `fitted.chains` and for the same reasons: the
sums need the rate of every possible event. **A change to the model must be made here too.**
"""

import numpy as np

from ...engine import HEALTHY, TREATED, UNTREATED
from ...support.arrays import Floats, Ints, Status
from ...support.compiled import inline, kernel, uint
from ..fitted.model import Model
from .features import Form, feature_after, fill_features, value_after

# The kinds of event. The first three are named by the status that they end.
TREATMENT, STAY = 3, 4
EFFECTS = np.array([(1, 0), (-1, 0), (-1, -1), (0, 1), (0, 0)])  # of each on the two counts


@inline
def _move(model: Model, status: Status, near: Floats, node: int, to: int) -> None:
    for code, sign in ((np.int64(status[node]), -1.0), (np.int64(to), 1.0)):
        for edge in range(model.indptr[node], model.indptr[node + 1] * (code != HEALTHY)):
            near[uint(2 * model.indices[edge] + code - 1)] += sign * model.edge_weights[edge]
    status[node] = to


@inline
def _list_events(
    model: Model,
    form: Form,
    status: Status,
    counts: Ints,
    near: Floats,
    work: Floats,
    rates: Floats,
) -> float:
    """Write the (2N,) rates: infections and recoveries, then treatments. Returns the cost rate."""
    n, cost, here = len(status), 0.0, counts[0] * form.levels + counts[1]
    value = value_after(form, work, here, 0, 0, 0)
    for node in range(n):
        own = status[node]
        rates[node], rates[n + node] = model.delta + model.rho * (own == TREATED), 0.0
        cost += model.q[node] * (own != HEALTHY)
        if own == HEALTHY:
            force = model.beta * near[2 * node] + (model.beta - model.gamma) * near[2 * node + 1]
            rates[node] = force * (force > 1e-9 * model.beta)  # what is less is only rounding
        elif own == UNTREATED and counts[1] < model.capacity:
            saving = value - value_after(form, work, here + 1, node, own, TREATED)
            rate = rates[n + node] = min(max(saving / model.big_q[node], 0.0), model.max_rate)
            cost += 0.5 * model.big_q[node] * rate * rate
    return cost


@inline
def _destination(status: Status, event: int) -> tuple[int, int, int]:
    """The event's node, its kind, and the node's new status."""
    n = len(status)
    if event >= n:
        return event - n, TREATMENT, TREATED
    return event, int(np.int64(status[event])), UNTREATED * (status[event] == HEALTHY)


@kernel
def sum_equations(
    model: Model, form: Form, starts: Status, draws: Floats, matrices: Floats, costs: Floats
) -> int:
    """Follow each of the (·, N) starts, for at most as many events as it has `draws`.

    In each state s that is met, the policy's value θ·f must satisfy

        (η + Σ rate)·θ·f(s) − Σ rate·θ·f(next) = cost rate

    That is multiplied by f(s) and by the mean length of the stay, and added to the row of its
    counts: in `matrices` (·, 5, F, F) by kind of event, and in `costs` (·, F).

    Returns the number of states.
    """
    n, width, met = starts.shape[1], form.width, 0
    status, near, rates = np.zeros(n, np.int8), np.zeros(2 * n), np.zeros(2 * n)
    work, flows = np.zeros((3 * n + 1) * width), np.zeros((STAY + 1, width))
    features, counts = work[-width:], np.zeros(2, np.int64)
    for episode in range(len(starts)):
        counts[:] = 0
        for node in range(n):
            if status[node] != starts[episode, node]:
                _move(model, status, near, node, starts[episode, node])
            counts[0] += status[node] != HEALTHY
            counts[1] += status[node] == TREATED
        for draw in draws[episode]:
            fill_features(form, status, counts[0], counts[1], near, work)
            cost = _list_events(model, form, status, counts, near, work, rates)
            total_rate, group = model.eta + rates.sum(), counts[0] * form.levels + counts[1]
            left, chosen = draw * total_rate, -1
            flows[:] = 0.0
            for event in range(2 * n):
                if rates[event] > 0:
                    node, kind, to = _destination(status, event)
                    for k in range(width):
                        after = feature_after(form, work, node, status[node], to, k)
                        flows[kind, k] -= rates[event] * after
                    chosen = event if 0 <= left < rates[event] else chosen
                    left -= rates[event]
            for j in range(width):
                flows[STAY, j] = total_rate * features[j]
            for j in range(width):
                weight = features[j] / total_rate
                costs[group, j] += weight * cost
                for kind in range(STAY + 1):
                    for k in range(width):
                        matrices[group, kind, j, k] += weight * flows[kind, k]
            met += 1
            if chosen < 0:  # the discount has ended it
                break
            node, kind, to = _destination(status, chosen)
            _move(model, status, near, node, to)
            counts[0] += EFFECTS[kind, 0]
            counts[1] += EFFECTS[kind, 1]
            if counts[0] == 0:
                break
    return met
