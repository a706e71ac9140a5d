"""From lists of settings to one validated config for each cell."""

import itertools
import numbers
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..envs.config import EnvConfig
from ..evaluation.plan import EvaluationPlan
from ..keywords import READING
from ..networks import Network, as_network
from ..problem import KEYWORDS, refuse_keywords
from ..support.errors import InputError
from .tables import label

SWEEPABLE = (*KEYWORDS, "dt")


@dataclass(frozen=True)
class Grid:
    """The cells of a sweep, in the order of nested loops with the last setting innermost."""

    swept: dict[str, list[Any]]  # JSON-able values
    settings: list[dict[str, Any]]  # each cell's swept values
    configs: list[EnvConfig]
    given: dict[str, Any] = field(default_factory=dict)  # the settings that all cells change

    @classmethod
    def around(cls, base: EnvConfig, lists: Mapping[str, Iterable[Any]]) -> "Grid":
        """The grid whose other settings are those of `base`."""
        swept, problem = _checked(lists), base.problem
        fixed = base.keywords()
        if "network" in swept:
            fixed |= {name: problem._given[name] for name in READING if problem._given.get(name)}
        return cls.of(fixed, swept)

    def plans(self, plan: EvaluationPlan) -> list[EvaluationPlan]:
        """Each cell's plan, whose drawn problems have the settings that the cell changes."""
        if plan.problems and not {*self.swept, *self.given}.isdisjoint(("network", *READING)):
            raise InputError(
                "the env draws its own networks, so leave out network, and how it is read"
            )
        found = []
        for settings in self.settings:
            changes = self.given | {k: value for k, value in settings.items() if k in KEYWORDS}
            changed = {
                one: one.replace(**changes) if changes else one for one in set(plan.problems)
            }
            found.append(replace(plan, problems=tuple(changed[one] for one in plan.problems)))
        return found

    @classmethod
    def of(cls, fixed: Mapping[str, Any], lists: Mapping[str, Iterable[Any]]) -> "Grid":
        """The grid whose other settings are the env keywords in `fixed`."""
        given = _checked(lists)
        swept = {name: _shown(name, values) for name, values in given.items()}
        networks: dict[tuple[int, ...], Network] = {}  # each is read once, and shared
        settings, configs = [], []
        for positions in itertools.product(*(range(len(values)) for values in given.values())):
            at = dict(zip(given, positions, strict=True))
            keywords = {**fixed, **{name: given[name][k] for name, k in at.items()}}
            settings.append({name: swept[name][k] for name, k in at.items()})
            try:
                if "network" in keywords:
                    key = tuple(at.get(name, 0) for name in ("network", *READING))
                    if key not in networks:
                        reading = {name: keywords[name] for name in READING if name in keywords}
                        networks[key] = as_network(keywords["network"], **reading)
                    keywords["network"] = networks[key]
                    keywords |= {"directed": networks[key].directed, "duration": None}
                configs.append(EnvConfig.from_keywords(**keywords))
            except InputError as error:
                if not at:
                    raise
                raise type(error)(f"at {label(settings[-1])}: {error}") from None
        return cls(swept, settings, configs, {k: v for k, v in fixed.items() if k in KEYWORDS})


def _checked(lists: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not isinstance(lists, Mapping):
        raise InputError(
            f"grid maps keywords to lists, as in {{'infection_cost': [10, 50]}}, not {lists!r:.60}"
        )
    refuse_keywords((name for name in lists if name not in SWEEPABLE), SWEEPABLE)
    found = {}
    for name, values in lists.items():
        # Text, a dict and a graph can be iterated but are one value; a set has no fixed order.
        unfit = isinstance(values, str | bytes | Mapping | set) or hasattr(values, "edges")
        if unfit or not np.iterable(values):
            raise InputError(f"the grid needs a list of values for {name}, not {values!r:.60}")
        found[name] = list(values)
        if not found[name]:
            raise InputError(f"the grid has no value for {name}: give at least one")
    return found


def _shown(name: str, values: list[Any]) -> list[Any]:
    if name == "network":
        shown = [_network_name(value, k) for k, value in enumerate(values)]
    elif name == "disease":
        shown = _disease_names(values)
    else:
        shown = [_plain(value) for value in values]
    # As a start or a capacity, the count 1 is not the share 1.0.
    keys = [repr(value) for value in shown] if name in ("initial_infected", "capacity") else shown
    for k, key in enumerate(keys):
        if key in keys[:k]:
            raise InputError(f"the grid has {label({name: shown[k]})} twice: give each value once")
    return shown


def _disease_names(values: list[Any]) -> list[Any]:
    """A table goes by its name if that is its alone, and else by its position."""
    given = [str(v) if isinstance(v, str | os.PathLike) else None for v in values]
    own = [v.get("name") if isinstance(v, Mapping) else getattr(v, "name", None) for v in values]
    return [
        text or (str(name) if name and [*given, *own].count(name) == 1 else f"table {k + 1}")
        for k, (text, name) in enumerate(zip(given, own, strict=True))
    ]


def _network_name(spec: Any, position: int) -> Any:
    if isinstance(spec, str | os.PathLike | Mapping):
        return _plain(spec)
    if isinstance(spec, Network) and spec.source is not None:
        return spec.source
    return f"graph {position + 1}"


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    if hasattr(value, "items"):
        return {str(key): _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if np.iterable(value) else str(value)
