"""The episodes that every agent of a table plays, and the way to run an agent through them."""

import functools
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..engine import Purpose, stream_key
from ..envs.config import EnvConfig
from ..envs.unwrap import call
from ..problem import Problem
from ..support.arrays import Floats
from ..support.errors import InputError, Notice, check_count
from ..support.progress import progress_bar
from ..support.workers import Workers
from .episodes import run_bare
from .loan import Episode, Terms
from .players import Player, Row
from .policy import Policy
from .results.result import Result
from .stepping import PolicyAt, play_stepped, run_stepped
from .tally import TRIAL_EPISODES, Advance, Tally
from .yardstick import Kind, Yardstick, kind_for, yardstick_for

DEFAULT_EPISODES, MOST_EPISODES = 1000, 10**8
FEW_PROBLEMS = 20  # up to which each drawn problem is solved and tuned for unasked

Values = Mapping[Problem, Yardstick]


@dataclass(frozen=True)
class Course:
    episodes: int
    seed: int
    deterministic: bool = True
    workers: Workers = field(default_factory=Workers)
    purpose: Purpose = Purpose.SCORING
    problems: tuple[Problem, ...] = ()  # each episode's, if they are drawn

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

    def on(self, target: Any) -> "Course":
        """The course with the problems that the target's `RandomProblem` draws, if it has one."""
        drawn = (
            call(target, "draw_problems", self.key, self.episodes)
            if hasattr(target, "step")
            else None
        )
        if drawn is None:
            return self
        if any(other != drawn[0] for other in drawn):
            raise InputError("the sub-envs draw different problems: pass one of them at a time")
        return replace(self, problems=tuple(drawn[0]))

    def configs(self, table: EnvConfig) -> list[EnvConfig]:
        """The table's config, or that with each of the problems that are drawn."""
        return [replace(table, problem=one) for one in dict.fromkeys(self.problems)] or [table]

    def kind(self, table: EnvConfig, gap: bool | None, references: list[str]) -> Kind:
        """The value function that all of the problems can have."""
        configs = self.configs(table)
        gap = bool(gap) if len(configs) > FEW_PROBLEMS else gap
        kinds = {kind_for(config.problem, gap, references) for config in configs}
        return kinds.pop() if len(kinds) == 1 else "fitted" if gap else None

    def values(self, table: EnvConfig, kind: Kind) -> Values:
        problems = (config.problem for config in self.configs(table)) if kind else ()
        return {problem: yardstick_for(problem, kind, self.workers) for problem in problems}

    def policies(self, row: Row, table: EnvConfig) -> list["Contestant"]:
        """The row's players, each of which is checked on the first problem now."""
        first = replace(table, problem=self.problems[0]) if self.problems else table
        return [Contestant.of(player, first, self) for player in row]

    def run(
        self, one: "Contestant", values: Values | None = None, advance: Advance = lambda _: None
    ) -> Tally:
        policy, jobs = one.policy, self.workers.jobs
        value_functions = {
            problem: value.value_function for problem, value in (values or {}).items()
        }
        with policy.playing(self.key):
            if policy.env is not None:
                terms = self._terms(policy, value_functions=value_functions)
                return run_stepped(one.at, terms, self.episodes, advance)
            if not self.problems:
                value_function = value_functions.get(policy.config.problem)
                return run_bare(
                    policy, self.key, range(self.episodes), jobs, advance, value_function
                )
            return Tally.joined(
                run_bare(
                    one.at(problem),
                    self.key,
                    range(k, k + 1),
                    1,
                    advance,
                    value_functions.get(problem),
                )
                for k, problem in enumerate(self.problems[: self.episodes])
            )

    def score(self, name: str, row: Sequence["Contestant"], values: Values | None = None) -> Result:
        runs = []
        with progress_bar(
            f"Scoring {name}", self.episodes * len(row), self.workers.progress
        ) as advance:
            for one in row:
                tally, config = self.run(one, values, advance), one.policy.config
                tally = tally._replace(notes=(*one.notes, *tally.notes, *self._notes()))
                # Without the course's own episodes it is not known which problem each had.
                each = []
                if values and (tally.paired or not self.problems):
                    each = [values[problem] for problem in self.problems or [config.problem]]
                result = Result.of(tally, config, self.seed, name, one.policy.agent, each)
                runs.append(replace(result, problems=len(self.configs(config))))
        return Result.over(runs)

    def _notes(self) -> list[str]:
        uneven = len({problem.horizon for problem in self.problems}) > 1
        return [
            "the horizons differ, and the curves stretch each episode to the first one's."
        ] * uneven

    def trial(self, one: "Contestant") -> Floats:
        """The costs of the first few episodes, played just as `run` plays them."""
        count = max(TRIAL_EPISODES, one.policy.batch if one.policy.env is None else 1)
        return replace(self, episodes=min(count, self.episodes)).run(one).cost

    def last_episode(self, one: "Contestant", **recording: bool) -> Episode:
        """The last episode on the env that is stepped, after those that come before it."""
        with one.policy.playing(self.key):
            terms = self._terms(one.policy, **recording)
            return play_stepped(one.at, terms, self.episodes, share=False)[-1][0]

    def _terms(self, policy: Policy, **more: Any) -> Terms:
        own = {"treatment_cap": policy.treatment_cap, "problems": self.problems, **more}
        return Terms(policy.config, self.seed, self.key, **own)


@dataclass(frozen=True)
class Contestant:
    """An agent's policy, and the way to its policy for any other problem that is drawn."""

    policy: Policy
    elsewhere: PolicyAt | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, player: Player, table: EnvConfig, course: Course) -> "Contestant":
        @functools.cache
        def at(problem: Problem) -> Policy:
            config = replace(table, problem=problem)
            if problem == table.problem:
                return first
            with warnings.catch_warnings():  # they would repeat the first problem's notices
                warnings.simplefilter("ignore", Notice)
                return again.policy(config, course.workers, course.deterministic)

        first = player.policy(table, course.workers, course.deterministic)
        again = replace(player, agent=first.agent) if first.is_model else player  # load a zip once
        return cls(first, at, player.notes)

    def at(self, problem: Problem) -> Policy:
        return self.policy if self.elsewhere is None else self.elsewhere(problem)
