"""The compiled event loop for any table of `disease.py`. Read this one before the tuned `sis/`.

Read the files in this order:

    arrays.py            the parameters and the state, field by field; build.py fills them in
    loop.py              the event loop itself
    states.py            putting the nodes in their first states, and moving one to another
    infections.py        the force of infection on each node
    flows.py             the same, by kind of event
    contacts.py          beginning and ending timed contacts
    transitions.py       which node makes a transition
    controls.py          the controls' rates and costs, and calling a compiled policy for them
    episodes.py          whole episodes under such a policy
    stepping.py          reset and step, for an env
    curves.py            counting the nodes in each state at evenly spaced times
    control_variate.py   following a value function
    steady.py            the shaped reward
"""

from .arrays import EPISODE_STATE, BatchState, Params
from .build import link_loop, make_batch, make_params, policy_memory
from .curves import state_curve_sums, state_curves
from .episodes import decide_once, rates_in_states, run_episodes
from .steady import steady_of
from .stepping import reset_envs, restart_stream, step_envs

__all__ = [
    "EPISODE_STATE",
    "BatchState",
    "Params",
    "decide_once",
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
]
