"""An object with `predict(obs)` as an agent."""

import contextlib
import inspect
import sys
from collections.abc import Callable, Iterator
from typing import Any

import gymnasium as gym
import numpy as np

from ...support.errors import InputError, notify
from .policy import Decision, Policy, as_numpy
from .spaces import acts_normalized, check_observations

_SB3_KEYWORDS = {"state", "episode_start", "deterministic", "action_masks"}
_GRAPH_FIELDS = ("nodes", "edges", "edge_links", "x", "edge_index")


def is_module(agent: Any) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(agent, torch.nn.Module)


class ObservationPolicy(Policy):
    """What a `predict` object and a torch module share: both see observations, and give actions."""

    prepare: Callable[[Any], Any] | None = None  # applied to each observation

    def bind(self) -> None:
        agent, config = self.agent, self.config
        check_observations(agent, self.observation_space, config, self.is_model)
        self.normalized = acts_normalized(agent, self.action_space, config, self.is_model)
        if self.env is None and self.normalizer is not None:
            self.prepare = self.normalizer.normalize_obs
        declares_units = hasattr(getattr(agent, "action_space", None), "sample")
        self._watches = self.gives_rates and not (self.normalized or declares_units)
        # Without `deterministic` to ask for samples, training mode is a module's way to sample.
        self._evals = is_module(agent) and (self.deterministic or self.can_sample)

    @contextlib.contextmanager
    def running(self, key: int) -> Iterator[None]:
        with super().running(key), contextlib.ExitStack() as stack:
            for part in self.agent.modules() if self._evals else ():
                stack.callback(setattr, part, "training", part.training)
            if self._evals:
                self.agent.eval()
            yield

    def as_action(self, answer: Any) -> Any:
        if type(answer) is not np.ndarray:
            answer = as_numpy(answer)
            if self._watches and isinstance(answer, list | tuple):
                with contextlib.suppress(ValueError):  # the env will say what is wrong with it
                    answer = np.array(answer, float)
            if not isinstance(answer, np.ndarray):
                return answer
        if answer.ndim > 1 + self.batched and self.gives_rates and 1 in answer.shape[-2:]:
            answer = answer.reshape(*answer.shape[: self.batched], -1)  # from (N, 1) or (1, N)
        if self._watches and answer.size:
            self._watches = self.watch(answer)
        return answer


def advise(error: BaseException) -> None:
    """Raise advice in place of an error that comes from expecting another kind of observation."""
    given = type(getattr(error, "obj", None)).__name__
    if not isinstance(error, AttributeError) or given not in ("ndarray", "Tensor", "GraphInstance"):
        return
    if error.name == "obs":
        advice = "for a Tianshou policy, give an object whose predict(obs) calls compute_action"
    elif error.name not in _GRAPH_FIELDS:
        return
    elif given == "GraphInstance":
        advice = "it has nodes (N, features), edges (2E, 1) and edge_links (2E, 2)"
    else:
        advice = "for a graph, wrap the env in sis_gym.wrappers.GraphObservation"
    message = f"the agent reads .{error.name} of its observation, which is a {given}: {advice}"
    raise InputError(message) from error


class PredictPolicy(ObservationPolicy):
    def bind(self) -> None:
        self._keywords, self._forwards_keywords = _keywords_of(self.agent.predict)
        self._memory: Any = None
        self._first = True
        super().bind()

    @property
    def can_sample(self) -> bool:
        return "deterministic" in self._keywords

    def begin_episode(self) -> None:
        self._memory, self._first = None, True
        super().begin_episode()

    def act(self, decision: Decision) -> Any:
        obs = decision.observation()
        if self.prepare is not None:
            obs = self.prepare(obs)
        try:
            answer = self._ask(obs, decision) if self._keywords else self.agent.predict(obs)
        except AttributeError as error:
            advise(error)
            raise
        if type(answer) is np.ndarray and answer.ndim == 1 and not self._watches:
            return answer  # the usual case, for which a step has no more than a microsecond
        if isinstance(answer, tuple) and len(answer) == 2 and not self._is_one_action(*answer):
            answer, self._memory = answer
            self.has_memory = self._memory is not None and "state" in self._keywords
            if self.batched and self.has_memory:
                raise InputError(
                    "an agent with a recurrent state cannot be batched: unset 'batched'"
                )
        return self.as_action(answer)

    def _ask(self, obs: Any, decision: Decision) -> Any:
        offered = {"state": self._memory, "deterministic": self.deterministic}
        if "episode_start" in self._keywords:
            offered["episode_start"] = np.full(_count(obs) if self.batched else 1, self._first)
        if "action_masks" in self._keywords:
            masks = decision.action_masks()
            if masks is not None or not self._forwards_keywords:
                offered["action_masks"] = masks
        self._first = False
        given = {name: value for name, value in offered.items() if name in self._keywords}
        try:
            return self.agent.predict(obs, **given)
        except TypeError as error:
            if not (self._forwards_keywords and "argument 'action_masks'" in str(error)):
                raise
        notify("predict passes its **keywords to a function without action_masks, so it gets none")
        self._keywords.remove("action_masks")
        del given["action_masks"]
        return self.agent.predict(obs, **given)

    def _is_one_action(self, first: Any, second: Any) -> bool:
        """Whether these are two parts of one action, and not an action and a recurrent state."""
        space = self.action_space
        if second is None or self.is_model:
            return False
        if isinstance(space, gym.spaces.Tuple):
            nested = isinstance(space[0], gym.spaces.Tuple)
            return len(space) == 2 and (nested or not isinstance(first, tuple | list))
        if self.batched or not space.shape or isinstance(second, dict | tuple):
            return False
        return all(np.shape(as_numpy(part)) == space.shape[1:] for part in (first, second))


def _count(batch: Any) -> int:
    return _count(next(iter(batch.values()))) if isinstance(batch, dict) else len(batch)


def _keywords_of(predict: Callable[..., Any]) -> tuple[set[str], bool]:
    """Which of Stable-Baselines3's keywords it takes, and whether the masks only as **keywords."""
    try:
        first, *others = inspect.signature(predict).parameters.values()
    except ValueError:
        return set(), False
    named = {parameter.name for parameter in others}
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in others):
        return _SB3_KEYWORDS - {first.name}, "action_masks" not in named
    return _SB3_KEYWORDS & named, False
