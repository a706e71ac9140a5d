"""Plots of a comparison, a state and a disease. Each draws on the axes given, or a new figure."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from ..disease import PRESETS, Disease, as_disease, preset
from ..disease_text import as_diagram
from ..evaluation.results.comparison import Comparison
from ..evaluation.results.result import Result
from ..evaluation.results.tables import Record, best_cost
from ..keywords import keywords_of
from ..networks import Network
from ..problem import Problem
from ..support.arrays import Floats
from ..support.diagram import diagram_size, draw_diagram
from ..support.errors import InputError, suggest
from .positions import degree_classes, is_drawable
from .style import (
    FAINT,
    INK,
    add_legend,
    agent_styles,
    axes_or_new,
    control_word,
    label_axes,
    safe_label,
    state_styles,
)
from .views import NetworkDrawing, view_of


def record_of(results: Comparison | Result) -> Record:
    if not isinstance(results, Comparison | Result):
        raise InputError(f"expected what compare or evaluate returns, not {results!r:.60}")
    return results.to_dict()


def disease_in(record: Record) -> Disease:
    """The table of stored results, for which their network need not be at hand."""
    settings = record["settings"]
    chosen = settings.get("disease", "sis")
    if own := keywords_of(chosen):
        found = {name: settings[name] for name in own if name in settings}
        found |= {name: np.array(v) for name, v in found.items() if isinstance(v, list)}
        return preset(chosen, **found)
    return as_disease(chosen)


def _chosen_agent(agent: str | None, names: Collection[str]) -> str:
    if agent is None and len(names) == 1:
        (agent,) = names
    if agent is None or agent not in names:
        raise InputError(f"name the agent to plot: {suggest(agent, names)}")
    return agent


def _half_width(sem: Any, episodes: int) -> Any:
    """Half of Student's 95% interval; zero where one episode gives no estimate of it."""
    return stdtrit(episodes - 1, 0.975) * np.asarray(sem) if episodes > 1 else 0.0


def draw_curves(ax: Axes, record: Record) -> dict[str, Artist]:
    """Each agent's curve and band; returns the lines, for a legend."""
    times, lines = record["curve_times"], dict[str, Artist]()
    for k, (name, style) in enumerate(agent_styles(record["agents"]).items()):
        curve = record["agents"][name]["curve"]
        mean, half = np.array(curve["mean"]), _half_width(curve["sem"], record["episodes"])
        # Markers are staggered, so that curves which coincide can still be told apart.
        (lines[name],) = ax.plot(times, mean, markevery=(2 + 3 * k % 20, 20), **style)
        low, high = np.maximum(mean - half, 0), mean + half
        ax.fill_between(times, low, high, color=style["color"], alpha=0.15, linewidth=0)
    label_axes(ax, "time", "infected nodes")
    ax.autoscale(axis="y")  # again, if another plot shares the axis
    ax.set(xlim=(0, times[-1]), ylim=(0, None))
    return lines


def plot_curves(results: Comparison | Result, ax: Axes | None = None) -> Axes:
    """Plot each agent's epidemic curve: the mean number of infected nodes over time.

    Nodes under treatment count as infected, and for another disease all its `infected` states do.
    The bands are 95% confidence intervals of the mean.

    Args:
        results: What `compare` or `evaluate` returned, or a stored `Comparison`.
        ax: The matplotlib axes to draw on. By default a new pyplot figure is made.

    Returns:
        The axes, which you can restyle or save with `ax.figure.savefig`.

    Example:
        >>> import sis_gym
        >>> problem = sis_gym.Problem("kite", horizon=1)
        >>> table = sis_gym.compare(["none"], problem, episodes=10, references=[], gap=False)
        >>> ax = sis_gym.viz.plot_curves(table)
        >>> ax.figure.savefig("curves.png")
    """
    record = record_of(results)
    ax = axes_or_new(ax)
    add_legend(ax, draw_curves(ax, record))
    return ax


def draw_compartments(ax: Axes, record: Record, agent: str) -> dict[str, Artist]:
    """One agent's curve for each state; returns the lines, for a legend."""
    disease, times, lines = disease_in(record), record["curve_times"], dict[str, Artist]()
    curves, styles = record["agents"][agent]["state_curves"], state_styles(disease)
    for code in disease._course:
        style, marks = styles[code], (3 + 4 * code % 20, 20)
        look: dict[str, Any] = {"marker": style.marker, "mfc": style.colour, "markevery": marks}
        counts = curves[disease.states[code]]
        (lines[style.name],) = ax.plot(times, counts, color=style.line, lw=1.5, ms=5, **look)
    label_axes(ax, "time", "nodes")
    ax.set(xlim=(0, times[-1]), ylim=(0, 1.02 * record["network"]["nodes"]))
    ax.set_title(safe_label(agent), fontsize=10)
    return lines


