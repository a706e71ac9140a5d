"""Choosing whom to treat, vaccinate or isolate, in place of a rate for everyone."""

import math
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from ..engine import rate_to_action
from ..engine.simulator import as_actions
from ..envs.config import takes_rates
from ..support.arrays import Floats, Ints
from ..support.errors import InputError, check_count, check_number, suggest
from .base_env import Env, base_env_of

_DEFAULT_RATE = 4.0  # in units of sqrt(q/Q)


class ChooseNodes(gym.ActionWrapper[Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Make the action a choice of up to `k` nodes, which get one treatment rate for the step.

    A choice is a node's position, or N for nobody. One choice is `Discrete(N + 1)`, and more are
    `MultiDiscrete([N + 1] * k)`, where a repeated node counts once. Only a node that is infected
    and untreated is treatable. Choosing another costs nothing, unless it falls ill during the step.

    If the disease has C controls and `control` names none, the choices cover them all: c·N + i
    is control c at node i, and C·N is nobody. A node is then treatable if that control can move it.

    With hidden infections, the choices are `k` tests a step. Every node that looks like one that
    the control moves is then treatable, and is paid for.

    Args:
        env: a single sis-gym env whose actions are still rates.
        k: the most nodes that can be chosen in a step.
        rate: a chosen node's treatment rate. By default it is 4·sqrt(q/Q), from the mean infection
            cost q and the control's Q, and at most the problem's `max_rate`.
        ranking: take a score in [-1, 1] for each node instead. The `k` treatable nodes with the
            highest scores are chosen, of those above zero. Ties go to the earlier node.
        control: the one control that the chosen nodes get, such as "vaccinate". Others stay at 0.

    Example:
        >>> import gymnasium as gym
        >>> from sis_gym.wrappers import ChooseNodes
        >>> env = ChooseNodes(gym.make("SIS-Kite-v0"), rate=20)
        >>> env.action_space, env.rate
        (Discrete(11), 20.0)
        >>> obs, info = env.reset(seed=0)
        >>> first_treatable = env.action_masks().argmax()
        >>> obs, reward, terminated, truncated, info = env.step(first_treatable)
    """

    _controls = [0]  # noqa: RUF012 - their positions; this value serves pickles that lack it

    def __init__(
        self,
        env: Env,
        k: int = 1,
        rate: float | None = None,
        ranking: bool = False,
        control: str | None = None,
    ) -> None:
        base_env = self._base_env = base_env_of(env, "ChooseNodes")
        named: Any = {} if control is None else {"control": control}  # a stored spec stays equal
        gym.utils.RecordConstructorArgs.__init__(self, k=k, rate=rate, ranking=ranking, **named)
        gym.ActionWrapper.__init__(self, env)
        if not takes_rates(env.action_space, base_env.sis_config):
            raise InputError(
                f"ChooseNodes gives rates, but the env takes {env.action_space!s:.60}: "
                "put it beneath the wrapper that changes the actions"
            )
        controls = [*base_env.problem.disease.controls]
        if not controls:
            raise InputError("ChooseNodes chooses who gets a control, and this disease has none")
        if control is not None and control not in controls:
            raise InputError(f"unknown control {control!r}: {suggest(control, controls)}")
        self._controls = [c for c, name in enumerate(controls) if control in (None, name)]
        (width,) = env.action_space.shape or (0,)
        self._n_nodes, self.k = width // len(controls), check_count("k", k, least=1)
        n, self.ranking = self._n_choices, ranking
        if self.k > n:
            raise InputError(f"k is {k}, but the network has only {self._n_nodes} nodes")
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
    def rate(self) -> float | dict[str, float]:
        """The rate of a chosen node in the present problem; a dict for several controls."""
        names, rates = [*self._base_env.problem.disease.controls], self._rates()
        return rates[0] if len(rates) == 1 else dict(zip(names, rates, strict=True))

    @property
    def _n_choices(self) -> int:
        return len(self._controls) * self._n_nodes

    def _rates(self) -> list[float]:
        problem = self._base_env.problem
        if self._rate is not None and self._rate > problem.max_rate:
            raise InputError(
                f"rate {self._rate:g} is above the problem's max_rate, {problem.max_rate:g}: "
                "lower the one or raise the other"
            )
        usual, costs = _DEFAULT_RATE * problem.natural_rate, problem.control_costs
        # `natural_rate` is that of the first control.
        factors = (math.sqrt(costs[0].mean() / costs[c].mean()) if c else 1 for c in self._controls)
        return [self._rate or min(usual * factor, problem.max_rate) for factor in factors]

    def action_masks(self) -> NDArray[np.bool_]:
        """Say which choices are of use now, in the form that `MaskablePPO` takes.

        Returns:
            N + 1 flags for each of the `k` choices: true for the treatable nodes and for nobody.
            For a ranking they are the N nodes' flags alone.

        Example:
            >>> import gymnasium as gym
            >>> from sis_gym.wrappers import ChooseNodes
            >>> env = ChooseNodes(gym.make("SIS-Kite-v0"))
            >>> obs, info = env.reset(seed=0)
            >>> int(env.action_masks().sum())  # the two infected nodes, and nobody
            3
        """
        treatable = self._treatable()
        return treatable if self.ranking else np.tile(np.append(treatable, True), self.k)

    def action(self, action: Any) -> Floats:
        """Turn a choice into the action of the env beneath. `step` does this for you.

        Args:
            action: a position, up to `k` positions, or for a ranking the N scores.

        Returns:
            The rates of every control and node, normalised if the env takes normalised actions.

        Example:
            >>> import gymnasium as gym
            >>> ChooseNodes(gym.make("SIS-Kite-v0"), k=2, rate=20).action([0, 2])[:4].tolist()
            [20.0, 0.0, 20.0, 0.0]
        """
        chosen = self._ranked(action) if self.ranking else self._listed(action)
        problem, each = self._base_env.problem, self._rates()
        n = problem.n_nodes
        rates = np.zeros(len(problem.disease.controls) * n)
        for choice in chosen.tolist():
            k, node = divmod(choice, self._n_nodes)
            if k < len(each) and node < n:
                rates[self._controls[k] * n + node] = each[k]
        return rate_to_action(rates, problem) if self._base_env.normalize_actions else rates

    def _check_size(self) -> None:
        if (nodes := self._base_env.problem.n_nodes) > self._n_nodes:
            raise InputError(
                f"ChooseNodes was made for {self._n_nodes} nodes, and this network has {nodes}: "
                "put it around a RandomProblem that has a list of problems, or max_nodes"
            )

    def _treatable(self) -> NDArray[np.bool_]:
        self._check_size()
        disease = self._base_env.problem.disease
        status, moves = disease.visible(self._base_env._simulator.status[0]), disease.rates.targets
        treatable = np.zeros((len(self._controls), self._n_nodes), bool)
        for row, control in zip(treatable, self._controls, strict=True):
            row[: len(status)] = moves[control].take(status) >= 0
        return treatable.ravel()

    def _ranked(self, action: Any) -> Ints:
        scores = as_actions(action, (self._n_choices,)).astype(np.float64)
        if np.isnan(scores).any():
            raise InputError("the ranking has a NaN in it")
        wanted = np.flatnonzero(self._treatable() & (scores > 0))
        return wanted[np.argsort(-scores[wanted], kind="stable")[: self.k]]

    def _listed(self, action: Any) -> Ints:
        chosen, nobody = np.ravel(action), self._n_choices
        whole = chosen.dtype.kind in "iu" or chosen.size == 0
        if not (whole and len(chosen) <= self.k and all(0 <= c <= nobody for c in chosen.tolist())):
            raise InputError(
                f"the action must be up to {self.k} of the positions 0 to {nobody - 1}, or "
                f"{nobody} for nobody, not {action!r:.60}"
            )
        self._check_size()
        return chosen.astype(np.int64)
