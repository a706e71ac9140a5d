"""The small dense linear program behind `soc-lp`, with a unique choice among its minimisers.

The compiled part is Goldfarb and Idnani's dual active-set method, for a projection. `axes` holds
orthonormal rows that span the directions in which the point can move, and `tight` lists the
entries held at zero. Rotations keep axes[k, tight[j]] zero for k > j. Those columns are then the
method's triangular factor, and the axes past them leave every tight entry alone.
"""

import math

import numpy as np
import scipy.optimize

from sis_gym.support.arrays import Floats, Ints
from sis_gym.support.compiled import inner, lean_kernel

__all__ = ["least_sum"]


_PULLS = (1e3, 1e6, 1e9)
_TOLERANCE = 1e-10
_FAILED = -1


def least_sum(offsets: Floats, matrix: Floats) -> Floats:
    """The c = offsets + matrix·u ≥ 0 of least sum, and among those the one of least norm.

    `offsets` and `matrix` have no negative entry, and no column is all zero. Entries of c below
    1e-10 of the largest offset count as zero.

    For any large enough t, that c is the feasible point nearest to (−t, ..., −t). The projection
    is returned only with a dual certificate. If roundoff prevents one, which takes entries many
    orders of magnitude apart, the answer is the vertex that HiGHS finds: still a minimiser, and
    still a function of the arguments alone.
    """
    scale = offsets.max(initial=0.0)
    if scale == 0:
        return np.zeros(len(offsets))
    offsets, matrix = offsets / scale, matrix / matrix.max(axis=0)
    axes = matrix.T.copy()
    axes = axes[: _orthonormalise(axes)]
    point, duals, shifts = np.empty((3, len(offsets)))
    tight = np.empty(len(offsets), np.int64)
    for pull in _PULLS:
        if _certified_projection(offsets, axes, pull, point, tight, duals, shifts):
            break
    else:
        point = _vertex(offsets, matrix)
    return np.where(point > _TOLERANCE, scale * point, 0.0)


def _vertex(offsets: Floats, matrix: Floats) -> Floats:
    result = scipy.optimize.linprog(
        matrix.sum(axis=0), A_ub=-matrix, b_ub=offsets, bounds=(None, None), method="highs-ds"
    )
    if not result.success:
        raise ArithmeticError(f"soc-lp's linear program was not solved: {result.message}")
    return np.asarray(result.slack)


@inner
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inner
def _add(target: Floats, factor: float, vector: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * vector[i]


@lean_kernel
def _orthonormalise(rows: Floats) -> int:
    """Gram-Schmidt, longest row first, in place. Returns the rank: so many rows are a basis."""
    for rank in range(len(rows)):
        pivot, longest = rank, 0.0
        for k in range(rank, len(rows)):
            length = _dot(rows[k], rows[k])
            if length > longest:
                pivot, longest = k, length
        if longest < 1e-24:
            return rank
        for i in range(rows.shape[1]):
            rows[rank, i], rows[pivot, i] = rows[pivot, i], rows[rank, i]
        axis = rows[rank]
        for k in range(rank):  # a second time, to remove the roundoff of the first
            _add(axis, -_dot(axis, rows[k]), rows[k])
        norm = math.sqrt(_dot(axis, axis))
        for i in range(len(axis)):
            axis[i] /= norm
        for k in range(rank + 1, len(rows)):
            _add(rows[k], -_dot(rows[k], axis), axis)
    return len(rows)


@inner
def _rotate(kept: Floats, cleared: Floats, entry: int) -> None:
    """Turn two axes in their plane until `cleared[entry]` is zero."""
    if cleared[entry] == 0:
        return
    radius = math.hypot(kept[entry], cleared[entry])
    cos, sin = kept[entry] / radius, cleared[entry] / radius
    for i in range(len(kept)):
        kept[i], cleared[i] = cos * kept[i] + sin * cleared[i], cos * cleared[i] - sin * kept[i]
    cleared[entry] = 0.0


@inner
def _back_substitute(axes: Floats, tight: Ints, count: int, vector: Floats) -> None:
    for k in range(count - 1, -1, -1):
        for j in range(k + 1, count):
            vector[k] -= axes[k, tight[j]] * vector[j]
        vector[k] /= axes[k, tight[k]]


@inner
def _tighten(
    entry: int, axes: Floats, point: Floats, tight: Ints, count: int, duals: Floats, shifts: Floats
) -> int:
    """Raise a negative entry to zero, releasing others on the way. Returns the new count."""
    dual = 0.0
    while True:
        for k in range(count + 1, len(axes)):
            _rotate(axes[count], axes[k], entry)
        slope = axes[count, entry] if count < len(axes) else 0.0
        step = -point[entry] / (slope * slope) if abs(slope) > _TOLERANCE else math.inf
        for k in range(count):
            shifts[k] = axes[k, entry]
        _back_substitute(axes, tight, count, shifts)
        released = count
        for k in range(count):
            if shifts[k] > 1e-13 and duals[k] < step * shifts[k]:
                released, step = k, duals[k] / shifts[k]
        if step == math.inf:
            return _FAILED
        if count < len(axes):
            _add(point, step * slope, axes[count])
        _add(duals[:count], -step, shifts)
        dual += step
        if released == count:
            tight[count], duals[count] = entry, dual
            return count + 1
        count -= 1
        for k in range(released, count):
            tight[k], duals[k] = tight[k + 1], duals[k + 1]
            _rotate(axes[k], axes[k + 1], tight[k])


@inner
def _lowest(point: Floats) -> int:
    lowest = 0
    for i in range(len(point)):
        if point[i] < point[lowest]:
            lowest = i
    return lowest


@inner
def _nearest_in_span(offsets: Floats, axes: Floats, pull: float, point: Floats) -> None:
    """Set `point` to the point nearest to −pull that the axes reach from `offsets`."""
    for i in range(len(point)):
        point[i] = offsets[i] + pull
    for k in range(len(axes)):
        _add(point, -_dot(point, axes[k]), axes[k])
    for i in range(len(point)):
        point[i] -= pull


@inner
def _has_certificate(axes: Floats, tight: Ints, count: int, duals: Floats) -> bool:
    """Whether the sum's gradient is a combination of the tight entries with no negative weight."""
    for k in range(len(axes)):
        duals[k] = 0.0
        for i in range(axes.shape[1]):
            duals[k] += axes[k, i]
    _back_substitute(axes, tight, count, duals)
    worst = 0.0
    for k in range(len(axes)):
        worst = max(worst, -duals[k] if k < count else abs(duals[k]))
    return worst <= _TOLERANCE


@lean_kernel
def _certified_projection(
    offsets: Floats,
    axes: Floats,
    pull: float,
    point: Floats,
    tight: Ints,
    duals: Floats,
    shifts: Floats,
) -> bool:
    """Set `point` to the feasible one nearest to −pull; tell whether its sum is provably least."""
    _nearest_in_span(offsets, axes, pull, point)
    count = 0
    for _ in range(20 * len(point)):
        entry = _lowest(point)
        if point[entry] >= -1e-14 * pull:
            # Rebuilt from the tight set alone, so that the size of `pull` costs no digits.
            _nearest_in_span(offsets, axes, 0.0, point)
            for k in range(count):
                _add(point, -point[tight[k]] / axes[k, tight[k]], axes[k])
            feasible = point[_lowest(point)] >= -_TOLERANCE
            return feasible and _has_certificate(axes, tight, count, duals)
        count = _tighten(entry, axes, point, tight, count, duals, shifts)
        if count == _FAILED:
            break
    return False
