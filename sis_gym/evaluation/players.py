"""Who plays where: the rows of a table, and each agent with the env that it has to step."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import gymnasium as gym

from ..agent import Agent, entry_of
from ..envs.config import EnvConfig, base_config_of
from ..envs.plain import env_to_step
from ..envs.unwrap import draws_problems, layers
from ..networks import Network
from ..problem import Problem
from ..support.errors import InputError, notify
from ..support.snapshot import ObjectSnapshot
from ..support.workers import Workers
from .making import locate, resolve
from .models import is_model
from .normalizers import normalizer_in
from .policy import Policy

EVERY_EVENT = {"dt": None, "treatment_cap": None}
_YARDSTICKS = ("soc", "optimal")


@dataclass(frozen=True)
class Player:
    agent: Any  # as `locate` gives it
    env: Any = None  # to be stepped
    own: Mapping[str, Any] = field(default_factory=dict)  # where its config is not the table's
    raw: bool = False  # whether it plays beneath the env's `VecNormalize`
    notes: tuple[str, ...] = ()

    @property
    def is_reference(self) -> bool:
        return entry_of(self.agent) is not None

    def config_in(self, table: EnvConfig) -> EnvConfig:
        return replace(table, **self.own)

    def policy(self, table: EnvConfig, workers: Workers, deterministic: bool = True) -> Policy:
        config = self.config_in(table)
        agent = resolve(self.agent, config, workers)
        policy = Policy(agent, config, self.env, deterministic or self.is_reference)
        if self.raw and not (policy.is_model or policy.reads_state):
            notify(
                "the VecNormalize belongs to the table's models, so the other agents get raw "
                "observations: pass (agent, env) for one that needs it"
            )
        if self.raw and not policy.is_model:
            policy.adjustments = {"norm_obs": False}
        return policy


Row = list[Player]  # one for each training seed


def row_of(entry: Any, target: Any, swept: Iterable[str] = ()) -> Row:
    """The players of an agent, a pair of an agent and its env, or a list of those."""
    if isinstance(entry, list | tuple) and not _is_pair(entry):
        if not entry or any(isinstance(e, list | tuple) and not _is_pair(e) for e in entry):
            raise InputError("a row over training seeds is a flat list of at least one agent")
        return [player for one in entry for player in row_of(one, target, swept)]
    own: dict[str, Any] = {}
    notes: tuple[str, ...] = ()
    if _is_pair(entry):
        table, drawn, (entry, target) = base_config_of(target), draws_problems(target), entry
        own = {k: v for k, v in base_config_of(target).keywords().items() if k not in swept}
        if drawn != draws_problems(target) and (not drawn or env_to_step(target) is not None):
            raise InputError(
                f"the env of agent {name_of(entry)} and the table's must both have a "
                "RandomProblem, or neither: the table's then draws the problems for all"
            )
        if own.pop("problem") != table.problem and not drawn:
            raise InputError(
                f"the env of agent {name_of(entry)} has another problem than the table: "
                "make both with the same settings"
            )
        if differing := [
            k for k in ("dt", "treatment_cap") if own.get(k, getattr(table, k)) != getattr(table, k)
        ]:
            notes = (f"its own env has {', '.join(f'{k}={own[k]}' for k in differing)}.",)
    agent = locate(entry)
    env = target if _reads(agent, target) else env_to_step(target)
    return [Player(agent, None if entry_of(agent) else env, own, notes=notes)]


def _reads(agent: Any, target: Any) -> bool:
    """Whether an agent holds the env, and so may read from it what only a stepped env knows."""
    if not hasattr(target, "step") or is_model(getattr(agent, "__self__", agent)):
        return False
    leave = (Problem, Network, *map(vars, layers(target)))
    reached = ObjectSnapshot(agent, leave, into_code=True)
    return any(map(reached.holds, layers(target)))


def _is_pair(entry: Any) -> bool:
    if not isinstance(entry, tuple) or len(entry) != 2:
        return False
    if isinstance(entry[1], str):
        return entry[1].removeprefix("sis_gym:") in gym.registry
    is_env = hasattr(entry[1], "step") and not hasattr(entry[1], "predict")
    return is_env or isinstance(entry[1], Problem | EnvConfig)


def name_of(agent: Any) -> str:
    if isinstance(agent, list | tuple) and agent:
        return name_of(agent[0])
    if isinstance(agent, str | os.PathLike):
        return str(os.fspath(agent))
    return str(getattr(agent, "name", None) or getattr(agent, "__name__", type(agent).__name__))


def line_up(
    agents: Any, references: Iterable[str], target: Any, swept: Iterable[str] | None = None
) -> dict[str, Row]:
    """The given agents, then the reference agents, among which is always `soc`.

    An object that has a reference agent's name is set apart as "NAME (given)", unless it is this
    very problem's `soc` or `optimal`. `swept` are the settings that a sweep varies.
    """
    wanted = [*([references] if isinstance(references, str) else references), "soc"]
    problem = (
        base_config_of(target).problem if swept is None and env_to_step(target) is None else None
    )
    given, rows = _named(agents), {}
    for name, agent in given.items():
        made_here = isinstance(agent, Agent) and agent.problem == problem and name_of(agent) == name
        genuine = agent == name if isinstance(agent, str) else made_here and name in _YARDSTICKS
        key = f"{name} (given)" if name in (*wanted, "optimal") and not genuine else name
        rows[key] = row_of(agent, target, swept or ())
        if _shares_normalizer(agent, given.values(), target):
            rows[key] = [replace(player, raw=True) for player in rows[key]]
    rows |= {name: row_of(name, target) for name in wanted if name not in rows}
    return with_optimal(rows, "optimal" in rows)


def with_optimal(rows: Mapping[str, Row], solved: bool) -> dict[str, Row]:
    """Wherever the problem is solved `optimal` is the yardstick, and so decides at every event."""
    if not solved:
        return dict(rows)
    (given,) = rows.get("optimal", [Player("optimal")])
    return {**rows, "optimal": [Player(given.agent, own=EVERY_EVENT)]}


def _named(agents: Any) -> dict[str, Any]:
    """Agents by name, from a mapping, a list or a single agent."""
    if agents is None or isinstance(agents, Mapping):
        return {str(name): agent for name, agent in (agents or {}).items()}
    listed = agents if isinstance(agents, list | tuple) and not _is_pair(agents) else [agents]
    found: dict[str, Any] = {}
    for agent in listed:
        name = name_of(agent)
        if found.setdefault(name, agent) is not agent and not isinstance(agent, str):
            raise InputError(
                f"two agents are called {name!r}: pass a dict to name them, in which a list "
                "is one row over training seeds"
            )
    return found


def _shares_normalizer(entry: Any, entries: Iterable[Any], target: Any) -> bool:
    """Whether this entry plays the target, whose `VecNormalize` is there for some model."""
    if not hasattr(target, "step") or normalizer_in(target) is None or not _unpaired(entry):
        return False
    agents = (getattr(a, "__self__", a) for other in entries for a in _unpaired(other))
    located = (locate(agent) for agent in agents)
    return any(is_model(one) or (isinstance(one, Path) and one.suffix == ".zip") for one in located)


def _unpaired(entry: Any) -> list[Any]:
    listed = entry if isinstance(entry, list | tuple) and not _is_pair(entry) else [entry]
    return [one for one in listed if not _is_pair(one)]
