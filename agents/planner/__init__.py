"""A controller that fits itself to the problem by simulation, and runs in the compiled loop.

It has up to three candidates: the greedy policies of the fitted value function and of the one for a
capacity, and a simple policy of each node's neighbourhood, which takes any graph and any disease.
They are raced against each other and against the best tuned heuristic.
"""

import numpy as np

from sis_gym.support.errors import notify
from sis_gym.support.storage import Arrays, cached, fresh_key
from sis_gym.support.workers import Workers
from sis_gym.toolkit import (
    Agent,
    CompiledPolicy,
    EnvConfig,
    Problem,
    can_fit,
    can_plan,
    constant_policy,
    fit_linear_value,
    fit_value,
    greedy_policy,
    is_free,
    needs_linear_value,
)

from .fitting import ends_early, fit
from .race import best_heuristic, heuristic, is_behind, race
from .simple_policy import simple_policy
from .table_policy import table_policy

_ROUGHEST = 0.06  # a dense fit that is closer than this leaves the simple policy no chance


def planner(config: EnvConfig, workers: Workers) -> Agent:
    """It is fitted for a decision at every event, and raced with the env's `dt` and cap."""
    problem = config.problem
    starts_by_itself = problem.disease.rates.active[0]
    if (is_free(problem) and not starts_by_itself) or not problem.disease.controls:
        return Agent(config, constant_policy(0.0, problem))
    own = _candidates(problem, workers)

    def compute() -> Arrays:
        rival = best_heuristic(config, workers)
        value_function = next(iter(own.values())).greedy_for
        costs = race(
            config, own | {rival: heuristic(rival, config, workers)}, value_function, workers
        )
        best = min(own, key=lambda name: (-len(costs[name]), costs[name].mean()))
        return {"winner": np.array(rival if is_behind(costs[best], costs[rival]) else best)}

    key = fresh_key("planner-race", problem.fingerprint, config.dt, config.treatment_cap)
    if (winner := str(cached(key, compute)["winner"])) in own:
        return Agent(config, own[winner])
    notify(
        f"the planner's own policy lost to the tuned heuristic {winner} here, so it plays that "
        "instead, and may be far from optimal"
    )
    return Agent(config, heuristic(winner, config, workers))


def _candidates(problem: Problem, workers: Workers) -> dict[str, CompiledPolicy]:
    found, is_close = {}, False
    if needs_linear_value(problem) and (linear := fit_linear_value(problem, workers)):
        found["linear"] = greedy_policy(linear)
    if can_plan(problem) and (value := fit_value(problem, workers)).converged:
        found["fitted"] = greedy_policy(value.value_function)
        is_close = can_fit(problem) and value.roughness <= _ROUGHEST and not ends_early(problem)
    return found if is_close else found | {"simple": _simple(problem, workers)}


def _simple(problem: Problem, workers: Workers) -> CompiledPolicy:
    def compute() -> Arrays:
        return {"parameters": fit(problem, workers).parameters}

    form = simple_policy if problem.is_paper_model else table_policy
    return form(cached(fresh_key("planner", problem.fingerprint), compute)["parameters"])
