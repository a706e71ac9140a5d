"""The unit of work, one agent in one cell, which is the same here and on a cluster's worker."""

import traceback
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ..envs.setup import Setup
from ..evaluation.comparison import policy_for
from ..evaluation.scoring import score
from ..optimum.exact import Solution, solve
from ..support.errors import InputError
from ..support.storage import Arrays
from ..support.wording import printable
from ..support.workers import Workers
from .entrants import Entrant

Pending = Mapping[int, Sequence[str]]  # cell -> the agents still to score there


class Outcome(NamedTuple):
    cell: int
    agent: str
    found: Arrays | str  # the result's arrays, or why there are none


@dataclass(frozen=True)
class Study:
    """All that the numbers of a sweep depend on."""

    setups: Sequence[Setup]
    solved: Sequence[bool]  # for each cell, whether gaps are measured
    entrants: Mapping[str, Entrant]
    episodes: int
    seed: int


def solve_cell(study: Study, cell: int, workers: Workers) -> Solution | str | None:
    """The cell's optimum if it is to have one, or why it could not be found."""
    if not study.solved[cell]:
        return None
    try:
        return solve(study.setups[cell].problem, jobs=workers.jobs, progress=workers.progress)
    except Exception as error:  # it costs the cell its gaps, and not its costs
        return explain(error)


def score_agent(
    study: Study, cell: int, name: str, solution: Solution | str | None, workers: Workers
) -> Outcome:
    if isinstance(solution, str):
        if name == "optimal":
            return Outcome(cell, name, solution)
        solution = None
    try:
        setup = study.setups[cell]
        policy = policy_for(name, study.entrants[name].make(setup), setup, workers)
        result = score(name, policy, study.episodes, study.seed, workers, solution)
    except (Exception, SystemExit) as error:  # the user's code may raise anything
        return Outcome(cell, name, explain(error))
    return Outcome(cell, name, result._to_arrays())


def run_here(study: Study, pending: Pending, workers: Workers) -> Iterator[Outcome]:
    """One task after another, each of which spreads over the cores."""
    for cell, names in pending.items():
        solution = solve_cell(study, cell, workers)
        for name in names:
            yield score_agent(study, cell, name, solution, workers)


def explain(error: BaseException) -> str:
    """An error in one line. Where it is not one of our own, the line says where it arose."""
    text = str(error)
    if not isinstance(error, InputError):
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if not _is_library(frame.filename)] or frames
        place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
        text = f"{type(error).__name__}{': ' if text else ''}{text}{place}"
    return printable(" ".join(text.split()))


def _is_library(filename: str) -> bool:
    homes = (Path(__file__).parents[1], Path(traceback.__file__).parent)
    path = Path(filename)
    return "site-packages" in path.parts or any(map(path.is_relative_to, homes))
