"""What an event loop keeps and reports about an episode, however it draws its events."""

from typing import Any

import numpy as np

from ..disease_checks import MOST_CONTROLS
from .rng import RNG_FIELDS

HEALTHY, UNTREATED, TREATED = 0, 1, 2  # a node's status; HEALTHY is the S (susceptible) of SIS
CURVE_POINTS = 101  # evenly spaced times, from 0 to the horizon, at which the infected are counted
NO_CAP = 2**62  # stands for a limit that is never reached
NEVER = -2  # as a count of events: more than one event ago
DONE, PAUSED, NOT_A_NUMBER = 0, 1, 2  # how a call of `step_envs` ends


def record(*fields: Any) -> np.dtype[np.void]:
    return np.dtype(list(fields), align=True)


# The columns of `Simulator.report`: a step's reward, and then the entries of its `info`.
REPORT = (
    *("reward", "discount", "time", "cost", "coverage", "treatments", "clipped", "infected"),
    *("infection_cost", "treatment_cost"),
)

# The fields of `EPISODE_STATE` that code outside the loop may read. Costs are discounted to time 0.
EPISODE_FIELDS = (
    *RNG_FIELDS,
    ("time", "f8"),  # how far the episode has come
    ("infection_cost", "f8"),  # so far
    ("treatment_cost", "f8"),  # so far
    ("coverage", "f8"),  # the integral of the number of infected nodes, undiscounted
    ("reward", "f8"),  # of the last step
    ("reward_sum", "f8"),  # of all steps so far, not discounted
    ("first_value", "f8"),  # the value function at the start, if one is followed
    ("control_variate", "f8"),  # made from that value function; its mean is zero
    ("gap", "f8"),  # the cost of having strayed from that value function's greedy rates
    ("n_infected", "i8"),  # nodes, the treated among them
    ("n_treated", "i8"),  # nodes; for any disease, those in the problem's `capacity_state`
    ("peak", "i8"),  # the largest `n_infected` so far
    ("final_size", "i8"),  # distinct nodes infected so far, the first cases among them
    ("treatments", "i8"),  # moves that all controls have made so far
    ("moves", "i8", (MOST_CONTROLS,)),  # the same by control
    ("events", "i8"),  # so far
    ("steps", "i8"),  # begun so far
    ("clipped", "i8"),  # rates so far that were outside [0, max_rate]
    ("nan_rates", "i8"),  # rates so far that a compiled policy gave as NaN
    ("curve_length", "i8"),  # how many of the `CURVE_POINTS` times have been reached
    ("logged", "i8"),  # events in the log
    ("over", "i8"),  # 1 if the episode has ended, or none has begun
    ("terminated", "i8"),  # 1 if it has ended because no node is in an active state
)

# Those that only the loops read.
STEP_FIELDS = (
    ("hazard", "f8"),  # what is left of the unit exponential draw that times the next proposal
    ("next_curve_time", "f8"),  # when the infected are next counted for the curve
    # The present step. Its sums are discounted to its start.
    ("stepping", "i8"),  # 1 while a step is open
    ("step_start", "f8"),  # the time at which it began
    ("step_end", "f8"),  # the time at which it will end at the latest
    ("step_discount", "f8"),  # e^(−η·(time − step_start))
    ("step_infection_cost", "f8"),  # its part of `infection_cost`
    ("step_treatment_cost", "f8"),  # its part of `treatment_cost`
    ("step_gap", "f8"),  # its part of `gap`
    ("step_drift", "f8"),  # its part of `drift_integral`
    ("step_steady", "f8"),  # the shaping term of the steady reward
    # The value function Φ; see `control_variate`.
    ("value", "f8"),  # Φ in the present state
    ("drift", "f8"),  # the rate at which infections and recoveries are expected to change it
    ("drift_integral", "f8"),  # ∫ e^(−ηt)·(LΦ − ηΦ) dt over the finished steps
    # What spares work from one step to the next.
    ("changed", "i8"),  # the node of the last event
    ("observed_events", "i8"),  # `events`, when the observation was last written
    ("action_clipped", "i8"),  # entries of the last action that are out of bounds
)

# The settings that both loops have.
SHARED_SETTINGS = (
    ("eta", "f8"),  # η, the discount rate
    ("horizon", "f8"),  # when an episode is cut off
    ("max_rate", "f8"),  # the largest rate of a control
    ("initial_count", "i8"),  # nodes infected at the start
    ("capacity", "i8"),  # nodes that controls can fill its state with, or NO_CAP
    ("dt", "f8"),  # the length of a step; infinite if every event ends one
    ("action_unit", "f8"),  # see `actions`; zero if actions are rates
    ("action_growth", "f8"),  # see `actions`
    ("steady_scale", "f8"),  # what the steady reward is divided by; zero for the plain reward
    # The compiled policy and the value function. An address is zero if there is no such function.
    ("fixed", "i8"),  # whether the rates do not depend on the state
    ("reacts", "i8"),  # whether the policy is called after every event
    ("counts_clipped", "i8"),  # whether to count its rates that are out of bounds
    ("global_work", "i8"),  # of the calls after an event that read all nodes, in neighbour updates
    ("node_rate_at", "i8"),  # the address of the policy's `rate`
    ("global_policy_at", "i8"),  # of its `global_policy`
    ("greedy_at", "i8"),  # of the value function for which it is greedy
    ("value_function_at", "i8"),  # of the value function being followed
)

EVENT = record(
    ("time", "f8"),  # when it happened
    ("node", "i4"),  # to which node
    ("status", "i1"),  # that node's new status
    ("control", "i1"),  # the control that moved it, or −1
)
