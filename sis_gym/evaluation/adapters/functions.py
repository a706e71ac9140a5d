"""Agents that read the epidemic's state and give rates: a plain function, and our own agents."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...engine.simulator import as_actions
from ...local_rules import LocalAgent
from ...support.errors import InputError, notify
from .policy import Decision, Policy, as_numpy
from .state import NOT_AN_OBSERVATION, State


class FunctionPolicy(Policy):
    def bind(self) -> None:
        if not self.gives_rates:
            raise InputError(
                f"a function gives rates, but this env takes actions from "
                f"{self.action_space!s:.60}: give an object with predict(obs), or pair the "
                "function with the bare problem"
            )
        self.normalizer_settings = {"norm_obs": False}  # the state is read from raw observations

    @property
    def small_rates_are_suspect(self) -> bool:
        return self.config.normalize_actions

    def act(self, decision: Decision) -> NDArray[Any]:
        self.watch(rates := call_on_state(self.agent, decision, self.batched))
        return rates


def call_on_state(function: Any, decision: Decision, batched: bool) -> NDArray[Any]:
    """A function's rates, in the state's shape. They may be an array that the function keeps."""
    status, clock = decision.state()
    shape, state = status.shape, State(decision.problem, status, clock)
    try:
        rates = function(state)
    except AttributeError as error:
        if error.obj is not state:
            raise
        raise InputError(f"there is no .{error.name}, since {NOT_AN_OBSERVATION}") from error
    if type(rates) is not np.ndarray or rates.shape != shape:
        rates = as_numpy(rates)
        given = () if np.isscalar(rates) else getattr(rates, "shape", None)
        if given == () or (batched and given in (shape[1:], (shape[0], 1))):
            rates = np.full(shape, rates)
        elif given == (*shape, 1):
            rates = rates[..., 0]
    return as_actions(rates, shape)


class ReferencePolicy(FunctionPolicy):
    """A reference agent, a saved graph policy or a local rule."""

    def bind(self) -> None:
        if self.gives_rates or isinstance(self.agent, LocalAgent):
            super().bind()
        else:
            notify("this env takes no rates, so the reference agent plays the bare problem")
            self.env = None
        self.batched = True
        compiles = self.agent.compiles_for(self.config.problem)
        self.compiles = compiles and self.env is None
        self.ignores_state = compiles and self.agent.compiled_policy.is_fixed

    def act(self, decision: Decision) -> NDArray[Any]:
        status, _ = decision.state()
        return as_actions(self.agent.rates(status), status.shape)
