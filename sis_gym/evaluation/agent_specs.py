"""The rows of a table: each agent as it was given, with the env that it has to step, if any."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..agent import FULL_SIGHT, Agent, baseline_for, entry_of
from ..envs.config import EnvConfig, base_config_of, is_env_id, resolve_id
from ..envs.unwrap import draws_problems
from ..envs.wrapper_types import Effect, is_env, wrappers_of
from ..loading import locate, resolve
from ..problem import Problem
from ..support.errors import InputError, Notice, notify
from ..support.workers import Workers
from .adapters import adapt, is_saved_or_live_model, needs_no_env
from .adapters.policy import Policy
from .adapters.predict import ObservationPolicy
from .adapters.sb3 import normalizer_in
from .results.tables import HELD

EVERY_EVENT, NO_CAP = {"dt": None, "treatment_cap": None}, {"treatment_cap": None}
BARE_NOTE = "Reference agents play the bare problem, without what is built around the env."
_SEES_ALL = (
    "this is planner with nothing hidden. It is a reference that no agent can be expected to "
    "reach, and not this problem's optimum."
)


@dataclass(frozen=True)
class AgentSpec:
    agent: Any  # as `locate` gives it
    env: Any = None  # to be stepped; None for the engine
    own: Mapping[str, Any] = field(default_factory=dict)  # where its config is not the table's
    notes: tuple[str, ...] = ()
    raw: bool = False  # whether the env's `VecNormalize` is there for another agent
    steps_env: bool | int = True  # or the one number of nodes at which it does

    @property
    def is_reference(self) -> bool:
        return entry_of(self.agent) is not None

    @property
    def is_quick(self) -> bool:
        """Whether the agent is made without tuning, fitting or solving."""
        return not ((entry := entry_of(self.agent)) and entry.fitting)

    def config_in(self, table: EnvConfig) -> EnvConfig:
        if self.sees_all and table.problem.hidden:
            table = replace(table, problem=table.problem._in_full_sight())
        return replace(table, **self.own)

    @property
    def sees_all(self) -> bool:
        return isinstance(self.agent, str) and self.agent == FULL_SIGHT

    def policy(self, table: EnvConfig, workers: Workers, deterministic: bool = True) -> Policy:
        config = self.config_in(table)
        name = "planner" if self.sees_all and table.problem.hidden else self.agent
        agent = resolve(name, config, workers)
        steps = self.steps_env is True or self.steps_env == config.problem.n_nodes
        normalizer = None if self.env is None else normalizer_in(self.env)
        deterministic |= self.is_reference
        policy = adapt(agent, config, self.env if steps else None, deterministic, normalizer)
        if self.raw and isinstance(policy, ObservationPolicy) and not policy.is_model:
            policy.normalizer_settings = {"norm_obs": False}
            notify(
                "the VecNormalize belongs to the table's models, so the other agents get raw "
                "observations: pass (agent, env) for one that needs it"
            )
        return policy


Rows = Mapping[str, list[AgentSpec]]  # a row has one agent for each training seed


def row_of(entry: Any, target: Any, swept: Iterable[str] = ()) -> list[AgentSpec]:
    """The specs of an agent, a pair of an agent and its env, or a list of those."""
    if _is_list(entry):
        if not entry or any(map(_is_list, entry)):
            raise InputError("a row over training seeds is a flat list of at least one agent")
        return [spec for one in entry for spec in row_of(one, target, swept)]
    own: dict[str, Any] = {}
    if _is_pair(entry):
        table, entry, target = target, entry[0], resolve_id(entry[1])
        own = {k: v for k, v in _own_settings(entry, target, table).items() if k not in swept}
    agent, config = locate(entry), base_config_of(target)

    # The one place where evaluation decides to skip the user's loop: by types and declarations.
    is_unwrapped = not wrappers_of(target, Effect.NONE, None if swept else config.steps)
    in_engine = not is_env(target) or entry_of(agent) or (is_unwrapped and needs_no_env(agent))

    differing = [k for k in EVERY_EVENT if k in own and own[k] != getattr(base_config_of(table), k)]
    notes = (f"its own env has {', '.join(f'{k}={own[k]}' for k in differing)}.",) * bool(differing)
    spec = AgentSpec(agent, None if in_engine else target, own, notes)
    return [replace(spec, notes=(*notes, _SEES_ALL)) if spec.sees_all else spec]


def _own_settings(agent: Any, env: Any, table: Any) -> dict[str, Any]:
    own, drawn = base_config_of(env).keywords(), draws_problems(table)
    if drawn != draws_problems(env) and (not drawn or wrappers_of(env, Effect.NONE)):
        raise InputError(
            f"the env of agent {name_of(agent)} and the table's must both have a "
            "RandomProblem, or neither: the table's then draws the problems for all"
        )
    if own.pop("problem") != base_config_of(table).problem and not drawn:
        raise InputError(
            f"the env of agent {name_of(agent)} has another problem than the table: "
            "make both with the same settings"
        )
    return own


def _is_pair(entry: Any) -> bool:
    if not isinstance(entry, tuple) or len(entry) != 2:
        return False
    env = entry[1]
    is_made = is_env(env) and not hasattr(env, "predict")
    return is_made or is_env_id(env) or isinstance(env, Problem | EnvConfig)


def _is_list(entry: Any) -> bool:
    return isinstance(entry, list | tuple) and not _is_pair(entry)


def name_of(agent: Any) -> str:
    if isinstance(agent, list | tuple) and agent:
        return name_of(agent[0])
    if isinstance(agent, str | os.PathLike):
        return str(os.fspath(agent))
    return str(getattr(agent, "name", None) or getattr(agent, "__name__", type(agent).__name__))


def table_rows(
    agents: Any,
    references: Iterable[str],
    target: Any,
    swept: Iterable[str] | None = None,
    cells: Iterable[EnvConfig] = (),
) -> Rows:
    """The given agents, then the reference agents, among which is always the baseline.

    An object that has a reference agent's name is set apart as "NAME (given)", unless it is this
    very problem's `soc` or `optimal`. `swept` are the settings that a sweep varies,
    and `cells` its configs.
    """
    baselines = [baseline_for(one.problem) for one in cells or [base_config_of(target)]]
    wanted = [*([references] if isinstance(references, str) else references), *baselines]
    problem = base_config_of(target).problem if swept is None and not wrappers_of(target) else None
    rows = {}
    for name, agent in _named(agents).items():
        made_here = isinstance(agent, Agent) and agent.problem == problem and name_of(agent) == name
        genuine = (
            agent == name if isinstance(agent, str) else made_here and name in ("soc", "optimal")
        )
        key = (
            f"{name} (given)"
            if name in (*wanted, "optimal", HELD, FULL_SIGHT) and not genuine
            else name
        )
        rows[key] = row_of(agent, target, swept or ())
    on_target = [spec for row in rows.values() for spec in row if not spec.own]
    if normalizer_in(target) and any(is_saved_or_live_model(spec.agent) for spec in on_target):
        rows = {k: [replace(spec, raw=not spec.own) for spec in row] for k, row in rows.items()}
    rows |= {name: row_of(name, target) for name in wanted if name not in rows}
    return with_optimal(rows, "optimal" in rows)


def with_optimal(rows: Rows, solved: bool, held: bool = False) -> Rows:
    """Wherever the problem is solved, `optimal` joins the table and decides at every event.

    If `held`, it also plays with the table's `dt`, which shows what that costs.
    """
    if not solved:
        return rows
    (given,) = rows.get("optimal", [AgentSpec("optimal")])
    rows = {**rows, "optimal": [AgentSpec(given.agent, own=EVERY_EVENT)]}
    return {**rows, HELD: [AgentSpec(given.agent, own=NO_CAP)]} if held else rows


def _named(agents: Any) -> dict[str, Any]:
    """Agents by name, from a mapping, a list or a single agent."""
    if agents is None or isinstance(agents, Mapping):
        return {str(name): agent for name, agent in (agents or {}).items()}
    found: dict[str, Any] = {}
    for agent in agents if _is_list(agents) else [agents]:
        name = name_of(agent)
        if found.setdefault(name, agent) is not agent and not isinstance(agent, str):
            raise InputError(
                f"two agents are called {name!r}: pass a dict to name them, in which a list "
                "is one row over training seeds"
            )
    return found


def reference_names(rows: Rows) -> list[str]:
    named = [spec.agent for row in rows.values() for spec in row if spec.is_reference]
    return [name for name in named if name != "optimal"] + ["optimal"] * ("optimal" in rows)


def wrapper_notes(rows: Rows, target: Any) -> list[str]:
    envs = {id(spec.env): spec.env for row in rows.values() for spec in row}
    return [BARE_NOTE] if any(map(wrappers_of, (target, *envs.values()))) else []


class BoundAgent:
    """An agent with its policy for the table's problem, and for any other that the env draws."""

    def __init__(
        self, spec: AgentSpec, config: EnvConfig, workers: Workers, deterministic: bool = True
    ) -> None:
        self.policy = spec.policy(config, workers, deterministic)
        if self.policy.is_model:  # a zip is loaded once
            spec = replace(spec, agent=self.policy.agent)
        self.spec, self._config, self._options = spec, config, (workers, deterministic)
        self._policies, self._said = {config.problem: self.policy}, set[str]()

    def at(self, problem: Problem) -> Policy:
        if problem not in self._policies:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", Notice)
                policy = self.spec.policy(replace(self._config, problem=problem), *self._options)
            # Many problems give the same notice with other numbers, which its opening shows.
            for message in (str(one.message) for one in caught if one.category is Notice):
                if message[:30] not in self._said:
                    self._said.add(message[:30])
                    notify(message)
            self._policies[problem], policy.answer_range = policy, self.policy.answer_range
        return self._policies[problem]
