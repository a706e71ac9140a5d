"""The filter as Python uses it."""

import numpy as np

from ..problem import Problem
from ..support.arrays import Floats, Status
from ..support.compiled import lean_kernel
from .filter import suspect_neighbors, update
from .layout import ALPHA, TESTS_REPORTED, memory_in, memory_size, parameters_of


@lean_kernel
def _update(seen: Status, time: float, parameters: Floats, memory: Floats) -> None:
    update(seen, time, parameters, memory)


@lean_kernel
def _suspect(node: int, surprise: float, parameters: Floats, memory: Floats) -> None:
    suspect_neighbors(node, surprise, parameters, memory)


class Beliefs:
    """The filter of one problem. Each episode has a memory, which its methods change in place."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._parameters = problem, parameters_of(problem)
        self._shape = problem.n_nodes, len(problem.disease.states)

    def blank_memory(self) -> Floats:
        return np.zeros(memory_size(self.problem))

    def update(self, memory: Floats, seen: Status, time: float, rates: Floats) -> Floats:
        """Take in the (N,) looks, after these (C·N,) rates. Returns the (N, K) chances."""
        own = memory_in.py_func(self._parameters, memory)  # type: ignore[attr-defined]
        own.rates[:] = rates
        _update(seen, time, self._parameters, memory)
        return np.reshape(own.chances, self._shape)

    def rely_on_reports(self, memory: Floats) -> None:
        memory[TESTS_REPORTED] = 1.0

    def tell_attempt(self, memory: Floats, control: int, node: int, look: int) -> None:
        """Bayes' rule, for a control that has been applied and has left the node with this look."""
        table, own = self.problem.disease.rates, memory_in.py_func(self._parameters, memory)  # type: ignore[attr-defined]
        chances, given = own.chances.reshape(self._shape), own.given.reshape(self._shape)
        quiet = given * ~table.unseen
        quiet /= np.maximum(quiet.sum(axis=1, keepdims=True), 1e-300)
        outcomes = np.diag(1 - table.chances[control])
        moved = np.flatnonzero(table.chances[control])
        outcomes[moved, table.moves[control, moved]] = table.chances[control, moved]
        outcomes *= table.looks == look
        before = chances[node] @ table.telling
        weights = np.array([memory[ALPHA], 1 - memory[ALPHA]])
        for k, part in enumerate((given, quiet)):
            after = part[node] @ outcomes
            weights[k] *= after.sum()
            part[node] = after / after.sum() if after.sum() else np.arange(len(after)) == look
        if weights.sum():
            memory[ALPHA] = max(weights[0] / weights.sum(), 1e-300)
        chances[:] = memory[ALPHA] * given + (1 - memory[ALPHA]) * quiet
        if look != own.seen[node] and (surprise := chances[node] @ table.telling - before) > 0:
            _suspect(node, surprise, self._parameters, memory)
        own.seen[node] = look
