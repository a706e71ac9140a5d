"""A disease as a table of states, transitions, controls and costs. Read this file first.

Every node of the contact network is in one state, and changes it in one of three ways:

- a *transmission*, at a rate for each neighbour that is in an infectious state;
- a *transition*, at a constant rate;
- a *control*, at the rate λ that the agent chooses for that node.

The agent minimises the discounted sum of the states' costs, and of ½·Q·λ² for each control on each
node that it can move. `preset` states the paper's model, and those that add to it, in these terms.

A state may be *hidden*: it looks like another one. The agent sees only each node's look, and pays
for a control on every node that looks like one that it moves. Treatment then becomes testing.
"""

import dataclasses
import hashlib
import json
import os
import textwrap
import tomllib
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .disease_checks import Checks
from .disease_text import as_diagram, as_text
from .support.arrays import Floats, read_only
from .support.errors import InputError, KeywordError, suggest

PRESETS = ("sis", "sir", "sirs", "seir", "seirs")

Value = float | Floats  # one number, or one for each node


def preset(
    name: str,
    infection_rate: Value,  # β
    transmission_reduction: Value,  # γ
    recovery_rate: Value,  # δ
    recovery_boost: Value,  # ρ
    infection_cost: Value,  # q
    treatment_cost: Value,  # Q
    report_rate: Value = 0.0,
    onset_rate: Value | None = None,
    waning_rate: Value | None = None,
    vaccination_cost: Value | None = None,
    hidden: bool = False,
) -> "Disease":
    """The model of Lorch et al. (2018), "sis", or one that adds immunity (R) and latency (E).

    S is susceptible, I is infected, and T is infected and under treatment.
    """
    recovered, exposed = "R" if "r" in name else "S", "E" if "e" in name else "I"
    infectious = {"I": infection_rate, "T": infection_rate - transmission_reduction}
    transitions = [
        ("I", recovered, recovery_rate),
        ("T", recovered, recovery_rate + recovery_boost),
        ("E", "I", onset_rate),
        ("R", "S", waning_rate),
        ("I", "T", report_rate if np.any(report_rate) else None),
    ]
    controls = {"treat": ({"I": "T"}, treatment_cost), "vaccinate": ({"S": "R"}, vaccination_cost)}
    states = list(dict.fromkeys(["S", "I", "T", recovered, exposed]))
    return Disease(
        states=states,
        initial="I",
        transmissions=[("S", exposed, infectious)],
        transitions=[row for row in transitions if row[2] is not None],
        controls={control: row for control, row in controls.items() if row[1] is not None},
        costs={"I": infection_cost, "T": infection_cost},
        name=name,
        looks_like={state: "S" for state in states if hidden and state not in "ST"},
    )


class Rates(NamedTuple):
    """A table as arrays, for K states and C controls. A state's code is its place in `states`.

    A rate that differs between nodes is given as its mean.
    """

    transmissions: Floats  # (K, K, K) from, to, and the neighbour's state: the rate for each
    transitions: Floats  # (K, K) from and to: the rate
    moves: NDArray[np.int8]  # (C, K) the state to which a control moves each state, or -1
    infectious: NDArray[np.int64]  # (M,) the states that transmit, in order
    infected: NDArray[np.bool_]  # (K,) the states that count as cases
    active: NDArray[np.bool_]  # (K,) an episode terminates when no node is in any of these
    looks: NDArray[np.int8]  # (K,) the state that an agent sees in place of each
    chances: Floats  # (C, K) the share of a control's rate at which it moves each state
    targets: NDArray[np.int8]  # (C, K) as `moves`, also for look-alikes: -1 where it is not paid

    @property
    def unseen(self) -> NDArray[np.bool_]:
        """(K,) the states of cases that do not look like cases."""
        return np.asarray(self.infected & ~self.infected[self.looks])

    @property
    def telling(self) -> NDArray[np.bool_]:
        """(K,) the states of cases, and those that show and that only a case can enter."""
        leads = self.transitions + self.transmissions.sum(axis=2) > 0
        leads |= (self.moves[..., None] == np.arange(len(leads))).any(axis=0)
        only_cases = leads.any(axis=0) & ~leads[~self.infected].any(axis=0)
        shows = ~np.isin(self.looks, self.looks[self.unseen])
        return np.asarray(self.infected | (only_cases & shows))


