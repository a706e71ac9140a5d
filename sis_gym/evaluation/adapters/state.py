"""The state of the epidemic, as a plain function sees it."""

from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ...engine import HEALTHY, TREATED, UNTREATED
from ...envs.observation import neighbor_sums
from ...networks.contacts import Contacts
from ...problem import Problem
from ...support.arrays import Floats, Ints, Status, read_only
from ...support.compiled import lean_kernel
from ...support.errors import InputError

NOT_AN_OBSERVATION = (
    "a function gets a State, with fields such as infected and infected_neighbors: "
    "for the env's observation, give an object with predict(obs)"
)
# numpy compares with an array much sooner than with a Python number.
_HEALTHY, _UNTREATED, _TREATED = (np.array(s, np.int8) for s in (HEALTHY, UNTREATED, TREATED))
_NO_WEIGHTS = read_only(np.empty(0))


@lean_kernel
def _sum_neighbours(
    indptr: Ints,
    indices: NDArray[np.int32],
    weights: Floats,
    flags: NDArray[np.bool_],
    sums: Floats,
) -> None:
    """A times each state's flags. On a small graph scipy's product takes five times as long."""
    n = len(indptr) - 1
    for first in range(0, len(flags), n):
        for node in range(n):
            total = 0.0
            for edge in range(np.uint64(indptr[node]), np.uint64(indptr[node + 1])):
                weight = weights[edge] if len(weights) else 1.0
                total += weight * flags[np.uint64(first + indices[edge])]
            sums[first + node] = total


