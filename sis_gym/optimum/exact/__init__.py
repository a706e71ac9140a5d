"""The chain of all 3^N states: the true optimum, and the exact cost of any policy.

State s has the index Σ digit_i·3^i, where node i's digit is 0 if it is healthy, 1 if it is
infected and untreated, and 2 if it is under treatment.
"""

from .iteration import ConvergenceError
from .potential import potential_of
from .solution import Solution, check_solvable, policy_values, solve, within_quick_reach

__all__ = [
    "ConvergenceError",
    "Solution",
    "check_solvable",
    "policy_values",
    "potential_of",
    "solve",
    "within_quick_reach",
]
