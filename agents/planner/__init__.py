"""A controller that fits itself to the problem by simulation, and runs in the compiled loop."""

from sis_gym.agent import Agent
from sis_gym.engine import constant_rule, greedy_rule
from sis_gym.envs.setup import Setup
from sis_gym.optimum.fitted import can_fit, fit_value
from sis_gym.support.storage import Arrays, cached, fresh_key
from sis_gym.support.workers import Workers

from .fitting import fit
from .simple_rule import simple_rule


def planner(setup: Setup, workers: Workers) -> Agent:
    """It is fitted for a decision at every event, whatever the env's `dt`."""
    problem = setup.problem
    if problem.initial_count == 0 or not problem.infection_costs.any():
        return Agent(setup, constant_rule(0.0, problem))
    if can_fit(problem) and (value := fit_value(problem, workers)).converged:
        return Agent(setup, greedy_rule(value.potential))

    def compute() -> Arrays:
        return {"numbers": fit(problem, workers).numbers}

    stored = cached(fresh_key("planner", problem.fingerprint), compute)
    return Agent(setup, simple_rule(stored["numbers"]))
