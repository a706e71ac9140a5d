"""Starting an episode."""

import numpy as np
from numpy.typing import NDArray

from ...support.compiled import inner
from ..policy import FROM_SCRATCH
from ..rng import exponential
from ..steps import clear_episode
from .arrays import EnvState, Params
from .control_variate import evaluate
from .large.queues import clear_queues
from .transitions import load_state


@inner
def start_episode(params: Params, env: EnvState, status: NDArray[np.int8]) -> None:
    """Begin the episode that the record names, from `status` if that is not empty."""
    episode = env.episode
    clear_episode(episode)
    load_state(params, env, status)
    episode.hazard = exponential(episode)
    clear_queues(env)
    episode.now, episode.time_error, episode.gain = 0.0, 0.0, 1.0
    env.curve.fill(0)
    if params.settings[0].value_function_at:
        evaluate(params, env, FROM_SCRATCH, 0)
        episode.first_value = episode.value