class State:
    """What a policy that is a plain function gets. It returns a rate for each node, or one for all.

    If the disease has several controls, it returns a dict of those by control, in which a missing
    control has rate 0; or else all C·N rates, flat or as (C, N).

    The function is called at each decision, and its answer holds until the next. If it has the
    attribute `batched = True` it sees B episodes at once: the arrays are then (B, N), and `time`
    and `treatments` are (B, 1). Evaluation makes the states; you need never make one.

    A node's neighbours are those that can infect it now. That matters only along directed edges,
    and with timed contacts.

    Args:
        problem: the settings, with the graph as `problem.network`. It is kept as an attribute,
            from which the edges of a timed network cannot be read.
        status: (N,) each node's state, as its position in `problem.disease.states`.
        clock: the `time` and the `treatments`, if they are known.

    Attributes:
        infected: (N,) bool, whether each node is infected, under treatment or not. For another
            disease, that is being in any of `problem.disease.infected`.

    Example:
        >>> import sis_gym
        >>> def protect_neighbors(state):
        ...     susceptible = state.problem.network.degrees - state.infected_neighbors
        ...     early = state.time < 5 and state.treatments < 100
        ...     return early * (12.0 + 5.0 * susceptible + state.treated_neighbors)
        >>> sis_gym.evaluate(protect_neighbors, "SIS-Kite-v0", episodes=5).cost.shape
        (5,)
        >>> def faster_once_begun(state):
        ...     return 30.0 * state.treatable * state.treated.any() + 10.0 * (state.status == 1)
        >>> def ring(state):
        ...     at_risk = state.in_state("S") & (state.neighbors_in("I", "T") > 0)
        ...     return {"treat": 10.0, "vaccinate": 5.0 * at_risk}
        >>> problem = sis_gym.Problem("kite", disease="sir", vaccination_cost=3)
        >>> sorted(sis_gym.evaluate(ring, problem, episodes=5).moves)
        ['treat', 'vaccinate']
    """

    def __init__(self, problem: Problem, status: Status, clock: tuple[Any, Any] | None) -> None:
        self.problem = problem._without_future if problem.timed else problem
        self._clock, self._whole = clock, problem
        if problem.is_paper_model:
            self.infected = status != _HEALTHY  # X, (N,) bool
            self.treated = status == _TREATED  # H
            self.treatable = status == _UNTREATED
        else:
            self.status = status.copy()
            self.infected = problem.disease.rates.infected[status]

    @cached_property
    def status(self) -> Status:
        """(N,) each node's state as a code: 0 susceptible, 1 infected, 2 under treatment, ..."""
        return np.asarray(np.add(self.infected, self.treated, dtype=np.int8))

    @cached_property
    def treated(self) -> NDArray[np.bool_]:
        """(N,) whether each node is under treatment, which is the state T."""
        if "T" not in self.problem.disease.states:
            raise InputError(
                "state.treated and treated_neighbors are for a disease with the state T: use "
                "state.in_state(name) and state.neighbors_in(name)"
            )
        return self.in_state("T")

    @cached_property
    def treatable(self) -> NDArray[np.bool_]:
        """(N,) whether the control "treat", or else the only control, can act on each node."""
        controls = self.problem.disease.controls
        if "treat" not in controls and len(controls) != 1:
            raise InputError(
                "state.treatable is for a disease with the control 'treat', or with only one: use "
                "state.in_state(name)"
            )
        control = [*controls].index("treat") if "treat" in controls else 0
        return np.asarray(self.problem.disease.rates.targets[control, self.status] >= 0)

    def in_state(self, name: str, *others: str) -> NDArray[np.bool_]:
        """(N,) whether each node is in this state.

        Args:
            name: one of `problem.disease.states`, such as "S".
            *others: more states, of which any will do.
        """
        found: NDArray[np.bool_] = self.status == self.problem.disease.code(name)
        return found | self.in_state(*others) if others else found

    def neighbors_in(self, name: str, *others: str) -> Floats:
        """(N,) each node's neighbours in this state; with edge weights, the sum of theirs.

        Args:
            name: one of `problem.disease.states`, such as "I".
            *others: more states, whose neighbours count too.
        """
        return self._near(self.in_state(name, *others))

    @cached_property
    def infected_neighbors(self) -> Floats:
        """(N,) each node's infected neighbours; with edge weights, the sum of theirs."""
        return self._near(self.infected)

    @cached_property
    def treated_neighbors(self) -> Floats:
        """(N,) the same for the neighbours under treatment."""
        return self._near(self.treated)

    @property
    def time(self) -> Any:
        """The time since the episode began."""
        return self._read_clock()[0]

    @property
    def treatments(self) -> Any:
        """How many treatments have started in this episode, or moves by any control."""
        if self.problem.hidden:
            raise InputError(
                "with hidden states, state.treatments would tell what cannot be seen: count the "
                "changes of state.status instead"
            )
        return self._read_clock()[1]

    @property
    def contacts(self) -> Contacts:
        """The timed contacts that are going on now. When they will end is not told.

        Example:
            >>> import numpy as np, sis_gym
            >>> problem = sis_gym.Problem([("a", "b", 0, 2), ("b", "c", 1, 10)], timed=True)
            >>> state = sis_gym.State(problem, np.zeros(3, np.int8), (3.0, 0))
            >>> state.contacts.starts
            array([1.])
        """
        record, time = self._record()
        return record.at(time)

    @property
    def past_contacts(self) -> Contacts:
        """All timed contacts so far, with those that are going on.

        Example:
            >>> import numpy as np, sis_gym
            >>> problem = sis_gym.Problem([("a", "b", 0, 2), ("b", "c", 1, 10)], timed=True)
            >>> sis_gym.State(problem, np.zeros(3, np.int8), (3.0, 0)).past_contacts.ends
            array([2., 3.])
        """
        record, time = self._record()
        return record.until(time)

    def _record(self) -> tuple[Contacts, float]:
        if self._whole.contacts is None:
            raise InputError("only a problem with timed=True has contacts: read problem.network")
        if np.ptp(self.time):
            raise InputError("these episodes are at different times: give a dt, or do not batch")
        return self._whole.contacts, float(np.max(self.time))

    def __getitem__(self, *arguments: Any, **options: Any) -> NoReturn:
        raise InputError(NOT_AN_OBSERVATION)

    __array__ = __getitem__

    def _near(self, flags: Any) -> Floats:
        if self.problem.timed:
            return neighbor_sums(np.atleast_2d(flags), self._whole, self.time).reshape(flags.shape)
        network, sums = self.problem.network.incoming, np.empty(flags.shape)
        weights = _NO_WEIGHTS if network.weights is None else network.weights
        _sum_neighbours(network.indptr, network.indices, weights, flags.ravel(), sums.ravel())
        return sums

    def _read_clock(self) -> tuple[Any, Any]:
        if self._clock is None:
            raise InputError("a policy that reads the time or treatments has no exact value")
        return self._clock