@dataclasses.dataclass(frozen=True, eq=False, init=False, repr=False)
class Disease:
    """A compartmental disease with its controls and costs. Pass it as `Problem(disease=...)`.

    Args:
        states: up to 16 names. Nodes begin in the first, and a state's code is its position.
        initial: the state of the nodes that are infected at the start.
        transmissions: rows of `(from, to, {infectious state: rate})`. The rate is for each
            neighbour in that state, and is multiplied by the edge's weight.
        transitions: rows of `(from, to, rate)`.
        controls: up to 8 of `name: ({from: to}, Q)`. The agent gives each node a rate λ for each.
            It acts, and costs ½·Q·λ² per unit of time, while the node is in a state that it moves.
        costs: for some states, the cost of a node there per unit of time. Any cost, Q or rate
            may differ by node, in the forms of `Problem`'s `infection_cost`. The rate of a
            transmission is then that of the node that transmits.
        infected: the states that count as cases, in curves, the peak and the final size. By
            default they are those that infection leads to or that transmit, and any that follows
            one of them and either leads on to another, or costs something and is left again.
        name: for tables and pictures.
        looks_like: `{hidden state: the state that agents see instead}`. A control is paid for on
            every node that looks like one that it moves.
        sensitivity: for some controls, the chance that an attempt succeeds, as one number or as
            `{from: chance}`. The move then has the rate chance·λ, and still costs ½·Q·λ².

    Example:
        >>> import sis_gym
        >>> flu = sis_gym.Disease(
        ...     states=["S", "I", "R"],
        ...     initial="I",
        ...     transmissions=[("S", "I", {"I": 3.0})],
        ...     transitions=[("I", "R", 0.7)],
        ...     controls={"vaccinate": ({"S": "R"}, 3.0)},
        ...     costs={"I": 50.0},
        ... )
        >>> print(flu)
        Disease with states S, I, R, which starts in I
          S → I   at 3 for each neighbour in I
          I → R   at 0.7
          S → R   by the control vaccinate, with Q = 3
          costs: 50 in I
          counted as infected: I
        >>> sis_gym.Disease(**flu.to_dict()) == flu, flu.code("R"), flu.rates.moves.tolist()
        (True, 2, [[2, -1, -1]])
    """

    states: tuple[str, ...]
    initial: str
    transmissions: tuple[tuple[str, str, Mapping[str, Value]], ...]
    transitions: tuple[tuple[str, str, Value], ...]
    controls: Mapping[str, tuple[Mapping[str, str], Value]]
    costs: Mapping[str, Value]
    infected: tuple[str, ...]
    name: str | None
    looks_like: Mapping[str, str]
    sensitivity: Mapping[str, Mapping[str, float]]

    def __init__(
        self,
        /,
        states: Sequence[str] = (),
        initial: str = "I",
        transmissions: Iterable[Sequence[Any]] = (),
        transitions: Iterable[Sequence[Any]] = (),
        controls: Mapping[str, Sequence[Any]] | None = None,
        costs: Mapping[str, Any] | None = None,
        infected: Sequence[str] | None = None,
        name: str | None = None,
        looks_like: Mapping[str, str] | None = None,
        sensitivity: Mapping[str, Any] | None = None,
        **unknown: Any,
    ) -> None:
        for key in unknown:
            hint = suggest(key, [field.name for field in dataclasses.fields(self)])
            raise KeywordError(f"unknown entry {key!r} of a disease: {hint}")
        check = Checks(states)
        vars(self).update(
            states=check.states,
            initial=check.initial(initial),
            transmissions=check.transmissions(transmissions),
            transitions=check.transitions(transitions),
            controls=check.controls(controls),
            costs=check.costs(costs),
            name=None if name is None else str(name),
            looks_like=check.looks_like(looks_like),
        )
        vars(self)["sensitivity"] = check.sensitivity(sensitivity, self.controls)
        given = self._cases() if infected is None else check.infected(infected)
        vars(self)["infected"] = tuple(state for state in self.states if state in given)

    def __reduce__(self) -> Any:
        return as_disease, (self.to_dict(),)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Disease) and self._text == other._text

    def __hash__(self) -> int:
        return hash(self._text)

    def __repr__(self) -> str:
        entries = (f"{key}={value!r}" for key, value in self.to_dict().items())
        return f"Disease({', '.join(textwrap.shorten(entry, 1000) for entry in entries)})"

    def _repr_png_(self) -> bytes:
        """A notebook shows the state diagram."""
        from .support.diagram import diagram_png

        return diagram_png(*as_diagram(self))

    def __str__(self) -> str:
        return as_text(self)

    def to_dict(self) -> dict[str, Any]:
        """The arguments that make this table again, in a form that JSON can store."""
        found = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        plain: dict[str, Any] = json.loads(json.dumps(found, default=_plain))
        optional = ("name", "looks_like", "sensitivity")
        return {key: value for key, value in plain.items() if value or key not in optional}

    def visible(self, status: ArrayLike) -> NDArray[np.int8]:
        """What an agent sees. All that agents are given is made from this.

        Args:
            status: the nodes' true codes, in an array of any shape.

        Example:
            >>> import sis_gym
            >>> sis_gym.Problem(hidden=True).disease.visible([0, 1, 2]).tolist()  # S, I and T
            [0, 0, 2]
        """
        codes = np.asarray(status, np.int8)
        return self.rates.looks.take(codes) if self.looks_like else codes

    def code(self, state: str) -> int:
        """The number that stands for a state in arrays.

        Args:
            state: its name.
        """
        if state not in self.states:
            raise InputError(f"unknown state {state!r}: {suggest(state, self.states)}")
        return self.states.index(state)

    @cached_property
    def rates(self) -> Rates:
        """The table as arrays, which the simulator and the solver read."""
        k, code = len(self.states), self.code
        transmissions, transitions = self._rate_tables(np.mean)
        moves = np.full((len(self.controls), k), -1, np.int8)
        for row, (control, _) in zip(moves, self.controls.values(), strict=True):
            row[[*map(code, control)]] = [*map(code, control.values())]
        sources = sorted({code(state) for _, _, by in self.transmissions for state in by})
        infected = np.isin(self.states, self.infected)
        # A state is active if it costs, or can bring about one that is, without any control.
        active = infected | [np.any(self.costs.get(state, 0)) for state in self.states]
        for _ in self.states:
            for _ in self.states:
                active |= transitions[:, active].any(axis=1)
            active |= transmissions[~active][:, active].any(axis=(0, 1))
        looks = np.array([code(self.looks_like.get(s, s)) for s in self.states], np.int8)
        active = np.isin(looks, looks[active])  # the end of an episode must not tell the truth
        chances = (moves >= 0).astype(float)
        for row, name in zip(chances, self.controls, strict=True):
            for state, chance in self.sensitivity.get(name, {}).items():
                row[code(state)] = chance
        arrays: list[Any] = [transmissions, transitions, moves, np.array(sources, np.int64)]
        arrays += [infected, active, looks, chances, _targets(moves, looks)]
        return Rates._make(map(read_only, arrays))

    @cached_property
    def _text(self) -> str:
        """All that can change a result. The order of the states and controls does, of rows not."""
        if self._needs_network:
            return json.dumps(self.to_dict())
        costs = [self.costs.get(state, 0.0) for state in self.states]
        digest = hashlib.sha256()
        plain = not (self.looks_like or self.sensitivity)  # whose digests are in stored results
        arrays = self.rates[: Rates._fields.index("looks")] if plain else self.rates
        for part in (*arrays, *costs, *(cost for _, cost in self.controls.values())):
            values = np.ravel(part).astype("<f8") + 0.0  # which turns -0.0 into 0.0
            digest.update(hashlib.sha256(values if np.diff(values).any() else values[:1]).digest())
        for at, rate in sorted(self._uneven_rates.items()):
            digest.update(bytes(at) + rate.astype("<f8").tobytes())
        return json.dumps([self.states, self.initial, list(self.controls), digest.hexdigest()])

    @cached_property
    def _course(self) -> tuple[int, ...]:
        """The codes in the order of the disease's course, such as S, E, I, T, R.

        Every move leads to a later one, but for those that close a cycle.
        """
        table = self._with_values(lambda *_: 1.0) if self._needs_network else self
        rates, codes = table.rates, np.arange(len(self.states))
        leads = rates.transmissions.sum(axis=2) + rates.transitions
        leads += (rates.moves[:, :, None] == codes).sum(axis=0)
        seen, finished = set[int](), list[int]()

        def visit(state: int) -> None:
            if state not in seen:
                seen.add(state)
                for following in np.flatnonzero(leads[state])[::-1].tolist():
                    visit(following)
                finished.append(state)

        for state in codes.tolist():
            visit(state)
        return tuple(finished[::-1])

    def _with_values(self, change: Callable[[str, Any, bool], Any]) -> "Disease":
        """With each rate and cost replaced by `change(its entry, it, whether it is a Q)`."""
        table = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        table["transmissions"] = [
            (a, b, {s: change(f"the rate for {s} in {a} → {b}", r, False) for s, r in by.items()})
            for a, b, by in self.transmissions
        ]
        table["transitions"] = [
            (a, b, change(f"the rate of {a} → {b}", rate, False)) for a, b, rate in self.transitions
        ]
        table["costs"] = {s: change(f"costs[{s!r}]", q, False) for s, q in self.costs.items()}
        table["controls"] = {
            name: (moves, change(f"the Q of controls[{name!r}]", q, True))
            for name, (moves, q) in self.controls.items()
        }
        return Disease(**table)

    @cached_property
    def _rate_entries(self) -> dict[tuple[int, ...], Any]:
        """Each rate as given, by its index in `transmissions` or `transitions` of `rates`."""
        rows: list[Any] = [((a, b, s), r) for a, b, by in self.transmissions for s, r in by.items()]
        rows += [((a, b), rate) for a, b, rate in self.transitions]
        return {tuple(map(self.code, states)): rate for states, rate in rows}

    @cached_property
    def _uneven_rates(self) -> dict[tuple[int, ...], Floats]:
        """Those that differ between nodes."""
        return {at: rate for at, rate in self._rate_entries.items() if np.ptp(rate)}

    def _rate_tables(self, summary: Callable[[Any], Any]) -> tuple[Floats, Floats]:
        """`transmissions` and `transitions` of `rates`, with this summary of each (N,) rate."""
        if self._needs_network:
            raise InputError("this table names values by node: use it through problem.disease")
        k = len(self.states)
        transmissions, transitions = np.zeros((k, k, k)), np.zeros((k, k))
        for at, rate in self._rate_entries.items():
            table = transmissions if len(at) == 3 else transitions
            table[at] = summary(rate) if at in self._uneven_rates else np.max(rate)
        return transmissions, transitions

    @property
    def _needs_network(self) -> bool:
        """Whether a rate or a cost is given by label, attribute or file, which `Problem` reads."""
        qs = (q for _, q in self.controls.values())
        values = (*self._rate_entries.values(), *self.costs.values(), *qs)
        return any(isinstance(value, str | Mapping) for value in values)

    def _cases(self) -> set[str]:
        first = {self.states[0]}
        cases = {self.initial, *(s for _, b, by in self.transmissions for s in (b, *by))} - first
        costly = {
            state
            for state, cost in self.costs.items()
            if isinstance(cost, str | Mapping) or np.any(cost)
        }
        natural = [(a, b) for a, b, _ in self.transitions]
        moves = natural + [
            move for control, _ in self.controls.values() for move in control.items()
        ]
        for _ in self.states:
            follow = {b for a, b in moves if a in cases} - first
            cases |= {a for a, b in natural if a in follow and (b in cases or a in costly)}
        return cases


