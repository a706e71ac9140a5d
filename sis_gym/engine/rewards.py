"""The steady reward: a shaped reward, with far less variance than the plain one (minus the cost).

The shaping uses a crude potential Φ, which depends only on how many nodes have each status:

    reward = −∫ over the step of e^(−η(t − t0))·(c + LΦ − ηΦ) dt / scale
    Φ = top·(1 − exp(−(B·untreated + C·treated) / top))

Here c is the running cost and L the generator. The expected discounted return until T is
(Φ(s_0) − cost − e^(−ηT)·Φ(s_T)) / scale, for any policy. Φ is zero at extinction.
"""

import math
from typing import NamedTuple

import numpy as np

from ..problem import Problem
from ..support.arrays import Floats
from ..support.compiled import inline


class Steady(NamedTuple):
    """The potential's constants, and the reward's scale. All are in units of cost."""

    top: float  # the most that Φ can be
    untreated: float  # B
    treated: float  # C
    scale: float  # what the reward is divided by

    def value(self, untreated: int, treated: int = 0) -> float:
        """Φ with these numbers of nodes."""
        load = self.untreated * untreated + self.treated * treated
        return -self.top * math.expm1(-load / self.top)


def steady_of(problem: Problem) -> Steady:
    """B and C are the costs of one infection in a branching process with the problem's means.

    With κ the neighbours that a node has besides its infector, and the best rate λ = (B − C)/Q:

        (η + δ)·B = q + β·κ·B − ½·Q·λ²        (η + δ + ρ)·C = q + (β − γ)·κ·B

    Both are then divided by 1 + B/top, where top = Σq/η is the cost if all are ill for good.
    Here η is at least 1/horizon.
    """
    q, big_q = float(np.mean(problem.infection_cost)), float(np.mean(problem.treatment_cost))
    eta = max(problem.discount_rate, 1 / problem.horizon)
    top = q * problem.n_nodes / eta
    if top == 0:
        return Steady(1.0, 0.0, 0.0, big_q * problem.max_rate)
    degree = float(problem.network.degrees.mean())
    kappa = float(problem.network.strengths.mean()) * (1 - 1 / max(degree, 1))
    ending = eta + problem.recovery_rate + problem.recovery_boost
    offspring = (problem.infection_rate - problem.transmission_reduction) * kappa / ending
    untreated = treated = top  # where treatment cannot stop the spread
    if offspring < 1:
        growth = (problem.infection_rate * kappa - eta - problem.recovery_rate) / (1 - offspring)
        push = 2 * max(q * (1 + growth / ending), 0.0) / big_q
        root = math.hypot(growth, math.sqrt(push))
        rate = growth + root if growth >= 0 else push / (root - growth)
        first = (big_q * rate + q / ending) / (1 - offspring)
        untreated = 1 / (1 / first + 1 / top)
        treated = untreated * (1 - big_q * rate / first)
    unscaled = Steady(top, untreated, treated, 1.0)
    # The reward is what Φ leaves unexplained, which is about a tenth of it.
    return unscaled._replace(scale=unscaled.value(max(problem.initial_count, 1)) / 10)


def steady_numbers(steady: Steady) -> Floats:
    """What `steady_drift` needs, in `STEADY_NUMBERS` floats."""
    b, c = steady.untreated / steady.top, steady.treated / steady.top
    return np.array([steady.top, b, c, *-np.expm1([-b, b, c, b - c])])


STEADY_NUMBERS = 7


@inline
def steady_drift(
    numbers: Floats,
    eta: float,
    untreated: int,
    treated: int,
    rates: tuple[float, float, float, float],
) -> float:
    """LΦ − ηΦ. `rates` are the totals of infection, both kinds of recovery, and treatment."""
    top, rest = numbers[0], math.exp(-numbers[1] * untreated - numbers[2] * treated)
    moves = rates[0] * numbers[3] + rates[1] * numbers[4] + rates[2] * numbers[5]
    return float(top * (rest * (moves + rates[3] * numbers[6]) - eta * (1 - rest)))
