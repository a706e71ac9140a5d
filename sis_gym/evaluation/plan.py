"""The episodes that every agent of a table plays, and running an agent through them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..engine import Purpose, stream_key
from ..envs.config import EnvConfig
from ..envs.recorder import RecordedEpisode, RecorderConfig, snapshot_of
from ..envs.unwrap import call, draws_problems
from ..problem import Problem
from ..support.errors import InputError, check_count
from ..support.progress import Advance, no_progress, progress_bar
from ..support.workers import Workers
from .advice import FEW_PROBLEMS
from .agent_specs import AgentSpec, BoundAgent
from .reference_value import ReferenceValue, ValueKind, reference_value, value_kind
from .results.result import Result
from .results.tables import NEGLIGIBLE_TAIL
from .rollout.episode_stats import EpisodeStats
from .rollout.in_engine import run_in_engine
from .rollout.through_env import play_through_env, summarised

DEFAULT_EPISODES, MOST_EPISODES = 1000, 10**8

Values = Mapping[Problem, ReferenceValue]


@dataclass(frozen=True)
class EvaluationPlan:
    episodes: int
    seed: int
    deterministic: bool = True
    workers: Workers = field(default_factory=Workers)
    purpose: Purpose = Purpose.SCORING
    problems: tuple[Problem, ...] = ()  # each episode's, if they are drawn
    share: bool | None = None  # whether a batch shares the episodes out; None if its types allow

    def __post_init__(self) -> None:
        vars(self)["episodes"] = check_count("episodes", self.episodes, least=1)
        vars(self)["seed"] = check_count("seed", self.seed)
        if self.episodes > MOST_EPISODES:
            raise InputError(
                f"episodes must be at most {MOST_EPISODES:,}, not {self.episodes:,}: "
                "the adjusted cost is precise with far fewer"
            )
        if not isinstance(self.deterministic, bool | np.bool_):
            raise InputError(f"deterministic is True or False, not {self.deterministic!r}")

    @property
    def key(self) -> int:
        return stream_key(self.seed, self.purpose)

    def on(self, target: Any) -> "EvaluationPlan":
        """The plan with the problems that the target's `RandomProblem` draws, if it has one."""
        if not draws_problems(target):
            return self
        snapshot = snapshot_of(target)  # the function that draws them may have a memory
        try:
            first, *others = call(target, "draw_problems", self.key, self.episodes) or [[]]
        finally:
            snapshot.restore()
        if any(other != first for other in others):
            raise InputError("the sub-envs draw different problems: pass one of them at a time")
        return replace(self, problems=tuple(first))

    def configs(self, table: EnvConfig) -> list[EnvConfig]:
        """The table's config, or that with each of the problems that are drawn."""
        return [replace(table, problem=one) for one in dict.fromkeys(self.problems)] or [table]

    def value_kind(self, table: EnvConfig, gap: bool | None, references: list[str]) -> ValueKind:
        """The value function that all of the problems can have."""
        configs = self.configs(table)
        gap = bool(gap) if len(configs) > FEW_PROBLEMS else gap
        kinds = {value_kind(config.problem, gap, references) for config in configs}
        return kinds.pop() if len(kinds) == 1 else "fitted" if gap else None

    def values(self, table: EnvConfig, kind: ValueKind) -> Values:
        problems = (config.problem for config in self.configs(table)) if kind else ()
        return {problem: reference_value(problem, kind, self.workers) for problem in problems}

    def bind(self, row: Sequence[AgentSpec], table: EnvConfig) -> list[BoundAgent]:
        """Make the row's agents, and check them on the first problem."""
        first = replace(table, problem=self.problems[0]) if self.problems else table
        return [BoundAgent(spec, first, self.workers, self.deterministic) for spec in row]

    def score(self, name: str, row: Sequence[BoundAgent], values: Values | None = None) -> Result:
        runs, total = [], self.episodes * len(row)
        with progress_bar(f"Scoring {name}", total, self.workers.progress) as advance:
            for agent in row:
                stats, config = self.run(agent, values, advance), agent.policy.config
                # Without the plan's own episodes it is not known which problem each had.
                known = values if stats.paired or not self.problems else None
                each = [known[one] for one in self.problems or [config.problem]] if known else []
                result = Result._of(stats, config, self.seed, name, agent.policy.agent, each)
                notes = (*agent.spec.notes, *result.notes, *self._notes(result))
                runs.append(replace(result, notes=notes, problems=len(self.configs(config))))
        return Result._over(runs)

    def run(
        self, agent: BoundAgent, values: Values | None = None, advance: Advance = no_progress
    ) -> EpisodeStats:
        policy, key = agent.policy, self.key
        functions = {problem: value.function for problem, value in (values or {}).items()}
        with policy.running(key):
            if policy.env is not None:
                config = self._recorder_config(agent, value_functions=functions)
                played = play_through_env(agent.at, config, self.episodes, advance, self.share)
                return summarised(played, key)
            if not self.problems:
                function, jobs = functions.get(policy.config.problem), self.workers.jobs
                return run_in_engine(policy, key, range(self.episodes), jobs, advance, function)
            return EpisodeStats.joined(
                run_in_engine(agent.at(one), key, range(k, k + 1), 1, advance, functions.get(one))
                for k, one in enumerate(self.problems[: self.episodes])
            )

    def last_episode(self, agent: BoundAgent, **options: bool) -> RecordedEpisode:
        """The last episode on the env that is stepped, after those that come before it."""
        with agent.policy.running(self.key):
            config = self._recorder_config(agent, **options)
            return play_through_env(agent.at, config, self.episodes, share=False)[-1][0]

    def _recorder_config(self, agent: BoundAgent, **more: Any) -> RecorderConfig:
        own = {"treatment_cap": agent.policy.treatment_cap, "problems": self.problems, **more}
        return RecorderConfig(agent.policy.config, self.seed, self.key, **own)

    def _notes(self, result: Result) -> list[str]:
        """What a table could not tell from the first drawn problem, whose settings it shows."""
        notes, problems = [], set(self.problems)
        if len({problem.horizon for problem in problems}) > 1:
            notes.append("the horizons differ, and the curves stretch each episode to the first's.")
        tails = {math.exp(-problem.discount_rate * problem.horizon) for problem in problems}
        if result.optimum is not None and len(tails) > 1 and max(tails) > NEGLIGIBLE_TAIL:
            notes.append(
                "the optimum has no horizon, but some problems stop at one where the discount is "
                f"still {max(tails):.2g}: raise their horizon to compare costs with it."
            )
        return notes
