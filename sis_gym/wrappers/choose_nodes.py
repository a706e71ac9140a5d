"""Choosing whom to treat, in place of a rate for everyone."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from ..engine import UNTREATED, rate_to_action
from ..engine.simulator import as_actions
from ..envs.config import takes_rates
from ..support.arrays import Floats, Ints
from ..support.errors import InputError, check_count, check_number
from .core import Env, core_of

_DEFAULT_RATE = 4.0  # in units of sqrt(q/Q)


class ChooseNodes(gym.ActionWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """The agent picks up to `k` nodes, which get the intensity `rate` for the step.

    A choice is a node's position, or N for nobody. One choice is `Discrete(N + 1)`, and more are
    `MultiDiscrete([N + 1] * k)`, where a repeated node counts once. A chosen node that is not
    treatable costs nothing, unless it becomes so during the step.

    Args:
        rate: by default 4·sqrt(q/Q) of the mean costs, within `max_rate`.
        ranking: take a score in [-1, 1] for each node instead. The `k` treatable nodes with the
            highest scores are chosen, of those above zero. Ties go to the earlier node.
    """

    def __init__(
        self, env: Env, k: int = 1, rate: float | None = None, ranking: bool = False
    ) -> None:
        core = self._core = core_of(env, "ChooseNodes")
        gym.utils.RecordConstructorArgs.__init__(self, k=k, rate=rate, ranking=ranking)
        gym.ActionWrapper.__init__(self, env)
        if not takes_rates(env.action_space, core.sis_config):
            raise InputError(
                f"ChooseNodes gives rates, but the env takes {env.action_space!s:.60}: "
                "put it beneath the wrapper that changes the actions"
            )
        (n,) = env.action_space.shape or (0,)
        self._n, self.k, self.ranking = n, check_count("k", k, least=1), ranking
        if self.k > n:
            raise InputError(f"k is {k}, but the network has only {n} nodes")
        if not isinstance(ranking, bool | np.bool_):
            raise InputError(f"ranking is True or False, not {ranking!r}")
        self._rate = None if rate is None else check_number("rate", rate, positive=True)
        _ = self.rate
        if ranking:
            self.action_space = gym.spaces.Box(-1.0, 1.0, (n,), np.float32)
            vars(self.action_space)["holds_scores"] = True  # it looks like normalised rates
        elif self.k == 1:
            self.action_space = gym.spaces.Discrete(n + 1)
        else:
            self.action_space = gym.spaces.MultiDiscrete([n + 1] * self.k)

    @property
    def rate(self) -> float:
        """The intensity of a chosen node in the present problem."""
        problem = self._core.problem
        if self._rate is not None and self._rate > problem.max_rate:
            raise InputError(
                f"rate {self._rate:g} is above the problem's max_rate, {problem.max_rate:g}: "
                "lower the one or raise the other"
            )
        return self._rate or min(_DEFAULT_RATE * problem.natural_rate, problem.max_rate)

    def action_masks(self) -> NDArray[np.bool_]:
        """The treatable nodes, and nobody, once for each choice: as `MaskablePPO` wants them.

        For a ranking they are the N nodes alone.
        """
        treatable = self._treatable()
        return treatable if self.ranking else np.tile(np.append(treatable, True), self.k)

    def action(self, action: Any) -> Floats:
        rates = np.zeros(self._n + 1)
        rates[self._ranked(action) if self.ranking else self._listed(action)] = self.rate
        problem = self._core.problem
        rates = rates[: problem.n_nodes]
        return rate_to_action(rates, problem) if self._core.normalize_actions else rates

    def _check_size(self) -> None:
        if (nodes := self._core.problem.n_nodes) > self._n:
            raise InputError(
                f"ChooseNodes was made for {self._n} nodes, and this network has {nodes}: "
                "put it around a RandomProblem that has a list of problems"
            )

    def _treatable(self) -> NDArray[np.bool_]:
        self._check_size()
        status = self._core._simulator.status[0]
        return np.append(status == UNTREATED, np.zeros(self._n - len(status), bool))

    def _ranked(self, action: Any) -> Ints:
        scores = as_actions(action, (self._n,)).astype(np.float64)
        if np.isnan(scores).any():
            raise InputError("the ranking has a NaN in it")
        wanted = np.flatnonzero(self._treatable() & (scores > 0))
        return wanted[np.argsort(-scores[wanted], kind="stable")[: self.k]]

    def _listed(self, action: Any) -> Ints:
        chosen = np.ravel(action)
        whole = chosen.dtype.kind in "iu" or chosen.size == 0
        if not (
            whole and len(chosen) <= self.k and all(0 <= c <= self._n for c in chosen.tolist())
        ):
            raise InputError(
                f"the action must be up to {self.k} of the positions 0 to {self._n - 1}, or "
                f"{self._n} for nobody, not {action!r:.60}"
            )
        self._check_size()
        return chosen.astype(np.int64)
