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
from .settings import capacity_from, check_weights, moderate, node_values, start_nodes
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
    """A network, the epidemic's rates, the costs and the start. The defaults are the paper's.

    Args:
        network: a built-in name, a path, a networkx graph, a matrix, a list of edges, or a
            generator description. Node order is the graph's own.
        weight: True, or the name of an edge attribute or column, to use edge weights.
        infection_rate: β, per infected neighbour.
        transmission_reduction: γ ≤ β, by which treating that neighbour lowers β.
        recovery_rate: δ.
        recovery_boost: ρ, added to δ under treatment.
        discount_rate: η.
        infection_cost: q, per infected node and unit of time. One number, one a node, a
            mapping from labels, or the path of a table keyed by label.
        treatment_cost: Q > 0, in the same forms. Intensity λ costs ½Qλ² per unit of time.
        initial_infected: a count (int) or share (float) of nodes to draw at random, or a list
            of labels. By default a fifth of the nodes, and at least one.
        horizon: the time at which an episode is cut off.
        max_rate: the largest intensity. By default a bound that the optimum cannot reach.
        capacity: the most nodes under treatment at once, as a count (int) or a share (float).
            While that many are, no treatment starts and none is paid for.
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
            fields[name] = moderate(name, rate)
        if transmission_reduction > infection_rate:
            raise InputError(
                f"transmission_reduction (γ = {transmission_reduction:g}) exceeds infection_rate "
                f"(β = {infection_rate:g}): set transmission_reduction to at most that"
            )
        fields["horizon"] = moderate("horizon", horizon, positive=True)
        graph = fields["network"] = as_network(network, weight=weight)
        check_weights(graph, self.infection_rate)
        fields["infection_cost"] = node_values("infection_cost", infection_cost, graph, False)
        fields["treatment_cost"] = node_values("treatment_cost", treatment_cost, graph, True)
        fields["initial_infected"] = start_nodes(initial_infected, graph)
        fields["max_rate"] = (
            self._default_max_rate() if max_rate is None else moderate("max_rate", max_rate, True)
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
        return self.network.n_nodes

    @property
    def infection_costs(self) -> NDArray[np.float64]:
        """q, one a node."""
        return np.full(self.n_nodes, self.infection_cost)

    @property
    def treatment_costs(self) -> NDArray[np.float64]:
        """Q, one a node."""
        return np.full(self.n_nodes, self.treatment_cost)

    @property
    def initial_count(self) -> int:
        """How many nodes are infected at the start."""
        start = self.initial_infected
        return start if isinstance(start, int) else len(start)

    @property
    def initial_nodes(self) -> NDArray[np.int64] | None:
        """The positions of the nodes infected at the start; None if they are drawn at random."""
        if isinstance(self.initial_infected, int):
            return None
        return np.array([self.network.index(label) for label in self.initial_infected], np.int64)

    @cached_property
    def natural_rate(self) -> float:
        """sqrt(q/Q) of the mean costs, the scale of a sensible intensity; 1 where q is zero."""
        return math.sqrt(np.mean(self.infection_cost) / np.mean(self.treatment_cost)) or 1.0

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that can change a result: the graph and every setting."""
        nodes = self.initial_nodes
        start = [-1, self.initial_count] if nodes is None else np.sort(nodes)
        scalars = [getattr(self, name) for name in (*RATES, "horizon", "max_rate")]
        values = np.concatenate([scalars, self.infection_costs, self.treatment_costs, start])
        data = self.network.fingerprint.encode() + values.astype("<f8").tobytes()
        if self.capacity is not None:
            data += f"capacity {self.capacity}".encode()
        return hashlib.sha256(data).hexdigest()[:32]

    def replace(self, **changes: Any) -> "Problem":
        """A copy with some keywords changed. Defaults that were left out are derived anew."""
        kept = {name: getattr(self, name) for name in ("network", *RATES, *COSTS, "horizon")}
        if "network" in changes:  # a cost goes with its node's label, and not with its position
            for name in COSTS:
                if np.ndim(kept[name]):
                    kept[name] = dict(zip(self.network.labels, kept[name], strict=True))
        elif "weight" in changes and changes["weight"] != self._given["weight"]:
            kept["network"] = reweighted(self.network, changes["weight"])
        return Problem(**{**kept, **self._given, **changes})

    def settings(self) -> dict[str, Any]:
        """JSON-able keywords that build this problem again.

        `network` is None for a graph that came from memory and not from a name or a file.
        """
        start = self.initial_infected
        return {
            "network": self.network.source,
            "weight": self._given["weight"],
            **{name: np.asarray(getattr(self, name)).tolist() for name in (*RATES, *COSTS)},
            "initial_infected": start if isinstance(start, int) else [_plain(x) for x in start],
            "horizon": self.horizon,
            "max_rate": self._given["max_rate"],
            "capacity": self.capacity,
        }

    def check_capacity(self, status: NDArray[np.int8]) -> None:
        """Refuse a state with more nodes under treatment than the capacity allows."""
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
        """A rate that the optimum never exceeds, whatever `max_rate` is."""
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


def _plain(label: Hashable) -> int | str:
    return int(label) if isinstance(label, numbers.Integral) else str(label)
