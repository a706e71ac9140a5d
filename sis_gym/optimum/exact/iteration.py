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
_ACCEPTABLE_IN_EACH = 1e-5  # as a share of each state's own value

_SWEEPS_IN_ROUND = 5  # the residual costs a pass of its own, so it is measured once a round
# Rounds in which the bound has not halved, before settling for the acceptable, and giving up.
_IDLE_TO_SETTLE = 10
_IDLE_TO_FAIL = 100


class ConvergenceError(InputError):
    """The settings are too stiff for the values to be certified in double precision."""


def vectors_needed(n_states: int) -> int:
    """How many arrays of one float a state `converge` holds at its peak."""
    return 2 * _depth(n_states) + 2


def is_accurate(chain: Chain, values: Floats, residual: float) -> bool:
    """Whether `residual` proves `values` right to six digits of the largest, and none is astray."""
    if _relative_bound(chain, values, residual) > _ACCEPTABLE:
        return False
    return _share_of_each(chain, values) <= _ACCEPTABLE_IN_EACH


def converge(chain: Chain, advance: Callable[[float], None]) -> tuple[Floats, float]:
    """The values and their residual. `advance` is told of progress, which adds up to 1."""
    values = chain.first_guess()
    _iterate(chain, values, None, advance)
    if _share_of_each(chain, values) > _ACCEPTABLE_IN_EACH:
        # With very uneven costs, the errors of the large values have hidden the small values.
        _iterate(chain, values, np.where(values == 0, 1.0, np.abs(values)), lambda _: None)
    return values, chain.residual(values)


def _iterate(
    chain: Chain, values: Floats, units: Floats | None, advance: Callable[[float], None]
) -> None:
    """Improve the values in place; with `units`, each to the precision of its own size.

    Sweeps alone remove an error common to all states only at the discount rate, which is slow
    beside the events wherever the epidemic persists. The extrapolation removes that mode.
    """
    previous = values.copy() if units is None else values / units
    mixer = Anderson(chain.n_states, _depth(chain.n_states), chain.spread)
    best, idle, sweeps = math.inf, 0, 0
    while True:
        chain.sweep(values)
        sweeps += 1
        if sweeps % _SWEEPS_IN_ROUND == 0:
            if units is None:
                bound, enough = _relative_bound(chain, values, chain.residual(values)), _ACCEPTABLE
            else:
                bound, enough = _share_of_each(chain, values), _ACCEPTABLE_IN_EACH
            if bound <= _AIM or (idle >= _IDLE_TO_SETTLE and bound <= enough):
                advance(1 - _share_done(best))
                return
            if bound < best / 2:
                advance(_share_done(bound) - _share_done(best))
                best, idle = bound, 0
            elif (idle := idle + 1) > _IDLE_TO_FAIL:
                raise ConvergenceError(
                    f"the exact values did not converge: after {sweeps} sweeps their relative "
                    f"error bound is {best:.1g}. Raise discount_rate, or lower the fastest rates"
                )
        if units is not None:
            values /= units
        mixer.extrapolate(previous, values)
        if units is not None:
            values *= units


def _share_of_each(chain: Chain, values: Floats) -> float:
    return chain.residual(values, relative=True) / chain.problem.discount_rate


def _depth(n_states: int) -> int:
    """A long history helps stiff settings, but on large graphs it is most of the memory."""
    return 20 if n_states <= 3**10 else 8


def _relative_bound(chain: Chain, values: Floats, residual: float) -> float:
    if residual == 0:
        return 0.0
    scale = chain.problem.discount_rate * float(values.max())
    return residual / scale if 0 < scale < math.inf else math.inf


def _share_done(bound: float) -> float:
    """Convergence is linear, so the digits gained measure the work."""
    return math.log(min(max(bound, _AIM), 1)) / math.log(_AIM)
