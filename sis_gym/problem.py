"""The frozen, validated settings of one control problem."""

import hashlib
import math
import numbers
import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import FrozenInstanceError
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .networks import Network, as_network
from .networks.network import read_only
from .networks.spec import reweighted
from .settings import capacity_from, check_setting, check_weights, node_values, start_nodes
from .support.errors import InputError, KeywordError, notify, suggest

NodeValues: TypeAlias = ArrayLike | Mapping[Any, float] | os.PathLike[str]

RATES = (
    "infection_rate",
    "transmission_reduction",
    "recovery_rate",
    "recovery_boost",
    "discount_rate",
)
COSTS = ("infection_cost", "treatment_cost")
_LIMITS = ("max_rate", "capacity")
KEYWORDS = ("network", "weight", *RATES, *COSTS, "initial_infected", "horizon", *_LIMITS)

SYMBOLS = {
    "beta": "the paper's β is 'infection_rate'",
    "gamma": "the paper's γ is 'transmission_reduction'; a learner's gamma is "
    "env.unwrapped.discount, which follows from 'discount_rate' and 'dt'",
    "delta": "the paper's δ is 'recovery_rate'",
    "rho": "the paper's ρ is 'recovery_boost'",
    "eta": "the paper's η is 'discount_rate'",
    "q": "the paper's q is 'infection_cost'",
    "Q": "the paper's Q is 'treatment_cost'",
    "graph": "did you mean 'network'?",
    "seed": "pass the seed to reset() or evaluate()",
}
_LARGEST_DEFAULT_RATE = 1e30  # actions are float32


