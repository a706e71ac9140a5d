"""The paper's figure."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..evaluation.results.tables import Record
from ..paper.results import PaperResults, lacks_root
from ..support.errors import InputError
from ..support.storage import atomic_write
from .plots import draw_curves, plot_state
from .style import INK, add_legend, agent_styles, image_bytes, label_axes

_SIZE, _WIDTHS = (14, 4.3), (1, 1, 1.45)


def plot_paper(results: PaperResults, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """Draw the figure of Lorch et al. from the results of `paper_experiment`.

    The first panel shows each agent's infection coverage (the time spent infected, summed over
    nodes) against the infection cost q. The second shows the epidemic curves at one q, and the
    third the state of the network at one moment.

    Args:
        results: What `paper_experiment` returned.
        axes: Three matplotlib axes, one for each panel. By default a new pyplot figure is made.

    Returns:
        The three axes.

    Example:
        >>> import sis_gym
        >>> problem = sis_gym.Problem("kite", infection_cost=50, horizon=0.5)
        >>> results = sis_gym.paper_experiment(problem, episodes=5, sweep=[50], jobs=1)
        >>> coverage, curves, snapshot = sis_gym.viz.plot_paper(results)
        >>> curves.figure.savefig("paper.png")
    """
    if not isinstance(results, PaperResults):
        raise InputError(f"expected what paper_experiment returns, not {results!r:.60}")
    if axes is None:
        import matplotlib.pyplot as plt

        return _draw_figure(results, plt.figure(figsize=_SIZE))
    if isinstance(axes, Axes) or len(axes) != 3:
        raise InputError("the paper's figure has three panels: pass three axes")
    _draw_panels(results, axes, legend_columns=3)
    return axes


def _draw_panels(results: PaperResults, axes: Sequence[Axes], legend_columns: int) -> None:
    record, q = results.to_dict(), results.problem.infection_cost
    key = _draw_coverage(axes[0], record)
    axes[0].set_title(f"Coverage ± standard error, {record['root']} root", fontsize=11)
    add_legend(axes[0], key, loc="upper left", bbox_to_anchor=(0, -0.15), ncols=legend_columns)

    (point,) = (point for point in record["sweep"] if point["infection_cost"] == q)
    draw_curves(axes[1], {**record, "agents": point["agents"]})
    axes[1].set_title(f"Infections at q = {q:g}, 95% bands", fontsize=11)

    snapshot = record["snapshot"]
    plot_state(results.problem, snapshot["status"], axes[2])
    axes[2].set_title(f"SOC at q = {q:g}, time {snapshot['time']:g}", fontsize=11)


def _draw_figure(results: PaperResults, figure: Figure) -> list[Axes]:
    # Fixed margins, because the legend under the first panel runs on under the second.
    grid = figure.add_gridspec(
        1, 3, width_ratios=_WIDTHS, left=0.05, right=0.995, bottom=0.21, top=0.92, wspace=0.17
    )
    axes = [figure.add_subplot(grid[k]) for k in range(3)]
    _draw_panels(results, axes, legend_columns=10)
    return axes


def _draw_coverage(ax: Axes, record: Record) -> dict[str, Artist]:
    costs = np.array([point["infection_cost"] for point in record["sweep"]])
    key, rootless = dict[str, Artist](), []
    for name, style in agent_styles(record["sweep"][0]["agents"]).items():
        entries = [point["agents"][name] for point in record["sweep"]]
        mean = np.array([entry["coverage"]["mean"] for entry in entries])
        sem = np.array([entry["coverage"]["sem"] or 0 for entry in entries])
        (key[entries[0]["label"]],) = ax.plot(costs, mean, **style)
        ax.fill_between(costs, mean - sem, mean + sem, color=style["color"], alpha=0.2, lw=0)
        lacking = [lacks_root(entry, record["root"]) for entry in entries]
        rootless += list(zip(costs[lacking], mean[lacking], strict=True))
    if rootless:
        x, y = np.transpose(rootless)
        (key["no root: closest scale"],) = ax.plot(x, y, "o", ms=10, mfc="none", mec=INK, mew=0.7)
    label_axes(ax, "infection cost q", "coverage (infected nodes × time)")
    ax.set_ylim(0, None)
    return key


def write_figure(results: PaperResults, *paths: Path) -> None:
    """Write the figure to each path, in the format of its suffix."""
    figure = Figure(figsize=_SIZE)
    _draw_figure(results, figure)
    for path in paths:
        with atomic_write(path) as file:
            file.write(image_bytes(figure, path.suffix[1:]))
