"""What both event loops do around their events: the clock, the sums of a step, and actions.

`params` and `env` are those of either loop. Only the fields in `episode.py` are used here.
"""

import math
from typing import Any

from ..support.arrays import Floats, Records
from ..support.compiled import inline, inner
from .episode import CURVE_POINTS, NEVER
from .rng import open_stream

_FLOAT32_MARGIN = 1 + 1e-6  # the action space's bound is max_rate rounded to float32


@inner
def clear_episode(episode: Any) -> None:
    """Go to time 0 of the episode that the record names, and to the start of its stream."""
    open_stream(episode)
    episode.time = episode.next_curve_time = episode.coverage = 0.0
    episode.infection_cost = episode.treatment_cost = episode.reward = episode.reward_sum = 0.0
    episode.gap = episode.drift_integral = episode.control_variate = 0.0
    episode.treatments = episode.events = episode.clipped = episode.steps = episode.nan_rates = 0
    episode.stepping = episode.over = episode.terminated = episode.curve_length = episode.logged = 0
    episode.step_discount, episode.observed_events = 1.0, NEVER
    for control in range(len(episode.moves)):
        episode.moves[control] = 0


@inner
def open_step(params: Any, env: Any) -> None:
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


@inline
def close_step(params: Any, env: Any, active: int) -> None:
    """Add the step's sums to the episode's, and find its reward. `active` nodes are left."""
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
    episode.control_variate = (
        discount * episode.step_discount * episode.value
        - episode.first_value
        - episode.drift_integral
    )
    episode.terminated = active == 0
    episode.over = active == 0 or episode.time >= settings.horizon


@inline
def mean_decay(x: float) -> float:
    """(1 − e^(−x)) / x. The series is exact to the last bit below 1/8, and faster than expm1."""
    if x > 0.125:
        return -math.expm1(-x) / x
    x2 = x * x
    x4 = x2 * x2
    low = (1 - x * (1 / 2)) + x2 * (1 / 6 - x * (1 / 24))
    middle = (1 / 120 - x * (1 / 720)) + x2 * (1 / 5040 - x * (1 / 40320))
    return low + x4 * (middle + x4 * (1 / 362880 - x * (1 / 3628800)))


@inline
def discounted_length(episode: Any, eta: float, span: float) -> float:
    """The next `span` of time, discounted to the step's start. The discount then moves past it."""
    discounted = episode.step_discount * span * mean_decay(eta * span)
    episode.step_discount = max(episode.step_discount - eta * discounted, 0.0)
    return float(discounted)


@inline
def curve_time(horizon: float, point: int) -> float:
    """The time of a point of the curves. It is infinite after the last."""
    share = point / (CURVE_POINTS - 1)
    return horizon * share if share <= 1 else math.inf


@inline
def write_report(episode: Any, report: Floats) -> None:
    """Write the figures named in `REPORT`, once the observation is up to date."""
    episode.observed_events = episode.events
    report[0], report[1], report[2] = episode.reward, episode.step_discount, episode.time
    report[3], report[4] = episode.infection_cost + episode.treatment_cost, episode.coverage
    report[5], report[6], report[7] = episode.treatments, episode.clipped, episode.n_infected
    report[8], report[9] = episode.infection_cost, episode.treatment_cost


@inline
def is_clipped(rate: float, most: float) -> bool:
    return (rate < 0) | (rate > most * _FLOAT32_MARGIN)


@inline
def clip_rate(env: Any, rate: float, most: float) -> float:
    if rate >= 0:
        return min(rate, most)
    env.episode.nan_rates += rate != rate
    return 0.0


@inline
def _is_out_of_bounds(params: Any, entry: float) -> int:
    settings = params.settings[0]
    return int(abs(entry) > 1 if settings.action_unit else is_clipped(entry, settings.max_rate))


@inline
def take_entry(params: Any, env: Any, entry: float, replaced: float) -> float:
    """The rate that an entry of an action asks for. It also keeps the count of those clipped."""
    settings, rate = params.settings[0], entry
    env.episode.action_clipped += _is_out_of_bounds(params, entry)
    env.episode.action_clipped -= _is_out_of_bounds(params, replaced)
    if settings.action_unit:
        share = (min(max(entry, -1.0), 1.0) + 1) / 2
        rate = settings.action_unit * (math.exp(settings.action_growth * share) - 1)
    return float(min(max(rate, 0.0), settings.max_rate))


@inner
def has_nan(episodes: Records, actions: Floats) -> bool:
    """Whether an env whose episode is not over has NaN in its action."""
    for k in range(len(episodes)):
        missing = 0
        for entry in range(actions.shape[1]):
            missing += math.isnan(actions[k, entry])
        if missing and not episodes[k].over:
            return True
    return False
