"""`bracket` for any target, with the planner's cost where no value function can be fitted."""

from typing import Any

from ..envs.config import config_of
from ..optimum import bracket as optimum
from ..optimum.bracket import Bracket
from ..support.arrays import Floats
from ..support.workers import Workers
from .scoring import evaluate
from .tuning import episodes_within

_LIFETIMES = 10  # of the discount, which leave a share of the cost far below its standard error
_EPISODES, _EVENTS, _FEWEST_EPISODES = 10_000, 1e8, 4


def bracket(
    target: Any, *, effort: float = 1.0, jobs: int | None = None, progress: bool | None = None
) -> Bracket:
    """The best known cost of a Problem, an env or a registered id, and an estimated lower bound.

    Like `solve` it is for an infinite horizon and a decision at every event. Where the estimate
    fails its checks, `lower` is None and `reason` says why. The result is cached.

    Args:
        effort: a factor on the work, from 0.001 to 1,000. More gives a narrower bracket.
        jobs: the number of cores, by default all. It does not change the result.
        progress: whether to show progress; by default only on a terminal.
    """
    problem = config_of(target).problem

    def planner_costs() -> Floats:
        long = problem.replace(horizon=_LIFETIMES / problem.discount_rate)
        episodes = episodes_within(long, int(effort * _EPISODES), effort * _EVENTS)
        episodes = max(episodes, _FEWEST_EPISODES)
        return evaluate("planner", long, episodes, jobs=jobs, progress=progress).cost

    return optimum.bracket(problem, effort, Workers(jobs, progress), planner_costs)
