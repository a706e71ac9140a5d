"""A controller that fits itself to the problem by simulation, and runs in the compiled loop."""

from sis_gym.agent import Agent
from sis_gym.engine import constant_rule
from sis_gym.envs.setup import Setup
from sis_gym.support.storage import Arrays, cached, fresh_key
from sis_gym.support.workers import Workers

from .fitted import simple_rule
from .fitting import fit


def planner(setup: Setup, workers: Workers) -> Agent:
    """It is fitted for a decision at every event, whatever the env's `dt`."""
    problem = setup.problem
    if problem.initial_count == 0 or not problem.infection_costs.any():
        return Agent(setup, constant_rule(0.0, problem))

    def compute() -> Arrays:
        return {"numbers": fit(problem, workers).numbers}

    stored = cached(fresh_key("planner", problem.fingerprint), compute)
    return Agent(setup, simple_rule(stored["numbers"]))
