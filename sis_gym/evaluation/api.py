"""`evaluate` and `compare`.

A score is what the user's own loop would give: their agent, their env, and `info["cost"]` at the
end of each episode. `row_of` decides whether the engine can stand in for that loop, `plan.bind`
adapts the agent to a policy, and `plan.score` rolls it out and summarises the episodes.
"""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

from ..engine import EventLog
from ..envs.config import ENV_KEYWORDS, base_config_of, resolve_id
from ..envs.wrapper_types import wrappers_of
from ..problem import KEYWORDS, refuse_keywords
from ..support.errors import InputError, KeywordError, check_count, notify
from ..support.workers import Workers, job_count
from .advice import announce_work, dull_settings, references_for
from .agent_specs import (
    BARE_NOTE,
    AgentSpec,
    BoundAgent,
    name_of,
    reference_names,
    row_of,
    table_rows,
    with_optimal,
    wrapper_notes,
)
from .plan import DEFAULT_EPISODES, EvaluationPlan
from .results.comparison import Comparison
from .results.result import Result, checked
from .rollout.in_engine import simulator_for, steps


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
    """Score one agent over many episodes.

    The costs are those of a plain loop over `reset(seed=seed)` and further resets. Episode k has
    the same start for every agent, and does not depend on `episodes` or `jobs`.

    Args:
        agent: an object with `predict`, a torch module, a function from a `State` to treatment
            rates, or a name that `make_agent` knows; or a list of those, one a training seed.
        target: a Problem, where the agent decides at every event; a registered id; or any env
            with ours underneath, which is left as it was.
        episodes: how many to play.
        seed: chooses the episodes.
        deterministic: passed to `predict`. Sampled actions follow from `seed`.
        gap: solve the problem, and give the gap to the optimum and the adjusted cost too. Where
            the graph is too large, a value function is fitted for the adjusted cost alone.
        jobs: the number of cores; by default all.
        progress: whether to show progress; by default only on a terminal.

    Example:
        >>> import sis_gym
        >>> result = sis_gym.evaluate(lambda state: 25.0, "SIS-Kite-v0", episodes=200, gap=True)
        >>> print(f"{result.gap.mean():.0%} above the optimum of {result.optimum:.1f}")
        9% above the optimum of 140.7
    """
    _refuse_options(unknown, evaluate)
    target = resolve_id(target)
    config = base_config_of(target)
    plan = EvaluationPlan(episodes, seed, deterministic, Workers(jobs, progress)).on(target)
    kind = plan.value_kind(config, True, []) if gap else None
    row = plan.bind(_specs(agent, target), config)
    (result,) = checked([plan.score(name_of(agent), row, plan.values(config, kind))])
    return result


