"""A value function for problems with a capacity, which is linear in a few features.

Under a capacity the value has a cliff, where the epidemic outgrows the places and is better given
up. Gradient steps, as in `fitted`, carry that news back one event at a time, and on a hundred nodes
do not finish. This form is simple enough for a policy's value to be solved for outright.
"""

from .iteration import fit_linear_value, needs_linear_value

__all__ = ["fit_linear_value", "needs_linear_value"]
