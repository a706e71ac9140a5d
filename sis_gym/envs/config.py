"""A problem together with how an agent acts on it: all that an env is, apart from its state."""

import hashlib
import math
import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import gymnasium as gym
import numpy as np

from ..engine import Simulator
from ..engine.building import TreatmentCap, control_caps
from ..engine.episode import NO_CAP
from ..engine.simulator import REWARDS
from ..keywords import REPLAY
from ..networks.builtin import NAMES
from ..problem import COSTS, KEYWORDS, PRESET_KEYWORDS, RATES, Problem, refuse_keywords
from ..registry import OUR_SPECS
from ..support.errors import InputError, KeywordError, check_number, explain, suggest
from .layout import PAPER, Layout, action_size
from .unwrap import draws_problems, visit

MOST_STEPS = 10**8


@dataclass(frozen=True)
class EnvConfig:
    problem: Problem
    dt: float | None = None  # how long an action is held; None decides at every event
    normalize_actions: bool = False
    treatment_cap: TreatmentCap = field(default=None, hash=False)
    reward: str = "cost"

    def __post_init__(self) -> None:
        if self.dt is not None:
            object.__setattr__(self, "dt", check_number("dt", self.dt, positive=True))
            if self.problem.horizon / self.dt > MOST_STEPS:
                raise InputError(
                    f"a horizon of {self.problem.horizon:g} at dt = {self.dt:g} makes "
                    f"{self.problem.horizon / self.dt:.3g} steps an episode, and the limit is "
                    f"{MOST_STEPS:,}: raise dt, shorten the horizon, or decide at every event"
                )
        if self.treatment_cap is not None:
            object.__setattr__(self, "treatment_cap", least_cap(self.problem, self.treatment_cap))
        if not isinstance(self.normalize_actions, bool | np.bool_):
            raise InputError(f"normalize_actions is True or False, not {self.normalize_actions!r}")
        if not isinstance(self.reward, str) or self.reward not in REWARDS:
            raise InputError(f"unknown reward {self.reward!r}: {suggest(self.reward, REWARDS)}")

    @classmethod
    def from_keywords(cls, **keywords: Any) -> "EnvConfig":
        """From an env's keywords. Settings change the `problem`, if one is given."""
        if "frameskip" in keywords:  # TorchRL tries it, and goes on only after Python's own words
            raise KeywordError("unexpected keyword argument 'frameskip': raise dt instead")
        settings = {name: value for name, value in keywords.items() if name not in _OWN}
        refuse_keywords((k for k in settings if k not in KEYWORDS), (*KEYWORDS, *ENV_KEYWORDS))
        problem = keywords.get("problem")
        if problem is None:
            problem = Problem(**settings)
        elif not isinstance(problem, Problem):
            raise InputError(f"problem must be a sis_gym.Problem, not {problem!r:.60}")
        elif settings:
            problem = problem.replace(**settings)
        own = {name: keywords[name] for name in _OWN if name in keywords}
        return cls(**{"dt": 0.05, **own, "problem": problem})

    def keywords(self) -> dict[str, Any]:
        """The keywords that make this config again."""
        return {name: getattr(self, name) for name in _OWN}

    @property
    def steps(self) -> int | None:
        """The most steps that an episode has; None if each event is one."""
        if self.dt is None:
            return None
        return max(math.ceil(self.problem.horizon * (1 - 1e-12) / self.dt), 1)

    def origin(self) -> dict[str, Any]:
        """What an agent is made for, in plain values that any pickle can hold."""
        problem = self.problem
        named = (*RATES, *COSTS, "max_rate", "capacity")
        values = {name: getattr(problem, name) for name in named}
        table = {}
        if not problem.is_paper_model:
            values |= {name: getattr(problem, name) for name in (*PRESET_KEYWORDS, *REPLAY)}
            values["capacity_state"] = problem.capacity_state
            chosen = problem._chosen  # a preset's rates and costs are among the values
            digest = hashlib.sha256(problem.disease._text.encode()).hexdigest()
            table = {
                "disease": chosen if isinstance(chosen, str) else digest,
                "layout": tuple(Layout.of(problem)),
            }
        return {
            "network": self.problem.network.fingerprint,
            **{k: hashlib.sha256(v).hexdigest() if np.ndim(v) else v for k, v in values.items()},
            **table,
            "dt": self.dt,
            "normalize_actions": bool(self.normalize_actions),
        }

    def action_space(self) -> gym.Space[Any]:
        low, high = (-1.0, 1.0) if self.normalize_actions else (0.0, self.problem.max_rate)
        return self._marked(gym.spaces.Box(low, high, (action_size(self.problem),), np.float32))

    def observation_space(self) -> gym.Space[Any]:
        size = Layout.of(self.problem).features * self.problem.n_nodes
        return self._marked(gym.spaces.Box(0.0, 1.0, (size,), np.float32))

    def _marked(self, space: gym.Space[Any]) -> gym.Space[Any]:
        # A saved model keeps its spaces, and a wrapper that changes one makes its own. So the
        # mark shows later what a model's numbers mean, which the bounds alone cannot.
        vars(space)["sis_gym_origin"] = self.origin()
        return space

    def simulator(self, count: int = 1, kind: Any = Simulator, **options: Any) -> Simulator:
        own = {"normalized": self.normalize_actions, "treatment_cap": self.treatment_cap}
        options = {"dt": self.dt, "reward": self.reward, **own, **options}
        simulator: Simulator = kind(self.problem, count, **options)
        return simulator


