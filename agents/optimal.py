"""The true optimum, as an agent."""

from sis_gym.support.workers import Workers
from sis_gym.toolkit import Agent, EnvConfig, greedy_policy, solve, value_function_of


def optimal(config: EnvConfig, workers: Workers) -> Agent:
    """λ*_i = (V(s) − V(s with i treated)) / Q_i, from the exact solution of the HJB equation."""
    solution = solve(config.problem, jobs=workers.jobs, progress=workers.progress)
    return Agent(config, greedy_policy(value_function_of(solution)))
