"""The event loop: Gillespie's direct method, with costs integrated in closed form between events.

Each turn sums the rates, waits an exponential time, and draws a *proposal*: a kind of event and a
node. Thinning may reject it (see `infections`). If not, it is an event, and changes one status.
"""

import numpy as np
from numba import types

from ...support.compiled import hot, inline, uint
from ...support.pointers import FunctionPointer, caller
from ..episode import HEALTHY, TREATED, UNTREATED
from ..rewards import steady_drift
from ..rng import exponential, next_word, uniform
from ..steps import curve_time, discounted_length
from ..trees import COST, RATE
from .arrays import EXCESS, BatchState, EnvState, Params, loop_signature
from .control_variate import evaluate, integrate_drift
from .decisions import react
from .infections import proposal_rate, propose
from .node_sets import FEW_BUCKETS, INFECTED_NODES, TREATED_NODES, node_in
from .sampling import REJECTED, pick, pick_untreated
from .transitions import change_status, update_sums
from .treatment_rates import set_treatable

# True in a loop that can do everything. None in a plain loop, which is faster and far quicker to
# compile. It has no weights, steady reward, log, value function, or policy that reacts.
Extras = bool | None
# Where the draws of these kinds end: contacts of untreated nodes (as in `proposal_rate`), all
# infections, natural recoveries, cures, and treatments.
Bounds = tuple[float, float, float, float, float]
_WORK_PER_EVENT = 8  # in units of one neighbour's update
_TINY_WAIT = 2.0**30  # waits this many times shorter than the time so far are rounded noticeably


@inline
def _steady_drift(params: Params, env: EnvState, gain: float) -> float:
    settings, episode = params.settings[0], env.episode
    untreated, treated = episode.n_infected - episode.n_treated, episode.n_treated
    infections = settings.beta * episode.untreated_contacts
    infections += settings.treated_beta * episode.treated_contacts
    infections /= settings.weight_units
    if len(env.force_tree):
        infections = env.force_tree[1] * settings.rate_per_unit
    cures = (settings.delta + settings.rho) * treated
    treatments = gain * (env.rate_tree[RATE] - env.rate_tree[EXCESS])
    rates = (infections, settings.delta * untreated, cures, treatments)
    return steady_drift(settings.steady, settings.eta, untreated, treated, rates)


@inline
def _pass_time(params: Params, env: EnvState, end: float, gain: float, extras: Extras) -> None:
    """Integrate the costs of the current state until `end`."""
    settings, episode = params.settings[0], env.episode
    span, episode.time_error = end - episode.time + episode.time_error, 0.0
    discounted = discounted_length(episode, settings.eta, span)
    episode.step_infection_cost += (
        discounted * episode.infection_cost_units * settings.cost_per_unit
    )
    if episode.rate_mode:
        episode.step_treatment_cost += discounted * gain * gain * env.rate_tree[COST]
    episode.coverage += span * episode.n_infected
    if extras is not None:
        if settings.savings_from:
            episode.step_infection_cost += discounted * env.scratch[1]
        if settings.value_function_at:
            integrate_drift(params, env, gain, discounted)
        if settings.steady_scale:
            episode.step_steady += discounted * _steady_drift(params, env, gain)
    while episode.next_curve_time <= end:
        env.curve[episode.curve_length] = episode.n_infected
        env.treated_curve[episode.curve_length] = episode.n_treated
        episode.curve_length += 1
        episode.next_curve_time = curve_time(settings.horizon, episode.curve_length)
    episode.time = end


@hot
def _propose(
    params: Params, env: EnvState, bounds: Bounds, gain: float, n_buckets: int
) -> tuple[int, int, int]:
    """Wait for the next proposal. Returns its node's slot (or REJECTED), bucket and new status."""
    episode = env.episode
    untreated, infections, recoveries, cures, total = bounds
    draw, word = uniform(episode) * total, next_word(episode)  # the kind of event, and its node
    then, wait = episode.now, episode.hazard / total
    episode.now = min(then + wait, episode.step_end)
    if total * then > _TINY_WAIT:
        episode.time_error += wait - (episode.now - then)
    episode.hazard = exponential(episode)
    if draw < infections:
        slot, bucket = propose(params, env, params.large, n_buckets, untreated, draw, word)
        return slot, bucket, UNTREATED
    if draw < recoveries:
        size = episode.n_infected
        slot, bucket, _ = pick(params, env, params.large, n_buckets, INFECTED_NODES, word, size)
        return slot, bucket, HEALTHY
    if draw < cures:
        size = episode.n_treated
        slot, bucket, _ = pick(params, env, params.large, n_buckets, TREATED_NODES, word, size)
        return slot, bucket, HEALTHY
    slot, bucket = pick_untreated(params, env, params.large, n_buckets, word, (draw - cures) / gain)
    return slot, bucket, TREATED


