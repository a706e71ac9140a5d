"""A new problem at each reset."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from ..envs.config import origin_of
from ..envs.layout import Layout, action_size
from ..networks import Network
from ..problem import Problem
from ..support.errors import InputError, check_count, notify
from .base_env import Env, base_env_of


class RandomProblem(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Draw a new problem at each reset, to train or test an agent on many networks or settings.

    The problem depends on the seed and the episode's number alone. All problems must have the
    states and the controls of the env's own disease, while their rates and costs may differ.

    Flat observations need the same number of nodes in all problems. With `GraphObservation` they
    may differ, and an action's entries beyond the present network are ignored. The action space is
    as wide as `max_nodes`, or else grows with the largest network so far. A vector env keeps the
    space that it saw first, so give it `max_nodes` if a function draws networks of several sizes:
    nodes beyond its actions would get no treatment, and a notice says so.

    Args:
        env: a single sis-gym env.
        problems: a list to draw from uniformly, or a function that takes a numpy `Generator`.
            An item, or what the function returns, is a Problem; or a network, or a dict of
            settings, which changes the env's own problem. The function is called once at the start.
        max_nodes: the size of the largest network that may be drawn. A larger one is an error.

    Example:
        >>> import gymnasium as gym, networkx as nx
        >>> from sis_gym.wrappers import GraphObservation, RandomProblem
        >>> def ring(rng):
        ...     return nx.cycle_graph(int(rng.integers(5, 21)))
        >>> env = GraphObservation(RandomProblem(gym.make("SIS-Kite-v0"), ring, max_nodes=20))
        >>> graph, info = env.reset(seed=0)
        >>> 5 <= len(graph.nodes) <= 20, env.action_space.shape
        (True, (20,))
    """

    def __init__(
        self,
        env: Env,
        problems: Iterable[Any] | Callable[[np.random.Generator], Any],
        max_nodes: int | None = None,
    ) -> None:
        base_env = self._base_env = base_env_of(env, "RandomProblem")
        if env.has_wrapper_attr("draw_problems"):
            raise InputError("this env has a RandomProblem already: give one all the problems")
        self._base_config = base_env._base_config
        self._max_nodes = (
            None if max_nodes is None else check_count("max_nodes", max_nodes, least=1)
        )
        self._function = problems if callable(problems) else None
        given = problems if callable(problems) else _as_list(problems)
        self._listed = [] if callable(given) else self._problems_from(given)
        limit = {} if max_nodes is None else {"max_nodes": max_nodes}  # a stored spec stays equal
        gym.utils.RecordConstructorArgs.__init__(
            self, problems=given, _disable_deepcopy=True, **limit
        )
        gym.Wrapper.__init__(self, env)
        known = self._listed or self.draw_problems(0, 1)
        self._sizes = {problem.n_nodes for problem in known}
        # A space that a wrapper beneath has made cannot follow the size of the network.
        self._takes_rates = origin_of(env.action_space) is not None
        flat = not isinstance(env.observation_space, gym.spaces.Graph)
        self._fixed_size = not self._takes_rates or (flat and not origin_of(env.observation_space))
        if self._fixed_size:
            self._sizes.add(base_env.problem.n_nodes)
            self._check_sizes()
        base_env._switch_problem(known[0])
        self._widths: list[int] = []  # of the action spaces so far, in rising order
        self._largest_rate, self._has_warned = 0.0, False
        self._widen(known)

    def draw_problems(self, key: int, count: int) -> list[Problem]:
        """Draw the problems of a stream's first episodes. Evaluation gives them to all agents.

        Args:
            key: the random stream, which `sis_gym.engine.stream_key` makes from a seed.
            count: how many episodes.

        Returns:
            One `Problem` for each episode.

        Example:
            >>> import gymnasium as gym
            >>> from sis_gym.wrappers import RandomProblem
            >>> env = RandomProblem(gym.make("SIS-Kite-v0"), [{"infection_cost": 10}])
            >>> [problem.infection_cost for problem in env.draw_problems(0, 2)]
            [10.0, 10.0]
        """
        return [self._draw(key, episode) for episode in range(count)]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Draw a problem, and begin an episode of it. `env.unwrapped.problem` shows which.

        Args:
            seed: as for the env. Without one, the next episode of the last seed begins.
            options: the starting state, as for the env.

        Returns:
            The env's first observation and `info`.
        """
        self._base_env._problem_sampler = self._checked_draw
        try:
            found = self.env.reset(seed=seed, options=options)
        finally:
            self._base_env._problem_sampler = None
        self._widen([self._base_env.problem])
        return found

    def step(self, action: Any) -> Any:
        """Step the env.

        Args:
            action: for each control, one entry for each node of the present network, or of the
                action space.

        Returns:
            The env's observation, reward, `terminated`, `truncated` and `info`.
        """
        problem = self._base_env.problem
        if self._takes_rates and np.shape(action) != (action_size(problem),):
            action = self._fitted(action, problem.n_nodes, len(problem.disease.controls))
        self._base_env._problem_sampler = (
            self._checked_draw
        )  # a wrapper beneath may reset by itself
        try:
            found = self.env.step(action)
        finally:
            self._base_env._problem_sampler = None
        if self._base_env.problem is not problem:
            self._widen([self._base_env.problem])
        return found

    def _fitted(self, action: Any, nodes: int, controls: int) -> Any:
        """An action of one of our spaces, cut or padded. The env refuses any other."""
        if np.ndim(action) != 1 or len(action) not in [controls * n for n in self._widths]:
            return action
        rows = np.reshape(action, (controls, -1))
        if rows.shape[1] > nodes:
            return rows[:, :nodes].ravel()
        if not self._has_warned:
            self._has_warned = True
            notify(
                f"an action has {len(action)} entries, but this network has {nodes} nodes, so the "
                "others get no treatment. A vector env keeps its first action space: give "
                "RandomProblem max_nodes, the size of the largest network"
            )
        untreated = -1.0 if self._base_env.normalize_actions else 0.0
        return np.hstack([rows, np.full((controls, nodes - rows.shape[1]), untreated)]).ravel()

    def _draw(self, key: int, episode: int) -> Problem:
        generator = np.random.default_rng([key, episode])
        if self._function is None:
            return self._listed[generator.integers(len(self._listed))]
        return self._as_problem(self._function(generator))

    def _checked_draw(self, key: int, episode: int) -> Problem:
        problem = self._base_env._planned_problem(key, episode) or self._draw(key, episode)
        if self._fixed_size or not self._base_env._takes_any_size:
            self._check_sizes(problem.n_nodes)
        return problem

    def _check_sizes(self, *more: int) -> None:
        if len(sizes := sorted({*self._sizes, *more})) > 1:
            fix = (
                "put RandomProblem beneath the other wrappers, and add"
                if self._fixed_size
                else "add"
            )
            raise InputError(
                f"the problems have from {sizes[0]} to {sizes[-1]} nodes, and flat spaces need "
                f"one number: keep it the same, or {fix} GraphObservation"
            )

    def _widen(self, problems: list[Problem]) -> None:
        """Let the action space hold the actions of these problems too."""
        largest = max(problems, key=lambda problem: problem.n_nodes)
        width = self._max_nodes or largest.n_nodes
        # Only a larger network changes a space that is in use: a rate beyond it is no error.
        if not self._takes_rates or width <= max(self._widths, default=0):
            return
        rate = self._largest_rate = max(self._largest_rate, *(p.max_rate for p in problems))
        if not (self._base_config.normalize_actions or rate == largest.max_rate):
            largest = largest.replace(max_rate=rate)
        own: Any = replace(self._base_config, problem=largest).action_space()
        low, high = own.low.min(initial=0), own.high.max(initial=0)
        shape = (len(largest.disease.controls) * width,)
        self.action_space = gym.spaces.Box(low, high, shape, np.float32)
        vars(self.action_space)["sis_gym_origin"] = {**own.sis_gym_origin, "drawn": True}
        self._widths.append(width)

    def _problems_from(self, problems: list[Any]) -> list[Problem]:
        found = []
        for k, item in enumerate(problems):
            try:
                found.append(self._as_problem(item))
            except InputError as error:
                raise type(error)(f"problems[{k}]: {error}") from None
        return found

    def _as_problem(self, item: Any) -> Problem:
        if not isinstance(item, Problem):
            settings = isinstance(item, Mapping) and not {"generator", "path", "name"} & set(item)
            item = self._base_config.problem.replace(**(item if settings else {"network": item}))
        if (layout := Layout.of(item)) != (own := Layout.of(self._base_config.problem)):
            raise InputError(
                f"a problem's disease has {layout}, and the env's has {own}: its spaces cannot "
                "change, so make the env and all problems with the same states and controls"
            )
        if self._max_nodes is not None and item.n_nodes > self._max_nodes:
            raise InputError(
                f"a network has {item.n_nodes} nodes, and max_nodes is {self._max_nodes}"
            )
        return replace(self._base_config, problem=item).problem  # which checks the steps an episode


def _as_list(problems: Any) -> list[Any]:
    single = isinstance(problems, str | os.PathLike | Mapping | set | Problem | Network)
    if single or hasattr(problems, "edges") or not np.iterable(problems):
        raise InputError(
            f"problems must be a list, or a function of a generator, not {problems!r:.60}"
        )
    if not (listed := list(problems)):
        raise InputError("problems is empty: give at least one")
    return listed
