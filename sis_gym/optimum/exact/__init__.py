"""The chain of all K^N states: the true optimum, and the exact cost of any policy.

K is the number of the disease's states. State s has the index Σ code_i·K^i, where code_i stands for
node i's state: in the paper's model 0 if susceptible, 1 if infected, and 2 if under treatment.
Where nodes have twins, the states that differ by swapping them are lumped into one.
"""

from .iteration import ConvergenceError
from .solution import (
    Solution,
    check_chain,
    check_solvable,
    fixed_rate_values,
    policy_values,
    solve,
    within_quick_reach,
)
from .value_function import value_function_of

__all__ = [
    "ConvergenceError",
    "Solution",
    "check_chain",
    "check_solvable",
    "fixed_rate_values",
    "policy_values",
    "solve",
    "value_function_of",
    "within_quick_reach",
]
