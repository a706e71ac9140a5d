"""A new problem at each reset."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import gymnasium as gym
import numpy as np

from ..envs.config import origin_of
from ..networks import Network
from ..problem import Problem
from ..support.errors import InputError
from .core import Env, core_of


class RandomProblem(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Each reset draws a problem, which depends on the seed and the episode's number alone.

    Args:
        problems: a list to draw from uniformly, or a function that takes a numpy `Generator`.
            An item, or what the function returns, is a Problem; or a network, or a dict of
            settings, which changes the env's own problem. The function is called once at the start.

    Flat observations need the same number of nodes in all. With `GraphObservation` they may
    differ: the action space is then that of the largest so far, and further entries are ignored.
    """

    def __init__(
        self, env: Env, problems: Iterable[Any] | Callable[[np.random.Generator], Any]
    ) -> None:
        core = self._core = core_of(env, "RandomProblem")
        if env.has_wrapper_attr("draw_problems"):
            raise InputError("this env has a RandomProblem already: give one all the problems")
        self._base_config = core._base_config
        self._function = problems if callable(problems) else None
        given = problems if callable(problems) else _as_list(problems)
        self._listed = [] if callable(given) else self._problems_from(given)
        gym.utils.RecordConstructorArgs.__init__(self, problems=given, _disable_deepcopy=True)
        gym.Wrapper.__init__(self, env)
        known = self._listed or self.draw_problems(0, 1)
        self._sizes = {problem.n_nodes for problem in known}
        # A space that a wrapper beneath has made cannot follow the size of the network.
        self._own_actions = origin_of(env.action_space) is not None
        flat = not isinstance(env.observation_space, gym.spaces.Graph)
        self._bound = not self._own_actions or (flat and not origin_of(env.observation_space))
        if self._bound:
            self._sizes.add(core.problem.n_nodes)
            self._check_sizes()
        core._switch_problem(known[0])
        self._widest = (0, 0.0)
        self._widen(known)

    def draw_problems(self, key: int, count: int) -> list[Problem]:
        """The problems of the first episodes of a stream, on which evaluation pairs all agents."""
        return [self._draw(key, episode) for episode in range(count)]

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        self._core._problem_sampler = self._checked_draw
        try:
            found = self.env.reset(seed=seed, options=options)
        finally:
            self._core._problem_sampler = None
        self._widen([self._core.problem])
        return found

    def step(self, action: Any) -> Any:
        n = self._core.problem.n_nodes
        if self._own_actions and n < self._widest[0] and np.shape(action) == self._widest[:1]:
            action = action[:n]
        self._core._problem_sampler = self._checked_draw  # a wrapper beneath may reset by itself
        try:
            return self.env.step(action)
        finally:
            self._core._problem_sampler = None

    def _draw(self, key: int, episode: int) -> Problem:
        generator = np.random.default_rng([key, episode])
        if self._function is None:
            return self._listed[generator.integers(len(self._listed))]
        return self._as_problem(self._function(generator))

    def _checked_draw(self, key: int, episode: int) -> Problem:
        problem = self._core._planned_problem(key, episode) or self._draw(key, episode)
        if self._bound or not self._core._takes_any_size:
            self._check_sizes(problem.n_nodes)
        return problem

    def _check_sizes(self, *more: int) -> None:
        if len(sizes := sorted({*self._sizes, *more})) > 1:
            fix = "put RandomProblem beneath the other wrappers, and add" if self._bound else "add"
            raise InputError(
                f"the problems have from {sizes[0]} to {sizes[-1]} nodes, and flat spaces need "
                f"one number: keep it the same, or {fix} GraphObservation"
            )

    def _widen(self, problems: list[Problem]) -> None:
        """Let the action space hold the actions of these problems too."""
        nodes, rate = self._widest
        widest = (
            max(nodes, *(p.n_nodes for p in problems)),
            max(rate, *(p.max_rate for p in problems)),
        )
        # Only a larger network changes a space that is in use: a rate beyond it is no error.
        if self._own_actions and widest[0] > nodes:
            largest = max(problems, key=lambda problem: problem.n_nodes)
            roomy = replace(self._base_config, problem=largest.replace(max_rate=widest[1]))
            same = self._base_config.normalize_actions or widest[1] == largest.max_rate
            self.action_space = (replace(roomy, problem=largest) if same else roomy).action_space()
            (origin_of(self.action_space) or {})["drawn"] = True
            self._widest = widest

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
