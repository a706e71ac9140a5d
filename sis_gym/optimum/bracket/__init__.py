"""The optimum of a graph too large to solve, between a policy's cost and an estimated bound."""

from .result import Bracket, cached_bracket
from .search import bracket

__all__ = ["Bracket", "bracket", "cached_bracket"]
