"""Checking the entries of a disease's table. Each error names the entry that is at fault."""

import json
import numbers
import os
import re
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from .settings import check_setting
from .support.arrays import read_only
from .support.errors import InputError, suggest

MOST_STATES, MOST_CONTROLS = 16, 8


class Checks:
    """Each method returns its entry in a form that cannot be changed."""

    def __init__(self, states: Any) -> None:
        self.states = _names("states", states)
        if not 2 <= len(self.states) <= MOST_STATES:
            raise InputError(f"a disease has 2 to {MOST_STATES} states, not {len(self.states)}")

    def initial(self, state: Any) -> str:
        if self._state("initial", state) == self.states[0]:
            raise InputError(
                f"initial is {state!r}, the first state, in which all nodes begin anyway"
            )
        return str(state)

    def infected(self, states: Any) -> list[str]:
        if not _names("infected", states):
            raise InputError("infected names no state: leave it out, or list those of the cases")
        return [self._state("infected", state) for state in _names("infected", states)]

    def transmissions(self, given: Any) -> tuple[Any, ...]:
        found = []
        for entry, a, b, by in self._rows("transmissions", given, "{infectious state: rate}"):
            rates = {
                self._state(entry, state): _value(f"the rate for {state} in {entry}", rate)
                for state, rate in _mapping(entry, by, "{infectious state: rate}").items()
            }
            if not rates:
                raise InputError(f"{entry} names no infectious state")
            found.append((a, b, MappingProxyType(rates)))
        return tuple(found)

    def transitions(self, given: Any) -> tuple[Any, ...]:
        rows = self._rows("transitions", given, "rate")
        return tuple((a, b, _value(f"the rate of {entry}", r)) for entry, a, b, r in rows)

    def controls(self, given: Any) -> Mapping[str, Any]:
        found, given = {}, _mapping("controls", given, "{name: ({from: to}, Q)}")
        if len(given) > MOST_CONTROLS:
            raise InputError(f"a disease has at most {MOST_CONTROLS} controls, not {len(given)}")
        for name in _names("controls", list(given)):
            entry, row = f"controls[{name!r}]", given[name]
            if not (isinstance(row, list | tuple) and len(row) == 2 and row[0]):
                raise InputError(f"{entry} must be ({{from: to}}, Q), not {row!r:.60}")
            moves = dict(
                self._move(entry, *m) for m in _mapping(entry, row[0], "{from: to}").items()
            )
            found[name] = MappingProxyType(moves), _value(f"the Q of {entry}", row[1], True)
        return MappingProxyType(found)

    def costs(self, given: Any) -> Mapping[str, Any]:
        costs = _mapping("costs", given, "{state: cost}").items()
        return MappingProxyType(
            {self._state("costs", k): _value(f"costs[{k!r}]", cost) for k, cost in costs}
        )

    def looks_like(self, given: Any) -> Mapping[str, str]:
        pairs = _mapping("looks_like", given, "{hidden state: visible state}").items()
        found = {self._state("looks_like", a): self._state("looks_like", b) for a, b in pairs}
        found = {state: look for state, look in found.items() if state != look}
        for state, look in found.items():
            if look in found:
                raise InputError(
                    f"looks_like says that {state} looks like {look}, which is hidden itself: "
                    "name the state that agents see"
                )
        return MappingProxyType(found)

    def sensitivity(self, given: Any, controls: Mapping[str, Any]) -> Mapping[str, Any]:
        found = {}
        for name, chances in _mapping("sensitivity", given, "{control: chance}").items():
            if name not in controls:
                hint = suggest(name, controls) if controls else "this disease has none"
                raise InputError(f"sensitivity has the unknown control {name!r}: {hint}")
            entry, moves, row = f"sensitivity[{name!r}]", controls[name][0], {}
            by_state = chances if isinstance(chances, Mapping) else dict.fromkeys(moves, chances)
            for state, chance in by_state.items():
                if state not in moves:
                    raise InputError(f"{entry} has {state!r}, which that control does not move")
                if (chance := check_setting(entry, chance)) > 1:
                    raise InputError(f"{entry} is a chance, and must be at most 1, not {chance:g}")
                row[state] = chance
            found[name] = MappingProxyType(row)
        return MappingProxyType(found)

    def _state(self, entry: str, state: Any) -> str:
        if not (isinstance(state, str) and state in self.states):
            raise InputError(
                f"{entry} has the unknown state {state!r}: {suggest(state, self.states)}"
            )
        return str(state)

    def _move(self, entry: str, a: Any, b: Any) -> tuple[str, str]:
        if self._state(entry, a) == self._state(entry, b):
            raise InputError(f"{entry} leads from {a} to {b}, which changes nothing")
        return str(a), str(b)

    def _rows(self, kind: str, given: Any, last: str) -> list[tuple[str, str, str, Any]]:
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            raise InputError(f"{kind} must be a list of (from, to, {last}), not {given!r:.60}")
        found: dict[tuple[str, str], Any] = {}
        for k, row in enumerate(given):
            entry = f"{kind}[{k}]"
            if not (isinstance(row, list | tuple) and len(row) == 3):
                raise InputError(f"{entry} must be (from, to, {last}), not {row!r:.60}")
            if (move := self._move(entry, row[0], row[1])) in found:
                raise InputError(f"{entry} has {move[0]} → {move[1]} again: join the two rows")
            found[move] = (entry, *move, row[2])
        return list(found.values())


def _names(entry: str, given: Any) -> tuple[str, ...]:
    is_list = isinstance(given, list | tuple | np.ndarray)
    if not (is_list and all(isinstance(name, str) and name for name in given)):
        raise InputError(f"{entry} must be a list of names, not {given!r:.60}")
    names = tuple(map(str, given))
    for k, name in enumerate(names):
        if name in names[:k]:
            raise InputError(f"{entry} has {name!r} twice")
    return names


def _mapping(entry: str, given: Any, form: str) -> Mapping[Any, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{entry} needs {form}, not {given!r:.60}")
    return given or {}


def _value(entry: str, given: Any, positive: bool = False) -> Any:
    """A rate or a cost. A form that needs the network is kept as JSON would, for `Problem`."""
    if isinstance(given, str | os.PathLike) and re.search(
        r"[^\d\s.,eE+-]", str(given)
    ):  # no figure
        return os.fspath(given)
    if hasattr(given, "items"):  # a mapping, or a pandas Series
        return MappingProxyType(json.loads(json.dumps(_with_text_keys(given), default=_as_json)))
    if not isinstance(given, list | tuple | np.ndarray):
        return check_setting(entry, given, positive)
    values = np.asarray(given, object if isinstance(given, list | tuple) else None)
    is_real = values.dtype.kind in "fiu" or all(isinstance(v, numbers.Real) for v in values.flat)
    if values.ndim != 1 or not (len(values) and is_real):
        raise InputError(f"{entry} must be one number, or one for each node, not {given!r:.60}")
    values = values.astype(np.float64)
    for node in (values.argmin(), values.argmax()):  # both find a NaN first
        check_setting(f"{entry} at position {node}", values[node], positive)
    return read_only(values)


def _with_text_keys(given: Any) -> Any:
    if not hasattr(given, "items"):
        return given
    return {str(key): _with_text_keys(value) for key, value in given.items()}


def _as_json(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)
