"""The true optimum, as an agent."""

from sis_gym.agent import Agent
from sis_gym.engine import greedy_rule
from sis_gym.envs.setup import Setup
from sis_gym.optimum.exact import potential_of, solve
from sis_gym.support.workers import Workers


def optimal(setup: Setup, workers: Workers) -> Agent:
    """λ*_i = (V(s) − V(s with i treated)) / Q_i, from the exact solution of the HJB equation."""
    solution = solve(setup.problem, jobs=workers.jobs, progress=workers.progress)
    return Agent(setup, greedy_rule(potential_of(solution)))
