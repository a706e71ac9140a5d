"""Write the leaderboard, and a page and a picture for each suite id.

python docs/tools/suite_pages.py                 from the recorded scores
python docs/tools/suite_pages.py results/suite   first record those of `benchmark --suite`
"""

import dataclasses
import json
import math
import sys
import tomllib
from pathlib import Path
from string import Template
from typing import Any

import gymnasium as gym
import networkx as nx
from matplotlib.figure import Figure

import sis_gym
from sis_gym.evaluation.results.tables import best_cost, gap_range, percent, with_error
from sis_gym.optimum.bracket import cached_bracket

Record = dict[str, Any]

HERE = Path(__file__).parent
DOCS = HERE.parent
SCORES = HERE / "scores.json"
LEARNERS = DOCS.parent / "benchmarks" / "learning.json"
PROSE = tomllib.loads((HERE / "suite.toml").read_text("utf-8"))
RECORDED = ("cost", "adjusted_cost", "gap", "gap_range", "treatments", "extinct")
MOST_MARKED = 500  # nodes; `plot_state` draws a summary of a larger graph
SYMBOLS = {
    "infection_rate": "β",
    "transmission_reduction": "γ",
    "recovery_rate": "δ",
    "recovery_boost": "ρ",
    "discount_rate": "η",
    "infection_cost": "q",
    "treatment_cost": "Q",
}
LEARNERS_LEGEND = """
## Model-free learners

These are unmodified Stable-Baselines3 algorithms, with the settings of the
[training guide](../guides/training.md#settings-that-work). Each was trained with three seeds.
A score is the adjusted cost of the final policy, acting deterministically, on {episodes:,}
episodes that no training saw. The best constant rate costs {constant} on those episodes.
*Untrained* is the first seed before learning, on fewer episodes. The `steady` reward is computed
from the model's rates, and the `cost` reward is not.

{table}

`python benchmarks/learning.py RECIPE` trains a row again. The seconds are CPU time on one core of
an AMD EPYC, for the slowest seed.
"""


def problem_of(env_id: str) -> sis_gym.Problem:
    return gym.make(env_id).unwrapped.problem


def record(folder: Path) -> None:
    """Keep what the pages need of a suite's results, and of the brackets in the cache."""
    sweep = sis_gym.Sweep.load(folder).to_dict()
    ids = {}
    for cell in sweep["cells"]:
        env_id, results = cell["settings"]["env"], cell["results"]
        bracket = cached_bracket(problem_of(env_id))
        ids[env_id] = {
            "optimum": results["optimum"],
            "bracket": bracket and dataclasses.asdict(bracket),
            "agents": {
                name: {field: entry[field] for field in RECORDED if field in entry}
                for name, entry in results["agents"].items()
            },
        }
    run = {key: sweep[key] for key in ("versions", "seed", "episodes")}
    SCORES.write_text(json.dumps({**run, "ids": ids}) + "\n")


def table(header: list[str], rows: list[list[str]], text_columns: int = 1) -> str:
    rule = ["---"] * text_columns + ["---:"] * (len(header) - text_columns)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def mean_cost(entry: Record) -> float:
    return best_cost(entry)["mean"]


def settings_rows(env: Any) -> str:
    problem, network = env.unwrapped.problem, env.unwrapped.problem.network
    settings = problem.settings()
    rows = {
        "Graph": f"{network.n_nodes:,} nodes and {network.n_edges:,} edges",
        **{f"`{key}`, {symbol}": f"{settings[key]:g}" for key, symbol in SYMBOLS.items()},
        "`initial_infected`": f"{settings['initial_infected']} nodes, drawn at random",
        "`capacity`": settings.get("capacity") or "Unlimited",
        "`horizon`": f"{problem.horizon:g}",
        "`dt`": f"{env.unwrapped.dt:g}, so at most {env.spec.max_episode_steps} steps",
    }
    return "\n".join(f"| {name} | {value} |" for name, value in rows.items())


def optimum_text(env_id: str, scores: Record) -> str:
    price = (
        "The optimum decides at every event. The agents below decide once a step, so even the best "
        "of them pays for reacting late."
    )
    if scores["optimum"] is not None:
        return (
            f"The exact optimal cost is **{scores['optimum']:,.2f}**.\n{price}\n\n"
            f"```sh\nsis-gym solve --env {env_id}\n```"
        )
    bracket = sis_gym.Bracket(**scores["bracket"])
    upper = with_error({"mean": bracket.upper, "sem": bracket.upper_sem})
    bound = (
        "No lower bound could be estimated, so a much better policy may exist."
        if bracket.lower is None
        else "The [estimated lower bound](../guides/optimum.md#bracket-a-larger-problem) is "
        f"**{bracket.lower:,.5g}**, which makes the bracket {bracket.width:.2%} wide."
    )
    return (
        f"This problem is too large to solve exactly. The best known policy costs **{upper}**.\n"
        f"{bound}\n{price}\n\n"
        f"```sh\nsis-gym bracket --env {env_id} --effort {bracket.effort:g}\n```"
    )


