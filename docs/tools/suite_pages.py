"""Write the leaderboard, and a page and a picture for each suite id.

python docs/tools/suite_pages.py              from the recorded scores
python docs/tools/suite_pages.py FOLDER ...   first record the scores in these folders

A folder is the `--out` of `benchmark --suite`, or of `benchmark --env ID`. The ids that are in no
folder keep their recorded scores.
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
from sis_gym.agent import FULL_SIGHT, baseline_for
from sis_gym.evaluation.results.tables import (
    HELD,
    best_cost,
    edge_kind,
    gap_range,
    percent,
    shown_rows,
    with_error,
)
from sis_gym.keywords import ADDITIONS
from sis_gym.optimum.bracket import cached_bracket
from sis_gym.support.wording import counted

Record = dict[str, Any]

HERE = Path(__file__).parent
DOCS = HERE.parent
SCORES = HERE / "scores.json"
LEARNERS = DOCS.parent / "benchmarks" / "learning.json"
PROSE = tomllib.loads((HERE / "suite.toml").read_text("utf-8"))
RECORDED = (
    "cost",
    "adjusted_cost",
    "gap",
    "gap_range",
    "above_best_known",
    "treatments",
    "extinct",
)
RECORDED_FOR_OTHER_DISEASES = (*RECORDED, "moves", "final_size", "peak")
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
A score is the mean cost of the final policy, acting deterministically, on {episodes:,}
episodes that no training saw. The best constant rate costs {constant} on those episodes.
*Untrained* is the first seed before learning, on fewer episodes. The `steady` reward is computed
from the model's rates, and the `cost` reward is not.

{table}

`python benchmarks/learning.py RECIPE` trains a row again. The seconds are CPU time on one core of
an AMD EPYC, for the slowest seed.
"""


def problem_of(env_id: str) -> sis_gym.Problem:
    return gym.make(env_id).unwrapped.problem


def id_of(settings: Record) -> str:
    env = gym.make("SIS-v0", **settings).unwrapped
    for env_id in sis_gym.SUITE:
        if gym.make(env_id).unwrapped.sis_config == env.sis_config:
            return env_id
    sys.exit("these results are for no id of the suite")


def record(folder: Path) -> list[str]:
    """Keep what the pages need of some ids' results, and of their brackets in the cache."""
    sweep, scores, ids = sis_gym.Sweep.load(folder).to_dict(), json.loads(SCORES.read_text()), {}
    for results in (cell["results"] for cell in sweep["cells"]):
        problem = problem_of(env_id := id_of(results["settings"]))
        bracket = cached_bracket(problem) if problem.is_paper_model else None
        fields = RECORDED if problem.is_paper_model else RECORDED_FOR_OTHER_DISEASES
        ids[env_id] = {
            "optimum": results["optimum"],
            "bracket": bracket and dataclasses.asdict(bracket),
            "agents": {
                name: {field: entry[field] for field in fields if field in entry}
                for name, entry in shown_rows(results).items()
            },
        }
    run = {key: sweep[key] for key in ("versions", "seed", "episodes")}
    if set(scores["ids"]) - set(ids) and provenance(run) != provenance(scores):
        sys.exit(f"the other ids have {provenance(scores)}, and {folder} has {provenance(run)}")
    SCORES.write_text(json.dumps({**run, "ids": scores["ids"] | ids}) + "\n")
    return list(ids)


def provenance(run: Record) -> Record:
    """What the pages say of all the scores alike."""
    return {"version": run["versions"]["sis-gym"], "seed": run["seed"], "episodes": run["episodes"]}


def table(header: list[str], rows: list[list[str]], text_columns: int = 1) -> str:
    rule = ["---"] * text_columns + ["---:"] * (len(header) - text_columns)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def mean_cost(entry: Record) -> float:
    return best_cost(entry)["mean"]


