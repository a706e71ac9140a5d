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

from . import keywords
from .disease import Disease, as_disease, preset
from .keywords import (
    COSTS,
    DISEASE_KEYWORDS,
    KEYWORDS,
    PRESET_KEYWORDS,
    RATES,
    SYMBOLS,
    keywords_of,
    refuse_keywords,
)
from .networks import Network, as_network
from .networks.spec import read_again
from .settings import capacity_from, check_setting, check_weights, node_values, start_nodes
from .support.arrays import read_only
from .support.errors import InputError, notify

NodeValues: TypeAlias = ArrayLike | Mapping[Any, float] | os.PathLike[str]

# The keywords' names are imported from here too.
__all__ = [
    "COSTS",
    "DISEASE_KEYWORDS",
    "KEYWORDS",
    "PRESET_KEYWORDS",
    "RATES",
    "SYMBOLS",
    "Problem",
    "refuse_keywords",
]
_LARGEST_DEFAULT_RATE = 1e30  # actions are float32


class Problem:
    """One control problem: a contact network, an epidemic on it, and the costs to minimise.

    By default the epidemic is SIS: each node is susceptible or infected. Infected nodes infect
    their susceptible neighbours, and are susceptible again once they recover. An agent chooses a
    treatment rate λ for each infected node, and treatment starts after a random wait with mean 1/λ.
    A node stays under treatment until it recovers. Meanwhile it is less infectious, and recovers
    sooner.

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
            there is no limit. For a table of your own, name the state, as in `{"Q": 3}`.
        disease: "sis"; "sir", where recovery gives immunity (R); "seir", where infection is first
            latent (E); "sirs" or "seirs", where immunity wanes; or your own table, as a `Disease`,
            a dict, or the path of a JSON or TOML file. The attribute is always a `Disease`. A
            keyword that the disease does not have is refused, and its attribute is None.
        report_rate: The rate at which an infected node comes forward for treatment by itself.
        onset_rate: The rate from E to I.
        waning_rate: The rate from R to S.
        vaccination_cost: Adds the control "vaccinate", from S to R, with this Q. It takes the
            forms of `infection_cost`.
        hidden: Whether every state but T looks like S to the agent. Treatment is then a test,
            which is paid for on everyone who is not under treatment.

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
    capacity: int | None = None  # the class's values serve pickles that lack these
    capacity_state: str = "T"
    report_rate: float = 0.0
    onset_rate: float | None = None
    waning_rate: float | None = None
    vaccination_cost: float | NDArray[np.float64] | None = None
    hidden: bool = False
    _given: dict[str, Any]

    def __init__(
        self,
        network: Any = "usa",
        *,
        weight: bool | str = False,
        infection_rate: float = keywords.BETA,
        transmission_reduction: float = keywords.GAMMA,
        recovery_rate: float = keywords.DELTA,
        recovery_boost: float = keywords.RHO,
        discount_rate: float = 1.0,
        infection_cost: NodeValues = keywords.Q_INFECTION,
        treatment_cost: NodeValues = keywords.Q_TREATMENT,
        initial_infected: float | Iterable[Hashable] | None = None,
        horizon: float = 10.0,
        max_rate: float | None = None,
        capacity: float | Mapping[str, float] | None = None,
        disease: str | Disease | Mapping[str, Any] | os.PathLike[str] = "sis",
        report_rate: float = keywords.REPORT,
        onset_rate: float = keywords.ONSET,
        waning_rate: float = keywords.WANING,
        vaccination_cost: NodeValues | None = None,
        hidden: bool = keywords.HIDDEN,
        **unknown: Any,
    ) -> None:
        refuse_keywords(unknown, KEYWORDS)
        fields, used = vars(self), keywords_of(disease)
        disease = disease if used else as_disease(disease)
        given = (
            *(infection_rate, transmission_reduction, recovery_rate, recovery_boost),
            *(infection_cost, treatment_cost, report_rate, onset_rate, waning_rate),
            *(vaccination_cost, hidden),
        )
        values = keywords.used_by(disease, dict(zip(PRESET_KEYWORDS, given, strict=True)))
        fields |= dict.fromkeys(PRESET_KEYWORDS)
        own_flag = keywords.as_flag("hidden", values.pop("hidden", False))
        fields["hidden"] = bool(disease.looks_like) if isinstance(disease, Disease) else own_flag
        fields |= {k: check_setting(k, v) for k, v in values.items() if not k.endswith("_cost")}
        fields["discount_rate"] = check_setting("discount_rate", discount_rate)
        if used and transmission_reduction > infection_rate:
            raise InputError(
                f"transmission_reduction (γ = {transmission_reduction:g}) exceeds infection_rate "
                f"(β = {infection_rate:g}): set transmission_reduction to at most that"
            )
        fields["horizon"] = check_setting("horizon", horizon, positive=True)
        graph = fields["network"] = as_network(network, weight=weight)
        for name in (name for name in values if name.endswith("_cost")):
            fields[name] = node_values(name, values[name], graph, name != "infection_cost")
        fields["initial_infected"] = start_nodes(initial_infected, graph)
        listed = isinstance(self.initial_infected, tuple)
        fields["_given"] = {
            "weight": weight or graph.weights is not None,
            "initial_infected": self.initial_infected if listed else initial_infected,
            "max_rate": max_rate and check_setting("max_rate", max_rate, True),
            "capacity": dict(capacity) if isinstance(capacity, Mapping) else capacity,
            "disease": disease,
        }
        if isinstance(disease, Disease):
            disease._check_size(graph.n_nodes)
            infection_rate = disease.rates.transmissions.max()
        check_weights(graph, float(infection_rate))
        fields["max_rate"] = (
            self._default_max_rate()
            if max_rate is None
            else check_setting("max_rate", max_rate, True)
        )
        if capacity is not None:
            fields["capacity_state"], count = keywords.limited_state(capacity, self.disease)
            fields["capacity"] = capacity_from(count, graph.n_nodes)

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"a Problem is frozen: use problem.replace({name}=...)")

    def __getstate__(self) -> dict[str, Any]:
        derived = ("disease", "state_costs", "control_costs")
        return {name: value for name, value in vars(self).items() if name not in derived}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for value in state.values():
            if isinstance(value, np.ndarray):
                read_only(value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Problem) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        shown = {name: getattr(self, name) for name in KEYWORDS if name != "weight"}
        shown["disease"] = None if self.is_paper_model else self._chosen
        shown |= {"report_rate": self.report_rate or None, "capacity": self._capacity_setting}
        shown["hidden"] = (self.hidden and not isinstance(self._chosen, Disease)) or None
        shown = {name: value for name, value in shown.items() if value is not None}
        return f"Problem({', '.join(f'{name}={value!r}' for name, value in shown.items())})"

    @property
    def _chosen(self) -> str | Disease:
        """A preset's name, or the user's table."""
        chosen: str | Disease = self._given.get("disease", "sis")
        return chosen

    @property
    def _capacity_setting(self) -> Any:
        """The count, with its state unless that is T."""
        return self.capacity if self.capacity_state == "T" else {self.capacity_state: self.capacity}

    @cached_property
    def disease(self) -> Disease:
        """The table of the disease, also of a preset.

        Example:
            >>> import sis_gym
            >>> sis_gym.Problem(disease="seir").disease.states
            ('S', 'I', 'T', 'R', 'E')
        """
        if isinstance(chosen := self._chosen, Disease):
            return chosen
        return preset(chosen, **{name: getattr(self, name) for name in keywords_of(chosen)})

    @cached_property
    def is_paper_model(self) -> bool:
        """Whether the disease is the paper's SIS, which has a tuned simulator and its own spaces.

        Example:
            >>> import sis_gym
            >>> sis_gym.Problem().is_paper_model, sis_gym.Problem(report_rate=2).is_paper_model
            (True, False)
        """
        return self._chosen == "sis" and not (self.report_rate or self.hidden)

    def _require_paper_model(self, what: str, instead: str = "") -> None:
        if not self.is_paper_model:
            name = "with a report_rate" if self._chosen == "sis" else self.disease.name
            if self.hidden:
                raise InputError(f"{what} is not for hidden infections: see the agent 'belief'")
            if name and isinstance(self._chosen, Disease):
                name += ", given as a table"
            raise InputError(
                f"{what} is for the paper's SIS model only, and not for the disease "
                f"{name or 'of this problem'}{instead and f': {instead}'}"
            )

    def _require_full_sight(self, what: str) -> None:
        if self.hidden:
            raise InputError(
                f"{what} needs the true state, and this problem has hidden states: compare with "
                "the agents 'belief' and 'full-sight' instead"
            )

    def _in_full_sight(self) -> "Problem":
        """The same problem with nothing hidden. No agent can do better than its optimum."""
        if isinstance(self._chosen, Disease):
            return self.replace(disease=self._chosen.to_dict() | {"looks_like": None})
        return self.replace(hidden=False)

    @cached_property
    def state_costs(self) -> NDArray[np.float64]:
        """(K, N) what each node costs per unit of time in each of the disease's states.

        Example:
            >>> import sis_gym
            >>> sis_gym.Problem("kite", disease="sir").state_costs[:, 0]
            array([  0., 400., 400.,   0.])
        """
        return self._by_node([self.disease.costs.get(state, 0.0) for state in self.disease.states])

    @cached_property
    def control_costs(self) -> NDArray[np.float64]:
        """(C, N) the Q of each of the disease's controls at each node.

        Example:
            >>> import sis_gym
            >>> sis_gym.Problem("kite", disease="sir", vaccination_cost=3).control_costs[:, 0]
            array([1., 3.])
        """
        return self._by_node([cost for _, cost in self.disease.controls.values()])

    def _by_node(self, rows: list[Any]) -> NDArray[np.float64]:
        """Where all nodes are alike it is a view of one column, and takes no memory."""
        table = np.array(np.broadcast_arrays(*rows), np.float64).reshape(
            len(rows), -1 if rows else 1
        )
        return np.broadcast_to(table, (len(rows), self.n_nodes))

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

        For a table of your own it is the cost of the dearest state.

        Example:
            >>> import sis_gym
            >>> sis_gym.Problem([("a", "b")], infection_cost={"a": 10, "b": 30}).infection_costs
            array([10., 30.])
        """
        if isinstance(self._chosen, Disease):
            return np.array(self.state_costs.max(axis=0))
        return np.full(self.n_nodes, self.infection_cost)

    @property
    def treatment_costs(self) -> NDArray[np.float64]:
        """Each node's treatment cost Q as an (N,) array, even if one number was given for all.

        For a table of your own it is the Q of the first control.

        Example:
            >>> import sis_gym
            >>> sis_gym.Problem([("a", "b")], treatment_cost=2).treatment_costs
            array([2., 2.])
        """
        if isinstance(self._chosen, Disease):
            return np.full(self.n_nodes, self.control_costs[0] if self._chosen.controls else 1.0)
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
        if isinstance(self._chosen, Disease):
            return math.sqrt(self.infection_costs.mean() / self.treatment_costs.mean()) or 1.0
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
        scalars = [getattr(self, name) or 0.0 for name in (*RATES, "horizon", "max_rate")]
        values = np.concatenate([scalars, self.infection_costs, self.treatment_costs, start])
        data = self.network.fingerprint.encode() + values.astype("<f8").tobytes()
        if self.capacity is not None:
            data += f"capacity {self.capacity}".encode()
        if not self.is_paper_model:
            data += f"{self.disease._text} {self.capacity_state}".encode()
        return hashlib.sha256(data).hexdigest()[:32]

    def replace(self, **changes: Any) -> "Problem":
        """Make a copy with some settings changed.

        Defaults that follow from other settings, such as `max_rate`, are worked out again. With
        another `disease`, the settings that it does not have are left behind.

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
        own = keywords_of(changes.get("disease", self._chosen))
        kept = {name: getattr(self, name) for name in ("network", "discount_rate", "horizon", *own)}
        kept = {name: value for name, value in kept.items() if value is not None}
        if "network" in changes:  # a cost goes with its node's label, and not with its position
            for name in (name for name in own if np.ndim(kept.get(name, 0))):
                kept[name] = dict(zip(self.network.labels, kept[name], strict=True))
            if not own and "disease" not in changes and self.disease._costs_by_node():
                changes |= self._table_moved_to(changes)
        elif "weight" in changes and changes["weight"] != self._given["weight"]:
            kept["network"] = read_again(self.network, weight=changes["weight"])
        return Problem(**{**kept, **self._given, **changes})

    def _table_moved_to(self, changes: Mapping[str, Any]) -> dict[str, Any]:
        """The new network, and the table with its costs by node in that network's order."""
        graph = as_network(changes["network"], weight=changes.get("weight", self._given["weight"]))

        def moved(entry: str, cost: Any) -> Any:
            if not np.ndim(cost):
                return cost
            by_label = dict(zip(self.network.labels, cost, strict=True))
            return node_values(entry, by_label, graph, False)

        table = self.disease
        costs = {k: moved(f"costs[{k!r}]", cost) for k, cost in table.costs.items()}
        controls = {k: (to, moved(f"controls[{k!r}]", q)) for k, (to, q) in table.controls.items()}
        return {
            "network": graph,
            "disease": table.to_dict() | {"costs": costs, "controls": controls},
        }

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
        start, chosen = self.initial_infected, self._chosen
        named = [*RATES, *COSTS, *(() if self.is_paper_model else keywords.ADDITIONS)]
        named = [k for k in named if k != "hidden" or (self.hidden and isinstance(chosen, str))]
        disease = chosen.to_dict() if isinstance(chosen, Disease) else chosen
        return {
            "network": self.network.source,
            "weight": self._given["weight"],
            **{k: np.asarray(v).tolist() for k in named if (v := getattr(self, k)) is not None},
            "initial_infected": start
            if isinstance(start, int)
            else [_json_label(x) for x in start],
            "horizon": self.horizon,
            "max_rate": self._given["max_rate"],
            "capacity": self._capacity_setting,
            **({} if self.is_paper_model else {"disease": disease}),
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
        if not self.is_paper_model:  # other diseases may pass it by themselves: it stops controls
            return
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
        lifetime = 1 / self.discount_rate if self.discount_rate else self.horizon
        q, big_q = self.infection_costs, self.treatment_costs
        if not self.is_paper_model:
            # By the HJB equation, Σ ½·Q·λ*² is at most the running cost plus each natural event's
            # rate times its change of the value, and no value is above Σq/η.
            rates, volume = self.disease.rates, self.network.strengths.sum()
            events = (
                self.n_nodes * rates.transitions.sum(1).max()
                + volume * rates.transmissions.sum(1).max()
            )
            cheapest = self.control_costs.min(initial=big_q.max())
            with np.errstate(over="ignore"):
                return (
                    math.sqrt(max(2 * q.sum() * (1 + events * lifetime), 400 * q.max()) / cheapest)
                    or 20.0
                )
        # Treating i removes γ·strength of transmission and adds ρ of recovery, and no event
        # moves the value by more than Σq/η. The HJB equations of the state where λ*_i is largest
        # and of its treated twin then give ½·Q_i·λ*_i² ≤ (γ·strength_i + ρ)·Σq/η.
        effect = self.transmission_reduction * self.network.strengths + self.recovery_boost
        with np.errstate(over="ignore"):
            squared = np.maximum(2 * effect * q.sum() * lifetime, 400 * q) / big_q
        return math.sqrt(squared.max()) or 20.0


def _json_label(label: Hashable) -> int | str:
    return int(label) if isinstance(label, numbers.Integral) else str(label)
