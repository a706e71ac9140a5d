"""Gymnasium wrappers: discrete choices, graph observations, and a new problem each episode."""

from .choose_nodes import ChooseNodes
from .graph_observation import GraphObservation
from .random_problem import RandomProblem

__all__ = ["ChooseNodes", "GraphObservation", "RandomProblem"]
