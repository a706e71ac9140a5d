"""A `torch.nn.Module` as an agent. Whoever holds one has imported torch, so this file need not."""

import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from ...engine import rate_to_action
from ...support.errors import InputError
from .functions import call_on_state
from .policy import Decision
from .predict import ObservationPolicy, advise
from .state import State

_STATE_FIELDS = {*vars(State), "problem", "infected"}


class ModulePolicy(ObservationPolicy):
    """`forward` gets the observation as tensors.

    A signature cannot tell what else it may have been written for. So only if its first call
    raises is it given other forms, and it keeps the first that it takes.
    """

    _call: Callable[[Decision], Any] | None = None

    def bind(self) -> None:
        super().bind()
        if any(kind.__module__.startswith("tianshou.") for kind in type(self.agent).__mro__):
            raise InputError(
                "a Tianshou policy takes a Batch: give an object whose predict(obs) returns "
                "policy.compute_action(obs)"
            )
        self._like = next(self.agent.parameters(), sys.modules["torch"].empty(0))

    def act(self, decision: Decision) -> Any:
        with sys.modules["torch"].no_grad():
            return (self._call or self._first_call)(decision)

    def _first_call(self, decision: Decision) -> Any:
        forms = [
            functools.partial(self._on_observation, convert, as_batch)
            for convert in (self._tensor, functools.partial(self._tensor, floats=True), np.asarray)
            for as_batch in (False, True)[: 2 - self.batched]
        ]
        errors: list[Exception] = []
        for call in forms:
            try:
                answer = call(decision)
            except InputError:
                raise
            except Exception as error:  # the user's code may raise anything
                on_tensor = isinstance(getattr(error, "obj", None), type(self._like.data))
                if on_tensor and getattr(error, "name", None) in _STATE_FIELDS:
                    self._call = self._on_state
                    return self._on_state(decision)
                errors.append(error)
            else:
                self._call = call
                return answer
        advise(errors[0])
        if isinstance(errors[0], NotImplementedError):
            raise InputError("the module has no forward: give it that, or a method predict(obs)")
        raise errors[0]

    def _on_observation(
        self, convert: Callable[[Any], Any], as_batch: bool, decision: Decision
    ) -> Any:
        obs = decision.observation()
        obs = _mapped(convert, obs if self.prepare is None else self.prepare(obs))
        answer = self.agent(_mapped(lambda part: part[None], obs) if as_batch else obs)
        if not isinstance(answer, sys.modules["torch"].Tensor):
            raise InputError(
                f"the module returns a {type(answer).__name__}, and not one tensor of actions: "
                "give it a method predict(obs) that returns the action"
            )
        action, shape = answer.numpy(force=True), self.action_space.shape
        if shape is not None and not self.batched and action.squeeze().shape == shape:
            action = action.reshape(shape)
        elif as_batch:
            action = action[0]
        return self.as_action(action)

    def _on_state(self, decision: Decision) -> Any:
        if not self.gives_rates:
            raise InputError(
                "a module that reads a State gives rates, which this env does not take"
            )
        rates = call_on_state(self.agent, decision, self.batched)
        return rate_to_action(rates, self.config.problem) if self.normalized else rates

    def _tensor(self, values: Any, floats: bool = False) -> Any:
        tensor = sys.modules["torch"].as_tensor(values, device=self._like.device)
        return tensor.to(self._like.dtype) if floats or tensor.is_floating_point() else tensor


def _mapped(function: Callable[[Any], Any], obs: Any) -> Any:
    """The function of each array in an observation, which may be a dict, a tuple or a graph."""
    if isinstance(obs, dict):
        return {name: _mapped(function, part) for name, part in obs.items()}
    if isinstance(obs, tuple):
        return getattr(obs, "_make", tuple)(_mapped(function, part) for part in obs)
    return obs if obs is None or isinstance(obs, str) else function(obs)
