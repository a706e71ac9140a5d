"""The solver under its first name. Its home is `sis_gym.optimum.exact`."""

from .optimum.exact import Solution, policy_values, solve

__all__ = ["Solution", "policy_values", "solve"]
