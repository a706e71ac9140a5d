"""The paper's controller, in its two readings."""

import numpy as np
from numpy.typing import NDArray

from sis_gym.support.workers import Workers
from sis_gym.toolkit import HEALTHY, Agent, EnvConfig, constant_policy

from .soc_formula import LinearProgram, soc_rates


def soc(config: EnvConfig, workers: Workers) -> Agent:
    """d = 0, which is what produced the paper's figures: a constant rate for each node."""
    return Agent(config, constant_policy(soc_rates(config.problem), config.problem))


class SocLP(Agent):
    """Theorem 1 as printed: a linear program whenever the infected set changes."""

    def __init__(self, config: EnvConfig, workers: Workers) -> None:
        super().__init__(config)
        self._program = LinearProgram(config.problem)

    def rates(self, status: NDArray[np.int8]) -> NDArray[np.float64]:
        return np.array([self._program.rates(infected) for infected in status != HEALTHY])