def _targets(moves: NDArray[np.int8], looks: NDArray[np.int8]) -> NDArray[np.int8]:
    """A node that only looks like one that is moved is paid for until a capacity stops them all."""
    targets = moves.copy()
    for control, state in np.argwhere(moves < 0):
        if ends := {*moves[control, looks == looks[state]].tolist()} - {-1}:
            targets[control, state] = ends.pop() if len(ends) == 1 else len(looks)
    return targets


def as_disease(given: Any) -> Disease:
    """A user's table, from itself, a dict of its arguments, or a JSON or TOML file with those."""
    if isinstance(given, str | os.PathLike):
        path = Path(given).expanduser()
        if not (path.suffix or path.exists()):
            raise InputError(f"unknown disease {str(given)!r}: {suggest(given, PRESETS)}")
        try:
            text = path.read_text("utf-8-sig")
            is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
            table = json.loads(text, object_pairs_hook=_once) if is_json else tomllib.loads(text)
            if not isinstance(table, dict):
                raise InputError("it must hold the arguments of Disease, by name")
            return as_disease(table)
        except OSError as error:
            raise InputError(f"cannot read the disease in {path}: {error.strerror}") from None
        except (ValueError, TypeError) as error:
            raise InputError(f"the disease in {path}: {error}") from None
    if isinstance(given, Mapping):
        return Disease(**{str(key): value for key, value in given.items()})
    if not isinstance(given, Disease):
        raise InputError(
            f"disease must be one of {', '.join(PRESETS)}, a Disease, a dict or a file, "
            f"not {given!r:.60}"
        )
    return given


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object. Python's own reader would keep the last of two equal keys."""
    keys = [key for key, _ in pairs]
    for key in keys:
        if keys.count(key) > 1:
            raise InputError(f"{key!r} is given twice")
    return dict(pairs)


def _plain(value: Any) -> Any:
    return dict(value) if isinstance(value, Mapping) else value.tolist()