@inline
def _advance(
    params: Params, env: EnvState, n_buckets: int, events: int, work: int, extras: Extras
) -> int:
    """Run until the step's end, extinction or `events` events; then clear `episode.stepping`.

    Returns the `work` that is left. If that runs out first, or the log is full, the step stays
    open, and the next call goes on as if there had been no pause.
    """
    settings, episode = params.settings[0], env.episode
    while episode.n_infected and events:
        if 0 < len(env.log) <= episode.logged:
            return 0
        spent = episode.treatments >= settings.treatment_cap
        gain = 0.0 if spent or episode.n_treated >= settings.capacity else episode.gain
        infections, untreated = proposal_rate(params, env)
        recoveries = settings.delta * episode.n_infected
        cures = recoveries + settings.rho * episode.n_treated
        total = infections + (cures + gain * env.rate_tree[RATE])
        bounds = (untreated, infections, infections + recoveries, infections + cures, total)

        slot, bucket, status = REJECTED, 0, HEALTHY
        while slot == REJECTED:
            if work <= 0:
                return 0
            available = total * (episode.step_end - episode.now)
            if episode.hazard >= available:
                # Keeping the rest of the draw makes a path independent of where steps cut it.
                episode.hazard -= available
                episode.now = episode.step_end
                _pass_time(params, env, episode.now, gain, extras)
                episode.stepping = 0
                return work
            work -= _WORK_PER_EVENT
            slot, bucket, status = _propose(params, env, bounds, gain, n_buckets)

        _pass_time(params, env, episode.now, gain, extras)
        entry = env.order[uint(slot)]
        node = node_in(entry)
        before = int(np.int64(env.status[uint(node)]))
        if status == TREATED:
            episode.treatments = episode.moves[0] = episode.treatments + 1
            env.treated[uint(node)] += 1
        infected, treated = change_status(params, env, n_buckets, slot, bucket, status)
        if episode.rate_mode and treated >= 0:
            set_treatable(params, env, params.large, node, bucket, status == UNTREATED)
        if extras is not None:
            work -= settings.global_work + update_sums(params, env, entry, infected, treated)
            if settings.value_function_at:
                evaluate(params, env, node, before)
            if settings.reacts:
                work -= react(params, env, params.large, entry, before)
        if len(env.log):
            event = env.log[episode.logged]
            event.time, event.node, event.status = episode.now, node, status
            event.control = 0 if status == TREATED else -1
            episode.logged += 1
        episode.events, episode.changed = episode.events + 1, node
        events -= 1
    episode.stepping = 0
    return work


# Each copy of the loop first tests what `link_loop` has ruled out for it, and clamps the number of
# buckets. That changes nothing, but lets the compiler drop the code that the copy cannot need.
def _few_buckets_loop(params: Params, env: EnvState, events: int, work: int) -> int:
    if len(env.force_tree) or len(env.log):
        return 0
    return _advance(params, env, min(params.settings[0].n_buckets, FEW_BUCKETS), events, work, None)


def _many_buckets_loop(params: Params, env: EnvState, events: int, work: int) -> int:
    if len(env.force_tree) or len(env.log):
        return 0
    n_buckets = max(params.settings[0].n_buckets, FEW_BUCKETS + 1)
    return _advance(params, env, n_buckets, events, work, None)


def _full_loop(params: Params, env: EnvState, events: int, work: int) -> int:
    return _advance(params, env, params.settings[0].n_buckets, events, work, True)


def _large_loop(params: Params, env: EnvState, events: int, work: int) -> int:
    if len(env.force_tree):
        return 0
    n_buckets = max(params.settings[0].n_buckets, FEW_BUCKETS + 1)
    return _advance(params, env, n_buckets, events, work, True)


# Kernels call a loop by its address. So each is compiled once, and only if it is needed.
_FEW = FunctionPointer(_few_buckets_loop, loop_signature(large=False))
_MANY = FunctionPointer(_many_buckets_loop, loop_signature(large=False))
_FULL = FunctionPointer(_full_loop, loop_signature(large=False))
_LARGE = FunctionPointer(_large_loop, loop_signature(large=True))
_call = caller(types.int64)


def link_loop(params: Params, batch: BatchState) -> None:
    """Choose the copy of the loop that these envs need, compile it, and write its address.

    With few buckets the plain copy is a tenth faster than the full one. With many it is only 2%
    faster, but much quicker to compile. A large graph waits for memory, so one copy is enough.
    """
    settings, arrays = params.settings[0], (batch.force_tree, batch.neighbor_sums, batch.log)
    extras = settings["savings_from"] or settings["steady_scale"] or settings["reacts"]
    if params.large:
        loop = _LARGE
    elif extras or any(array.size for array in arrays):
        loop = _FULL
    else:
        loop = _FEW if settings["n_buckets"] <= FEW_BUCKETS else _MANY
    settings["loop_at"] = loop.address


@inline
def call_loop(params: Params, env: EnvState, events: int, work: int) -> int:
    """Run the copy that `link_loop` chose. The arguments and the result are those of `_advance`."""
    return int(_call(params.settings[0].loop_at, (params, env, events, work)))