def leaderboard_of(agents: Record) -> tuple[str, str]:
    """An explanation of the columns that this problem has, and the table."""
    some = agents["soc"]
    columns = {"Cost": lambda entry: with_error(best_cost(entry))}
    legend = []
    if "adjusted_cost" in some:
        legend.append("*Cost* is the [adjusted cost](../guides/scoring.md#the-adjusted-cost).")
    if "gap" in some:
        columns["Gap, %"] = lambda entry: percent(entry["gap"], 1)
        legend.append("*Gap* is how much more an agent costs than the optimum.")
    elif "gap_range" in some:
        columns["Gap, %"] = lambda entry: gap_range(entry["gap_range"], 1)
        legend.append("*Gap* is how much more an agent costs than the two ends of the bracket.")
    columns["Treatments"] = lambda entry: with_error(entry["treatments"])
    columns["Extinct, %"] = lambda entry: percent(entry["extinct"], 1)
    rows = [
        [f"`{name}`", *(show(agents[name]) for show in columns.values())]
        for name in sorted(agents, key=lambda name: mean_cost(agents[name]))
    ]
    return "\n".join(legend), table(["Agent", *columns], rows)


def learners_of(env_id: str) -> str:
    figures, rows = json.loads(LEARNERS.read_text()), []
    for name, recipe in figures["recipes"].items():
        if recipe["env"] == env_id:
            runs = recipe["runs"]
            rows.append(
                [
                    f"`{name}`: {recipe['learner']}",
                    f"`{recipe['reward']}`",
                    f"{recipe['steps']:,}",
                    f"{max(run['seconds'] for run in runs):.0f}",
                    with_error(runs[0]["curve"][0]["adjusted_cost"]),
                    "<br>".join(with_error(run["adjusted_cost"]) for run in runs),
                ]
            )
    if not rows:
        return ""
    return LEARNERS_LEGEND.format(
        episodes=figures["episodes"],
        constant=with_error(figures["references"][env_id]["uniform"]["adjusted_cost"]),
        table=table(["Recipe", "Reward", "Steps", "Seconds", "Untrained", "Trained"], rows, 2),
    )


def fill(template: str, scores: Record, **fields: Any) -> str:
    text = Template((HERE / template).read_text("utf-8")).substitute(
        fields,
        version=scores["versions"]["sis-gym"],
        seed=scores["seed"],
        episodes=f"{scores['episodes']:,}",
        episode_count=scores["episodes"],
    )
    return text.rstrip() + "\n"


def id_page(env_id: str, scores: Record) -> str:
    env, own = gym.make(env_id), scores["ids"][env_id]
    (nodes,) = env.action_space.shape
    columns, leaderboard = leaderboard_of(own["agents"])
    return fill(
        "suite_template.md",
        scores,
        **PROSE[env_id],
        id=env_id,
        caption="The graph at the start of an episode"
        if nodes <= MOST_MARKED
        else "The graph. A node's area grows with its number of neighbours",
        settings=settings_rows(env),
        inputs=env.observation_space.shape[0],
        nodes=nodes,
        max_rate=f"{env.action_space.high[0]:.1f}",
        optimum=optimum_text(env_id, own),
        columns=columns,
        leaderboard=leaderboard,
        learners=learners_of(env_id),
    )


def overview(scores: Record) -> str:
    ids, ratios = [], {}
    for env_id in sis_gym.SUITE:
        own, link = scores["ids"][env_id], f"[{env_id}](suite/{env_id}.md)"
        bounded = own["bracket"] and own["bracket"]["lower"] is not None
        optimum = "Exact" if own["optimum"] else "Bracketed" if bounded else "Unknown"
        ids.append([link, PROSE[env_id]["purpose"], optimum, f"{problem_of(env_id).n_nodes:,}"])
        costs = {name: mean_cost(e) for name, e in own["agents"].items() if name != "optimal"}
        for name, cost in costs.items():
            ratios.setdefault(name, {})[env_id] = cost / min(costs.values())
    standings = [
        [f"`{name}`", *(f"{100 * (ratios[name][i] - 1):.1f}" for i in sis_gym.SUITE)]
        for name in sorted(ratios, key=lambda name: math.prod(ratios[name].values()))
    ]
    short = [env_id.split("-")[1].replace("Capacity", " Capacity") for env_id in sis_gym.SUITE]
    return fill(
        "leaderboard_template.md",
        scores,
        ids=table(["Id", "What it is for", "Optimum", "Nodes"], ids, 3),
        standings=table(["Agent", *short], standings),
    )


def pages() -> dict[Path, str]:
    scores = json.loads(SCORES.read_text())
    by_id = {DOCS / "suite" / f"{env_id}.md": id_page(env_id, scores) for env_id in sis_gym.SUITE}
    return {DOCS / "leaderboard.md": overview(scores), **by_id}


def draw(env_id: str) -> None:
    problem, figure = problem_of(env_id), Figure(figsize=(6.5, 4.2), layout="constrained")
    axes = figure.subplots()
    if problem.n_nodes <= MOST_MARKED:
        sis_gym.viz.plot_state(problem, sis_gym.record_episode("none", problem).start, axes)
    else:
        graph = nx.from_scipy_sparse_array(problem.network.adjacency())
        style = {"node_color": "#37474f", "edge_color": "#cfd8dc", "width": 0.3, "linewidths": 0}
        sizes = 1.5 * problem.network.degrees
        nx.draw(graph, nx.spring_layout(graph, seed=0), axes, node_size=sizes, **style)
    figure.savefig(DOCS / "images" / f"{env_id}.png", dpi=100)


if __name__ == "__main__":
    if sys.argv[1:]:
        record(Path(sys.argv[1]))
    for path, text in pages().items():
        path.write_text(text, "utf-8")
    for env_id in sis_gym.SUITE:
        draw(env_id)