_OWN = tuple(one.name for one in fields(EnvConfig))
SETTINGS = (*KEYWORDS, *_OWN)
ENV_KEYWORDS = (*_OWN, "log_events", "render_mode")


def least_cap(problem: Problem, *caps: TreatmentCap) -> TreatmentCap:
    """The tightest of these for each control: None, a number for "treat", or else a dict.

    A dict keeps its meaning when a sweep changes the disease.
    """
    least = np.min([control_caps(problem, cap) for cap in caps], axis=0).tolist()
    named = {k: cap for k, cap in zip(problem.disease.controls, least, strict=True) if cap < NO_CAP}
    return named["treat"] if [*named] == ["treat"] else named or None


def origin_of(space: Any) -> dict[str, Any] | None:
    """`EnvConfig.origin` of the env that made this space; None if ours did not."""
    return getattr(space, "sis_gym_origin", None)


def layout_in(origin: Mapping[str, Any] | None) -> Layout:
    """The layout that a mark records. Those of the paper's model record none."""
    return Layout(*map(tuple, origin["layout"])) if origin and "layout" in origin else PAPER


def check_layout(agent: str, origin: Mapping[str, Any] | None, problem: Problem) -> None:
    """Refuse an agent whose mark shows that its numbers stand for other states or controls."""
    if (then := layout_in(origin)) != (now := Layout.of(problem)):
        raise InputError(
            f"{agent} was made for a disease with {then}, and this one has {now}: their "
            "observations and actions do not mean the same"
        )


def takes_rates(space: Any, config: EnvConfig) -> bool:
    """Whether the outside of an env has our own action space, or that without its bounds."""
    own = config.action_space()
    if origin_of(space) or space == own:
        return not hasattr(space, "holds_scores")  # as `ChooseNodes`' ranking does
    if not isinstance(space, gym.spaces.Box) or space.shape != own.shape:
        return False
    return not (space.bounded_below.any() or space.bounded_above.any())


def is_env_id(name: Any) -> bool:
    """Whether it is a registered id, or has the form `module:Name-v0` of one that will be."""
    return isinstance(name, str) and (
        name.removeprefix("sis_gym:") in gym.registry or bool(re.fullmatch(r"[\w.]+:.+-v\d+", name))
    )


def resolve_id(target: Any) -> Any:
    """The env of an id that the user has registered, with its wrappers. All else as it is."""
    name = target.removeprefix("sis_gym:") if is_env_id(target) else None
    if name is None or gym.registry.get(name) is OUR_SPECS.get(name, False):
        return target
    try:
        return gym.make(name)
    except (gym.error.Error, ImportError) as error:
        raise InputError(f"cannot make the env {target!r}: {explain(error)}") from error


def registered_keywords(env_id: str) -> dict[str, Any]:
    """The keywords of an id whose entry point is ours, with or without its `sis_gym:` prefix."""
    ours = {
        name: spec
        for name, spec in gym.registry.items()
        if str(spec.entry_point).startswith("sis_gym.")
    }
    name = env_id.removeprefix("sis_gym:")
    if name not in ours:
        hint = f"for that network, pass Problem({name!r})" if name in NAMES else suggest(name, ours)
        if name in gym.registry:
            hint = "it has another entry point than ours, so make it with gym.make"
        raise InputError(f"unknown env id {env_id!r}: {hint}")
    return dict(ours[name].kwargs)


def refuse_overridden(env_id: str, registered: Mapping[str, Any], given: Mapping[str, Any]) -> None:
    """Raise if an id's own settings would replace those of a `problem` that is given with it."""
    taken = [name for name in registered if name in KEYWORDS]
    if taken and given.get("problem") is not None and "problem" not in registered:
        raise InputError(
            f"{env_id} has its own {taken[0]}, which would override problem=: "
            "pass the problem to SIS-v0"
        )


def config_of(target: Any) -> EnvConfig:
    """The config of a Problem, a registered id, or any env with ours underneath.

    Where the env draws a problem at each reset, it has the present one.
    """
    target = resolve_id(target)
    base = base_config_of(target)
    return (
        _shared(visit(target, operator.attrgetter("sis_config")))
        if draws_problems(target)
        else base
    )


def base_config_of(target: Any) -> EnvConfig:
    """Like `config_of`, but with the problem that the env was made with."""
    target = resolve_id(target)
    if isinstance(target, EnvConfig):
        return target
    if isinstance(target, Problem):
        return EnvConfig(target)
    if isinstance(target, str):
        return _config_of_id(target)
    if not hasattr(target, "step"):
        raise InputError(f"expected a sis_gym.Problem or a sis-gym env, not {target!r:.60}")
    return _shared(visit(target, operator.attrgetter("_base_config")))


def _shared(configs: list[EnvConfig]) -> EnvConfig:
    if any(config != configs[0] for config in configs):
        raise InputError("the sub-envs have different settings: pass one of them at a time")
    return configs[0]


def _config_of_id(env_id: str) -> EnvConfig:
    keywords = registered_keywords(env_id)
    return EnvConfig.from_keywords(
        **{k: v for k, v in keywords.items() if k not in ("log_events", "render_mode")}
    )
