"""The unit of work, one agent in one cell, which is the same here and on a cluster's worker."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..engine import without_queues
from ..envs.config import EnvConfig
from ..evaluation.course import Contestant, Course, Values
from ..evaluation.players import Player
from ..evaluation.results.result import Result
from ..evaluation.tally import same_costs
from ..evaluation.yardstick import Kind
from ..networks import Network
from ..problem import Problem
from ..support.errors import explain
from ..support.snapshot import ObjectSnapshot
from ..support.storage import Arrays
from ..support.workers import Workers

Pending = Mapping[int, Sequence[str]]  # cell -> the agents still to score there
Found = dict[str, Arrays | str | None]  # a cell's agents: arrays, a failure, or nothing yet


class Outcome(NamedTuple):
    cell: int
    agent: str
    found: Arrays | str  # the result's arrays, or why there are none


@dataclass(frozen=True)
class Study:
    """All that the numbers of a sweep depend on."""

    configs: Sequence[EnvConfig]
    kinds: Sequence[Kind]  # each cell's value function
    rows: Mapping[str, Sequence[Any]]  # of Players; on a worker, of what `opened` makes them from
    courses: Sequence[Course]  # they differ only in the problems that are drawn

    def is_reference(self, name: str) -> bool:
        return all(player.is_reference for player in self.rows[name])

    @contextlib.contextmanager
    def policies(self, cell: int, name: str) -> Iterator[list[Contestant]]:
        """An agent may change as it plays, so each task begins from the state it was given in."""
        row = [one if isinstance(one, Player) else one.opened() for one in self.rows[name]]
        leave = (Problem, Network, *(player.env for player in row))
        given = [ObjectSnapshot(player.agent, leave, into_code=True) for player in row]
        try:
            yield self.courses[cell].policies(row, self.configs[cell])
        finally:
            for checkpoint in given:
                checkpoint.restore()

    def result(self, cell: int, name: str, arrays: Arrays) -> Result:
        config = self.rows[name][0].config_in(self.configs[cell])
        return Result._from_arrays(arrays, config, self.courses[cell].seed, name)


def measure_cell(study: Study, cell: int) -> Values | str:
    """The cell's value function if it is to have one, or why it could not be found."""
    try:
        return study.courses[cell].values(study.configs[cell], study.kinds[cell])
    except Exception as error:  # it costs the cell its gaps, and not its costs
        return explain(error)


def score_agent(study: Study, cell: int, name: str, value: Values | str) -> Outcome:
    if isinstance(value, str):
        if name == "optimal":
            return Outcome(cell, name, value)
        value = {}
    try:
        with study.policies(cell, name) as policies:
            return Outcome(
                cell, name, study.courses[cell].score(name, policies, value)._to_arrays()
            )
    except (Exception, SystemExit) as error:  # the user's code may raise anything
        return Outcome(cell, name, explain(error))


def run_here(study: Study, pending: Pending) -> Iterator[Outcome]:
    """One task after another, each of which spreads over the cores."""
    for cell, names in pending.items():
        value = measure_cell(study, cell)
        for name in names:
            yield score_agent(study, cell, name, value)


def replays(study: Study, cell: int, name: str, arrays: Arrays) -> bool | None:
    """Whether the agent in hand is the one behind these results: it plays their first episodes.

    None if it does not even repeat itself.
    """
    result = study.result(cell, name, arrays)
    course, stored = study.courses[cell], [run.cost for run in result.runs or [result]]
    first = _trial(study, course, cell, name)
    if _agree(first, stored):
        return True
    if first is None:
        return False
    if not _agree(first, _trial(study, course, cell, name)):
        return None
    with without_queues():  # a large graph's results may be from before it had them
        return _agree(_trial(study, replace(course, workers=Workers(1)), cell, name), stored)


def _trial(study: Study, course: Course, cell: int, name: str) -> Any:
    try:
        with study.policies(cell, name) as policies:
            return [course.trial(policy) for policy in policies]
    except (Exception, SystemExit):  # the agent that has results did not raise
        return None


def _agree(ours: Any, theirs: Any) -> bool:
    known = ours is not None and theirs is not None
    return known and len(ours) == len(theirs) and all(map(same_costs, ours, theirs))