def settings_rows(env: Any) -> str:
    problem, network = env.unwrapped.problem, env.unwrapped.problem.network
    settings = problem.settings()
    rows = {
        "Graph": f"{network.n_nodes:,} nodes and {network.n_edges:,} {edge_kind(settings)}",
        "`disease`": f"[`{problem.disease.name}`](../reference/diseases.md#presets)",
        **{f"`{key}`, {symbol}": f"{settings[key]:g}" for key, symbol in SYMBOLS.items()},
        **{
            f"`{key}`": f"{settings[key]}".removesuffix(".0")
            for key in ADDITIONS
            if settings.get(key)
        },
        **({"`max_rate`": f"{problem.max_rate:g}"} if problem._given["max_rate"] else {}),
        "`initial_infected`": f"{counted(problem.initial_count, 'node')}, drawn at random",
        "`capacity`": settings.get("capacity") or "Unlimited",
        "`horizon`": f"{problem.horizon:g}",
        "`dt`": f"{env.unwrapped.dt:g}, so at most {env.spec.max_episode_steps} steps",
    }
    return "\n".join(f"| {name} | {value} |" for name, value in rows.items())


def spaces_of(problem: sis_gym.Problem) -> dict[str, str]:
    if problem.is_paper_model:
        return {"features": "four numbers for each node", "rates": "a treatment rate for each node"}
    disease = problem.disease
    infectious = " and in ".join(disease.states[code] for code in disease.rates.infectious)
    verb = "looks like" if problem.hidden else "is in"
    return {
        "features": f"for each node, which of {', '.join(disease.states)} it {verb}, and the "
        f"fractions of its neighbours in {infectious}",
        "rates": "a rate for each node, for "
        + " and then ".join(map("`{}`".format, disease.controls)),
    }


def price_of_step(scores: Record) -> float | None:
    """How much more the best policy that we have costs when its actions are held for `dt`."""
    if HELD in scores["agents"]:
        return scores["agents"][HELD]["gap"]["mean"]
    if (bracket := scores["bracket"]) is None:
        return None
    excess = min(map(mean_cost, scores["agents"].values())) - bracket["upper"]
    return excess / bracket["upper"] if excess > 4 * bracket["upper_sem"] else None


def optimum_text(env_id: str, scores: Record) -> str:
    price = "That is with a decision at every event, whereas the agents below decide once a step."
    if scores["optimum"] is not None:
        return (
            f"The exact optimal cost is **{scores['optimum']:,.2f}**.\n{price}\n"
            f"The row `{HELD}` shows what this alone costs the optimal policy: "
            f"**{price_of_step(scores):.1%}**.\n\n"
            f"```sh\nsis-gym solve --env {env_id}\n```"
        )
    if FULL_SIGHT in scores["agents"]:
        cost = with_error(best_cost(scores["agents"][FULL_SIGHT]))
        return (
            "With hidden states the optimum is not known. As a reference, the best known cost "
            f"**with full sight** is {cost}.\nThat is `planner` on the same problem with nothing "
            "hidden, so it is not a gap that an agent could close."
        )
    if scores["bracket"] is None:
        return (
            "This problem is too large to solve exactly, and only the paper's model can be "
            "bracketed.\nSo a policy may exist that is much better than the best one below."
        )
    bracket = sis_gym.Bracket(**scores["bracket"])
    upper = with_error({"mean": bracket.upper, "sem": bracket.upper_sem})
    bound = (
        "No lower bound could be estimated, so a much better policy may exist."
        if bracket.lower is None
        else "The [estimated lower bound](../guides/optimum.md#bracket-a-larger-problem) is "
        f"**{bracket.lower:,.5g}**, "
        + (
            f"which makes the bracket {bracket.width:.2%} wide."
            if bracket.locates_optimum
            else "so **the optimum is not located**."
        )
    )
    if share := price_of_step(scores):
        price += f"\nThe best of them is **{share:.1%}** above that cost, mostly for this reason."
    return (
        f"This problem is too large to solve exactly. The best known policy costs **{upper}**.\n"
        f"{price}\n{bound}\n\n"
        f"```sh\nsis-gym bracket --env {env_id} --effort {bracket.effort:g}\n```"
    )


