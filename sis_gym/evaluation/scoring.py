"""Measuring one agent, over episodes or exactly, and the optimum to measure it against."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..agent import entry_of
from ..engine import EventLog, Potential, Purpose, stream_key
from ..envs.setup import ENV_KEYWORDS, Setup, setup_of
from ..optimum import exact
from ..optimum.exact import Solution
from ..problem import KEYWORDS, refuse_keywords
from ..support.arrays import Floats, Status
from ..support.errors import InputError, KeywordError, check_count, notify
from ..support.progress import progress_bar
from ..support.workers import Workers
from .episodes import play, run_bare, simulator_for
from .loan import Episode, Terms
from .models import normalizer_in
from .players import Row, env_to_step, name_of, row_of
from .policy import Policy
from .result import Result
from .state import Situation
from .stepping import play_stepped, run_stepped
from .tally import TRIAL_EPISODES, Advance, Tally
from .yardstick import Yardstick, kind_for, yardstick_for

DEFAULT_EPISODES, MOST_EPISODES = 1000, 10**8
BARE_NOTE = "Reference agents play the bare problem, without what is built around the env."


@dataclass(frozen=True)
class Course:
    """The episodes that every agent of a table plays."""

    episodes: int
    seed: int
    deterministic: bool = True
    workers: Workers = field(default_factory=Workers)
    purpose: Purpose = Purpose.SCORING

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

    def policies(self, row: Row, setup: Setup) -> list[Policy]:
        return [player.policy(setup, self.workers, self.deterministic) for player in row]

    def run(
        self, policy: Policy, potential: Potential | None = None, advance: Advance = lambda _: None
    ) -> Tally:
        with policy.playing(self.key):
            if policy.env is not None:
                terms = _terms(policy, self, potential=potential)
                return run_stepped(policy, terms, self.episodes, advance)
            episodes = range(self.episodes)
            return run_bare(policy, self.key, episodes, self.workers.jobs, advance, potential)

    def score(self, name: str, policies: Sequence[Policy], value: Yardstick | None) -> Result:
        total, runs = self.episodes * len(policies), []
        with progress_bar(f"Scoring {name}", total, self.workers.progress) as advance:
            for policy in policies:
                tally = self.run(policy, value and value.potential, advance)
                tally = tally._replace(notes=(*policy.notes, *tally.notes))
                runs.append(Result.of(tally, policy.setup, self.seed, name, policy.agent, value))
        return Result.over(runs)

    def trial(self, policy: Policy) -> Floats:
        """The costs of the first few episodes, played just as `run` plays them."""
        count = TRIAL_EPISODES if policy.env is not None else max(TRIAL_EPISODES, policy.batch)
        return replace(self, episodes=min(count, self.episodes)).run(policy).cost


def _terms(policy: Policy, course: Course, **options: Any) -> Terms:
    options["treatment_cap"] = policy.treatment_cap
    return Terms(policy.setup, course.seed, course.key, options=options)


def evaluate(
    agent: Any,
    target: Any,
    episodes: int = DEFAULT_EPISODES,
    seed: int = 0,
    *,
    deterministic: bool = True,
    gap: bool = False,
    jobs: int | None = None,
    progress: bool | None = None,
    **unknown: Any,
) -> Result:
    """Run an agent through episodes 0 to `episodes` − 1 of `seed`.

    The costs are those of a plain loop over `reset(seed=seed)` and further resets. Episode k has
    the same start for every agent, and does not depend on `episodes` or `jobs`.

    Args:
        agent: an object with `predict`, a torch module, a function from `State` to intensities,
            or a name that `make_agent` knows; or a list of those, one for each training seed.
        target: a Problem, where the agent decides at every event; a registered id; or any env
            with ours underneath, which is left as it was.
        deterministic: passed to `predict`. Sampled actions follow from `seed`.
        gap: solve the problem, and give the gap to the optimum and the adjusted cost too. Where
            the graph is too large, a value function is fitted for the adjusted cost alone.
        jobs: the number of cores; by default all.
        progress: whether to show progress; by default only on a terminal.
    """
    refuse_options(unknown, evaluate)
    setup, course = setup_of(target), Course(episodes, seed, deterministic, Workers(jobs, progress))
    kind = kind_for(setup.problem, True, []) if gap else None
    policies = course.policies(_row_for(agent, target), setup)
    return course.score(
        name_of(agent), policies, yardstick_for(setup.problem, kind, course.workers)
    )


def _row_for(agent: Any, target: Any) -> Row:
    row = row_of(agent, target)
    if row[0].is_reference and env_to_step(target) is not None:
        notify(f"{BARE_NOTE} Pass make_agent(name, env) to play through it.")
    return row


def policy_for(agent: Any, target: Any, workers: Workers) -> Policy:
    row = _row_for(agent, target)
    if len(row) > 1:
        raise InputError("this takes one agent, and not a list of them")
    return row[0].policy(setup_of(target), workers)


def refuse_options(unknown: Iterable[str], function: Callable[..., Any]) -> None:
    """Raise for a keyword that `function` does not take, and say where it belongs."""
    for name in unknown:
        if name in (*KEYWORDS, *ENV_KEYWORDS):
            raise KeywordError(
                f"{function.__name__} takes no {name!r}: it is a setting of the target, "
                f"as in gym.make('sis_gym:SIS-v0', {name}=...)"
            )
    refuse_keywords(unknown, list(inspect.signature(function).parameters)[:-1])


def record_episode(agent: Any, target: Any, seed: int = 0, episode: int = 0) -> EventLog:
    """Every event of one of the episodes that `evaluate` runs for this seed."""
    key, episode = stream_key(check_count("seed", seed)), check_count("episode", episode)
    policy = policy_for(agent, target, Workers())
    if policy.env is not None:
        log = stepped_episode(policy, seed, episode, log=True).log
        assert log is not None
        return log
    simulator = simulator_for(policy, 1, log=True)
    with policy.playing(key):
        play(policy, simulator, key, range(episode, episode + 1))
    return simulator.event_log()


def stepped_episode(policy: Policy, seed: int, episode: int, log: bool = False) -> Episode:
    """One episode on the policy's env, with its log or else filmed. The earlier ones come first."""
    course = Course(episode + 1, seed)
    terms = replace(_terms(policy, course, log=log), filmed=not log)
    with policy.playing(course.key):
        return play_stepped(policy, terms, course.episodes, share=False)[-1][0]


