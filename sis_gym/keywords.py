"""The keywords of `Problem`: their names, and which of them go with which disease."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .disease import PRESETS, Disease
from .support.errors import InputError, KeywordError, check_flag, suggest

RATES = (
    "infection_rate",
    "transmission_reduction",
    "recovery_rate",
    "recovery_boost",
    "discount_rate",
)
COSTS = ("infection_cost", "treatment_cost")
_LIMITS = ("max_rate", "capacity")
ADDITIONS = ("report_rate", "onset_rate", "waning_rate", "vaccination_cost", "hidden")
PRESET_KEYWORDS = (*RATES[:-1], *COSTS, *ADDITIONS)  # a user's table has its own in their place
READING = ("weight", "directed", "timed", "duration")  # those that say how the network is read
REPLAY = ("susceptibility", "time_unit", "period")  # those that say how its edges transmit
CONTACT_KEYWORDS = (*READING[1:], *REPLAY)
DISEASE_KEYWORDS = ("disease", *ADDITIONS, *CONTACT_KEYWORDS)  # all that leave the paper's model
KEYWORDS = (
    *("network", "weight", *RATES, *COSTS, "initial_infected", "horizon", *_LIMITS),
    *DISEASE_KEYWORDS,
)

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
_IN_THE_TABLE = "put its rates and costs in the table. A suite id sets it, so use SIS-v0"


class _Default(float):
    """A keyword's default, which can be told from the same number given by the user."""


class _DefaultFlag(_Default):
    def __repr__(self) -> str:
        return "False"


BETA, GAMMA, DELTA, RHO, Q_INFECTION, Q_TREATMENT = map(_Default, (6, 5, 1, 5, 400, 1))
REPORT, ONSET, WANING = map(_Default, (0, 4, 0.5))
HIDDEN: Any = _DefaultFlag()


def keywords_of(disease: Any) -> tuple[str, ...]:
    """Those of the `PRESET_KEYWORDS` that this disease has."""
    if not (isinstance(disease, str) and disease in PRESETS):
        return ()
    has = {"onset_rate": "e", "waning_rate": "rs", "vaccination_cost": "r"}
    return tuple(name for name in PRESET_KEYWORDS if has.get(name, "") in disease)


def used_by(disease: Any, values: dict[str, Any]) -> dict[str, Any]:
    """The values that the disease has. Any other that was given is refused."""
    if values["vaccination_cost"] is None:
        del values["vaccination_cost"]
    used = keywords_of(disease)
    for name, value in values.items():
        if name not in used and not isinstance(value, _Default | None):
            having = " or ".join(repr(other) for other in PRESETS if name in keywords_of(other))
            hint = f"choose disease={having}" if used else _IN_THE_TABLE
            hint = "change the table's looks_like entry" if name == "hidden" else hint
            whose = f"the disease {disease!r}" if used else "a table of your own"
            raise InputError(f"{whose} has no {name}: leave that out, or {hint}")
    return {name: value for name, value in values.items() if name in used}


def as_flag(name: str, value: Any) -> bool:
    return False if isinstance(value, _Default) else check_flag(name, value)


def check_reduction(infection_rate: Any, reduction: Any, labels: Sequence[Hashable]) -> None:
    """Refuse a γ above β, at any node."""
    beta, gamma = np.broadcast_arrays(np.atleast_1d(infection_rate), reduction)
    for i in np.flatnonzero(gamma > beta)[:1]:
        where = f" at node {labels[i]!r}" if len(beta) > 1 else ""
        raise InputError(
            f"transmission_reduction (γ = {gamma[i]:g}) exceeds infection_rate "
            f"(β = {beta[i]:g}){where}: set transmission_reduction to at most that"
        )


def limited_state(capacity: Any, disease: Disease) -> tuple[str, Any]:
    """The state that `capacity` limits, and its count or share."""
    entered = list(
        dict.fromkeys(b for moves, _ in disease.controls.values() for b in moves.values())
    )
    limits = capacity if isinstance(capacity, Mapping) else {"T": capacity}
    if len(limits) != 1 or next(iter(limits)) not in entered:
        if not entered:
            raise InputError("a capacity stops controls, and this disease has none")
        raise InputError(
            f"capacity must name one state that a control leads to, as in {{{entered[0]!r}: 3}}, "
            f"and not be {capacity!r:.60}"
        )
    return next(iter(limits.items()))


def refuse_keywords(unknown: Iterable[str], known: Iterable[str]) -> None:
    """Raise for the first of the `unknown` keywords, if any, and say what was probably meant."""
    for name in unknown:
        hint = SYMBOLS.get(name) or suggest(name, known)
        raise KeywordError(f"unknown keyword {name!r}: {hint}")
