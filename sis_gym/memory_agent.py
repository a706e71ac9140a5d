"""The base of the reference agents that remember what they have seen."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .agent import Agent
from .engine import CompiledPolicy, rate_to_action
from .engine.general import decide_once
from .envs.config import EnvConfig
from .envs.observation import status_of
from .support.arrays import Floats, Status
from .support.errors import InputError, notify


class MemoryAgent(Agent):
    """An agent whose `compiled_policy` has a `decider`, and so remembers what it has seen."""

    def __init__(self, config: EnvConfig, policy: CompiledPolicy, **options: Any) -> None:
        super().__init__(config, policy, **options)
        self._policy = policy

    def blank_memory(self) -> NDArray[np.float64]:
        """That of a new episode."""
        return np.zeros(self._policy.memory)

    def decide(self, seen: Status, time: float, memory: Floats) -> Floats:
        """The (C·N,) rates, given the (N,) looks at this time. It updates the memory in place."""
        assert self._policy.decider and memory.shape == (self._policy.memory,)
        assert seen.shape == (self.problem.n_nodes,)
        rates, seen = np.empty(self.problem.control_costs.size), self.problem.disease.visible(seen)
        parameters = np.require(self._policy.parameters, requirements="W")
        decide_once(self._policy.decider.address, seen.copy(), time, parameters, memory, rates)
        return rates.clip(0, self.problem.max_rate)

    def tell_attempt(self, memory: Floats, control: int, node: int, look: int) -> None:
        """A control has really been applied to this node, and has left it with this look."""

    def rely_on_reports(self, memory: Floats) -> None:
        """From now on, every test is reported, and so a rate is no evidence by itself."""

    def rates(self, status: NDArray[np.int8]) -> NDArray[np.float64]:
        raise InputError("this agent has a memory, so a state alone does not give its rates")

    def predict(
        self,
        observation: ArrayLike,
        state: tuple[NDArray[Any], ...] | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.float32], tuple[NDArray[Any], ...] | None]:
        """As for any agent. Its memory is in `state`: pass that back in at each step."""
        seen = status_of(observation, self.problem)
        blank = np.zeros(len(seen)), np.zeros((len(seen), self._policy.memory))
        is_later = seen.any() if episode_start is None else not np.all(episode_start)
        if state is None and is_later:
            notify("this agent keeps its memory in predict's state: pass it back in")
        if state and [*map(np.shape, state)] != [part.shape for part in blank]:
            raise InputError(
                "state is not what this agent returned for so many observations: pass None at the "
                "start, and then what its last call returned"
            )
        steps = self._steps(len(seen), state, episode_start)
        memories = np.where(steps[:, None] > 0, (state or blank)[1], 0.0)
        rates = np.array([*map(self.decide, seen, steps * (self.dt or 0.0), memories)])
        actions = rate_to_action(rates, self.problem) if self.normalize_actions else rates
        actions = actions[0] if np.ndim(observation) == 1 else actions
        return actions.astype(np.float32), (steps + 1, memories)
