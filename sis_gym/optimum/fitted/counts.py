"""The table in Φ, by the numbers of infected and of treated nodes, fitted by state aggregation.

Under a capacity the value has a cliff, where the epidemic outgrows the places and is better given
up. Temporal-difference learning carries that news back one event at a time, through episodes of
thousands of events, and does not finish. So between its steps, all states with the same two counts
are taken as one. That small chain's linear system is solved outright, for the change in the table
that brings each group's mean residual to zero. This is a step of policy iteration.

See Bertsekas and Castañon (1989), "Adaptive aggregation methods for infinite horizon dynamic
programming".
"""

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import spsolve

from ...engine import HEALTHY, TREATED, UNTREATED
from ...support.arrays import Floats
from ...support.compiled import lean_kernel
from .basis import NO_EVENT, Basis
from .chains import Chains, StreamUse, blank_chains, summarize
from .model import Model

_STATES, _MOST_PER_GROUP = 12_000, 100  # that stand for all groups, and for one
_EFFECTS = np.array([(1, 0), (-1, 0), (-1, -1), (0, 1)])  # of each kind of event on the two counts


class CountGroups:
    """A few states for each pair of counts: random ones, until the fit has come across others."""

    def __init__(self, model: Model, basis: Basis, rng: np.random.Generator) -> None:
        n = len(model.q)
        self._shape, self._rng = (n + 1, basis.levels), rng
        infected, treated = np.indices(self._shape).reshape(2, -1)
        self._places = np.flatnonzero((infected > 0) & (treated <= infected))  # in the table
        counts = np.column_stack([infected, treated])[self._places]
        self._size = int(np.clip(_STATES // len(counts), 1, _MOST_PER_GROUP))
        after = (counts[:, None] + _EFFECTS).transpose(2, 0, 1)
        self._after = np.ravel_multi_index(tuple(after), self._shape, mode="clip")

        self._states = blank_chains(basis, len(counts) * self._size, StreamUse.LEARNING, 0)
        ranks = rng.permuted(np.tile(np.arange(n), (len(self._states.status), 1)), axis=1)
        for column in np.repeat(counts, self._size, axis=0).T:
            self._states.status[ranks < column[:, None]] += 1
        spread = np.zeros(3)
        spread[[UNTREATED, TREATED]] = model.beta, model.beta - model.gamma
        graph = scipy.sparse.csr_array((model.edge_weights, model.indices, model.indptr), (n, n))
        self._states.force[:] = spread[self._states.status] @ graph

    def meet(self, chains: Chains) -> None:
        """Keep the chains' present states, each in place of one of its group."""
        counts = (chains.status != HEALTHY).sum(axis=1), (chains.status == TREATED).sum(axis=1)
        groups = np.searchsorted(self._places, np.ravel_multi_index(counts, self._shape))
        rows = groups * self._size + self._rng.integers(self._size, size=len(groups))
        rows, first = np.unique(np.where(counts[0] > 0, rows, -1), return_index=True)
        self._states.status[rows[rows >= 0]] = chains.status[first[rows >= 0]]
        self._states.force[rows[rows >= 0]] = chains.force[first[rows >= 0]]

    def correct(self, model: Model, basis: Basis, kappa: float, share: float = 1.0) -> None:
        """Move the table by this share of the way."""
        found = np.empty((len(self._states.status), 1 + NO_EVENT))
        _survey(model, basis, self._states, kappa, found)
        means = found.reshape(len(self._places), self._size, -1).mean(axis=1)
        if not np.isfinite(means).all():  # the fit has diverged, as `assess` will find
            return
        residuals, rates = means[:, 0], means[:, 1:]
        rows = np.repeat(np.arange(len(rates)), NO_EVENT)
        shape = len(rates), len(basis.table)
        moves = scipy.sparse.csc_array((rates.ravel(), (rows, self._after.ravel())), shape)
        system = scipy.sparse.diags_array(model.eta + rates.sum(axis=1)) - moves[:, self._places]
        basis.table[self._places] += share * spsolve(system.tocsc(), residuals)


@lean_kernel
def _survey(model: Model, basis: Basis, states: Chains, kappa: float, found: Floats) -> None:
    """Write each state's residual, and the total rate of each kind of event."""
    for row in range(len(found)):
        summary = summarize(model, basis, states, row, kappa)
        found[row, 0] = summary.residual
        for event in range(NO_EVENT):
            found[row, 1 + event] = summary.totals[event]