def state_policy(agent: Any, target: Any, workers: Workers) -> Policy:
    """A policy that can be asked in any state. An env's wrappers must prove to change nothing."""
    policy = policy_for(agent, target, workers)
    if policy.env is None:
        return policy
    refusal = InputError(
        "this needs the agent's rates in any state, which the env's wrappers give only as an "
        "episode goes: use evaluate, or move what they do into the agent"
    )
    try:
        bare = Policy(policy.agent, policy.setup, normalizer=normalizer_in(policy.env))
        course = Course(TRIAL_EPISODES, 0, purpose=Purpose.TUNING)
        without = course.run(bare).cost
    except Exception as error:  # an agent for other observations may raise anything
        raise refusal from error
    if not np.allclose(without, course.run(policy).cost, rtol=1e-4):
        raise refusal
    return bare


def solve(target: Any, *, jobs: int | None = None, progress: bool | None = None) -> Solution:
    """The true optimum of a Problem, an env or a registered id, over an infinite horizon.

    Time and memory triple with each node, and a graph that is too large is refused at once.
    An env's `dt`, `treatment_cap` and wrappers play no part.
    """
    return exact.solve(setup_of(target).problem, jobs=jobs, progress=progress)


def policy_value(
    agent: Any, target: Any, *, jobs: int | None = None, progress: bool | None = None
) -> Solution:
    """The exact infinite-horizon cost of an agent that decides at every event, by state alone.

    An env as `target` gives its problem and action scale; its `dt` plays no part.
    """
    bare = env_to_step(target) is None or entry_of(agent) is not None
    policy = state_policy(
        agent, replace(setup_of(target), dt=None) if bare else target, Workers(jobs, progress)
    )

    def rates(status: Status) -> Floats:
        found = policy.rates(Situation(status))
        if policy.has_memory or policy.treatment_cap is not None:
            raise InputError(
                "an agent with a memory or a cap on treatments has no exact value: use evaluate"
            )
        if not np.allclose(policy.rates(Situation(status[-32:])), found[-32:], 1e-3, 1e-3):
            raise InputError("an agent that acts at random has no exact value: use evaluate")
        return found

    with policy.playing(0):
        return exact.policy_values(policy.setup.problem, rates, jobs=jobs, progress=progress)
