"""Policy iteration with a sparse LU, for a chain whose states form a plane.

A Gauss-Seidel pass follows only one cycle of infection and recovery, and hundreds of twins go
through thousands. With one class and three codes, elimination is far cheaper. With more it is not.
"""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from ...support.arrays import Floats, Ints, Records
from .kernels import Tables
from .states import States

BYTES_PER_STATE = 5000  # at the peak, of which most is the factors
_MOST_STEPS, _SETTLED = 60, 1e-7


def is_planar(states: States) -> bool:
    return states.is_lumped and len(states.sizes) == 1 and states.k <= 3


def iterate_policies(t: Tables, values: Floats) -> None:
    """Replace the values by those of their greedy policy, until they hardly change."""
    part, n = t.places, len(values)
    by_event, by_control = (
        np.repeat(np.arange(n), np.diff(starts).astype(np.int64))
        for starts in (part.event_starts, part.control_starts)
    )
    natural = _outflow(n, by_event, part.events, part.events["rate"] * part.active[by_event])
    natural += t.discount_rate * scipy.sparse.eye_array(n)
    controls, is_full = part.controls, part.occupied >= t.capacity
    acts = part.active[by_control] & ~(is_full[by_control] & (controls["limited"] > 0))
    for _ in range(1 if len(t.policy) else _MOST_STEPS):
        savings = values[by_control] - values[by_control + controls["jump"]]
        greedy = np.clip(savings * controls["chance"] * controls["inverse_cost"], 0, t.max_rate)
        rates = acts * (t.policy if len(t.policy) else greedy)
        prices = np.bincount(by_control, controls["nodes"] * controls["cost"] * rates**2 / 2, n)
        system = (natural + _outflow(n, by_control, controls, rates * controls["chance"])).tocsc()
        # The diagonal dominates, so there is no need to pivot.
        factors = splu(system, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
        before, values[:] = values.copy(), factors.solve((part.cost + prices) * part.active)
        if not np.abs(values - before).max() > _SETTLED * values.max():
            return


def _outflow(n: int, sources: Ints, moves: Records, rates: Floats) -> scipy.sparse.csr_array:
    """Minus the generator of these moves."""
    rates = rates * moves["nodes"]
    between = scipy.sparse.csr_array((rates, (sources, sources + moves["jump"])), (n, n))
    return scipy.sparse.diags_array(np.bincount(sources, rates, n), dtype=float) - between
