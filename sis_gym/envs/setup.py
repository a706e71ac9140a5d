"""A problem together with how an agent acts on it: all that an env is, apart from its state."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import gymnasium as gym
import numpy as np

from ..engine import Simulator
from ..networks.builtin import NAMES
from ..problem import KEYWORDS, Problem, refuse_keywords
from ..support.errors import InputError, check_count, check_number, notify, suggest

ENV_KEYWORDS = ("problem", "dt", "normalize_actions", "treatment_cap", "log_events", "render_mode")


@dataclass(frozen=True)
class Setup:
    problem: Problem
    dt: float | None = None  # how long an action is held; None decides at every event
    normalize_actions: bool = False
    treatment_cap: int | None = None
    # What a `VecNormalize` wrapper does to the observations before its agent sees them.
    prepare_obs: Callable[[Any], Any] | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if self.dt is not None:
            object.__setattr__(self, "dt", check_number("dt", self.dt, positive=True))
        if self.treatment_cap is not None:
            cap = check_count("treatment_cap", self.treatment_cap)
            object.__setattr__(self, "treatment_cap", cap)
        if not isinstance(self.normalize_actions, bool | np.bool_):
            raise InputError(f"normalize_actions is True or False, not {self.normalize_actions!r}")

    @classmethod
    def from_keywords(
        cls,
        problem: Problem | None = None,
        dt: float | None = 0.05,
        normalize_actions: bool = False,
        treatment_cap: int | None = None,
        **settings: Any,
    ) -> "Setup":
        """From an env's keywords. Settings change the `problem`, if one is given."""
        refuse_keywords((k for k in settings if k not in KEYWORDS), (*KEYWORDS, *ENV_KEYWORDS))
        if problem is None:
            problem = Problem(**settings)
        elif not isinstance(problem, Problem):
            raise InputError(f"problem must be a sis_gym.Problem, not {problem!r:.60}")
        elif settings:
            problem = problem.replace(**settings)
        return cls(problem, dt, normalize_actions, treatment_cap)

    def action_space(self) -> gym.Space[Any]:
        low, high = (-1.0, 1.0) if self.normalize_actions else (0.0, self.problem.max_rate)
        return gym.spaces.Box(low, high, (self.problem.n_nodes,), np.float32)

    def observation_space(self) -> gym.Space[Any]:
        return gym.spaces.Box(0.0, 1.0, (4 * self.problem.n_nodes,), np.float32)

    def simulator(self, count: int = 1, **options: Any) -> Simulator:
        own = {"normalized": self.normalize_actions, "treatment_cap": self.treatment_cap}
        return Simulator(self.problem, count, **{"dt": self.dt, **own, **options})


class HasSetup:
    """The attributes that every kind of env shows."""

    setup: Setup

    @property
    def problem(self) -> Problem:
        return self.setup.problem

    @property
    def dt(self) -> float | None:
        return self.setup.dt

    @property
    def normalize_actions(self) -> bool:
        return self.setup.normalize_actions

    @property
    def discount(self) -> float:
        """e^(−η·dt), the `gamma` for a learner."""
        if self.dt is None:
            raise AttributeError(
                "with dt=None each step has its own discount, in info['discount']: "
                "train with a fixed dt"
            )
        return math.exp(-self.problem.discount_rate * self.dt)


def registered_keywords(env_id: str) -> dict[str, Any]:
    """The keywords of a registered id, with or without its `sis_gym:` prefix."""
    ours = {
        name: spec
        for name, spec in gym.registry.items()
        if str(spec.entry_point).startswith("sis_gym.")
    }
    name = env_id.removeprefix("sis_gym:")
    if name not in ours:
        hint = f"for that network, pass Problem({name!r})" if name in NAMES else suggest(name, ours)
        raise InputError(f"unknown env id {env_id!r}: {hint}")
    return dict(ours[name].kwargs)


def setup_of(target: Any) -> Setup:
    """The setup of a Problem, a registered id, or any kind of env, wrapped or not."""
    if isinstance(target, Setup):
        return target
    if isinstance(target, Problem):
        return Setup(target)
    if isinstance(target, str):
        return Setup.from_keywords(**registered_keywords(target))
    setup = _unwrap(target) if hasattr(target, "step") else None
    if not isinstance(setup, Setup):
        raise InputError(f"expected a sis_gym.Problem or a sis-gym env, not {target!r:.60}")
    spaces = tuple(
        getattr(target, f"single_{name}", None) or getattr(target, name)
        for name in ("observation_space", "action_space")
    )
    if spaces != (setup.observation_space(), setup.action_space()):
        raise _changed_by(target)
    return setup


_TRANSFORMERS = (
    gym.ObservationWrapper,
    gym.ActionWrapper,
    gym.vector.VectorObservationWrapper,
    gym.vector.VectorActionWrapper,
)


# Wrappers that leave the dynamics, the observations and the actions alone, or that we honour.
_HARMLESS = frozenset(
    [
        "Autoreset",
        "DictInfoToList",
        "HumanRendering",
        "Monitor",
        "NormalizeReward",
        "OrderEnforcing",
        "PassiveEnvChecker",
        "RecordEpisodeStatistics",
        "RecordVideo",
        "RenderCollection",
        "TimeLimit",
        "VecCheckNan",
        "VecMonitor",
        "VecNormalize",
        "VecVideoRecorder",
    ]
)


def _changed_by(wrapper: Any) -> InputError:
    return InputError(
        f"{type(wrapper).__name__} changes the observations or actions, which evaluation would "
        "bypass: wrap the agent in a predict that makes the same change, or train without the "
        "wrapper (normalize_actions=True gives actions in [-1, 1])"
    )


def _unwrap(env: Any) -> Any:
    if isinstance(env, gym.wrappers.TimeLimit) or vars(env).get("_most_steps"):
        notify("evaluation ignores max_episode_steps: episodes run until the problem's horizon")
    if isinstance(env, HasSetup):
        return env.setup
    if isinstance(env, _TRANSFORMERS):
        raise _changed_by(env)
    if not ({"env", "venv"} & set(vars(env))):
        return _shared_setup(env)
    rewards_only = isinstance(env, gym.RewardWrapper | gym.vector.VectorRewardWrapper)
    if type(env).__name__ not in _HARMLESS and not rewards_only:
        notify(f"evaluation runs the bare env: what {type(env).__name__} does is left out")
    setup = _unwrap(env.venv if "venv" in vars(env) else env.env)
    if isinstance(setup, Setup) and hasattr(type(env), "normalize_obs") and env.norm_obs:
        return replace(setup, prepare_obs=env.normalize_obs)
    return setup


def _shared_setup(batch: Any) -> Any:
    if hasattr(batch, "envs"):
        setups = [_unwrap(env) for env in batch.envs]
    else:
        setups = batch.get_attr("setup") if hasattr(batch, "get_attr") else [None]
    if any(setup != setups[0] for setup in setups):
        raise InputError("the sub-envs have different settings: evaluate on one at a time")
    return setups[0]
