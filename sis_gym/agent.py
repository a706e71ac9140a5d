"""The base of the package's own agents. Users' agents need only `predict`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .engine import TREATED, Rule, Simulator, rate_to_action
from .envs.observation import status_of
from .envs.setup import Setup
from .problem import Problem
from .support.errors import notify


class Agent:
    """A state-feedback policy for one problem, acting in the units of the env it was made for.

    Attributes:
        rule: the form that runs inside the compiled loop. Without one, override `rates`.
        scale: the factor on a heuristic's weights, if it has one.
        treatment_cap: the number of treatments after which the agent stops, if any.
    """

    def __init__(
        self,
        setup: Setup,
        rule: Rule | None = None,
        *,
        scale: float | None = None,
        treatment_cap: int | None = None,
    ) -> None:
        self.problem = setup.problem
        self.normalize_actions = setup.normalize_actions
        self.rule, self.scale, self.treatment_cap = rule, scale, treatment_cap
        self._scratch: list[Simulator] = []  # a thread takes one out while it uses it

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_scratch": []}

    def rates(self, status: NDArray[np.int8]) -> NDArray[np.float64]:
        """Intensities (B, N) in the states (B, N), where 0 is healthy, 1 untreated, 2 treated.

        A node that is not treatable now gets the rate that it would have if it were.
        """
        if self.rule is None:
            raise NotImplementedError
        if self.rule.is_fixed:
            return np.tile(np.minimum(self.rule.numbers, self.problem.max_rate), (len(status), 1))
        try:
            simulator = self._scratch.pop()
        except IndexError:
            simulator = Simulator(self.problem, rule=self.rule)
        rates = simulator.rates_in(status)
        self._scratch.append(simulator)
        return rates

    def predict(
        self,
        observation: ArrayLike,
        state: tuple[NDArray[Any], ...] | None = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[NDArray[np.float32], tuple[NDArray[Any], ...] | None]:
        """Actions for one observation or a batch, with Stable-Baselines3's signature.

        An agent with a `treatment_cap` counts treatments in `state`: pass it back in.
        """
        status = status_of(observation, self.problem.n_nodes)
        rates = np.clip(self.rates(status), 0, self.problem.max_rate)
        if self.treatment_cap is not None:
            state = _count_treatments(status == TREATED, state, episode_start)
            rates[state[0] >= self.treatment_cap] = 0
        actions = rate_to_action(rates, self.problem) if self.normalize_actions else rates
        return actions.astype(np.float32).reshape(*np.shape(observation)[:-1], -1), state

    def compiles_for(self, problem: Problem) -> bool:
        """Whether `rule`, run on `problem`, does just what `predict` would."""
        overridden = "rates" in vars(self) or type(self).rates is not Agent.rates
        if self.rule is None or overridden:
            return False
        if self.rule.is_fixed:
            return bool(self.rule.numbers.max() <= min(self.problem.max_rate, problem.max_rate))
        same_costs = np.array_equal(self.problem.treatment_costs, problem.treatment_costs)
        return same_costs and self.problem.max_rate == problem.max_rate


def _count_treatments(
    treated: NDArray[np.bool_], state: tuple[NDArray[Any], ...] | None, starts: ArrayLike | None
) -> tuple[NDArray[Any], ...]:
    """The treatments seen so far, and who is under one. Exact when every event is a step."""
    if state is None:
        if starts is None and treated.any():
            notify("a front-loaded agent counts treatments in predict's state: pass it back in")
        return np.zeros(len(treated), np.int64), treated
    counts = state[0] + (treated & ~state[1]).sum(axis=1)
    return counts if starts is None else np.where(starts, 0, counts), treated
