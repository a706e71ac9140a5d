"""Starting an episode, and opening and closing its steps."""

import math

import numpy as np
from numpy.typing import NDArray

from ..support.compiled import inner, variable
from .memory import Lane, World
from .policy import AFRESH
from .queues import deal
from .rng import exponential, open_stream
from .state import load_state
from .value_functions import appraise

NEVER = -2  # as a count of events: more than one event ago


@inner
def start_episode(world: World, lane: Lane, status: NDArray[np.int8]) -> None:
    """Begin episode `clock.episode` of `clock.key`, from `status` if it is not empty."""
    clock = lane.clock
    open_stream(clock)
    load_state(world, lane, status)
    clock.hazard = exponential(clock)
    deal(lane)
    clock.time = clock.now = clock.coverage = clock.infection_cost = clock.treatment_cost = 0.0
    clock.gap = clock.reward = clock.next_mark = clock.lost = clock.drifted = (
        clock.control_variate
    ) = 0.0
    clock.gain = clock.decay = 1.0
    clock.treatments = clock.events = clock.clipped = clock.steps = 0
    clock.stepping = clock.over = clock.curve_length = clock.logged = 0
    clock.not_numbers, clock.described = 0, NEVER
    lane.curve.fill(0)
    if world.settings[0].potential_at:
        appraise(world, lane, variable(AFRESH), variable(0))
        clock.first_value = clock.value


@inner
def open_step(world: World, lane: Lane) -> None:
    settings, clock = world.settings[0], lane.clock
    clock.steps += 1
    # A product does not accumulate rounding, and the margin avoids a last step of length 1e-16.
    end = clock.steps * settings.dt
    clock.step_end = end if end < settings.horizon * (1 - 1e-12) else settings.horizon
    clock.step_start = clock.time
    clock.step_infection_cost = clock.step_treatment_cost = clock.step_gap = 0.0
    clock.step_drift = clock.step_steady = 0.0
    clock.decay = 1.0
    clock.stepping = 1


@inner
def close_step(world: World, lane: Lane) -> None:
    settings, clock = world.settings[0], lane.clock
    discount = math.exp(-settings.eta * clock.step_start)
    clock.infection_cost += discount * clock.step_infection_cost
    clock.treatment_cost += discount * clock.step_treatment_cost
    clock.gap += discount * clock.step_gap
    clock.reward = 0.0 - clock.step_infection_cost - clock.step_treatment_cost
    if settings.steady_scale:
        clock.reward = (clock.reward - clock.step_steady) / settings.steady_scale
    clock.decay = math.exp(-settings.eta * (clock.time - clock.step_start))
    clock.drifted += discount * clock.step_drift
    clock.control_variate = discount * clock.decay * clock.value - clock.first_value - clock.drifted
    clock.over = clock.n_infected == 0 or clock.time >= settings.horizon
