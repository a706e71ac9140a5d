"""The steady reward of `engine.rewards`, for any table. Only its potential Φ is different.

With n the numbers of nodes in each state,

    Φ = own·n + (at_risk·n)·(1 − exp(−load·n))

The first term is what the present cases will cost. The second is what the others would cost if they
were infected, times a chance that they will be. A control that removes a case lowers `own` and
`load`, and one that protects a node lowers `at_risk`, so each is rewarded as soon as it is used.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...problem import Problem
from ...support.arrays import Floats, Records
from ...support.compiled import inline, uint
from ..episode import record
from ..trees import RATE
from .arrays import EnvState, Params
from .controls import gain_of

_DAMPING = 0.7  # cases share their neighbours; this gave the least variance on varied problems
_MOST_LOAD = 10.0  # the chance is as good as 1 by then, and `escape` must not round to zero

POTENTIAL = record(
    ("own", "f8"),  # the cost to come of a node in this state; zero unless it is active
    ("at_risk", "f8"),  # what it would cost if the epidemic reached it
    ("load", "f8"),  # its share in the chance of that for each other node; zero unless active
    ("escape", "f8"),  # exp(−load)
)


class Steady(NamedTuple):
    """The potential's constants, and the reward's scale."""

    potential: Records  # (K,) POTENTIAL
    scale: float  # what the reward is divided by

    def value(self, counts: ArrayLike) -> float:
        """Φ with these numbers of nodes in each state."""
        own, at_risk, load = (self.potential[name] @ counts for name in ("own", "at_risk", "load"))
        return float(own - at_risk * math.expm1(-load))


def _typical_course(problem: Problem) -> tuple[Floats, Floats, float]:
    """How a typical node goes on without infection, if cases are controlled at rate sqrt(q/Q).

    Returns the discounted time (K, K) that it spends in each state from each, each state's cost
    with that of the controls, and the discount rate, which is at least 1/horizon.
    """
    table, eta = problem.disease.rates, max(problem.discount_rate, 1 / problem.horizon)
    flows, costs = table.transitions.copy(), problem.state_costs.mean(axis=1)
    dearest, big_q = costs.max(), problem.control_costs.mean(axis=1)
    for control, state in np.argwhere((table.moves >= 0) & table.infected):
        rate = min(math.sqrt(dearest / big_q[control]), problem.max_rate)
        flows[state, table.moves[control, state]] += rate * table.chances[control, state]
        costs[state] += big_q[control] * rate**2 / 2
    stay = np.linalg.pinv(np.diag(eta + flows.sum(axis=1)) - flows)
    return np.maximum(stay, 0.0), costs, eta


def _mean_strength(problem: Problem) -> float:
    """The summed weight of the edges to a typical node, times its susceptibility."""
    network = (problem.flattened() if problem.timed else problem).network
    return float(np.mean(network.incoming.strengths * problem.susceptibility))


def steady_of(problem: Problem) -> Steady:
    """Constants with which a few cases cost about as much as they and those that they infect."""
    disease, table, n = problem.disease, problem.disease.rates, problem.n_nodes
    stay, costs, eta = _typical_course(problem)
    potential = np.zeros(len(costs), POTENTIAL)
    own = potential["own"] = stay @ costs * table.active
    harm = np.einsum("abs,b->as", table.transmissions, own)  # per time, from a neighbour in s to a
    if harm.any():
        exposed = harm.sum(axis=1).argmax()  # the state that has most to fear
        case = harm[exposed].sum() / table.transmissions[exposed].sum()  # the cost of one infection
        susceptibility = harm.sum(axis=1) / harm[exposed].sum()
        potential["at_risk"] = _DAMPING * case * eta * stay @ susceptibility
        offspring = stay @ harm.max(axis=0) / case * _mean_strength(problem)
        potential["load"] = np.minimum(offspring / n, _MOST_LOAD) * table.active
    potential["escape"] = np.exp(-potential["load"])
    start, cases = np.zeros(len(costs)), max(problem.initial_count, 1)
    start[[0, disease.code(disease.initial)]] = n - cases, cases
    # As in the paper's model, the reward is scaled to a tenth of Φ at the start.
    without_costs = float(problem.treatment_costs.mean()) * problem.max_rate
    return Steady(potential, Steady(potential, 1.0).value(start) / 10 or without_costs)


@inline
def _change(params: Params, before: int, after: int, at_risk: float, escape: float) -> float:
    """What a node's move does to Φ, given the present at_risk·n and exp(−load·n)."""
    old, new = params.steady[uint(before)], params.steady[uint(after)]
    later = (at_risk + new.at_risk - old.at_risk) * (1 - escape * new.escape / old.escape)
    return float(new.own - old.own + later - at_risk * (1 - escape))


@inline
def steady_drift(params: Params, env: EnvState) -> float:
    """LΦ − ηΦ in the present state, under the present rates."""
    settings, own, at_risk, load = params.settings[0], 0.0, 0.0, 0.0
    for state in range(len(env.counts)):
        own += params.steady[state].own * env.counts[state]
        at_risk += params.steady[state].at_risk * env.counts[state]
        load += params.steady[state].load * env.counts[state]
    escape = math.exp(-load)
    drift = -settings.eta * (own + at_risk * (1 - escape))
    for row in range(len(env.flows)):
        kind, rate = params.flow_kinds[row], env.flows[row] * settings.rate_per_unit
        drift += rate * _change(params, kind.before, kind.after, at_risk, escape)
    for transition in params.transitions:
        rate = transition.rate * env.counts[uint(transition.before)] * (transition.flow < 0)
        drift += rate * _change(params, transition.before, transition.after, at_risk, escape)
    for k in range(len(params.control_moves)):
        move, rate = params.control_moves[k], gain_of(params, env, k) * env.rate_trees[k, RATE]
        drift += rate * move.chance * _change(params, move.before, move.after, at_risk, escape)
    return float(drift)
