"""A `torch.nn.Module` as an agent. Whoever holds one has imported torch, so this file need not."""

import contextlib
import copy
import sys
from typing import Any

import numpy as np

from ..support.errors import InputError
from .state import State

_STATE_FIELDS = {*vars(State), "problem", "infected", "treated", "treatable"}


def takes_tensors(agent: Any, n_nodes: int) -> bool:
    """Whether it is a module, and not one whose `forward` reads a `State`."""
    torch = sys.modules.get("torch")
    if torch is None or not isinstance(agent, torch.nn.Module):
        return False
    try:
        with torch.no_grad():
            copy.deepcopy(agent).eval()(torch.zeros(4 * n_nodes))
    except Exception as error:  # it may be for other observations, and raise anything
        return not (isinstance(error, AttributeError) and error.name in _STATE_FIELDS)
    return True


def forward(module: Any, obs: Any) -> Any:
    """The module's action. One that insists on a batch gets a batch of one."""
    torch = sys.modules["torch"]
    like = next(module.parameters(), torch.empty(0))

    def tensor(values: Any) -> Any:
        if isinstance(values, dict):
            return {name: tensor(part) for name, part in values.items()}
        if not isinstance(values, np.ndarray):
            return values
        return torch.as_tensor(values, dtype=like.dtype, device=like.device)

    with torch.no_grad():
        try:
            answer = module(tensor(obs))
        except (RuntimeError, ValueError, IndexError):
            with contextlib.suppress(RuntimeError, ValueError, IndexError, TypeError, KeyError):
                return as_numpy(module(tensor(obs)[None])[0])
            raise
    if not isinstance(answer, torch.Tensor):
        raise InputError(
            f"the module returns a {type(answer).__name__}, and not one tensor of actions: "
            "give it a method predict(obs) that returns the action"
        )
    return as_numpy(answer)


def as_numpy(value: Any) -> Any:
    is_tensor = isinstance(value, getattr(sys.modules.get("torch"), "Tensor", ()))
    return value.numpy(force=True) if is_tensor else value
