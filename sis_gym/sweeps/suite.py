"""The frozen suite as a grid, and its leaderboard."""

import math
import re
from typing import Any

from ..agent import FULL_SIGHT
from ..envs.config import config_of
from ..evaluation.results.tables import (
    HELD,
    Record,
    Rows,
    best_cost,
    gap_range,
    percent,
    rank,
    shown_rows,
    text_table,
    with_error,
)
from ..optimum.bracket import cached_bracket
from ..registry import SUITE
from ..support.errors import notify
from .grid import Grid
from .results import Cell, Sweep, failure_lines

_LEGEND = (
    "Each figure is an agent's discounted cost: the mean ± standard error over {episodes:,} "
    "episodes of seed {seed}. Lower is better. Where a value function is available, a control "
    "variate reduces the variance (the adjusted cost). The percentage in parentheses is how much "
    "more the agent costs than the optimum. It appears if the problem is quick to solve, or after "
    "`sis-gym solve --env ID`. After `sis-gym bracket --env ID` it is a range; or, with a star, "
    "the distance from the best known cost, where the optimum is not located. Agents decide once "
    "a step, and `optimal` at every event. `optimal-held` is that policy deciding once a step, "
    "so its gap is about the price of reacting late. Neither is counted as the best agent, "
    "and nor is `full-sight`, which sees hidden infections."
)
_OPTIMAL = {"optimal", HELD, FULL_SIGHT}


def suite_grid() -> Grid:
    cells = [{"env": env_id} for env_id in SUITE]
    return Grid({"env": list(SUITE)}, cells, [config_of(env_id) for env_id in SUITE])


def without_other_diseases(sweep: Sweep) -> Sweep:
    """The paper's model's ids. Many an agent is for those alone, so other failures get a notice."""
    parts: dict[bool, list[Cell]] = {True: [], False: []}
    for cell in sweep.cells:
        parts[config_of(cell.settings["env"]).problem.is_paper_model].append(cell)
    for line in failure_lines(Sweep(sweep.swept, parts[False], sweep._head)):
        notify(f"on the ids of other diseases than the paper's, {line}")
    return Sweep(sweep.swept, parts[True], sweep._head)


def _entry(agents: Record, name: str) -> str:
    if name not in agents:
        return ""
    entry = agents[name]
    if "gap" in entry:
        return f"{with_error(best_cost(entry))} ({percent(entry['gap'], 1)}%)"
    if "above_best_known" in entry:
        return f"{with_error(best_cost(entry))} ({percent(entry['above_best_known'], 1)}%*)"
    gap = f" ({gap_range(entry['gap_range'], 1)}%)" if "gap_range" in entry else ""
    return with_error(best_cost(entry)) + gap


def _above_best(agents: Record, name: str) -> float:
    best = min(rank(entry) for other, entry in agents.items() if other not in _OPTIMAL)
    return rank(agents[name]) / best - 1


def _rows(record: Record) -> Rows:
    tables: list[Any] = [shown_rows(cell["results"] or {"agents": {}}) for cell in record["cells"]]
    scored = [agents for agents in tables if set(agents) - _OPTIMAL]

    def standing(name: str) -> float:
        return math.prod(1 + _above_best(agents, name) for agents in scored if name in agents)

    names = sorted(dict.fromkeys(name for agents in tables for name in agents), key=standing)
    margins = [f"{_above_best(a, 'uniform'):.1%}" if "uniform" in a else "" for a in tables]
    return [
        ["agent", *record["swept"]["env"]],
        *([name, *(_entry(agents, name) for agents in tables)] for name in names),
        *([["best constant, above best agent", *margins]] if any(margins) else []),
    ]


def leaderboard_text(sweep: Sweep) -> str:
    record = sweep.to_dict()
    return f"{text_table(_rows(record))}\n\n{_LEGEND.format(**record).replace('`', '')}"


def _bracket_rows(record: Record) -> Rows:
    rows = [["id", "best known cost", "estimated lower bound", "command"]]
    for env_id in record["swept"]["env"]:
        problem = config_of(env_id).problem
        if found := problem.is_paper_model and cached_bracket(problem):
            upper = with_error({"mean": found.upper, "sem": found.upper_sem})
            lower = "none" if found.lower is None else f"{found.lower:,.5g}"
            rows.append(
                [env_id, upper, lower, f"sis-gym bracket --env {env_id} --effort {found.effort:g}"]
            )
    return rows


def _markdown(table: Rows) -> str:
    header, *rows = ([re.sub(r"([\\|<>*_\[\]`$])", r"\\\1", c) for c in row] for row in table)
    rule = ["---", *["---:"] * (len(header) - 1)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def leaderboard_markdown(sweep: Sweep, command: str) -> str:
    record = sweep.to_dict()
    page = (
        f"# Leaderboard\n\n{_LEGEND.format(**record)}\n\n{_markdown(_rows(record))}\n\n"
        f"This page is written by sis-gym {record['versions']['sis-gym']}:\n\n"
        f"```sh\n{command}\n```\n"
    )
    if len(brackets := _bracket_rows(record)) > 1:
        page += f"\n## Brackets\n\nThe optimum decides at every event.\n\n{_markdown(brackets)}\n"
    return page
