"""A disease's table for people to read: as text, and as the boxes and arrows of a diagram."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def as_text(disease: Any) -> str:
    rows = [
        (
            a,
            b,
            "at " + " and ".join(f"{_shown(r)} for each neighbour in {s}" for s, r in by.items()),
        )
        for a, b, by in disease.transmissions
    ]
    rows += [(a, b, f"at {_shown(rate)}") for a, b, rate in disease.transitions]
    for control, (moves, cost) in disease.controls.items():
        how = f"by the control {control}, with Q = {_shown(cost)}"
        rows += [(a, b, how + _chance(disease, control, a, " and ")) for a, b in moves.items()]
    width = max((len(a + b) for a, b, _ in rows), default=0) + 3
    costs = ", ".join(f"{_shown(cost)} in {state}" for state, cost in disease.costs.items())
    title = f"Disease {disease.name}" if disease.name else "Disease"
    lines = [
        f"{title} with states {', '.join(disease.states)}, which starts in {disease.initial}",
        *(f"{f'{a} → {b}':<{width}}   {how}" for a, b, how in rows),
        f"costs: {costs or 'none'}",
        f"counted as infected: {', '.join(disease.infected)}",
    ]
    if disease.looks_like:
        pairs = (f"{state} looks like {look}" for state, look in disease.looks_like.items())
        lines.append(f"hidden: {', '.join(pairs)}")
    return "\n  ".join(lines)


def as_diagram(disease: Any) -> tuple[list[tuple[str, str, bool]], list[tuple[str, str, str, str]]]:
    """The boxes and arrows that `support.diagram` draws."""
    boxes = []
    for s in (disease.states[code] for code in disease._course):
        notes = [f"cost {_shown(disease.costs[s])}"] if s in disease.costs else []
        notes += [f"looks like {disease.looks_like[s]}"] if s in disease.looks_like else []
        boxes.append((s, "\n".join(notes), s in disease.infected))
    arrows = [
        (a, b, "transmission", "\n+ ".join(f"{_shown(rate)} × {s}" for s, rate in by.items()))
        for a, b, by in disease.transmissions
    ]
    arrows += [(a, b, "transition", _shown(rate)) for a, b, rate in disease.transitions]
    for name, (moves, cost) in disease.controls.items():
        for a, b in moves.items():
            text = f"{name}\nQ = {_shown(cost)}" + _chance(disease, name, a, "\n")
            arrows.append((a, b, "control", text))
    return boxes, arrows


def _chance(disease: Any, control: str, state: str, joint: str) -> str:
    chance = disease.sensitivity.get(control, {}).get(state)
    return "" if chance is None else f"{joint}chance {chance:g}"


def _shown(value: Any) -> str:
    if isinstance(value, str | Mapping):
        return "a number by node"
    return f"{np.min(value):g} to {np.max(value):g} by node" if np.ndim(value) else f"{value:g}"
