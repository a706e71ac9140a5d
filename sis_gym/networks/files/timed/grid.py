"""The resolution of a recording, from the times of its rows."""

import numpy as np

from ....support.arrays import Floats

_OFF_GRID = 1e-3  # of a step: what printing with few digits may do to a time


def on_grid(times: Floats) -> tuple[Floats, float] | None:
    """Each time as a whole number of steps, and the step. None if the times are irregular.

    Any whole numbers lie on a grid, so more than a third of the gaps must also be single steps.
    """
    distinct = np.unique(times)
    noise = 8 * float(np.spacing(np.abs(distinct[[0, -1]]).max()))
    gaps = np.diff(distinct)
    gaps = gaps[gaps > noise]
    single = gaps[gaps < 1.5 * gaps.min(initial=np.inf)]
    if len(gaps) < 2 or 3 * len(single) <= len(gaps):
        return None
    span, steps = distinct[-1] - distinct[0], np.rint(gaps / single.mean()).sum()
    # The shortest number that fits, so that a step of 0.1 is not 0.10000000000000009.
    shortened = (float(f"{span / steps:.{digits}g}") for digits in range(1, 18))
    step = next(step for step in shortened if abs(step * steps - span) <= noise)
    places = (distinct - distinct[0]) / step
    if np.abs(places - np.rint(places)).max() > _OFF_GRID:
        return None
    return np.rint((times - distinct[0]) / step), step
