"""Starting an episode, and opening and closing its steps."""

import math

import numpy as np
from numpy.typing import NDArray

from ...support.compiled import inner
from ..policy import FROM_SCRATCH
from ..rng import exponential, open_stream
from .arrays import EnvState, Params
from .control_variate import evaluate
from .large.queues import clear_queues
from .transitions import load_state

NEVER = -2  # as a count of events: more than one event ago


@inner
def start_episode(params: Params, env: EnvState, status: NDArray[np.int8]) -> None:
    """Begin the episode that the record names, from `status` if that is not empty."""
    episode = env.episode
    open_stream(episode)
    load_state(params, env, status)
    episode.hazard = exponential(episode)
    clear_queues(env)
    episode.time = episode.now = episode.time_error = episode.next_curve_time = 0.0
    episode.infection_cost = episode.treatment_cost = episode.coverage = episode.reward = 0.0
    episode.gap = episode.drift_integral = episode.control_variate = 0.0
    episode.gain, episode.step_discount, episode.reward_sum = 1.0, 1.0, 0.0
    episode.treatments = episode.events = episode.clipped = episode.steps = 0
    episode.stepping = episode.over = episode.curve_length = episode.logged = 0
    episode.nan_rates, episode.observed_events = 0, NEVER
    env.curve.fill(0)
    if params.settings[0].value_function_at:
        evaluate(params, env, FROM_SCRATCH, 0)
        episode.first_value = episode.value


@inner
def open_step(params: Params, env: EnvState) -> None:
    """Set the step's end, and zero its sums."""
    settings, episode = params.settings[0], env.episode
    episode.steps += 1
    # A product does not accumulate rounding, and the margin avoids a last step of length 1e-16.
    end = episode.steps * settings.dt
    episode.step_end = end if end < settings.horizon * (1 - 1e-12) else settings.horizon
    episode.step_start = episode.time
    episode.step_infection_cost = episode.step_treatment_cost = episode.step_gap = 0.0
    episode.step_drift = episode.step_steady = 0.0
    episode.step_discount = 1.0
    episode.stepping = 1


@inner
def close_step(params: Params, env: EnvState) -> None:
    """Add the step's sums to the episode's, and find its reward."""
    settings, episode = params.settings[0], env.episode
    discount = math.exp(-settings.eta * episode.step_start)
    episode.infection_cost += discount * episode.step_infection_cost
    episode.treatment_cost += discount * episode.step_treatment_cost
    episode.gap += discount * episode.step_gap
    episode.reward = 0.0 - episode.step_infection_cost - episode.step_treatment_cost
    if settings.steady_scale:
        episode.reward = (episode.reward - episode.step_steady) / settings.steady_scale
    episode.reward_sum += episode.reward
    episode.step_discount = math.exp(-settings.eta * (episode.time - episode.step_start))
    episode.drift_integral += discount * episode.step_drift
    value_now = discount * episode.step_discount * episode.value
    episode.control_variate = value_now - episode.first_value - episode.drift_integral
    episode.over = episode.n_infected == 0 or episode.time >= settings.horizon
