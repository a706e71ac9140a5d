"""The figures of `learning.py` as the leaderboard's learner rows, and as learning curves."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from sis_gym.evaluation.results.tables import percent, with_error
from sis_gym.support.storage import write_text
from sis_gym.viz.style import FAINT, INK, agent_styles

Record = dict[str, Any]

DOCS = Path(__file__).parents[1] / "docs"
PANELS = {
    "Kite: PPO": ("kite-ppo", "kite-ppo-cost", "kite-ppo-noisy"),
    "Kite: TD3 and SAC": ("kite-td3", "kite-sac"),
    "US graph: PPO": ("usa-ppo",),
}
LEGEND = (
    "Stock Stable-Baselines3, with the settings in [training](training.md) and three training "
    "seeds. A score is the adjusted cost of the last policy, acting deterministically, on "
    "{episodes:,} episodes that no training saw; in brackets is the gap to the optimum. "
    "Untrained is seed 0 before learning, on fewer episodes. The steady reward is made from the "
    "model's rates, and the `cost` reward is not. Seconds are CPU time on one core of a busy "
    "AMD EPYC, from the quickest seed to the slowest. "
    "`python benchmarks/learning.py RECIPE` measures a row anew."
)


def cell(entry: Record) -> str:
    gap = f" ({percent(entry['gap'], 1)}%)" if "gap" in entry else ""
    return with_error(entry["adjusted_cost"]) + gap


def write_table(figures: Record) -> None:
    header = ["recipe", "id", "learner", "reward", "steps", "seconds", "untrained"]
    rows = [[*header, "seed 0", "seed 1", "seed 2", "best constant"], ["---"] * 4 + ["---:"] * 7]
    for name, recipe in figures["recipes"].items():
        runs, constant = recipe["runs"], figures["references"][recipe["env"]]["uniform"]
        seconds = [run["seconds"] for run in runs]
        facts = [f"`{name}`", recipe["env"], recipe["learner"], f"`{recipe['reward']}`"]
        effort = [f"{recipe['steps']:,}", f"{min(seconds):.0f} to {max(seconds):.0f}"]
        rows.append([*facts, *effort, *map(cell, (runs[0]["curve"][0], *runs, constant))])
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    legend = textwrap.fill(LEGEND.format(**figures), 100)
    write_text(DOCS / "parts" / "learners.md", f"\n## Model-free learners\n\n{legend}\n\n{table}\n")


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
