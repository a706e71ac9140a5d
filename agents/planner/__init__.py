"""A controller that fits itself to the problem by simulation, and runs in the compiled loop."""

import numpy as np

from sis_gym.agent import Agent
from sis_gym.engine import Rule
from sis_gym.envs.setup import Setup
from sis_gym.support.storage import Arrays, cached, fresh_key
from sis_gym.support.workers import Workers

from .fitting import fit


def planner(setup: Setup, workers: Workers) -> Agent:
    """It is fitted for a decision at every event, whatever the env's `dt`."""

    def compute() -> Arrays:
        rule = fit(setup.problem, workers)
        return {"kind": np.array(rule.kind), "numbers": rule.numbers}

    stored = cached(fresh_key("planner", setup.problem.fingerprint), compute)
    return Agent(setup, Rule(int(stored["kind"]), stored["numbers"]))
