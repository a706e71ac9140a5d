"""One way to ask any agent for actions: ours, an object with `predict`, or a plain function."""

import inspect
import sys
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..agent import Agent
from ..engine import HEALTHY, TREATED, UNTREATED, action_to_rate
from ..engine.simulator import as_actions
from ..envs.observation import observe
from ..envs.setup import Setup
from ..problem import Problem
from ..support.errors import InputError
from .fit import acts_normalized, check_fit, observation_filter

_NODES_PER_BATCH = 2**14


class State:
    """What a plain function sees. It returns intensities: one a node, or one number for all.

    The function is called at each decision, and its answer holds until the next.
    """

    def __init__(
        self, problem: Problem, status: NDArray[np.int8], clock: tuple[float, int] | None
    ) -> None:
        self.problem = problem
        self.infected = status != HEALTHY  # X, (N,) bool
        self.treated = status == TREATED  # H
        self.treatable = status == UNTREATED
        self._clock = clock

    @cached_property
    def infected_neighbors(self) -> NDArray[np.float64]:
        """Z = AX."""
        return np.asarray(self.problem.network.matrix @ self.infected)

    @cached_property
    def treated_neighbors(self) -> NDArray[np.float64]:
        """M = AH."""
        return np.asarray(self.problem.network.matrix @ self.treated)

    @property
    def time(self) -> float:
        return self._read_clock()[0]

    @property
    def treatments(self) -> int:
        """How many have started in this episode."""
        return self._read_clock()[1]

    def __getitem__(self, key: object) -> NoReturn:
        raise InputError(
            "a function gets a State, with fields such as infected and infected_neighbors: "
            "for the flat observation, give an object with predict(obs)"
        )

    def _read_clock(self) -> tuple[float, int]:
        if self._clock is None:
            raise InputError("a policy that reads the time or treatments has no exact value")
        return self._clock


class Situation(NamedTuple):
    """B decisions to make."""

    status: NDArray[np.int8]  # (B, N)
    obs: NDArray[np.float32] | None = None  # (B, 4N); derived from `status` if absent
    clocks: NDArray[np.float64] | None = None  # (B, 2) time and treatments so far
    first: bool = True  # whether they are the first of their episodes


class Policy:
    """An agent, bound to the setup that it is measured in.

    Attributes:
        normalized: whether `actions` are in [-1, 1] or are intensities.
        batch: how many episodes the agent can serve side by side.
        has_memory: whether the agent has returned a recurrent state.
    """

    def __init__(self, agent: Any, setup: Setup) -> None:
        if inspect.ismethod(agent) and agent.__name__ == "predict":
            agent = agent.__self__
        self.agent, self.setup = agent, setup
        self.is_ours = isinstance(agent, Agent) and _keeps_predict(agent)
        self.is_sb3 = _is_sb3(agent)
        if inspect.isclass(agent) or not (hasattr(agent, "predict") or callable(agent)):
            raise InputError(
                "an agent is an object with predict, or a function from state to rates, "
                f"not {agent!r:.60}"
            )
        check_fit(agent, setup.problem)
        caps = (setup.treatment_cap, getattr(agent, "treatment_cap", None))
        self.treatment_cap: int | None = min((c for c in caps if c is not None), default=None)
        predicts = hasattr(agent, "predict") and not self.is_ours
        self.normalized = predicts and acts_normalized(agent, setup)
        recurrent = hasattr(getattr(agent, "policy", agent), "lstm_actor")
        declared = getattr(agent, "batched", False)
        batched = self.is_ours or (self.is_sb3 and not recurrent) or declared
        self.batch = min(max(_NODES_PER_BATCH // setup.problem.n_nodes, 1), 256) if batched else 1
        self._batched = bool(batched)
        self._keywords = _accepted_keywords(agent.predict) if predicts else set()
        self._prepare = observation_filter(agent, setup)
        self._memory: Any = None

    @property
    def has_memory(self) -> bool:
        return self._memory is not None

    @property
    def compiles(self) -> bool:
        return self.is_ours and self.agent.compiles_for(self.setup.problem)

    def actions(self, situation: Situation) -> NDArray[Any]:
        """The agent's answers, (B, N), as it gave them."""
        problem, status = self.setup.problem, situation.status
        if self.is_ours:
            return as_actions(self.agent.rates(status), status.shape)
        if not hasattr(self.agent, "predict"):
            return np.array([self._call(situation, k) for k in range(len(status))])
        obs = observe(status, problem.network) if situation.obs is None else situation.obs
        obs = obs if self._prepare is None else self._prepare(obs)
        if self._batched:
            return as_actions(self._predict(obs, len(obs), situation.first), status.shape)
        answers = (self._predict(row, 1, situation.first) for row in obs)
        return np.array([as_actions(answer, status.shape[1:]).copy() for answer in answers])

    def rates(self, situation: Situation) -> NDArray[np.float64]:
        """The intensities, (B, N), that the agent's answers come to."""
        actions, problem = self.actions(situation), self.setup.problem
        if np.isnan(actions).any():
            raise InputError("the agent's action has a NaN in it")
        if self.normalized:
            return action_to_rate(actions, problem)
        return np.clip(actions.astype(np.float64), 0, problem.max_rate)

    def _call(self, situation: Situation, k: int) -> NDArray[Any]:
        clocks, shape = situation.clocks, situation.status.shape[1:]
        clock = None if clocks is None else (float(clocks[k, 0]), int(clocks[k, 1]))
        rates = self.agent(State(self.setup.problem, situation.status[k], clock))
        return as_actions(np.full(shape, rates) if _is_one_number(rates) else rates, shape).copy()

    def _predict(self, obs: NDArray[np.float32], count: int, first: bool) -> Any:
        offered = {
            "state": None if first else self._memory,
            "episode_start": np.full(count, first),
            "deterministic": True,
        }
        answer = self.agent.predict(obs, **{name: offered[name] for name in self._keywords})
        if isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]):
            answer, self._memory = answer
        if self._batched and self.has_memory:
            raise InputError("an agent with a recurrent state cannot be batched: unset 'batched'")
        return answer


def _is_one_number(value: Any) -> bool:
    return np.isscalar(value) or getattr(value, "shape", None) == ()


def _keeps_predict(agent: Agent) -> bool:
    return type(agent).predict is Agent.predict and "predict" not in vars(agent)


def _is_sb3(agent: Any) -> bool:
    if sys.modules.get("stable_baselines3") is None:
        return False
    common = sys.modules["stable_baselines3"].common
    return isinstance(agent, common.base_class.BaseAlgorithm | common.policies.BasePolicy)


def _accepted_keywords(predict: Callable[..., Any]) -> set[str]:
    offered = {"state", "episode_start", "deterministic"}
    try:
        parameters = list(inspect.signature(predict).parameters.values())
    except ValueError:
        return set()
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        return offered - {parameters[0].name}
    return offered & {parameter.name for parameter in parameters[1:]}