class Problem:
    """One control problem: a contact network, an SIS epidemic on it, and the costs to minimise.

    In an SIS epidemic each node is susceptible or infected. Infected nodes infect their susceptible
    neighbours, and are susceptible again once they recover. An agent chooses a treatment rate λ for
    each infected node, and treatment starts after a random wait with mean 1/λ. A node stays under
    treatment until it recovers. Meanwhile it is less infectious, and recovers sooner.

    The agent minimises the expected discounted cost. Per unit of time, that is q for each infected
    node, plus ½Qλ² for each node that is waiting for treatment. The defaults are the settings of
    Lorch et al., "Stochastic Optimal Control of Epidemic Processes in Networks".

    A problem cannot be changed: `replace` makes a modified copy. Every argument but `weight` is
    also an attribute, with `network` converted to a `Network`, and shares converted to counts.

    Args:
        network: The contact network. It may be a built-in name ("usa", "kite", "florentine" or
            "karate"), the path of a file, a `Network`, a networkx graph, an adjacency matrix, a
            list of edges, or a generator's description such as
            `{"generator": "barabasi_albert", "n": 1000, "m": 2}`. Nodes keep the graph's order.
        weight: True, or the name of an edge attribute or column, to multiply transmission along
            each edge by its weight.
        infection_rate: β, the rate at which an infected node infects each susceptible neighbour.
        transmission_reduction: γ, at most β. A node under treatment infects at rate β − γ.
        recovery_rate: δ, the rate at which an untreated node recovers.
        recovery_boost: ρ. A node under treatment recovers at rate δ + ρ.
        discount_rate: η. A cost at time t is weighted by exp(−ηt).
        infection_cost: q, the cost of an infected node per unit of time. Give one number for all
            nodes, an array with one per node, a mapping from node labels, or the path of a table
            keyed by label.
        treatment_cost: Q, above zero and in the same forms. A treatment rate λ costs ½Qλ² per unit
            of time.
        initial_infected: Who is infected at the start: a count (int) or a share (float) of nodes
            to draw at random in each episode, or a list of node labels. By default it is a fifth
            of the nodes, and at least one.
        horizon: The time at which an episode is cut off.
        max_rate: The highest treatment rate allowed. The default is `rate_bound`, which does not
            constrain the optimal policy.
        capacity: The most nodes that can be under treatment at once, as a count (int) or a share
            (float). While that many are, no treatment starts and none is paid for. By default
            there is no limit.

    Raises:
        InputError: If a setting is invalid or a keyword is unknown.

    Example:
        >>> import sis_gym
        >>> problem = sis_gym.Problem("kite", infection_cost=50, initial_infected=2)
        >>> problem.network
        <Network kite: 10 nodes, 18 edges>
        >>> problem.infection_rate, problem.infection_cost
        (6.0, 50.0)
    """

    network: Network
    infection_rate: float
    transmission_reduction: float
    recovery_rate: float
    recovery_boost: float
    discount_rate: float
    infection_cost: float | NDArray[np.float64]
    treatment_cost: float | NDArray[np.float64]
    initial_infected: int | tuple[Hashable, ...]
    horizon: float
    max_rate: float
    capacity: int | None = None  # the class's value serves pickles that have none
    _given: dict[str, Any]

    def __init__(
        self,
        network: Any = "usa",
        *,
        weight: bool | str = False,
        infection_rate: float = 6.0,
        transmission_reduction: float = 5.0,
        recovery_rate: float = 1.0,
        recovery_boost: float = 5.0,
        discount_rate: float = 1.0,
        infection_cost: NodeValues = 400.0,
        treatment_cost: NodeValues = 1.0,
        initial_infected: float | Iterable[Hashable] | None = None,
        horizon: float = 10.0,
        max_rate: float | None = None,
        capacity: float | None = None,
        **unknown: Any,
    ) -> None:
        refuse_keywords(unknown, KEYWORDS)
        fields = vars(self)
        rates = (infection_rate, transmission_reduction, recovery_rate, recovery_boost)
        for name, rate in zip(RATES, (*rates, discount_rate), strict=True):
            fields[name] = check_setting(name, rate)
        if transmission_reduction > infection_rate:
            raise InputError(
                f"transmission_reduction (γ = {transmission_reduction:g}) exceeds infection_rate "
                f"(β = {infection_rate:g}): set transmission_reduction to at most that"
            )
        fields["horizon"] = check_setting("horizon", horizon, positive=True)
        graph = fields["network"] = as_network(network, weight=weight)
        check_weights(graph, self.infection_rate)
        fields["infection_cost"] = node_values("infection_cost", infection_cost, graph, False)
        fields["treatment_cost"] = node_values("treatment_cost", treatment_cost, graph, True)
        fields["initial_infected"] = start_nodes(initial_infected, graph)
        fields["max_rate"] = (
            self._default_max_rate()
            if max_rate is None
            else check_setting("max_rate", max_rate, True)
        )
        fields["capacity"] = None if capacity is None else capacity_from(capacity, graph.n_nodes)
        listed = isinstance(self.initial_infected, tuple)
        fields["_given"] = {
            "weight": weight or graph.weights is not None,
            "initial_infected": self.initial_infected if listed else initial_infected,
            "max_rate": None if max_rate is None else self.max_rate,
            "capacity": capacity,
        }

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"a Problem is frozen: use problem.replace({name}=...)")

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for name in COSTS:
            if isinstance(state[name], np.ndarray):
                read_only(state[name])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        shown = {name: getattr(self, name) for name in KEYWORDS if name != "weight"}
        shown = {name: value for name, value in shown.items() if value is not None}
        return f"Problem({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    @property
    def n_nodes(self) -> int:
        """The number of nodes, N.

        Example:
            >>> import sis_gym
            >>> sis_gym.Problem("usa").n_nodes
            49
        """
        return self.network.n_nodes

    @property
    def infection_costs(self) -> NDArray[np.float64]:
        """Each node's infection cost q as an (N,) array, even if one number was given for all.

        Example:
            >>> import sis_gym
            >>> sis_gym.Problem([("a", "b")], infection_cost={"a": 10, "b": 30}).infection_costs
            array([10., 30.])
        """
        return np.full(self.n_nodes, self.infection_cost)

    @property
    def treatment_costs(self) -> NDArray[np.float64]:
        """Each node's treatment cost Q as an (N,) array, even if one number was given for all.

        Example:
            >>> import sis_gym
            >>> sis_gym.Problem([("a", "b")], treatment_cost=2).treatment_costs
            array([2., 2.])
        """
        return np.full(self.n_nodes, self.treatment_cost)

    @property
    def initial_count(self) -> int:
        """How many nodes are infected at the start of an episode.

        Example:
            >>> import sis_gym
            >>> sis_gym.Problem("kite", initial_infected=0.3).initial_count
            3
        """
        start = self.initial_infected
        return start if isinstance(start, int) else len(start)

    @property
    def initial_nodes(self) -> NDArray[np.int64] | None:
        """The indices of the nodes infected at the start, or None if they are drawn at random.

        Example:
            >>> import sis_gym
            >>> sis_gym.Problem([("a", "b"), ("b", "c")], initial_infected=["c"]).initial_nodes
            array([2])
        """
        if isinstance(self.initial_infected, int):
            return None
        return np.array([self.network.index(label) for label in self.initial_infected], np.int64)

    @cached_property
    def natural_rate(self) -> float:
        """A sensible order of magnitude for treatment rates: sqrt(q/Q), or 1 if q is zero.

        Where the costs differ between nodes, their means are used.

        Example:
            >>> import sis_gym
            >>> sis_gym.Problem(infection_cost=400, treatment_cost=1).natural_rate
            20.0
        """
        return math.sqrt(np.mean(self.infection_cost) / np.mean(self.treatment_cost)) or 1.0

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that can change a result: the graph and every setting.

        Two problems are equal if their fingerprints are.

        Example:
            >>> import sis_gym
            >>> problem = sis_gym.Problem("kite")
            >>> problem.fingerprint == problem.replace(horizon=5).fingerprint
            False
        """
        nodes = self.initial_nodes
        start = [-1, self.initial_count] if nodes is None else np.sort(nodes)
        scalars = [getattr(self, name) for name in (*RATES, "horizon", "max_rate")]
        values = np.concatenate([scalars, self.infection_costs, self.treatment_costs, start])
        data = self.network.fingerprint.encode() + values.astype("<f8").tobytes()
        if self.capacity is not None:
            data += f"capacity {self.capacity}".encode()
        return hashlib.sha256(data).hexdigest()[:32]

    def replace(self, **changes: Any) -> "Problem":
        """Make a copy with some settings changed.

        Defaults that follow from other settings, such as `max_rate`, are worked out again.

        Args:
            **changes: New values for any of the arguments of `Problem`.

        Returns:
            The new problem. This one is unchanged.

        Example:
            >>> import sis_gym
            >>> problem = sis_gym.Problem("kite", infection_cost=50)
            >>> larger = problem.replace(network="karate")
            >>> larger.n_nodes, larger.infection_cost
            (34, 50.0)
        """
        kept = {name: getattr(self, name) for name in ("network", *RATES, *COSTS, "horizon")}
        if "network" in changes:  # a cost goes with its node's label, and not with its position
            for name in COSTS:
                if np.ndim(kept[name]):
                    kept[name] = dict(zip(self.network.labels, kept[name], strict=True))
        elif "weight" in changes and changes["weight"] != self._given["weight"]:
            kept["network"] = reweighted(self.network, changes["weight"])
        return Problem(**{**kept, **self._given, **changes})

    def settings(self) -> dict[str, Any]:
        """List the arguments that build this problem again, in a form that JSON can store.

        Returns:
            A dict of keywords for `Problem`. Its `network` is None if the graph was given as a
            Python object, since only names, files and generators can be recorded.

        Example:
            >>> import sis_gym
            >>> problem = sis_gym.Problem("kite", infection_cost=50)
            >>> sis_gym.Problem(**problem.settings()) == problem
            True
        """
        start = self.initial_infected
        return {
            "network": self.network.source,
            "weight": self._given["weight"],
            **{name: np.asarray(getattr(self, name)).tolist() for name in (*RATES, *COSTS)},
            "initial_infected": start
            if isinstance(start, int)
            else [_json_label(x) for x in start],
            "horizon": self.horizon,
            "max_rate": self._given["max_rate"],
            "capacity": self.capacity,
        }

    def check_capacity(self, status: NDArray[np.int8]) -> None:
        """Check that a state has no more nodes under treatment than the capacity allows.

        Args:
            status: An (N,) array: 0 for susceptible, 1 for infected, 2 for under treatment.

        Raises:
            InputError: If too many are under treatment.

        Example:
            >>> import sis_gym
            >>> import numpy as np
            >>> sis_gym.Problem([("a", "b")], capacity=1).check_capacity(np.array([2, 2]))
            Traceback (most recent call last):
            sis_gym.support.errors.InputError: that would put 2 under treatment, but the ...
        """
        if self.capacity is not None and (count := np.count_nonzero(status == 2)) > self.capacity:
            raise InputError(
                f"that would put {count} under treatment, but the capacity is {self.capacity}"
            )

    def _default_max_rate(self) -> float:
        if self.rate_bound > _LARGEST_DEFAULT_RATE:
            notify(
                f"max_rate stops at {_LARGEST_DEFAULT_RATE:g}, which the optimal rates may exceed: "
                "give max_rate, or choose other units for time and the costs"
            )
        return min(self.rate_bound, _LARGEST_DEFAULT_RATE)

    @property
    def rate_bound(self) -> float:
        """A treatment rate that the optimal policy never exceeds, whatever `max_rate` is.

        Example:
            >>> import sis_gym
            >>> round(sis_gym.Problem("kite", infection_cost=50).rate_bound)
            187
        """
        # Treating i removes γ·strength of transmission and adds ρ of recovery, and no event
        # moves the value by more than Σq/η. The HJB equations of the state where λ*_i is largest
        # and of its treated twin then give ½·Q_i·λ*_i² ≤ (γ·strength_i + ρ)·Σq/η.
        lifetime = 1 / self.discount_rate if self.discount_rate else self.horizon
        q, big_q = self.infection_costs, self.treatment_costs
        effect = self.transmission_reduction * self.network.strengths + self.recovery_boost
        with np.errstate(over="ignore"):
            squared = np.maximum(2 * effect * q.sum() * lifetime, 400 * q) / big_q
        return math.sqrt(squared.max()) or 20.0


def refuse_keywords(unknown: Iterable[str], known: Iterable[str]) -> None:
    """Raise for the first of the `unknown` keywords, if any, and say what was probably meant."""
    for name in unknown:
        hint = SYMBOLS.get(name) or suggest(name, known)
        raise KeywordError(f"unknown keyword {name!r}: {hint}")


def _json_label(label: Hashable) -> int | str:
    return int(label) if isinstance(label, numbers.Integral) else str(label)
