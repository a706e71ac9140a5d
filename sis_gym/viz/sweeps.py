"""Curves against a swept setting."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ..evaluation.results.tables import Record
from ..support.errors import InputError, suggest
from ..sweeps import Sweep
from .style import add_legend, agent_styles, axes_or_new, label_axes, safe_label

# For each measure: the axis label, and the factor from the stored number.
MEASURES = {
    "cost": ("cost", 1),
    "adjusted_cost": ("adjusted cost", 1),
    "gap": ("gap to optimum, %", 100),
    "above_best": ("above best in table, %", 100),
    "coverage": ("coverage", 1),
    "treatments": ("treatments", 1),
    "infection_cost": ("infection cost", 1),
    "treatment_cost": ("treatment cost", 1),
    "extinct": ("extinct, %", 100),
    "final_size": ("final size", 1),
    "peak": ("peak", 1),
}
_WIDE = 30  # the ratio of largest to smallest from which an axis is logarithmic


def plot_sweep(
    sweep: Sweep,
    setting: str | None = None,
    measure: str = "cost",
    ax: Axes | None = None,
    *,
    where: Mapping[str, Any] | None = None,
) -> Axes:
    """Plot how each agent's results change with one setting of a sweep.

    The points are means over the episodes, and the bars are standard errors.

    Args:
        sweep: What `sis_gym.sweep` returned, or a stored `Sweep`.
        setting: The swept setting for the x axis. It may be left out if only one varies.
        measure: The quantity for the y axis: "cost", "adjusted_cost" (the cost with reduced
            variance), "infection_cost", "treatment_cost", "gap" (the percentage above the exact
            optimum), "above_best" (above the best agent, where there is no gap), "coverage" (the
            time spent infected, summed over nodes), "treatments", "extinct" (the percentage of
            episodes in which the infection died out), "final_size" (the nodes ever infected), or
            "peak" (the most infected at once).
        ax: The matplotlib axes to draw on. By default a new pyplot figure is made.
        where: If other settings vary too, the value at which to hold each, such as
            `{"network": "kite"}`.

    Returns:
        The axes, which you can restyle or save with `ax.figure.savefig`.

    Example:
        >>> import sis_gym
        >>> problem = sis_gym.Problem("kite", horizon=1)
        >>> grid = {"infection_cost": [10, 100]}
        >>> found = sis_gym.sweep([], problem, grid, episodes=10, references=[], gap=False, jobs=1)
        >>> ax = sis_gym.viz.plot_sweep(found, measure="treatments")
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('infection_cost', 'treatments')
    """
    if not isinstance(sweep, Sweep):
        raise InputError(f"expected a sis_gym.Sweep, not {sweep!r:.60}")
    where = dict(where or {})
    setting = _free_setting(sweep, setting, where)
    if measure not in MEASURES:
        raise InputError(f"unknown measure {measure!r}: {suggest(measure, MEASURES)}")
    points = agents_along(sweep, setting, where)
    if not has_measure(points, measure):
        raise InputError(f"these cells of the sweep have no {measure}")
    ax = axes_or_new(ax)
    add_legend(ax, draw_sweep(ax, sweep, setting, points, measure))
    return ax


def _free_setting(sweep: Sweep, setting: str | None, where: Mapping[str, Any]) -> str:
    for name in (*where, *([] if setting is None else [setting])):
        if name not in sweep.swept:
            raise InputError(f"{name!r} was not swept: {suggest(name, sweep.swept)}")
    for name, value in where.items():
        if value not in sweep.swept[name]:
            raise InputError(f"{name} was never {value!r}: it took {sweep.swept[name]}")
    free = [name for name, values in sweep.swept.items() if len(values) > 1 and name not in where]
    setting = setting or next(iter(free or sweep.swept), None)
    if setting is None:
        raise InputError("this sweep varies no setting")
    others = [name for name in free if name != setting]
    if others:
        example = {name: sweep.swept[name][0] for name in others}
        raise InputError(f"more than {setting} varies: hold the rest, as in where={example}")
    return setting


def agents_along(sweep: Sweep, setting: str, where: Mapping[str, Any]) -> list[Record]:
    """For each value of the setting, the entries of the agents that have results there."""
    found: list[Record] = [{} for _ in sweep.swept[setting]]
    for cell in sweep.cells:
        chosen = all(cell.settings[name] == value for name, value in where.items())
        if chosen and cell.comparison is not None:
            place = sweep.swept[setting].index(cell.settings[setting])
            found[place] = cell.comparison.to_dict()["agents"]
    return found


def has_measure(points: Sequence[Record], measure: str) -> bool:
    return any(measure in entry for agents in points for entry in agents.values())


def draw_sweep(
    ax: Axes, sweep: Sweep, setting: str, points: Sequence[Record], measure: str
) -> dict[str, Artist]:
    """Returns the curves, for a legend. A missing result leaves a hole in its agent's curve."""
    label, factor = MEASURES[measure]
    names = dict.fromkeys(name for cell in sweep.cells for name in cell.comparison or ())
    places, numeric = _place_values(ax, sweep.swept[setting])
    order, curves, drawn = np.argsort(places), dict[str, Artist](), []
    for name, style in agent_styles(names).items():
        found = [points[k].get(name, {}).get(measure, {}) for k in order]
        mean = factor * np.array([one.get("mean", np.nan) for one in found])
        sem = factor * np.array([one.get("sem") or 0 for one in found])
        if np.isnan(mean).all():
            continue
        style = style if numeric else style | {"linewidth": 0.5}
        (curves[name],) = ax.plot(places[order], mean, **style)
        ax.errorbar(places[order], mean, sem, fmt="none", color=style["color"], linewidth=1)
        drawn += mean[~np.isnan(mean)].tolist()
    if measure.endswith("cost") and _is_wide(drawn):
        ax.set_yscale("log")
    label_axes(ax, safe_label(setting), label)
    return curves


def _is_wide(values: Sequence[float]) -> bool:
    return bool(values) and 0 < _WIDE * min(values) <= max(values)


def _place_values(ax: Axes, values: Sequence[Any]) -> tuple[Any, bool]:
    """Numbers get a scale; networks and other values get evenly spaced, labelled places."""
    if not all(isinstance(value, int | float) for value in values):
        labels = [safe_label(_tick_text(value)) for value in values]
        slanted = sum(map(len, labels)) > 40
        style: dict[str, Any] = {"rotation": 25, "ha": "right", "size": 8} if slanted else {}
        ax.set_xticks(range(len(values)), labels, **style)
        ax.set_xlim(-0.4, len(values) - 0.6)
        return np.arange(len(values)), False
    if _is_wide(values):
        ax.set_xscale("log")
        few = max(values) <= 1000 * min(values)
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if few else (1,)))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        ax.xaxis.set_minor_formatter(NullFormatter())
    return np.array(values), True


def _tick_text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:g}"
    if isinstance(value, Mapping) and "states" in value:  # a disease's table
        return str(value.get("name") or "-".join(value["states"]))
    if isinstance(value, Mapping):
        return " ".join(_tick_text(part) for part in value.values())
    return json.dumps(value) if isinstance(value, list) else "none" if value is None else str(value)
