"""Measuring the true objective while an agent trains."""

from typing import Any

from sis_gym.engine import Purpose
from sis_gym.evaluation.api import bind_one
from sis_gym.evaluation.plan import EvaluationPlan
from sis_gym.evaluation.results.statistics import estimate
from sis_gym.support.snapshot import shared_generators_kept
from sis_gym.support.workers import Workers


def measure(agent: Any, target: Any, episodes: int, seed: int, steps: int) -> dict[str, Any]:
    """One row of a training history.

    No seed gives `evaluate` these episodes, so a choice made by them cannot flatter a score.
    """
    # All sub-envs play, whatever their wrappers: that is the learner's own loop.
    plan = EvaluationPlan(episodes, seed, True, Workers(1, False), Purpose.TUNING, share=True)
    with shared_generators_kept():  # a wrapper may draw from them, as the learner does
        one, plan = bind_one(agent, target, plan)
        cost = estimate(plan.run(one).cost)
    return {"steps": steps, "cost": cost["mean"], "sem": cost["sem"]}
