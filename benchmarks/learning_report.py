"""The figures of `learning.py` as learning curves."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from sis_gym.viz.style import FAINT, INK, agent_styles

Record = dict[str, Any]

DOCS = Path(__file__).parents[1] / "docs"
PANELS = {
    "Kite: PPO": ("kite-ppo", "kite-ppo-cost", "kite-ppo-noisy"),
    "Kite: TD3 and SAC": ("kite-td3", "kite-sac"),
    "US graph: PPO": ("usa-ppo",),
}


def write_curves(figures: Record) -> None:
    figure = Figure(figsize=(11, 5), layout="constrained")
    colours = agent_styles(name for names in PANELS.values() for name in names)
    for axes, (title, names) in zip(figure.subplots(1, len(PANELS)), PANELS.items(), strict=True):
        recipes = {name: figures["recipes"][name] for name in names if name in figures["recipes"]}
        for name, recipe in recipes.items():
            draw_runs(axes, recipe, colours[name]["color"])
        if recipes:
            draw_references(axes, figures["references"][recipe["env"]])
            axes.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(0, -0.17))
        axes.set(title=title, xlabel="steps, in millions")
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(DOCS / "images" / "learning.png", dpi=110)


def level(entry: Record) -> float:
    return float(100 * entry["gap"]["mean"] if "gap" in entry else entry["adjusted_cost"]["mean"])


def draw_runs(axes: Axes, recipe: Record, colour: str) -> None:
    label = f"{recipe['learner']}, {recipe['reward']} reward".replace("`", "")
    for run in recipe["runs"]:
        steps, levels = np.transpose([(p["steps"] / 1e6, level(p)) for p in run["curve"]])
        axes.plot(steps, levels, color=colour, linewidth=1.2, label=label)
        label = "_"


def draw_references(axes: Axes, references: Record) -> None:
    lines = {"color": INK, "linewidth": 1}
    axes.axhline(level(references["uniform"]), linestyle="--", label="best constant", **lines)
    axes.axhline(level(references["planner"]), linestyle=":", label="planner", **lines)
    if "gap" not in references["planner"]:
        axes.set_ylabel("adjusted cost")
        return
    axes.axhline(0, color=FAINT, linewidth=1.5, label="optimum")
    axes.set_yscale("symlog", linthresh=10, linscale=0.7)
    axes.set(ylabel="gap to the optimum", ylim=(-1, 250), yticks=[0, 5, 10, 20, 50, 100, 200])
    axes.yaxis.set(
        major_formatter=FuncFormatter(lambda y, _: f"{y:g}%"), minor_locator=NullLocator()
    )
