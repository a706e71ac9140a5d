"""One way to ask any agent: ours, an object with `predict`, a torch module, or a function."""

import contextlib
import inspect
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..agent import Agent
from ..engine import action_to_rate, rate_to_action
from ..engine.simulator import as_actions
from ..envs.config import EnvConfig, takes_rates
from ..envs.observation import observe
from ..envs.unwrap import spaces_of
from ..local_rules import LocalAgent
from ..support.arrays import Floats
from ..support.errors import InputError, notify
from ..support.snapshot import shared_generators_kept
from . import models, modules
from .normalizers import normalizer_in, statistics_for
from .state import Situation, State

_NODES_PER_BATCH = 2**14
_OFFERED = {"state", "episode_start", "deterministic"}


class Policy:
    """An agent, bound to where it plays: the bare `config`, or an `env` that has to be stepped.

    Args:
        normalizer: the `VecNormalize` of the target, by default that in `env`.

    Attributes:
        normalized: whether the agent's answers are in [-1, 1] or are intensities.
        batch: how many episodes it can serve side by side.
        adjustments: what to set on the env's `VecNormalize` while it plays.
    """

    def __init__(
        self,
        agent: Any,
        config: EnvConfig,
        env: Any = None,
        deterministic: bool = True,
        normalizer: Any = None,
    ) -> None:
        agent = _behind(agent, config)
        self.agent, self.config, self.env, self.deterministic = agent, config, env, deterministic
        self.is_ours = isinstance(agent, Agent) and _keeps_predict(agent)
        self.is_model, predicts = models.is_model(agent), hasattr(agent, "predict")
        self._is_module = not predicts and modules.takes_tensors(agent, config.problem.n_nodes)
        self.reads_state = self.is_ours or not (predicts or self._is_module)
        self._parameters = _parameters(agent.predict) if predicts else set()
        self.reset, self._said = _reset_of(agent), set[str]()
        # Q-learning's exploration belongs to the model, which a zip's policy is without.
        greedy = (
            self.is_model
            and not hasattr(agent, "policy")
            and {"q_net", "quantile_net"} & set(dir(agent))
        )
        if not deterministic and (
            self.is_ours or greedy or "deterministic" not in self._parameters
        ):
            notify("the agent takes no `deterministic`, so it plays as it always does")
        models.check_made_for(agent, config)
        self._bind_spaces(normalizer or (env and normalizer_in(env)))

        caps = (config.treatment_cap, getattr(agent, "treatment_cap", None))
        self.treatment_cap: int | None = min((c for c in caps if c is not None), default=None)
        recurrent = hasattr(getattr(agent, "policy", agent), "lstm_actor")
        declared = getattr(agent, "batched", False)
        self.batched = bool(self.is_ours or (self.is_model and not recurrent) or declared)
        most = min(max(_NODES_PER_BATCH // config.problem.n_nodes, 1), 256)
        self.batch = most if self.batched else 1
        self._memory: Any = None
        self._first = True
        self.span = (np.inf, -np.inf)  # of the answers that were taken for rates

    def _bind_spaces(self, normalizer: Any) -> None:
        agent, config, env = self.agent, self.config, self.env
        own = config.observation_space(), config.action_space()
        observations, actions = own if env is None else spaces_of(env)
        self.prepare, self.adjustments = None, dict[str, Any]()
        self._gives_rates = takes_rates(actions, config)
        if self.reads_state:
            self.normalized = False
            if self.is_ours and not (self._gives_rates or isinstance(agent, LocalAgent)):
                notify("this env takes no rates, so the reference agent plays the bare problem")
                self.env = None
            elif not self._gives_rates:
                raise InputError(
                    f"a function gives rates, but this env takes actions from {actions!s:.60}: "
                    "give an object with predict(obs), or pair the function with the bare problem"
                )
            return
        models.check_observations(agent, observations, config)
        is_agent = isinstance(agent, Agent)
        self.normalized = (
            agent.normalize_actions if is_agent else models.acts_normalized(agent, actions, config)
        )
        if self.is_model:
            models.check_wrappers(agent, env, self.normalized, config)
            self.prepare, self.adjustments = statistics_for(agent, normalizer, observations)
        if env is None and normalizer is not None and self.adjustments.get("norm_obs", True):
            own_statistics = self.adjustments and agent.get_vec_normalize_env()
            self.prepare = (own_statistics or normalizer).normalize_obs

    @property
    def has_memory(self) -> bool:
        """Whether the agent has returned a recurrent state."""
        return self._memory is not None

    @property
    def compiles(self) -> bool:
        return self.env is None and self.is_ours and self.agent.compiles_for(self.config.problem)

    @property
    def wants_masks(self) -> bool:
        return "action_masks" in self._parameters

    def mention(self, message: str) -> None:
        """Give a notice, once."""
        if message not in self._said:
            self._said.add(message)
            notify(message)

    def begin(self) -> None:
        """Tell the agent that new episodes begin."""
        self._first = True
        if self.reset is not None:
            self.reset()

    @contextlib.contextmanager
    def playing(self, key: int) -> Iterator[None]:
        """Around a run. A sampling agent draws from seeded generators, and leaves the user's."""
        with contextlib.ExitStack() as stack:
            if self._is_module and self.deterministic:
                for part in self.agent.modules():
                    stack.callback(setattr, part, "training", part.training)
                self.agent.eval()
            if not self.deterministic:
                stack.enter_context(shared_generators_kept())
                np.random.seed(key % 2**32)
                if (torch := sys.modules.get("torch")) is not None:
                    torch.manual_seed(key)
            if self.is_model and not self.deterministic:  # a DQN explores by its action space
                space = self.agent.action_space
                stack.callback(setattr, space, "_np_random", space._np_random)
                space.seed(key)
            yield
        low, high = self.span
        if -1 <= low <= high <= 1 and (low < 0 or (high > 0 and self.config.normalize_actions)):
            notify(
                f"the agent's answers all lie from {low:.3g} to {high:.3g}, like normalised "
                "actions, but are taken for rates: convert them with sis_gym.action_to_rate"
            )

    def actions(self, situation: Situation) -> NDArray[Any]:
        """The agent's answers in states of the bare problem, (B, N), as it gave them."""
        problem, status = self.config.problem, situation.status
        if self.is_ours:
            return as_actions(self.agent.rates(status), status.shape)
        if self.reads_state and self.batched:
            return self.call(situation.states(problem)).copy()
        if self.reads_state:
            states = (situation.state(problem, k) for k in range(len(status)))
            return np.array([self.call(state).copy() for state in states])
        obs = observe(status, problem.network) if situation.obs is None else situation.obs
        if self.batched:
            return as_actions(self.answer(obs, len(obs)), status.shape)
        return np.array([as_actions(self.answer(row), status.shape[1:]).copy() for row in obs])

    def rates(self, situation: Situation) -> Floats:
        """The intensities, (B, N), that the agent's answers come to."""
        actions, problem = self.actions(situation), self.config.problem
        if np.isnan(actions).any():
            raise InputError("the agent's action has a NaN in it")
        if self.normalized:
            return action_to_rate(actions, problem)
        return np.clip(actions.astype(np.float64), 0, problem.max_rate)

    def in_env_units(self, answer: Any) -> Any:
        if self.normalized == self.config.normalize_actions:
            return answer
        return (action_to_rate if self.normalized else rate_to_action)(answer, self.config.problem)

    def answer(self, obs: Any, count: int = 1, masks: Any = None) -> Any:
        """What `predict` or the module says to an observation, or to a batch of `count`."""
        obs = obs if self.prepare is None else self.prepare(obs)
        if self._is_module:
            return self._forward(obs)
        offered = {
            "state": None if self._first else self._memory,
            "episode_start": np.full(count, self._first),
            "deterministic": self.deterministic,
            "action_masks": masks,
        }
        answer = self.agent.predict(obs, **{name: offered[name] for name in self._parameters})
        self._first = False
        if isinstance(answer, tuple) and len(answer) == 2 and _is_action_and_state(*answer):
            answer, self._memory = answer
        if self.batched and self.has_memory:
            raise InputError("an agent with a recurrent state cannot be batched: unset 'batched'")
        return modules.as_numpy(answer)

    def call(self, state: State) -> NDArray[Any]:
        """A function's answer, in the state's shape. It may be an array that the function keeps."""
        shape, rates = state.infected.shape, self.agent(state)
        if type(rates) is not np.ndarray or rates.shape != shape:
            rates = modules.as_numpy(rates)
            given = () if np.isscalar(rates) else getattr(rates, "shape", None)
            if given == () or (self.batched and given in (shape[1:], (shape[0], 1))):
                rates = np.full(shape, rates)
        return self._watched(as_actions(rates, shape))

    def _forward(self, obs: Any) -> Any:
        actions = modules.forward(self.agent, obs)
        return self._watched(actions) if self._gives_rates and not self.normalized else actions

    def _watched(self, rates: NDArray[Any]) -> NDArray[Any]:
        low, high = self.span
        if low >= -1 and high <= 1:
            self.span = min(low, rates.min()), max(high, rates.max())
        return rates


def _behind(agent: Any, config: EnvConfig) -> Any:
    """The agent whose `predict` was given, or that a saved or a graph-bound model stands for."""
    if inspect.ismethod(agent) and agent.__name__ == "predict":
        agent = agent.__self__
    holder = getattr(agent, "policy", agent) if models.is_model(agent) else agent
    playing = getattr(type(holder), "_playing_in", None)
    if models.trained_on_many(holder):  # it has learned to do without knowing the graph
        return agent
    return (playing and playing(holder, config)) or agent


def _keeps_predict(agent: Agent) -> bool:
    return type(agent).predict is Agent.predict and "predict" not in vars(agent)


def _is_action_and_state(action: Any, state: Any) -> bool:
    """Two plain numbers are one action, for a network of two nodes."""
    return not (np.isscalar(action) and np.isscalar(state))


def _parameters(predict: Callable[..., Any]) -> set[str]:
    """Which of the keywords that Stable-Baselines3 passes to `predict` this one takes."""
    try:
        first, *others = inspect.signature(predict).parameters.values()
    except ValueError:
        return set()
    named = {parameter.name for parameter in others}
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in others):
        named |= _OFFERED - {first.name}
    return named & {*_OFFERED, "action_masks"}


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
