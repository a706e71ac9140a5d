"""The event loop: Gillespie's direct method, with costs integrated in closed form between events.

Each turn sums the rates, waits an exponential time, draws the kind of event and then its node, and
moves that node to its new state. A wait is cut off where a step ends or a timed contact changes.
Nothing is approximated.
"""

import numpy as np

from ...networks.contacts import JUST_AFTER
from ...support.compiled import inline, inner, uint
from ..rng import exponential, uniform
from ..steps import close_step, discounted_length
from ..trees import COST, RATE, pick_in_tree
from .arrays import NATURAL, EnvState, Params
from .contacts import change_contacts
from .control_variate import evaluate, integrate_drift
from .controls import gain_of, react
from .curves import finish_curves, record_curves
from .infections import infection_rate, pick_infection
from .states import move_node, state_cost
from .steady import steady_drift
from .transitions import DISCARDED, pick_transition

_WORK_PER_EVENT = 8  # in units of one neighbour's update


@inline
def _sum_rates(params: Params, env: EnvState) -> tuple[float, float]:
    """Fill in `bounds`. Returns the rate of all events, and what the controls cost per time."""
    total = env.bounds[0] = infection_rate(params, env)
    for k in range(len(params.transitions)):
        transition = params.transitions[k]
        total += transition.rate * env.counts[uint(transition.before)]
        env.bounds[uint(1 + k)] = total
    cost = 0.0
    for k in range(len(params.control_moves)):
        gain = gain_of(params, env, k)
        total += gain * params.control_moves[k].chance * env.rate_trees[k, RATE]
        cost += gain * gain * env.rate_trees[k, COST]
        env.bounds[uint(1 + len(params.transitions) + k)] = total
    return total, cost


@inline
def _pass_time(params: Params, env: EnvState, span: float, end: float, control_cost: float) -> None:
    """Stay in the present state for `span`, until `end`, and pay for that."""
    settings, episode = params.settings[0], env.episode
    discounted = discounted_length(episode, settings.eta, span)
    episode.step_infection_cost += discounted * state_cost(params, env)
    episode.step_treatment_cost += discounted * control_cost
    episode.coverage += span * episode.n_infected
    if settings.value_function_at:
        integrate_drift(params, env, discounted)
    if settings.steady_scale:
        episode.step_steady += discounted * steady_drift(params, env)
    if episode.next_curve_time <= end:
        record_curves(params, env, end)
    episode.time = end


@inline
def _pick_event(params: Params, env: EnvState, total: float) -> tuple[int, int, int]:
    """The next event's node, its new state, and the control that moves it or NATURAL."""
    draw, kind = uniform(env.episode) * total, 0
    for k in range(len(env.bounds) - 1):
        kind += env.bounds[k] <= draw
    if kind == 0:
        node, state = pick_infection(params, env)
        return node, state, NATURAL
    if kind <= len(params.transitions):
        return pick_transition(params, env, kind - 1), params.transitions[kind - 1].after, NATURAL
    row = uint(kind - 1 - len(params.transitions))
    move, tree = params.control_moves[row], env.rate_trees[row]
    node = pick_in_tree(tree, params.settings[0].rate_base, uniform(env.episode) * tree[RATE])
    return node, move.after, move.control


@inline
def _record_event(env: EnvState, node: int, state: int, control: int) -> None:
    episode = env.episode
    episode.events += 1
    if control != NATURAL:
        episode.treatments += 1
        episode.moves[uint(control)] += 1
        env.treated[uint(control * len(env.status) + node)] += 1
    if len(env.log):
        event = env.log[episode.logged]
        event.time, event.node, event.status, event.control = episode.time, node, state, control
        episode.logged += 1


@inner
def advance(params: Params, env: EnvState, events: int, work: int) -> int:
    """Run until the step's end, termination or so many `events` that show; then close the step.

    Returns the `work` that is left. If that runs out first, or the log is full, the step stays
    open, and the next call goes on as if there had been no pause.
    """
    settings, episode = params.settings[0], env.episode
    while episode.n_active and events:
        if work <= 0 or 0 < len(env.log) <= episode.logged:
            return 0
        total, control_cost = _sum_rates(params, env)
        stop = min(episode.step_end, episode.next_change)
        left = stop - episode.time
        cut_off = episode.hazard >= total * left
        wait = left if cut_off else episode.hazard / total
        end = stop if cut_off else min(episode.time + wait, stop)
        _pass_time(params, env, wait, end, control_cost)
        if cut_off:
            # Keeping the rest of the draw makes a path independent of where steps cut it.
            episode.hazard -= total * left
            if episode.next_change <= stop * JUST_AFTER:  # which shows, as an event does
                work -= _WORK_PER_EVENT * change_contacts(params, env) + settings.global_work
                events, episode.unobserved = events - 1, 2
            if stop == episode.step_end:
                break
            continue
        episode.hazard = exponential(episode)

        node, state, control = _pick_event(params, env, total)
        if node == DISCARDED:
            work -= _WORK_PER_EVENT
            continue
        shows = move_node(params, env, node, state)
        _record_event(env, node, state, control)
        if settings.value_function_at:
            evaluate(params, env)
        if shows:
            events, episode.unobserved, episode.changed = events - 1, episode.unobserved + 1, node
            if settings.reacts:
                react(params, env, node)
        degree = np.int64(params.indptr[uint(node + 1)] - params.indptr[uint(node)])
        work -= _WORK_PER_EVENT + int(degree) + settings.global_work

    episode.stepping = 0
    close_step(params, env, episode.n_active)
    if episode.terminated:
        finish_curves(params, env)
    return work
