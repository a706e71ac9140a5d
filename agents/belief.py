"""Testing by each node's chance of being an unseen case."""

import functools

from sis_gym.support.arrays import Floats
from sis_gym.support.workers import Workers
from sis_gym.toolkit import Agent, Beliefs, EnvConfig, MemoryAgent, belief_policy

from .heuristics import Scale, scaled

_SLOWNESS = 8  # a decision takes about as long as some tens of events


class BeliefAgent(MemoryAgent):
    def tell_attempt(self, memory: Floats, control: int, node: int, look: int) -> None:
        Beliefs(self.problem).tell_attempt(memory, control, node, look)

    def rely_on_reports(self, memory: Floats) -> None:
        Beliefs(self.problem).rely_on_reports(memory)


def belief(config: EnvConfig, workers: Workers, scale: Scale = None) -> Agent:
    policy_at = functools.partial(belief_policy, config.problem)
    return scaled("belief", policy_at, 0.5, config, workers, scale, _SLOWNESS, BeliefAgent)
