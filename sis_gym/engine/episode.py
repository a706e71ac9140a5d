"""What an event loop keeps and reports about an episode, however it draws its events."""

from .rng import RNG_FIELDS

HEALTHY, UNTREATED, TREATED = 0, 1, 2  # a node's status; HEALTHY is the S (susceptible) of SIS
CURVE_POINTS = 101  # evenly spaced times, from 0 to the horizon, at which the infected are counted
NO_CAP = 2**62  # stands for a limit that is never reached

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
    ("gain", "f8"),  # a factor from 0 to 1 that the policy puts on all its rates
    ("n_infected", "i8"),  # nodes, the treated among them
    ("n_treated", "i8"),  # nodes
    ("treatments", "i8"),  # started so far
    ("events", "i8"),  # so far
    ("steps", "i8"),  # begun so far
    ("clipped", "i8"),  # rates so far that were outside [0, max_rate]
    ("nan_rates", "i8"),  # rates so far that a compiled policy gave as NaN
    ("curve_length", "i8"),  # how many of the `CURVE_POINTS` times have been reached
    ("logged", "i8"),  # events in the log
    ("over", "i8"),  # 1 if the episode has ended, or none has begun
)
