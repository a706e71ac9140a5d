"""The chain of all 3^N states: the true optimum, and the exact cost of any policy.

State s has the index Σ digit_i·3^i, where node i's digit is 0 if it is healthy, 1 if it is
infected and untreated, and 2 if it is under treatment.
"""

from .iteration import ConvergenceError
from .solution import Solution, check_solvable, policy_values, solve, within_quick_reach
from .value_function import value_function_of

__all__ = [
    "ConvergenceError",
    "Solution",
    "check_solvable",
    "policy_values",
    "solve",
    "value_function_of",
    "within_quick_reach",
]
