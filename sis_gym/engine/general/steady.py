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
from ...support.arrays import Records
from ...support.compiled import inline, inner, uint
from ..episode import record
from ..trees import RATE
from .arrays import EnvState, Params
from .controls import gain_of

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


def steady_of(problem: Problem) -> Steady:
    """The constants come from one node's future under the table, with the problem's means."""
    table, n = problem.disease.rates, problem.n_nodes
    eta = max(problem.discount_rate, 1 / problem.horizon)
    flows, costs = table.transitions.copy(), problem.state_costs.mean(axis=1)
    for control, state in np.argwhere((table.moves >= 0) & table.infected):
        flows[state, table.moves[control, state]] += problem.natural_rate
        costs[state] += problem.control_costs[control].mean() * problem.natural_rate**2 / 2
    stay = np.linalg.inv(np.diag(eta + flows.sum(axis=1)) - flows)
    potential = np.zeros(len(costs), POTENTIAL)
    potential["own"] = stay @ costs * table.active
    forces = table.transmissions.sum(axis=1)
    harm = np.einsum("abs,b->a", table.transmissions, potential["own"])
    potential["at_risk"] = harm / (forces.sum(axis=1).max() or 1.0)
    dose = stay @ forces.max(axis=0) * table.active
    potential["load"] = np.minimum(dose * problem.network.strengths.mean() / n, 10)
    potential["escape"] = np.exp(-potential["load"])
    start, cases = np.zeros(len(costs)), max(problem.initial_count, 1)
    start[[0, problem.disease.code(problem.disease.initial)]] = n - cases, cases
    return Steady(potential, Steady(potential, 1.0).value(start) / 10 or 1.0)


@inline
def _change(params: Params, before: int, after: int, at_risk: float, escape: float) -> float:
    """What a node's move does to Φ, given the present at_risk·n and exp(−load·n)."""
    old, new = params.steady[uint(before)], params.steady[uint(after)]
    later = (at_risk + new.at_risk - old.at_risk) * (1 - escape * new.escape / old.escape)
    return float(new.own - old.own + later - at_risk * (1 - escape))


@inner
def steady_drift(params: Params, env: EnvState) -> float:
    """LΦ − ηΦ in the present state, under the present rates."""
    settings, own, at_risk, load = params.settings[0], 0.0, 0.0, 0.0
    for state in range(len(env.counts)):
        own += params.steady[state].own * env.counts[state]
        at_risk += params.steady[state].at_risk * env.counts[state]
        load += params.steady[state].load * env.counts[state]
    escape = math.exp(-load)
    drift = -settings.eta * (own + at_risk * (1 - escape))
    for row in params.transmissions:
        contacts = env.contact_units[uint(row.before), uint(row.source)] / settings.weight_units
        drift += row.rate * contacts * _change(params, row.before, row.after, at_risk, escape)
    for transition in params.transitions:
        rate = transition.rate * env.counts[uint(transition.before)]
        drift += rate * _change(params, transition.before, transition.after, at_risk, escape)
    for k in range(len(params.control_moves)):
        move, rate = params.control_moves[k], gain_of(params, env, k) * env.rate_trees[k, RATE]
        drift += rate * _change(params, move.before, move.after, at_risk, escape)
    return float(drift)
