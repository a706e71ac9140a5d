"""A problem's edges as compiled code reads them: each from both ends, and when each is in contact.

Row i of `indptr` lists the nodes that i can infect, and row `incoming` + i those that can infect i.
In an undirected network these are the same, and `incoming` is 0. In a directed one it is N.

A *change* is the start or the end of a contact. Either one flips its edge, so changes that fall on
the same time may be applied in any order.
"""

import math
import weakref
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..networks.contacts import Contacts
from ..problem import Problem
from ..support.arrays import Floats
from ..support.compiled import inline, uint

Indices = NDArray[np.uint32]


class Edges(NamedTuple):
    """For E edges and S contacts. A read-only array would be another type to numba."""

    indptr: Indices  # (N + 1,), or (2N + 1,) if directed
    indices: Indices  # (2E,) the node at the other end
    weights: Floats  # (2E,); empty if all are 1
    twins: Indices  # (2E,) the same edge in the row of its other end; empty unless timed
    change_times: Floats  # (2S,) in order, within one period
    change_edges: Indices  # (2S,) each one's edge, in the row of the contact's tail


_TIMED: weakref.WeakKeyDictionary[Contacts, Edges] = weakref.WeakKeyDictionary()


def edges_of_problem(problem: Problem) -> Edges:
    """Those of a timed problem take a sort, and are shared by its simulators. Never change them."""
    contacts = problem.contacts
    if contacts is not None and contacts in _TIMED:
        return _TIMED[contacts]
    out, n = problem.network, problem.n_nodes
    sides = (out, out.incoming) if out.directed else (out,)
    edges = Edges(
        np.cumsum(np.concatenate([[0], *(side.degrees for side in sides)]), dtype=np.uint32),
        np.concatenate([side.indices for side in sides]).view(np.uint32),
        np.concatenate([() if side.weights is None else side.weights for side in sides]),
        np.empty(0, np.uint32),
        np.empty(0),
        np.empty(0, np.uint32),
    )
    if contacts is None:
        return edges
    twins = np.argsort(out.indices, kind="stable")  # of the edges in the order of their heads
    if out.directed:
        twins = np.append(len(twins) + np.argsort(twins), twins)
    numbers, rows = np.arange(len(out.indices), dtype=np.uint32), edges.indptr[: n + 1]
    numbered = csr_array((numbers, out.indices, rows.view(np.int32)), shape=(n, n))
    places = numbered[contacts.tails, contacts.heads]
    times = np.append(contacts.starts, contacts.ends)
    order = np.argsort(times, kind="stable")
    times.sort(kind="stable")
    changed = places.take(order, mode="wrap")
    _TIMED[contacts] = Edges(*edges[:3], twins.astype(np.uint32), times, changed)
    return _TIMED[contacts]


@inline
def change_time(times: Floats, period: float, count: int) -> float:
    """When the next change comes, after so many in this and all earlier periods."""
    if not len(times):
        return math.inf
    repeats = uint(count) // uint(len(times))
    time = repeats * period + times[uint(count) - repeats * uint(len(times))]
    return float(min(time, (repeats + 1.0) * period))
