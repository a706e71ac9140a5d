"""A rate that the optimal policy never exceeds. It is the default `max_rate`."""

import math
from typing import Any

import numpy as np

from .support.errors import notify

_LARGEST_DEFAULT_RATE = 1e30  # actions are float32


def default_max_rate(bound: float) -> float:
    if bound > _LARGEST_DEFAULT_RATE:
        notify(
            f"max_rate stops at {_LARGEST_DEFAULT_RATE:g}, which the optimal rates may exceed: "
            "give max_rate, or choose other units for time and the costs"
        )
    return min(bound, _LARGEST_DEFAULT_RATE)


def rate_bound_of(problem: Any) -> float:
    lifetime = 1 / problem.discount_rate if problem.discount_rate else problem.horizon
    q, big_q, n = problem.infection_costs, problem.treatment_costs, problem.n_nodes
    if not problem.is_paper_model:
        # By the HJB equation, Σ ½·Q·λ*² is at most the running cost plus each natural event's
        # rate times its change of the value, and no value is above Σq/η.
        transmissions, transitions = problem.disease._rate_tables(np.max)
        # The action space must not tell how many contacts are to come.
        volume = n * (n - 1) if problem.timed else problem.network.strengths.sum()
        volume *= np.max(problem.susceptibility)
        events = n * transitions.sum(1).max() + volume * transmissions.sum(1).max()
        cheapest = problem.control_costs.min(initial=big_q.max())
        with np.errstate(over="ignore"):
            squared = max(2 * q.sum() * (1 + events * lifetime), 400 * q.max()) / cheapest
        return math.sqrt(squared) or 20.0
    # Treating i removes γ·strength of transmission and adds ρ of recovery, and no event
    # moves the value by more than Σq/η. The HJB equations of the state where λ*_i is largest
    # and of its treated twin then give ½·Q_i·λ*_i² ≤ (γ·strength_i + ρ)·Σq/η.
    effect = problem.transmission_reduction * problem.network.strengths + problem.recovery_boost
    with np.errstate(over="ignore"):
        squared = np.maximum(2 * effect * q.sum() * lifetime, 400 * q) / big_q
    return math.sqrt(squared.max()) or 20.0