def plot_compartments(
    results: Comparison | Result, agent: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the mean number of nodes in each state of the disease over time, under one agent.

    Args:
        results: What `compare` or `evaluate` returned, or a stored `Comparison`.
        agent: The name of the agent to show. It may be left out if there is only one.
        ax: The matplotlib axes to draw on. By default a new pyplot figure is made.

    Returns:
        The axes, which you can restyle or save with `ax.figure.savefig`.

    Example:
        >>> import sis_gym
        >>> problem = sis_gym.Problem("kite", disease="sir", horizon=2)
        >>> ax = sis_gym.viz.plot_compartments(sis_gym.evaluate("none", problem, episodes=10))
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['susceptible', 'infected', 'under treatment', 'immune']
    """
    record = record_of(results)
    agent = _chosen_agent(agent, record["agents"])
    if not record["agents"][agent].get("state_curves"):
        raise InputError(f"these results have no curves by state: evaluate {agent!r} again")
    ax = axes_or_new(ax)
    add_legend(ax, draw_compartments(ax, record, agent))
    return ax


def plot_costs(results: Comparison | Result, ax: Axes | None = None) -> Axes:
    """Plot each agent's mean cost against its mean number of treatments.

    This shows whether an agent does better by treating more, or by choosing better whom to treat.
    The bars are 95% confidence intervals, and a dotted line marks the exact optimum if it is known.

    Args:
        results: What `compare` or `evaluate` returned, or a stored `Comparison`.
        ax: The matplotlib axes to draw on. By default a new pyplot figure is made.

    Returns:
        The axes, which you can restyle or save with `ax.figure.savefig`.

    Example:
        >>> import sis_gym
        >>> problem = sis_gym.Problem("kite", horizon=1)
        >>> table = sis_gym.compare(["none"], problem, episodes=10, references=[], gap=False)
        >>> ax = sis_gym.viz.plot_costs(table)
        >>> ax.figure.savefig("costs.png")
    """
    record, marks = record_of(results), dict[str, Artist]()
    ax = axes_or_new(ax)
    for name, style in agent_styles(record["agents"]).items():
        x, y = record["agents"][name]["treatments"], best_cost(record["agents"][name])
        across, up = (_half_width(found["sem"], record["episodes"]) for found in (x, y))
        ax.errorbar(x["mean"], y["mean"], up, across, "none", color=style["color"], linewidth=1)
        style.update(linestyle="", markersize=7)
        (marks[name],) = ax.plot(x["mean"], y["mean"], **style)
    if record["optimum"] is not None:
        marks["(exact optimum)"] = ax.axhline(record["optimum"], color=FAINT, ls=":", zorder=1)
    adjusted = any("adjusted_cost" in entry for entry in record["agents"].values())
    word = control_word(disease_in(record))
    label_axes(ax, f"{word}s per episode", "adjusted cost" if adjusted else "cost")
    add_legend(ax, marks)
    return ax


def treatments_by_node(results: Comparison | Result) -> dict[str, Floats]:
    """Each agent's mean treatments of each node. Stored results of a large graph have none."""
    if isinstance(results, Result):
        return {results.name: results.node_treatments}
    agents = record_of(results)["agents"]
    if results.results:
        return {name: result.node_treatments for name, result in results.results.items()}
    listed = {name: entry["node_treatments"] for name, entry in agents.items()}
    return {name: np.array(counts) for name, counts in listed.items() if counts is not None}


def network_of(results: Comparison | Result) -> Network | None:
    """None for stored results whose graph is gone, or is no longer the same."""
    try:
        return results.problem.network
    except (InputError, OSError):
        return None


def plot_treatments(
    results: Comparison | Result, agent: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot how often an agent treats each node, as a mean over the episodes.

    The nodes are shaded on a drawing of the network. A network that is too large to draw gets a bar
    for each range of degrees. Stored results whose network is no longer available get a bar for
    each node. With several controls, the moves of all are added up.

    Args:
        results: What `compare` or `evaluate` returned, or a stored `Comparison`.
        agent: The name of the agent to show. It may be left out if there is only one.
        ax: The matplotlib axes to draw on. By default a new pyplot figure is made.

    Returns:
        The axes, which you can restyle or save with `ax.figure.savefig`.

    Example:
        >>> import sis_gym
        >>> result = sis_gym.evaluate("soc", sis_gym.Problem("kite", horizon=1), episodes=10)
        >>> ax = sis_gym.viz.plot_treatments(result)
        >>> ax.figure.savefig("treatments.png")
    """
    counts = treatments_by_node(results)
    if not counts:
        raise InputError("stored results of a large graph have no treatments by node")
    agent, disease = _chosen_agent(agent, counts), disease_in(record_of(results))
    ax = axes_or_new(ax)
    draw_treatments(ax, agent, counts[agent], network_of(results), control_word(disease))
    return ax


def draw_treatments(
    ax: Axes, agent: str, counts: Floats, network: Network | None, word: str
) -> None:
    ax.set_title(safe_label(agent), fontsize=10)
    if network is None:
        ax.stairs(counts, np.arange(len(counts) + 1) - 0.5, fill=True, color="#0072b2")
        label_axes(ax, "node, in the graph's order", f"{word}s")
    elif is_drawable(network):
        _treatments_on_map(ax, counts, network, word)
    else:
        classes = degree_classes(network)
        places = range(len(classes.names))
        ax.bar(places, np.bincount(classes.of_node, counts) / classes.sizes, color="#0072b2")
        ax.set_xticks(places, classes.names, rotation=45, ha="right", rotation_mode="anchor")
        label_axes(ax, "degree", f"{word}s per node")
    ax.tick_params(labelsize=8)
    if ax.axison:
        ax.set_ylim(0, None if counts.any() else 1)


def _treatments_on_map(ax: Axes, counts: Floats, network: Network, word: str) -> None:
    chart, most = NetworkDrawing(ax, network), float(counts.max()) or 1.0
    shading: Mapping[str, Any] = {"c": counts, "cmap": "Blues", "vmin": 0, "vmax": most}
    outline = min(0.5, chart.diameter / 20)
    x, y = chart.points.T
    marks = ax.scatter(x, y, s=chart.diameter**2, ec=FAINT, lw=outline, **shading)
    labels = chart.labels()
    if labels and chart.labels_inside:
        labels.set_facecolor(["white" if count > 0.55 * most else INK for count in counts])
    assert ax.figure is not None
    bar = ax.figure.colorbar(marks, ax.inset_axes((0.25, -0.04, 0.5, 0.03)), location="bottom")
    bar.ax.tick_params(labelsize=8)
    bar.set_label(f"{word}s per episode", size=8)


def plot_state(problem: Problem, status: ArrayLike, ax: Axes | None = None) -> Axes:
    """Draw the network, and show the state of each node, such as susceptible or infected.

    A network that is too large to draw gets a bar for each range of degrees.

    Args:
        problem: The problem whose network is drawn.
        status: One number per node: 0 for susceptible, 1 for infected, 2 for under treatment.
            For another disease it is the state's place in `problem.disease.states`.
            `EventLog.states_at` gives this for any time of a recorded episode.
        ax: The matplotlib axes to draw on. By default a new pyplot figure is made.

    Returns:
        The axes, which you can restyle or save with `ax.figure.savefig`.

    Example:
        >>> import sis_gym
        >>> ax = sis_gym.viz.plot_state(sis_gym.Problem("kite"), [0, 0, 1, 2, 0, 1, 0, 0, 0, 0])
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['susceptible', 'infected', 'under treatment']
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a sis_gym.Problem, not {problem!r:.60}")
    status, k = np.asarray(status), len(problem.disease.states)
    if status.shape != (problem.n_nodes,) or not np.isin(status, range(k)).all():
        codes = f"{', '.join(map(str, range(k - 1)))} or {k - 1}"
        raise InputError(f"status must be {codes} for each of the {problem.n_nodes} nodes")
    ax = axes_or_new(ax)
    view = view_of(ax, problem, with_rates=False)
    view.show(status.astype(np.int8), np.zeros(problem.n_nodes))
    below = (0.5, -0.2 if ax.axison else 0)
    add_legend(ax, view.key(), loc="upper center", bbox_to_anchor=below, ncols=min(k, 5))
    return ax


def plot_disease(
    disease: Disease | Problem | str | Mapping[str, Any], ax: Axes | None = None
) -> Axes:
    """Draw a disease's state diagram, with its rates, controls and costs.

    In a notebook, a `Disease` shows this diagram by itself.

    Args:
        disease: A `Problem`, or whatever its `disease` keyword takes. A preset's name gives the
            default rates.
        ax: The matplotlib axes to draw on. By default a new pyplot figure is made.

    Returns:
        The axes, which you can restyle or save with `ax.figure.savefig`.

    Example:
        >>> import sis_gym
        >>> ax = sis_gym.viz.plot_disease(sis_gym.Problem(disease="seir", vaccination_cost=3))
        >>> ax.figure.savefig("seir.png")
    """
    if isinstance(disease, str) and disease in PRESETS:
        disease = Problem("kite", disease=disease)
    table = disease.disease if isinstance(disease, Problem) else as_disease(disease)
    boxes, arrows = as_diagram(table)
    if ax is None:
        ax = axes_or_new(None, diagram_size(boxes, arrows))
        ax.set_position((0, 0, 1, 1))
    colours = (style.colour for style in state_styles(table))
    draw_diagram(ax, boxes, arrows, dict(zip(table.states, colours, strict=True)))
    return ax
