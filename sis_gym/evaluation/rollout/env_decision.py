"""What a policy sees of a user's env, and how its answer becomes that env's action."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ...engine.simulator import as_actions
from ...envs.batches import row, stacked
from ...envs.layout import Layout, action_size
from ...envs.observation import are_raw, observe, status_of
from ...envs.unwrap import call, first_sub_env, layers, visit
from ...envs.wrapper_types import wrappers_of
from ...support.arrays import Status
from ...support.errors import notify
from ..adapters.policy import Decision, Policy
from .in_engine import EngineDecision


class EnvDecision(Decision):
    """The present in the policy's env or its first sub-env, or else in the `whole_batch`.

    Attributes:
        obs: the observation that last came out of it.
    """

    def __init__(self, policy: Policy, whole_batch: bool = False) -> None:
        self.policy, self._whole = policy, whole_batch
        self._stacks = policy.batched and not whole_batch  # it gets a batch of one
        self.obs: Any = None
        # Sub-envs in this process need not all be asked.
        self._env = policy.env if whole_batch else first_sub_env(policy.env)
        self._base = layers(self._env)[-1]
        self._is_near = hasattr(type(self._base), "_visit")
        self._is_wrapped = bool(wrappers_of(policy.env))
        self._said: set[str] = set()

    def follow_env(self) -> None:
        """After a reset, at which the env may have drawn a problem."""
        if self._is_near:
            self.problem = self._base.problem
        else:
            self.problem = visit(self._base, operator.attrgetter("problem"))[0]

    def actor(self) -> Callable[["EnvDecision"], Any]:
        """The function from this decision to the action that the env takes."""
        policy, space = self.policy, self.policy.action_space
        act: Callable[[EnvDecision], Any] = policy.act
        if self._stacks:
            act = _then(act, lambda batch: row(space, self._checked_batch(batch), 0))
        if policy.normalized == policy.config.normalize_actions:
            return act
        return _then(act, policy.in_env_units if self._is_wrapped else self._in_units_unclipped)

    def _checked_batch(self, answer: Any) -> Any:
        if self.policy.gives_rates and np.ndim(answer) != 2:
            as_actions(answer, (1, action_size(self.problem)))  # raises
        return answer

    def _in_units_unclipped(self, answer: Any) -> Any:
        """What lies outside the agent's bounds stays outside the env's, which counts it."""
        policy, answer = self.policy, np.asarray(answer)
        action, most = policy.in_env_units(answer), self.problem.max_rate
        low, high = (-1, 1) if policy.normalized else (0, most)
        return action + (answer > high) * max(most, 1.0) - (answer < low)

    def observation(self) -> Any:
        return stacked(self.policy.observation_space, [self.obs]) if self._stacks else self.obs

    def action_masks(self) -> Any:
        if (masks := call(self._env, "action_masks")) is None:
            return None
        return np.array(masks if self._whole else masks[:1]) if self.policy.batched else masks[0]

    def state(self) -> tuple[Status, Any]:
        """The true clock, and the status that the observation shows."""
        if self._is_near and not self._whole:
            index = np.zeros(1, int) if self.policy.batched else 0
            status, clock = EngineDecision(self._base._simulator, index).state()
        else:
            parts = visit(self._base, _true_state)[: None if self._whole else 1]
            status, times, treatments = map(np.concatenate, zip(*parts, strict=True))
            clock = times, treatments
            if not self.policy.batched:
                status, clock = status[0], (times.item(), treatments.item())
        if self._is_wrapped and not self.policy.ignores_state:
            status = self._observed(status, clock[0])
        return status, clock

    def _observed(self, true: Status, time: Any) -> Status:
        problem, parts = self.problem, self.obs if self._whole else [self.obs]
        flat = [np.transpose(one.nodes).ravel() if hasattr(one, "nodes") else one for one in parts]
        layout = Layout.of(problem)
        fits = all(
            getattr(one, "shape", ()) == (layout.features * problem.n_nodes,) for one in flat
        )
        if not (fits and are_raw(np.array(flat), layout)):
            seen = "visible" if problem.hidden else "true"
            self._mention(
                f"this agent cannot read the env's observations, so it sees the {seen} state"
            )
            return true
        status = status_of(flat, problem)
        if not (self._said or np.allclose(observe(status, problem, time), flat, atol=1e-3)):
            self._mention(
                "this agent counts neighbours from the statuses in the observation, and does not "
                "see what a wrapper does to the observation's own counts"
            )
        return status.reshape(true.shape)

    def _mention(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            notify(f"{message}: an object with predict(obs) gets the observation itself")


def _true_state(base: Any) -> tuple[Any, ...]:
    status, clock = EngineDecision(base._simulator, np.arange(base._n_envs)).state()
    return status, *clock


def _then(first: Callable[[Any], Any], second: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda value: second(first(value))
