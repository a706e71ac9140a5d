"""The value function that agents are measured against: exact where it can be, else fitted."""

from typing import Literal, NamedTuple

from ..engine import ValueFunction
from ..optimum import exact
from ..optimum.fitted import can_fit, fit_value
from ..problem import Problem
from ..support.errors import InputError
from ..support.workers import Workers

ValueKind = Literal["exact", "fitted"] | None


class ReferenceValue(NamedTuple):
    function: ValueFunction
    start_mean: float  # over the problem's starts
    optimum: float | None  # if it is exact


def value_kind(problem: Problem, gap: bool | None, agents: list[str]) -> ValueKind:
    """Which value function a table of these reference agents gets.

    With `gap` left open, that depends on this machine's cache and memory.
    """
    if "optimal" in agents or (gap is None and exact.within_quick_reach(problem)):
        return "exact"
    if gap:
        try:
            exact.check_solvable(problem)
            return "exact"
        except InputError:
            if not (problem.discount_rate and can_fit(problem)):
                raise
    return "fitted" if (gap or "planner" in agents) and can_fit(problem) else None


def reference_value(problem: Problem, kind: ValueKind, workers: Workers) -> ReferenceValue:
    if kind == "exact":
        solution = exact.solve(problem, jobs=workers.jobs, progress=workers.progress)
        return ReferenceValue(exact.value_function_of(solution), solution.cost, solution.cost)
    fitted = fit_value(problem, workers)
    return ReferenceValue(fitted.value_function, fitted.start_mean, None)
