"""The one interface through which rollouts ask any agent."""

import contextlib
import inspect
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...agent import Agent
from ...engine import action_to_rate, rate_to_action
from ...engine.simulator import as_actions
from ...envs.config import EnvConfig, least_cap, takes_rates
from ...envs.layout import action_size
from ...envs.observation import observe
from ...problem import Problem
from ...support.arrays import Floats, Status
from ...support.errors import InputError, notify
from ...support.snapshot import shared_generators_kept
from .spaces import check_made_for, outer_spaces

_NODES_PER_BATCH, _LARGEST_BATCH = 2**14, 256


class Decision:
    """What a policy may ask about the present. For a batched one, all has a leading axis.

    This one is for given states. Each rollout has a subclass that follows its episodes.
    """

    def __init__(self, problem: Problem, status: Status, clock: Any = None) -> None:
        self.problem, self._status, self._clock = problem, status, clock

    def state(self) -> tuple[Status, Any]:
        """Each node's status, and the pair of the time and the treatments so far, if known."""
        return self._status, self._clock

    def observation(self) -> Any:
        obs = observe(np.atleast_2d(self._status), self.problem, self._clock and self._clock[0])
        return obs.reshape(*self._status.shape[:-1], -1)

    def action_masks(self) -> Any:
        return None


class Policy:
    """An agent, bound to where it plays: the engine, or an `env` that is stepped.

    Attributes:
        normalized: whether `act` gives actions in [-1, 1], or rates.
        batched: whether `act` serves several episodes at once.
        normalizer: the `VecNormalize` of the target, if it has one.
        normalizer_settings: what to set on that while this policy plays.
    """

    normalized = False
    is_model = False  # of Stable-Baselines3
    compiles = False  # whether `agent.compiled_policy` can run inside the event loop in its place
    ignores_state = False  # whether its rates are known to be constant
    has_memory = False  # whether the agent has returned a recurrent state

    def __init__(
        self, agent: Any, config: EnvConfig, env: Any, deterministic: bool, normalizer: Any
    ) -> None:
        self.agent, self.config, self.env = agent, config, env
        self.deterministic, self.normalizer = deterministic, normalizer
        self.normalizer_settings: dict[str, Any] = {}
        self.batched = bool(getattr(agent, "batched", False))
        self.observation_space, self.action_space = outer_spaces(env, config)
        self.gives_rates = takes_rates(self.action_space, config)
        self.reset = _reset_of(agent)
        self.answer_range = [np.inf, -np.inf]  # of the answers that are taken for rates
        check_made_for(agent, config)
        caps = (config.treatment_cap, agent.treatment_cap if isinstance(agent, Agent) else None)
        self.treatment_cap = least_cap(config.problem, *caps)
        self.bind()
        if not (deterministic or self.can_sample):
            notify("the agent takes no `deterministic`, so it plays as it always does")

    def bind(self) -> None:
        """Check that the agent fits, and find out its units."""

    def act(self, decision: Decision) -> Any:
        raise NotImplementedError

    @property
    def can_sample(self) -> bool:
        return False

    @property
    def batch_size(self) -> int:
        """How many episodes the engine runs side by side for it."""
        most = min(max(_NODES_PER_BATCH // self.config.problem.n_nodes, 1), _LARGEST_BATCH)
        return most if self.batched else 1

    def begin_episode(self) -> None:
        if self.reset is not None:
            self.reset()

    @contextlib.contextmanager
    def running(self, key: int) -> Iterator[None]:
        """Around a run. A sampling agent draws from seeded generators, and leaves the user's."""
        with contextlib.nullcontext() if self.deterministic else shared_generators_kept():
            if not self.deterministic:
                np.random.seed(key % 2**32)
                if (torch := sys.modules.get("torch")) is not None:
                    torch.manual_seed(key)
            yield
        low, high = self.answer_range
        if -1 <= low <= high <= 1 and (low < 0 or (high > 0 and self.small_rates_are_suspect)):
            notify(
                f"the agent's answers all lie from {low:.3g} to {high:.3g}, like normalised "
                "actions, but are taken for rates: convert them with sis_gym.action_to_rate"
            )

    @property
    def small_rates_are_suspect(self) -> bool:
        return True

    def watch(self, rates: NDArray[Any]) -> bool:
        """Follow the answers' range. Returns whether they have looked like normalised actions."""
        low, high = self.answer_range
        if suspect := low >= -1 and high <= 1 and rates.size > 0:
            self.answer_range[:] = min(low, rates.min()), max(high, rates.max())
        return suspect

    def in_env_units(self, answer: Any) -> Any:
        if self.normalized == self.config.normalize_actions:
            return answer
        return (action_to_rate if self.normalized else rate_to_action)(answer, self.config.problem)

    def rates_in(self, states: Status, clock: tuple[float, int] | None = None) -> Floats:
        """The rates, (B, C·N), that the agent asks for in these states, outside any episode."""
        problem = self.config.problem
        shape = len(states), action_size(problem)
        if self.batched:
            clocks = clock and tuple(np.full((len(states), 1), part) for part in clock)
            actions = as_actions(self.act(Decision(problem, states, clocks)), shape)
        else:
            answers = (self.act(Decision(problem, status, clock)) for status in states)
            actions = np.array([as_actions(one, shape[1:]).copy() for one in answers])
        if np.isnan(actions).any():
            raise InputError("the agent's action has a NaN in it")
        if self.normalized:
            return action_to_rate(actions, problem)
        return np.clip(actions.astype(np.float64), 0, problem.max_rate)


def _reset_of(agent: Any) -> Callable[[], Any] | None:
    reset: Callable[[], Any] | None = getattr(agent, "reset", None)
    if not callable(reset):
        return None
    try:
        inspect.signature(reset).bind()
    except TypeError:
        notify("the agent's reset takes arguments, so it is not called between episodes")
        return None
    return reset


def as_numpy(value: Any) -> Any:
    """Whoever holds a tensor has imported torch, so this package need not."""
    is_tensor = isinstance(value, getattr(sys.modules.get("torch"), "Tensor", ()))
    return value.numpy(force=True) if is_tensor else value
