"""The unit of work, one agent in one cell, which is the same here and on a cluster's worker."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..engine import without_queues
from ..envs.config import EnvConfig
from ..evaluation.agent_specs import AgentSpec, BoundAgent
from ..evaluation.plan import EvaluationPlan, Values
from ..evaluation.reference_value import ValueKind
from ..evaluation.results.result import Result
from ..evaluation.results.tables import HELD
from ..evaluation.rollout.episode_stats import REPLAY_EPISODES, same_costs
from ..evaluation.without_env import agent_snapshot
from ..support.arrays import Floats
from ..support.errors import explain
from ..support.storage import Arrays
from ..support.workers import Workers
from .arrays import from_arrays, to_arrays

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
    kinds: Sequence[ValueKind]  # each cell's value function
    rows: Mapping[str, Sequence[Any]]  # of AgentSpecs; on a worker, of what `load` makes them from
    plans: Sequence[EvaluationPlan]  # they differ only in the problems that are drawn

    def is_reference(self, name: str) -> bool:
        return all(spec.is_reference for spec in self.rows[name])

    @contextlib.contextmanager
    def agents(self, cell: int, name: str) -> Iterator[list[BoundAgent]]:
        """An agent may change as it plays, so each task begins from the state it was given in."""
        row = [one if isinstance(one, AgentSpec) else one.load() for one in self.rows[name]]
        given = [agent_snapshot(spec) for spec in row]
        try:
            yield self.plans[cell].bind(row, self.configs[cell])
        finally:
            for snapshot in given:
                snapshot.restore()

    def result(self, cell: int, name: str, arrays: Arrays) -> Result:
        config = self.rows[name][0].config_in(self.configs[cell])
        return from_arrays(arrays, config, self.plans[cell].seed, name)


def measure_cell(study: Study, cell: int) -> Values | str:
    """The cell's value function if it is to have one, or why it could not be found."""
    try:
        return study.plans[cell].values(study.configs[cell], study.kinds[cell])
    except Exception as error:  # it costs the cell its gaps, and not its costs
        return explain(error)


def score_agent(study: Study, cell: int, name: str, value: Values | str) -> Outcome:
    if isinstance(value, str):
        if name in ("optimal", HELD):
            return Outcome(cell, name, value)
        value = {}
    try:
        with study.agents(cell, name) as agents:
            return Outcome(cell, name, to_arrays(study.plans[cell].score(name, agents, value)))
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
    plan, stored = study.plans[cell], [run.cost for run in result.runs or [result]]
    first = _replay(study, plan, cell, name)
    if _agree(first, stored):
        return True
    if first is None:
        return False
    if not _agree(first, _replay(study, plan, cell, name)):
        return None
    # Older results may be from a large graph without queues, or from a batch's first sub-env.
    older = replace(plan, workers=Workers(1), share=False)
    with without_queues():
        if _agree(_replay(study, older, cell, name), stored):
            return True
    return _agree(_replay(study, older, cell, name), stored)


def _replay(study: Study, plan: EvaluationPlan, cell: int, name: str) -> Any:
    try:
        with study.agents(cell, name) as agents:
            return [_first_costs(plan, agent) for agent in agents]
    except (Exception, SystemExit):  # the agent that has results did not raise
        return None


def _first_costs(plan: EvaluationPlan, agent: BoundAgent) -> Floats:
    """A model's last digits vary with the size of its batch, so that is kept as in a full run."""
    count = max(REPLAY_EPISODES, agent.policy.batch_size if agent.policy.env is None else 1)
    return replace(plan, episodes=min(count, plan.episodes)).run(agent).cost


def _agree(ours: Any, theirs: Any) -> bool:
    known = ours is not None and theirs is not None
    return known and len(ours) == len(theirs) and all(map(same_costs, ours, theirs))
