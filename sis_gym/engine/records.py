"""Records of an episode: one moment of it, or every event."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..support.errors import InputError


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One moment of an episode."""

    time: float
    cost: float  # discounted, so far
    treatments: int  # so far
    status: NDArray[np.int8]  # (N,) 0 healthy, 1 infected and untreated, 2 under treatment
    rates: NDArray[np.float64]  # (N,) intensities in force; zero unless the node is treatable
    curve_times: NDArray[np.float64]  # evenly spaced times so far, and then the present
    curve: NDArray[np.int64]  # the number of infected nodes at those times
    capacity: int | None = None  # the problem's


@dataclass(frozen=True, eq=False)
class EventLog:
    """Statuses are 0 (healthy), 1 (infected, untreated) and 2 (under treatment)."""

    start: NDArray[np.int8]  # (N,) each node's status at time 0
    times: NDArray[np.float64]  # (events,)
    nodes: NDArray[np.int32]  # (events,) positions in the network's node order
    statuses: NDArray[np.int8]  # (events,) the node's status after the event

    def __len__(self) -> int:
        return len(self.times)

    def states_at(self, times: ArrayLike) -> NDArray[np.int8]:
        """Each node's status at one time, (N,), or at several, (T, N).

        An event counts from its own time on. After the last event the state stays as it is.
        """
        moments = np.asarray(times, np.float64)
        if not (moments >= 0).all():
            raise InputError("times must be numbers that are not negative")
        counts = np.searchsorted(self.times, moments.ravel(), side="right")
        states = np.empty((len(counts), len(self.start)), np.int8)
        state, applied = self.start.copy(), 0
        for k in np.argsort(counts):
            recent = slice(applied, counts[k])
            nodes, latest = np.unique(self.nodes[recent][::-1], return_index=True)
            state[nodes] = self.statuses[recent][::-1][latest]
            states[k], applied = state, counts[k]
        return states.reshape(*moments.shape, len(self.start))