def compare(
    agents: Any,
    target: Any,
    episodes: int = DEFAULT_EPISODES,
    seed: int = 0,
    *,
    references: Iterable[str] | None = None,
    deterministic: bool = True,
    gap: bool | None = None,
    jobs: int | None = None,
    progress: bool | None = None,
    **unknown: Any,
) -> Comparison:
    """Score agents beside the reference agents, all on the same episodes.

    Args:
        agents: a dict from names to agents, a list, or one agent, each as for `evaluate`. In place
            of an agent may stand `(agent, its_env)`, or in a dict a list over training seeds.
        target: a Problem, a registered id or an env, as for `evaluate`.
        episodes: how many each agent plays.
        seed: chooses the episodes.
        references: the reference agents to add; by default all that are quick. `soc` is always
            there, since differences are taken from it; for another disease, the best constant is.
        deterministic: passed to each `predict`.
        gap: whether to solve the problem, add `optimal` and show gaps; by default if quick.
        jobs: the number of cores; by default all.
        progress: whether to show progress; by default only on a terminal.

    Example:
        >>> import sis_gym
        >>> table = sis_gym.compare({"mine": lambda state: 25.0}, "SIS-Kite-v0", 200, references=[])
        >>> sorted(table, key=lambda name: table[name].adjusted_cost.mean())
        ['optimal', 'mine', 'soc']
    """
    _refuse_options(unknown, compare)
    target = resolve_id(target)
    base = base_config_of(target)
    plan = EvaluationPlan(episodes, seed, deterministic, Workers(jobs, progress)).on(target)
    configs = plan.configs(base)
    config = configs[0]
    rows = table_rows(agents, references_for(references, [base], plan.problems), target)
    # What is quick to make, and all that the user wrote, is checked before any long work.
    quick = {name: row for name, row in rows.items() if all(spec.is_quick for spec in row)}
    bound = {name: plan.bind(row, config) for name, row in quick.items()}
    kind = plan.value_kind(config, gap, reference_names(rows))
    rows = with_optimal(rows, kind == "exact", config.dt is not None)
    notes = dull_settings(config.problem)
    for note in notes:
        notify(note)
    everyone = [spec.agent for row in rows.values() for spec in row]
    work = [(one.problem, everyone) for one in configs]
    announce_work("this comparison", work, plan.episodes / len(configs), job_count(jobs))
    values = plan.values(config, kind)
    results = {
        name: plan.score(name, bound.get(name) or plan.bind(row, config), values)
        for name, row in rows.items()
    }
    return Comparison._of(results, [*notes, *wrapper_notes(rows, target)], config)


def record_episode(agent: Any, target: Any, seed: int = 0, episode: int = 0) -> EventLog:
    """Every event of one of the episodes that `evaluate` plays.

    Args:
        agent: as for `evaluate`. If it remembers earlier episodes, give an env as the target:
            on a Problem or an id, those are not played first.
        target: as for `evaluate`.
        seed: chooses the episodes.
        episode: which of them, from 0.

    Example:
        >>> import sis_gym
        >>> log = sis_gym.record_episode("soc", "SIS-Kite-v0", episode=3)
        >>> len(log) == int(sis_gym.evaluate("soc", "SIS-Kite-v0", episodes=4).events[3])
        True
    """
    bound, plan = bind_one(agent, target, EvaluationPlan(check_count("episode", episode) + 1, seed))
    if bound.policy.env is not None:
        log = plan.last_episode(bound, logs_events=True).log
        assert log is not None
        return log
    policy = bound.at(plan.problems[-1]) if plan.problems else bound.policy
    simulator = simulator_for(policy, 1, log=True)
    with policy.running(plan.key):
        for _ in steps(policy, simulator, plan.key, range(episode, episode + 1)):
            pass
    return simulator.event_log()


def bind_one(agent: Any, target: Any, plan: EvaluationPlan) -> tuple[BoundAgent, EvaluationPlan]:
    """One agent on the target, and the plan with any problems that the target draws."""
    target = resolve_id(target)
    plan = plan.on(target)
    return plan.bind([one_spec(agent, target)], base_config_of(target))[0], plan


def one_spec(agent: Any, target: Any) -> AgentSpec:
    first, *others = _specs(agent, target)
    if others:
        raise InputError("this takes one agent, and not a list of them")
    return first


def _specs(agent: Any, target: Any) -> list[AgentSpec]:
    row = row_of(agent, target)
    unused = wrappers_of(target) if any(spec.is_reference for spec in row) else []
    if names := ", ".join(name for name in unused if name != "RandomProblem"):
        notify(f"{BARE_NOTE} Pass make_agent(name, env) to play through {names}.")
    return row


def _refuse_options(unknown: Iterable[str], function: Callable[..., Any]) -> None:
    """Raise for a keyword that `function` does not take, and say where it belongs."""
    for name in unknown:
        if name in (*KEYWORDS, *ENV_KEYWORDS):
            raise KeywordError(
                f"{function.__name__} takes no {name!r}: it is a setting of the target, "
                f"as in gym.make('sis_gym:SIS-v0', {name}=...)"
            )
    refuse_keywords(unknown, list(inspect.signature(function).parameters)[:-1])
