"""Records of an episode: one moment of it, or every event."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..disease import Disease
from ..support.errors import InputError


@dataclass(frozen=True, eq=False)
class Snapshot:
    """One moment of an episode."""

    time: float
    cost: float  # discounted, so far
    treatments: int  # so far
    status: NDArray[np.int8]  # (N,) 0 healthy, 1 infected and untreated, 2 under treatment
    rates: NDArray[np.float64]  # (C·N,) in force; zero where a control cannot act
    curve_times: NDArray[np.float64]  # evenly spaced times so far, and then the present
    curve: NDArray[np.int64]  # the number of infected nodes at those times
    capacity: int | None = None  # the problem's
    capacity_state: str = "T"  # the state that it limits
    disease: Disease | None = None  # None for the paper's model; or else `status` has its codes
    moves: tuple[int, ...] = ()  # (C,) `treatments`, by control
    state_curves: NDArray[np.int64] | None = None  # (K, times) the nodes in each state


@dataclass(frozen=True, eq=False)
class EventLog:
    """Every infection, treatment and recovery of one episode, in order of time.

    Get one from `record_episode`, or from `event_log()` of an env made with `log_events=True`.
    A status is 0 (healthy), 1 (infected and untreated) or 2 (infected and under treatment). For
    another disease it is a position in `states`.
    `len(log)` is the number of events.

    Attributes:
        start: (N,) each node's status at time 0.
        times: (events,) when each event happened.
        nodes: (events,) its node, as a position in the network's node order.
        statuses: (events,) that node's status after the event.
        controls: (events,) the position of the control that made the move, or -1 if none did.
        states: the names of the disease's states.

    Example:
        >>> import sis_gym
        >>> log = sis_gym.record_episode("soc", sis_gym.Problem("kite", initial_infected=[0, 3]))
        >>> log.start.tolist()
        [1, 0, 0, 1, 0, 0, 0, 0, 0, 0]
        >>> len(log) == len(log.times) > 0
        True
    """

    start: NDArray[np.int8]
    times: NDArray[np.float64]
    nodes: NDArray[np.int32]
    statuses: NDArray[np.int8]
    controls: NDArray[np.int8] | None = None
    states: tuple[str, ...] = ("S", "I", "T")

    def __len__(self) -> int:
        return len(self.times)

    def states_at(self, times: ArrayLike) -> NDArray[np.int8]:
        """Each node's status at the given times.

        An event counts from its own time on. After the last event the state stays as it is.

        Args:
            times: one time, or an array of T times in any order. None may be negative.

        Returns:
            Statuses of shape (N,) for one time, and (T, N) for several.

        Example:
            >>> import numpy as np
            >>> from sis_gym import EventLog
            >>> start, times = np.array([1, 0]), np.array([0.4, 0.9])
            >>> log = EventLog(start, times, nodes=np.array([1, 0]), statuses=np.array([1, 2]))
            >>> log.states_at([0.0, 0.5, 1.0]).tolist()
            [[1, 0], [1, 1], [2, 1]]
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
