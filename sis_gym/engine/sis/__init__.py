"""The compiled event loop for the SIS model with treatment, tuned for speed.

A healthy node falls ill at rate β for each untreated neighbour, and β − γ for each treated one. An
untreated node recovers at rate δ, and starts treatment at the rate λ that the policy gives it. A
treated node recovers at rate δ + ρ.

Read the files in this order:

    arrays.py            the parameters and the state, field by field; build.py fills them in
    stepping.py          reset and step, for an env
    rollout.py           whole episodes under a compiled policy
    episodes.py          what both do at the start of an episode
    loop.py              the event loop itself
    infections.py        which node falls ill
    treatment_rates.py   which node starts treatment
    transitions.py       what an event changes
    decisions.py         calling a compiled policy
    control_variate.py   following a value function

node_sets.py, sampling.py and sum_trees.py are the data structures under those. The folder large/
is for graphs that do not fit the processor's cache, and can be skipped.
"""

from ..rewards import steady_of
from .arrays import EPISODE_STATE, BatchState, Params
from .build import (
    make_batch,
    make_params,
    policy_memory,
    state_curve_sums,
    state_curves,
    without_queues,
)
from .loop import link_loop
from .rollout import rates_in_states, run_episodes
from .stepping import reset_envs, restart_stream, step_envs

__all__ = [
    "EPISODE_STATE",
    "BatchState",
    "Params",
    "link_loop",
    "make_batch",
    "make_params",
    "policy_memory",
    "rates_in_states",
    "reset_envs",
    "restart_stream",
    "run_episodes",
    "state_curve_sums",
    "state_curves",
    "steady_of",
    "step_envs",
    "without_queues",
]
