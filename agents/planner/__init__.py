"""A controller that fits itself to the problem by simulation, and runs in the compiled loop.

It is the greedy policy of the fitted value function, or else a simple policy that looks at each
node's neighbourhood, and takes a graph of any size. Other diseases always get the simple policy.
"""

import numpy as np

from sis_gym.support.storage import Arrays, cached, fresh_key
from sis_gym.support.workers import Workers
from sis_gym.toolkit import (
    Agent,
    CompiledPolicy,
    EnvConfig,
    FittedValue,
    Problem,
    Purpose,
    apply_control_variate,
    can_fit,
    can_plan,
    constant_policy,
    episodes_within,
    fit_value,
    greedy_policy,
    is_free,
    run_compiled,
    stream_key,
)

from .fitting import ends_early, fit
from .simple_policy import simple_policy
from .table_policy import table_policy

# The greedy policy of a close, dense fit with a long horizon is trusted. Any other is
# compared with the simple policy by simulation.
_ROUGHEST = 0.06
_TRIAL_EPISODES, _TRIAL_EVENTS = 4000, 1e7


def planner(config: EnvConfig, workers: Workers) -> Agent:
    """It is fitted for a decision at every event, whatever the env's `dt`."""
    return Agent(config, _best_policy(config.problem, workers))


def _best_policy(problem: Problem, workers: Workers) -> CompiledPolicy:
    starts_by_itself = problem.disease.rates.active[0]
    if (is_free(problem) and not starts_by_itself) or not problem.disease.controls:
        return constant_policy(0.0, problem)
    if not (can_plan(problem) and (value := fit_value(problem, workers)).converged):
        return _simple(problem, workers)
    greedy = greedy_policy(value.value_function)
    if can_fit(problem) and value.roughness <= _ROUGHEST and not ends_early(problem):
        return greedy
    policies = [greedy, _simple(problem, workers)]

    def compute() -> Arrays:
        return {
            "costs": np.array([_trial_cost(problem, policy, value, workers) for policy in policies])
        }

    return policies[
        cached(fresh_key("planner-trial", problem.fingerprint), compute)["costs"].argmin()
    ]


def _simple(problem: Problem, workers: Workers) -> CompiledPolicy:
    def compute() -> Arrays:
        return {"parameters": fit(problem, workers).parameters}

    form = simple_policy if problem.is_paper_model else table_policy
    return form(cached(fresh_key("planner", problem.fingerprint), compute)["parameters"])


def _trial_cost(
    problem: Problem, policy: CompiledPolicy, value: FittedValue, workers: Workers
) -> float:
    key = stream_key(1, Purpose.TUNING)
    episodes = range(episodes_within(problem, _TRIAL_EPISODES, _TRIAL_EVENTS))
    stats = run_compiled(
        EnvConfig(problem), policy, key, episodes, workers.jobs, value_function=value.value_function
    )
    control_variate = (
        stats.episodes["control_variate"] + stats.episodes["first_value"] - value.start_mean
    )
    return float(apply_control_variate(stats.cost, control_variate).mean())
