"""The optimum, and a policy's exact cost, for any target."""

import functools
import warnings
from typing import Any

import numpy as np

from ..engine import Purpose
from ..envs.config import EnvConfig, config_of
from ..optimum import bracket as bracketing
from ..optimum import exact
from ..optimum.bracket import Bracket
from ..optimum.exact import Solution
from ..problem import Problem
from ..support.arrays import Floats, Status
from ..support.errors import InputError, Notice
from ..support.workers import Workers
from .agent_specs import AgentSpec
from .plan import EvaluationPlan
from .results.statistics import differ_significantly
from .rollout.compiled import episodes_within
from .without_env import state_policy

_LIFETIMES = 10  # of the discount, which leave a share of the cost far below its standard error
_EPISODES, _EVENTS, _FEWEST_EPISODES = 10_000, 1e8, 4
_TRIAL_EPISODES, _TRIAL_WORK = 200, 2e7  # for `learned`, whose work is the events times the nodes


def solve(target: Any, *, jobs: int | None = None, progress: bool | None = None) -> Solution:
    """The true optimum over an infinite horizon, with a decision at every event.

    Each node multiplies the time and the memory by the disease's number of states, which is three
    for the paper's. Complete graphs, stars and other graphs of twins (nodes with the same costs and
    the same neighbours) may have hundreds of nodes. A graph that is too large is refused at once.

    Args:
        target: a Problem, an env or a registered id. An env's `dt`, `treatment_cap` and wrappers
            play no part.
        jobs: the number of cores; by default all.
        progress: whether to show progress; by default only on a terminal.

    Example:
        >>> import sis_gym
        >>> round(sis_gym.solve("SIS-Kite-v0").cost, 2)
        140.68
    """
    return exact.solve(config_of(target).problem, jobs=jobs, progress=progress)


def policy_value(
    agent: Any, target: Any, *, jobs: int | None = None, progress: bool | None = None
) -> Solution:
    """The exact cost of an agent over an infinite horizon, with a decision at every event.

    Args:
        agent: as for `evaluate`. Its rates must depend on the present state alone. On a large
            graph of twins it must be a baseline with fixed rates, such as `uniform` or `soc`.
        target: a Problem, or an env or id for its problem and the units of its actions. Its `dt`
            plays no part, and its wrappers are refused or named in a notice.
        jobs: the number of cores; by default all.
        progress: whether to show progress; by default only on a terminal.

    Example:
        >>> import sis_gym
        >>> round(sis_gym.policy_value("soc", "SIS-Kite-v0").cost, 1)
        247.8
    """
    exact.check_chain((config := config_of(target)).problem)
    if isinstance(agent, str) and agent == "optimal" and config.treatment_cap is None:
        return solve(target, jobs=jobs, progress=progress)
    policy = state_policy(agent, target, Workers(jobs, progress), every_event=True)

    if policy.ignores_state and policy.treatment_cap is None:
        problem, fixed = policy.config.problem, policy.agent.compiled_policy.parameters
        return exact.fixed_rate_values(problem, fixed, jobs=jobs, progress=progress)

    def rates(states: Status) -> Floats:
        found = policy.rates_in(states)
        if policy.has_memory or policy.treatment_cap is not None:
            raise InputError(
                "an agent with a memory or a cap on treatments has no exact value: use evaluate"
            )
        if not np.allclose(policy.rates_in(states[-32:]), found[-32:], 1e-3, 1e-3):
            raise InputError("an agent that acts at random has no exact value: use evaluate")
        return found

    with policy.running(0):
        policy.begin_episode()
        return exact.policy_values(policy.config.problem, rates, jobs=jobs, progress=progress)


def bracket(
    target: Any, *, effort: float = 1.0, jobs: int | None = None, progress: bool | None = None
) -> Bracket:
    """Locate the optimum of a larger graph, between a policy's cost and an estimated lower bound.

    Like `solve` it is for an infinite horizon and a decision at every event. Where the estimate
    fails its checks, `lower` is None and `reason` says why. The result is cached.

    Args:
        target: a Problem, an env or a registered id.
        effort: a factor on the work, from 0.001 to 1,000. More gives a narrower bracket.
        jobs: the number of cores, by default all. It does not change the result.
        progress: whether to show progress; by default only on a terminal.

    Example:
        >>> import sis_gym
        >>> found = sis_gym.bracket("SIS-Kite-v0", effort=0.05)
        >>> round(found.upper)
        141
    """
    workers = Workers(jobs, progress)
    best_agent = functools.partial(_costs_of_best_agent, effort=effort, workers=workers)
    return bracketing.bracket(config_of(target).problem, effort, workers, best_agent)


def _costs_of_best_agent(problem: Problem, effort: float, workers: Workers) -> Floats:
    """Of `planner`, which has beaten the heuristics; or of `learned`, if that wins a trial."""
    config = EnvConfig(problem.replace(horizon=_LIFETIMES / problem.discount_rate))

    def costs(name: str, episodes: int, purpose: Purpose) -> Floats:
        plan = EvaluationPlan(episodes, 0, workers=workers, purpose=purpose)
        values = plan.values(config, plan.value_kind(config, None, ["planner"]))
        with warnings.catch_warnings():  # they are about agents that the user did not ask for
            warnings.simplefilter("ignore", Notice)
            return plan.score(name, plan.bind([AgentSpec(name)], config), values)._samples()

    trials = episodes_within(config.problem, _TRIAL_EPISODES, _TRIAL_WORK / problem.n_nodes)
    if trials >= _FEWEST_EPISODES:
        planner, learned = (costs(name, trials, Purpose.TUNING) for name in ("planner", "learned"))
        if learned.mean() < planner.mean() and differ_significantly(learned, planner):
            return costs("learned", 4 * trials, Purpose.SCORING)
    episodes = episodes_within(config.problem, int(effort * _EPISODES), effort * _EVENTS)
    return costs("planner", max(episodes, trials, _FEWEST_EPISODES), Purpose.SCORING)
