"""The frozen, validated settings of one control problem."""

import copy
import hashlib
import math
import numbers
import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import FrozenInstanceError
from functools import cached_property
from types import MappingProxyType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from . import keywords
from .disease import Disease, as_disease, preset
from .keywords import (
    COSTS,
    DISEASE_KEYWORDS,
    KEYWORDS,
    PRESET_KEYWORDS,
    RATES,
    READING,
    SYMBOLS,
    keywords_of,
    refuse_keywords,
)
from .networks import Network, as_network
from .networks.contacts import Contacts
from .networks.replay import NodesOnly, contact_matrix, replay_notice, with_edges
from .networks.spec import read_again
from .rate_bound import default_max_rate, rate_bound_of
from .settings import capacity_from, check_setting, check_weights, node_values, start_nodes
from .support.arrays import read_only
from .support.errors import InputError, check_flag, notify

NodeValues: TypeAlias = ArrayLike | Mapping[Any, Any] | os.PathLike[str]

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

    A problem cannot be changed: `replace` makes a modified copy. Every argument but `weight` and
    `duration` is also an attribute, with `network` as a `Network`, and shares as counts.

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
            nodes, an array with one per node, a mapping from node labels, the path of a table
            keyed by label, the name of a node attribute, or numbers for an attribute's groups, as
            in `{"by": "age", "values": {"child": 1, "adult": 3}}`. All rates but η take these forms
            too. β and γ are then those of the node that transmits.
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
        susceptibility: A factor on all transmissions to a node, in the forms of `infection_cost`.
        directed: Whether an edge from i to j lets i infect j only.
        timed: Whether the network is a record of contacts, each of which transmits only while it
            lasts. Time 0 is the start of the first.
        duration: How long a contact without a length lasts, in the record's unit of time.
        time_unit: How many of the record's units of time make one of the model's, by default 1.
            It is 86400 for a record in seconds or dates, and rates per day.
        period: The time after which the record repeats, in the model's unit. By default it repeats
            as soon as its last contact ends.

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
    infection_rate: Any  # like the other rates a float, or (N,) if it differs between nodes
    transmission_reduction: Any
    recovery_rate: Any
    recovery_boost: Any
    discount_rate: float
    infection_cost: float | NDArray[np.float64]
    treatment_cost: float | NDArray[np.float64]
    initial_infected: int | tuple[Hashable, ...]
    horizon: float
    max_rate: float
    capacity: int | None = None  # the class's values serve pickles that lack these
    capacity_state: str = "T"
    report_rate: Any = 0.0
    onset_rate: Any = None
    waning_rate: Any = None
    vaccination_cost: float | NDArray[np.float64] | None = None
    hidden: bool = False
    susceptibility: Any = 1.0
    directed: bool = False
    timed: bool = False
    time_unit: float | None = None
    period: float | None = None
    _given: dict[str, Any]
    _sources: Mapping[str, Any] = MappingProxyType({})  # values by node that name an attribute
    _notice: str | None = None

    def __init__(
        self,
        network: Any = "usa",
        *,
        weight: bool | str = False,
        infection_rate: NodeValues = keywords.BETA,
        transmission_reduction: NodeValues = keywords.GAMMA,
        recovery_rate: NodeValues = keywords.DELTA,
        recovery_boost: NodeValues = keywords.RHO,
        discount_rate: float = 1.0,
        infection_cost: NodeValues = keywords.Q_INFECTION,
        treatment_cost: NodeValues = keywords.Q_TREATMENT,
        initial_infected: float | Iterable[Hashable] | None = None,
        horizon: float = 10.0,
        max_rate: float | None = None,
        capacity: float | Mapping[str, float] | None = None,
        disease: str | Disease | Mapping[str, Any] | os.PathLike[str] = "sis",
        report_rate: NodeValues = keywords.REPORT,
        onset_rate: NodeValues = keywords.ONSET,
        waning_rate: NodeValues = keywords.WANING,
        vaccination_cost: NodeValues | None = None,
        hidden: bool = keywords.HIDDEN,
        susceptibility: NodeValues = 1.0,
        directed: bool = False,
        timed: bool = False,
        duration: float | str | None = None,
        time_unit: float | None = None,
        period: float | None = None,
        **unknown: Any,
    ) -> None:
        said = unknown.pop("_said", None)  # by the problem that this one replaces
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
        fields["discount_rate"] = check_setting("discount_rate", discount_rate)
        fields["horizon"] = check_setting("horizon", horizon, positive=True)
        flags = {"directed": check_flag("directed", directed), "timed": check_flag("timed", timed)}
        graph = fields["network"] = as_network(network, weight, duration=duration, **flags)
        fields["directed"], fields["timed"] = graph.directed, graph.contacts is not None
        for name, value in {"time_unit": time_unit, "period": period}.items():
            if value is not None and not self.timed:
                raise InputError(f"{name} is for contacts in time: set timed=True, or leave it out")
            fields[name] = None if value is None else check_setting(name, value, positive=True)
        fields["_notice"] = replay_notice(graph, self.horizon, self.time_unit, self.period)
        if self._notice not in (None, said):
            notify(str(self._notice))
        values["susceptibility"] = susceptibility
        sources = {**values, "disease": None if used else disease}
        fields["_sources"] = {k: v for k, v in sources.items() if _is_read_from_the_graph(v)}
        for name, value in values.items():
            found = node_values(name, value, graph, name in ("treatment_cost", "vaccination_cost"))
            is_one_rate = np.ndim(found) and not (name.endswith("_cost") or np.ptp(found))
            fields[name] = float(np.max(found)) if is_one_rate else found
        if isinstance(disease, Disease):
            disease = disease._with_values(lambda entry, v, q: node_values(entry, v, graph, q))
            most = disease._rate_tables(np.max)[0].max()
        else:
            keywords.check_reduction(self.infection_rate, self.transmission_reduction, graph.labels)
            most = np.max(self.infection_rate)
        fields["initial_infected"] = start_nodes(initial_infected, graph)
        listed = isinstance(self.initial_infected, tuple)
        fields["_given"] = {
            "weight": weight or graph.weights is not None,
            "directed": directed or self.directed,
            "timed": self.timed,
            "duration": duration,
            "initial_infected": self.initial_infected if listed else initial_infected,
            "max_rate": max_rate and check_setting("max_rate", max_rate, True),
            "capacity": dict(capacity) if isinstance(capacity, Mapping) else capacity,
            "disease": disease,
        }
        check_weights(graph, float(most) * float(np.max(self.susceptibility)))
        fields["max_rate"] = (
            default_max_rate(self.rate_bound)
            if max_rate is None
            else check_setting("max_rate", max_rate, True)
        )
        if capacity is not None:
            fields["capacity_state"], count = keywords.limited_state(capacity, self.disease)
            fields["capacity"] = capacity_from(count, graph.n_nodes)

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"a Problem is frozen: use problem.replace({name}=...)")

    def __getstate__(self) -> dict[str, Any]:
        derived = ("disease", "state_costs", "control_costs", "contacts", "_without_future")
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
        hidden = ("weight", *keywords.CONTACT_KEYWORDS)
        shown = {name: getattr(self, name) for name in KEYWORDS if name not in hidden}
        shown["disease"] = None if self.is_paper_model else self._chosen
        shown["report_rate"] = self.report_rate if np.any(self.report_rate) else None
        shown |= {"capacity": self._capacity_setting, **self._contact_settings}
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

    @property
    def _contact_settings(self) -> dict[str, Any]:
        """Those of the `CONTACT_KEYWORDS` that are in use."""
        named = {k: getattr(self, k) for k in ("directed", "timed", "time_unit", "period")}
        found = {name: value for name, value in named.items() if value}
        is_plain = np.all(self.susceptibility == 1)
        return found if is_plain else {"susceptibility": self.susceptibility, **found}

    @cached_property
    def contacts(self) -> Contacts | None:
        """The whole record of a timed problem in the model's time, and otherwise None.

        An agent that acts at time t may read `contacts.at(t)` and `contacts.until(t)`.

        Example:
            >>> import sis_gym
            >>> rows = [("a", "b", 600, 1200), ("b", "c", 900, 3000)]
            >>> sis_gym.Problem(rows, timed=True, time_unit=60).contacts.ends
            array([10., 40.])
        """
        record = self.network.contacts
        return None if record is None else record._rescaled(self.time_unit or 1.0, self.period)

    def flattened(self) -> "Problem":
        """Make the same problem on a fixed graph, to see what the order of the contacts changes.

        Each pair's weight is the share of the period that it spends in contact, so its mean rate of
        transmission stays the same.

        Example:
            >>> import sis_gym
            >>> rows = [("a", "b", 0, 2), ("b", "c", 5, 10)]
            >>> sis_gym.Problem(rows, timed=True).flattened().network.strengths
            array([0.2, 0.7, 0.5])
        """
        if (contacts := self.contacts) is None:
            raise InputError("only a problem with timed=True can be flattened")
        shares = (contacts.ends - contacts.starts) / contacts.period
        matrix = contact_matrix(contacts, self.n_nodes, self.directed, shares)
        return self.replace(network=with_edges(self.network, matrix), timed=False)

    @cached_property
    def _without_future(self) -> "Problem":
        """A timed problem as it is handed to an agent."""
        shown = copy.copy(self)
        vars(shown).update(network=NodesOnly.of(self.network), fingerprint=self.fingerprint)
        return shown

    @property
    def _lasting_network(self) -> Network:
        """The edges that an agent may count on at all times. A timed problem has none."""
        n = self.n_nodes
        return with_edges(self.network, csr_array((n, n))) if self.timed else self.network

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
        """Whether this is the paper's model, which has a tuned simulator and its own spaces.

        That is SIS in full sight, with the same rates for all nodes, on a fixed, undirected graph.

        Example:
            >>> import sis_gym
            >>> sis_gym.Problem().is_paper_model, sis_gym.Problem(report_rate=2).is_paper_model
            (True, False)
        """
        return self._chosen == "sis" and not (self.hidden or self._additions)

    @property
    def _additions(self) -> list[str]:
        """In words, what a preset's rates and the network add to the paper's model."""
        found = [f"{name} by node" for name in RATES if np.ndim(getattr(self, name))]
        found += ["a report_rate"] * bool(np.any(self.report_rate))
        words = {"susceptibility": "a susceptibility", "directed": "directed=True"}
        words["timed"] = "timed=True"
        return found + [words[name] for name in self._contact_settings if name in words]

    def _require_paper_model(self, what: str, instead: str = "") -> None:
        if not self.is_paper_model:
            is_sis = self._chosen == "sis"
            name = f"with {' and '.join(self._additions)}" if is_sis else self.disease.name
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

    def _require_fixed_graph(self, what: str, instead: str) -> None:
        if self.timed:
            raise InputError(f"{what} needs a fixed graph, and is not for timed=True: {instead}")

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
        named = (getattr(self, name) for name in (*RATES, "horizon", "max_rate"))
        scalars = [0.0 if np.ndim(value) else value or 0.0 for value in named]
        values = np.concatenate([scalars, self.infection_costs, self.treatment_costs, start])
        data = self.network.fingerprint.encode() + values.astype("<f8").tobytes()
        if self.capacity is not None:
            data += f"capacity {self.capacity}".encode()
        if not self.is_paper_model:
            data += f"{self.disease._text} {self.capacity_state}".encode()
        if self._contact_settings:
            replay = self.time_unit or 1.0, self.contacts.period if self.contacts else 0.0
            data += np.append(replay, self.susceptibility).astype("<f8").tobytes()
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
        reading = {name: self._given.get(name, False) for name in READING}
        reading["duration"] = reading["duration"] or None
        asked = {name: changes.pop(name) for name in READING if name in changes}
        own = (*keywords_of(changes.get("disease", self._chosen)), "susceptibility")
        kept = {name: getattr(self, name) for name in ("discount_rate", "horizon", *own)}
        kept = {name: value for name, value in kept.items() if value is not None}
        kept |= {name: value for name, value in self._given.items() if name not in READING}
        sources = {k: v for k, v in self._sources.items() if k in kept and k not in changes}
        if "network" in changes:
            kept |= sources
            kept |= {k: self._by_label(kept[k]) for k in (*own, "disease") if k in kept}
            graph = changes.pop("network")
            if isinstance(graph, Network):  # which is read already
                reading |= {"directed": self.directed, "duration": None}
            elif not asked.get("timed", True):
                reading["duration"] = None
            graph = as_network(graph, **reading | asked)
        else:
            asked = {name: value for name, value in asked.items() if value != reading[name]}
            graph = read_again(self.network, **asked) if asked else self.network
        if graph.contacts is not None:
            kept |= {"time_unit": self.time_unit, "period": self.period}
        problem = Problem(graph, **{**kept, **changes, "_said": self._notice})
        for name, value in (reading | asked).items():
            problem._given[name] = value or problem._given[name]
        vars(problem)["_sources"] = {**problem._sources, **sources}
        return problem

    def _by_label(self, value: Any) -> Any:
        """On another network, a value by node goes with its label and not with its position."""
        if isinstance(value, Disease):
            return value._with_values(lambda _, entry, __: self._by_label(entry))
        is_by_node = isinstance(value, np.ndarray)
        return dict(zip(self.network.labels, value, strict=True)) if is_by_node else value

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
            **{k: np.asarray(v).tolist() for k, v in self._contact_settings.items()},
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

    @property
    def rate_bound(self) -> float:
        """A treatment rate that the optimal policy never exceeds, whatever `max_rate` is.

        Example:
            >>> import sis_gym
            >>> round(sis_gym.Problem("kite", infection_cost=50).rate_bound)
            187
        """
        return rate_bound_of(self)


def _is_read_from_the_graph(given: Any) -> bool:
    """Whether a value by node comes from the nodes' attributes, and so suits other graphs too."""
    if isinstance(given, Disease):
        return given._needs_network
    is_name = isinstance(given, str) and not os.path.exists(given)
    return is_name or (isinstance(given, Mapping) and isinstance(given.get("by"), str))


def _json_label(label: Hashable) -> int | str:
    return int(label) if isinstance(label, numbers.Integral) else str(label)
