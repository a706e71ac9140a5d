"""Finding out, by trying them, whether an env's wrappers change anything that an agent meets."""

from typing import Any

import numpy as np

from ..engine import Purpose, rate_to_action
from ..envs.config import EnvConfig, base_config_of, takes_rates
from ..envs.unwrap import draws_problems, spaces_of
from .course import Contestant, Course
from .normalizers import normalizer_in
from .policy import Policy
from .tally import TRIAL_EPISODES, same_costs


class _Probe:
    """Its rates depend on every observed number, and run from zero to far above the usual."""

    def __init__(self, config: EnvConfig) -> None:
        self._config = config

    def predict(self, obs: Any) -> Any:
        problem = self._config.problem
        mixed = np.sin(np.cumsum(obs * np.arange(1, len(obs) + 1))[::4] + obs.sum())
        rates = np.minimum(problem.natural_rate * (3 * np.maximum(mixed, 0)) ** 3, problem.max_rate)
        return rate_to_action(rates, problem) if self._config.normalize_actions else rates


def is_transparent(env: Any) -> bool:
    """Whether some episodes go as on the bare env. A `VecNormalize` is left aside."""
    config, (observations, actions) = base_config_of(env), spaces_of(env)
    same_spaces = observations == config.observation_space() and takes_rates(actions, config)
    if draws_problems(env) or not same_spaces:
        return False
    course = Course(TRIAL_EPISODES, 0, purpose=Purpose.TUNING)
    bare, stepped = Policy(_Probe(config), config), Policy(_Probe(config), config, env)
    stepped.adjustments = {"norm_obs": False} if normalizer_in(env) else {}
    return same_costs(*(course.run(Contestant(policy)).cost for policy in (bare, stepped)))
