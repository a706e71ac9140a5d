"""Measuring the true objective while an agent trains."""

from typing import Any

from sis_gym.engine import Purpose
from sis_gym.evaluation.course import Course
from sis_gym.evaluation.results.statistics import estimate
from sis_gym.evaluation.scoring import enter
from sis_gym.support.snapshot import shared_generators_kept
from sis_gym.support.workers import Workers


def measure(agent: Any, target: Any, episodes: int, seed: int, steps: int) -> dict[str, Any]:
    """One row of a training history.

    No seed gives `evaluate` these episodes, so a choice made by them cannot flatter a score.
    """
    course = Course(episodes, seed, workers=Workers(1, False), purpose=Purpose.TUNING)
    with shared_generators_kept():  # a wrapper may draw from them, as the learner does
        one, course = enter(agent, target, course)
        cost = estimate(course.run(one).cost)
    return {"steps": steps, "cost": cost["mean"], "sem": cost["sem"]}
