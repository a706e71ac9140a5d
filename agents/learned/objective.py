"""Measuring the true objective while an agent trains."""

from typing import Any

from sis_gym.engine import Purpose, stream_key
from sis_gym.envs.setup import Setup
from sis_gym.evaluation.episodes import run_policy
from sis_gym.evaluation.policy import Policy
from sis_gym.evaluation.result import estimate


def measure(agent: Any, setup: Setup, episodes: int, seed: int, steps: int) -> dict[str, Any]:
    """One row of a training history.

    No seed gives `evaluate` these episodes, so a choice made by them cannot flatter a score.
    """
    key = stream_key(seed, Purpose.TUNING)
    cost = estimate(run_policy(Policy(agent, setup), key, range(episodes), 1, lambda _: None).cost)
    return {"steps": steps, "cost": cost["mean"], "sem": cost["sem"]}
