"""Agents that read the epidemic's state and give rates: a plain function, and our own agents."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...engine.simulator import as_actions
from ...envs.layout import action_size
from ...local_rules import LocalAgent
from ...support.errors import InputError, notify, suggest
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
    """A function's rates, as a flat action. They may be an array that the function keeps."""
    status, clock = decision.state()
    shape, state = status.shape, State(decision.problem, status, clock)
    try:
        rates = function(state)
    except AttributeError as error:
        if error.obj is not state:
            raise
        raise InputError(f"there is no .{error.name}, since {NOT_AN_OBSERVATION}") from error
    controls = decision.problem.disease.controls
    if type(rates) is not np.ndarray and isinstance(rates, Mapping):
        for name in (name for name in rates if name not in controls):
            hint = suggest(name, controls) if controls else "this disease has none"
            raise InputError(f"the function gives a rate for the unknown control {name!r}: {hint}")
        joined = np.empty((*shape[:-1], len(controls), shape[-1]))
        for k, name in enumerate(controls):
            joined[..., k, :] = _of_one_control(rates.get(name, 0.0), shape, batched)
        return joined.reshape(*shape[:-1], -1)
    if len(controls) == 1:
        return _of_one_control(rates, shape, batched)
    return _of_all_controls(as_numpy(rates), shape, [*controls])


def _of_all_controls(rates: Any, shape: tuple[int, ...], controls: list[str]) -> NDArray[Any]:
    *batch, n = shape
    flat, rows = (*batch, len(controls) * n), (*batch, len(controls), n)
    try:
        given = np.shape(rates)
    except ValueError:  # rows of unequal lengths
        given = ()
    if given in (flat, rows, flat[-1:]):
        array = as_actions(rates, given)
        return array.reshape(flat) if given == rows else np.broadcast_to(array, flat)
    if given == () and rates == 0:
        return np.zeros(flat)
    if not controls:
        raise InputError(f"this disease has no controls: return {{}}, and not {rates!r:.40}")
    example = ", ".join(f"{name!r}: ..." for name in controls)
    raise InputError(
        f"the function gives {f'shape {given}' if given else f'{rates!r:.40}'}, which does not say "
        f"what each of the disease's {len(controls)} controls gets: return a dict by control, as "
        f"in {{{example}}}, or an array of shape {flat} or {rows}"
    )


def _of_one_control(rates: Any, shape: tuple[int, ...], batched: bool) -> NDArray[Any]:
    if type(rates) is not np.ndarray or rates.shape != shape:
        rates = as_numpy(rates)
        given = () if np.isscalar(rates) else getattr(rates, "shape", None)
        if given == () or (batched and given in (shape[1:], (shape[0], 1))):
            rates = np.full(shape, rates)
        elif given == (*shape, 1):
            rates = rates[..., 0]
        elif given == (*shape[:-1], 1, shape[-1]):
            rates = rates[..., 0, :]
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
        status, clock = decision.state()
        rates = self.agent._rates_at(status, clock and clock[0])
        return as_actions(rates, (len(status), action_size(decision.problem)))


class MemoryPolicy(ReferencePolicy):
    """A reference agent that remembers. It plays one episode at a time, unless it runs compiled."""

    has_memory = True

    def bind(self) -> None:
        super().bind()
        self.batched, self.memory = False, self.agent.blank_memory()

    def begin_episode(self) -> None:
        self.memory = self.agent.blank_memory()

    def act(self, decision: Decision) -> NDArray[Any]:
        status, clock = decision.state()
        if clock is None:
            raise InputError("an agent with a memory has no exact value: use evaluate")
        return np.asarray(self.agent.decide(status, float(clock[0]), self.memory))
