"""Gymnasium wrappers: beliefs, discrete choices, graph observations, and changing problems."""

from .belief_observation import BeliefObservation
from .choose_nodes import ChooseNodes
from .graph_observation import GraphObservation
from .random_problem import RandomProblem

__all__ = ["BeliefObservation", "ChooseNodes", "GraphObservation", "RandomProblem"]
