"""A user's env in a sweep: the settings change underneath wrappers that stay as they were built."""

from dataclasses import replace
from typing import Any

import gymnasium as gym

from ..envs.config import EnvConfig, base_config_of
from ..envs.layout import Layout
from ..envs.unwrap import is_batch, layers
from ..envs.wrapper_types import wrappers_of
from ..evaluation.adapters.sb3 import normalizer_in
from ..evaluation.agent_specs import AgentSpec, Rows
from ..evaluation.plan import EvaluationPlan
from ..evaluation.without_env import check_env_can_go, replay
from ..support.errors import InputError, notify
from .grid import Grid


def for_all_cells(rows: Rows, grid: Grid, plan: EvaluationPlan) -> tuple[Rows, list[str]]:
    """The rows as they can play in every cell, and the notes for under the tables."""
    for name, row in rows.items():
        for env in (spec.env for spec in row if spec.env is not None):
            own = Layout.of(base_config_of(env).problem)
            if any(Layout.of(one.problem) != own for one in grid.configs) and not _spaces_follow(
                env
            ):
                raise InputError(
                    f"the env of agent {name} is built for a disease with {own}, which a sweep "
                    "cannot change: compare on each disease with an env of its own"
                )
    if not plan.problems:
        rows = {name: [_resizable(name, spec, grid) for spec in row] for name, row in rows.items()}
    envs = {id(spec.env): spec.env for row in rows.values() for spec in row}
    kept = {name: None for env in envs.values() for name in wrappers_of(env)}
    kept.pop("RandomProblem", None)  # `Grid.plans` changes the problems that it draws
    if not (grid.swept and kept):
        return rows, []
    note = f"Wrappers stay as they were built, whatever a cell's settings: {', '.join(kept)}."
    notify(note)
    return rows, [note]


def _resizable(name: str, spec: AgentSpec, grid: Grid) -> AgentSpec:
    """On a network of another size the env comes along if it can, and is otherwise left behind."""
    if spec.env is None:
        return spec
    nodes = base_config_of(spec.env).problem.n_nodes
    others = [config for config in grid.configs if config.problem.n_nodes != nodes]
    if not others or (_spaces_follow(spec.env) and _runs(spec, others[0])):
        return spec
    refusal = (
        f"the env of agent {name} is built for {nodes} nodes, which a sweep cannot change, and "
        "it plays otherwise without {}: compare on each network with an env of its own"
    )
    if normalizer_in(spec.env):
        raise InputError(refusal.replace("{}", "VecNormalize"))
    check_env_can_go(spec, refusal)
    return replace(spec, steps_env=nodes)


def _spaces_follow(env: Any) -> bool:
    """Whether no wrapper has a space of its own, which would keep its size."""
    own = (
        vars(one).get(f"_{kind}_space") for one in layers(env) for kind in ("action", "observation")
    )
    return not is_batch(env) and all(isinstance(space, gym.spaces.Graph | None) for space in own)


def _runs(spec: AgentSpec, config: EnvConfig) -> bool:
    """Whether a step can be taken there. A wrapper may hold an array of the old size."""
    problem = config.problem
    short = problem.replace(horizon=min(problem.horizon, config.dt or 1e-3 / problem.n_nodes))
    return replay(spec, replace(config, problem=short)) is not None
