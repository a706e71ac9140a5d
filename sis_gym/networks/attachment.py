"""Preferential attachment, the one generator whose steps depend on each other."""

import numpy as np
from numpy.typing import NDArray

from ..support.compiled import lean_kernel


@lean_kernel
def attach(
    m: int, uniforms: NDArray[np.float64], ends: NDArray[np.int32], linked_to: NDArray[np.int32]
) -> bool:
    """Fill `ends` with the ends of each edge in turn; False if `uniforms` run out.

    The start is a star of m edges. A node appears in `ends` once for each of its edges, so a
    uniform draw from the filled part is a draw in proportion to degree.
    """
    for leaf in range(1, m + 1):
        ends[2 * leaf - 2], ends[2 * leaf - 1] = 0, leaf
    filled, drawn = 2 * m, 0
    for node in range(m + 1, len(linked_to)):
        earlier = filled
        while filled < earlier + 2 * m:
            if drawn == len(uniforms):
                return False
            target = ends[int(uniforms[drawn] * earlier)]
            drawn += 1
            if linked_to[target] != node:
                linked_to[target] = node
                ends[filled], ends[filled + 1] = target, node
                filled += 2
    return True