def leaderboard_of(agents: Record, baseline: str) -> tuple[str, str]:
    """An explanation of the columns that this problem has, and the table."""
    some = agents[baseline]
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
    elif "above_best_known" in some:
        columns["Above best known, %"] = lambda entry: percent(entry["above_best_known"], 1)
    if "moves" in some:
        for control in some["moves"]:
            columns[f"`{control}`"] = lambda entry, c=control: with_error(entry["moves"][c])
        columns["Final size"] = lambda entry: with_error(entry["final_size"])
        columns["Peak"] = lambda entry: with_error(entry["peak"])
        legend.append(
            "Under each control is the number of nodes that it moves in an episode. *Final size* "
            "is the number\never infected, and *Peak* the most that are infected at once."
        )
    else:
        columns["Treatments"] = lambda entry: with_error(entry["treatments"])
        columns["Extinct, %"] = lambda entry: percent(entry["extinct"], 1)
        legend.append(
            "*Treatments* is the number that start in an episode, and *Extinct* is the share of "
            "episodes in which the\nepidemic dies out."
        )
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
                    with_error(best_cost(runs[0]["curve"][0])),
                    "<br>".join(with_error(best_cost(run)) for run in runs),
                ]
            )
    if not rows:
        return ""
    return LEARNERS_LEGEND.format(
        episodes=figures["episodes"],
        constant=with_error(best_cost(figures["references"][env_id]["uniform"])),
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
    problem = env.unwrapped.problem
    columns, leaderboard = leaderboard_of(own["agents"], baseline_for(problem))
    return fill(
        "suite_template.md",
        scores,
        **PROSE[env_id],
        id=env_id,
        caption="The start of an episode. Lines join the pairs that spend the most time together"
        if problem.timed
        else "The graph at the start of an episode"
        if problem.n_nodes <= MOST_MARKED
        else "The graph. A node's area grows with its number of neighbours",
        settings=settings_rows(env),
        inputs=env.observation_space.shape[0],
        outputs=env.action_space.shape[0],
        **spaces_of(problem),
        max_rate=f"{env.action_space.high[0]:.1f}",
        optimum=optimum_text(env_id, own),
        columns=columns,
        leaderboard=leaderboard,
        learners=learners_of(env_id),
    )


def standings(scores: Record, ids: list[str]) -> str:
    """How much more each agent costs than the best, on each id."""
    ratios: dict[str, dict[str, float]] = {}
    for env_id in ids:
        agents = scores["ids"][env_id]["agents"]
        costs = {
            name: mean_cost(entry)
            for name, entry in agents.items()
            if name not in ("optimal", HELD, FULL_SIGHT)
        }
        for name, cost in costs.items():
            ratios.setdefault(name, {})[env_id] = cost / min(costs.values())
    fixed = {k for k in ids if not problem_of(k).timed}  # timed contacts rule some agents out
    if lacking := [name for name, row in ratios.items() if fixed - row.keys()]:
        sys.exit(f"some of {ids} have no score for {lacking}")
    shared = [k for k in ids if all(k in row for row in ratios.values())]
    ranked = sorted(ratios.items(), key=lambda item: math.prod(item[1][k] for k in shared))
    rows = [
        [f"`{name}`", *(f"{100 * (row[k] - 1):.1f}" if k in row else "\N{EN DASH}" for k in ids)]
        for name, row in ranked
    ]
    short = (env_id.removeprefix("SIS-").removesuffix("-v0") for env_id in ids)
    return table(["Agent", *(name.replace("Capacity", " Capacity") for name in short)], rows)


def overview(scores: Record) -> str:
    ids = []
    for env_id in sis_gym.SUITE:
        own, link = scores["ids"][env_id], f"[{env_id}](suite/{env_id}.md)"
        bounded = own["bracket"] and sis_gym.Bracket(**own["bracket"]).locates_optimum
        optimum = "Exact" if own["optimum"] else "Bracketed" if bounded else "Not located"
        nodes, price = f"{problem_of(env_id).n_nodes:,}", price_of_step(own)
        ids.append(
            [link, PROSE[env_id]["purpose"], optimum, nodes, f"{price:.1%}" if price else ""]
        )
    sis = [env_id for env_id in sis_gym.SUITE if problem_of(env_id).is_paper_model]
    hidden = [env_id for env_id in sis_gym.SUITE if problem_of(env_id).hidden]
    return fill(
        "leaderboard_template.md",
        scores,
        ids=table(["Id", "What it is for", "Optimum", "Nodes", "Price of `dt`"], ids, 3),
        standings=standings(scores, sis),
        other_standings=standings(scores, [k for k in sis_gym.SUITE if k not in sis + hidden]),
        hidden_standings=standings(scores, hidden),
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
    recorded = [env_id for folder in sys.argv[1:] for env_id in record(Path(folder))]
    for path, text in pages().items():
        path.write_text(text, "utf-8")
    for env_id in recorded or sis_gym.SUITE:
        draw(env_id)
