"""Solving a chain's equations: accelerated sweeps, until the error bound is small."""

import math
from collections.abc import Callable

import numpy as np

from ...support.arrays import Floats
from ...support.errors import InputError
from .anderson import Anderson
from .chain import Chain

# Error bounds, as shares of the largest value: the aim, and the least that is ever returned.
_AIM = 1e-9
_ACCEPTABLE = 1e-6

_SWEEPS_IN_ROUND = 5  # the residual costs a pass of its own, so it is measured once a round
# Rounds in which the bound has not halved, before settling for the acceptable, and giving up.
_IDLE_TO_SETTLE = 10
_IDLE_TO_FAIL = 100


class ConvergenceError(InputError):
    """The settings are too stiff for the values to be certified in double precision."""


def vectors_needed(n_nodes: int) -> int:
    """How many arrays of one float a state `converge` holds at its peak."""
    return 2 * _depth(n_nodes) + 2


def is_accurate(chain: Chain, values: Floats, residual: float) -> bool:
    """Whether `residual` proves `values` right to six digits of the largest."""
    return _relative_bound(chain, values, residual) <= _ACCEPTABLE


def converge(chain: Chain, advance: Callable[[float], None]) -> tuple[Floats, float]:
    """The values and their residual. `advance` is told of progress, which adds up to 1.

    Sweeps alone remove an error common to all states only at the discount rate, which is slow
    beside the events wherever the epidemic persists. The extrapolation removes that mode.
    """
    values, previous = np.zeros(chain.n_states), np.zeros(chain.n_states)
    mixer = Anderson(chain.n_states, _depth(chain.problem.n_nodes), chain.spread)
    best, idle, sweeps = math.inf, 0, 0
    while True:
        chain.sweep(values)
        sweeps += 1
        if sweeps % _SWEEPS_IN_ROUND == 0:
            residual = chain.residual(values)
            bound = _relative_bound(chain, values, residual)
            if bound <= _AIM or (idle >= _IDLE_TO_SETTLE and bound <= _ACCEPTABLE):
                advance(1 - _share_done(best))
                return values, residual
            if bound < best / 2:
                advance(_share_done(bound) - _share_done(best))
                best, idle = bound, 0
            elif (idle := idle + 1) > _IDLE_TO_FAIL:
                raise ConvergenceError(
                    f"the exact values did not converge: after {sweeps} sweeps their error bound "
                    f"is {best:.1g} of the largest. Raise discount_rate, or lower the fastest rates"
                )
        mixer.extrapolate(previous, values)


def _depth(n_nodes: int) -> int:
    """A long history helps stiff settings, but on large graphs it is most of the memory."""
    return 20 if n_nodes <= 10 else 8


def _relative_bound(chain: Chain, values: Floats, residual: float) -> float:
    if residual == 0:
        return 0.0
    scale = chain.problem.discount_rate * float(values.max())
    return residual / scale if 0 < scale < math.inf else math.inf


def _share_done(bound: float) -> float:
    """Convergence is linear, so the digits gained measure the work."""
    return math.log(min(max(bound, _AIM), 1)) / math.log(_AIM)
