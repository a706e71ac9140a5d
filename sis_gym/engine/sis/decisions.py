"""Calling a compiled policy for its rates: of all nodes, or of those that an event affects."""

import numpy as np

from ...support.compiled import inline, inner, uint
from ...support.pointers import caller
from ..episode import HEALTHY, TREATED, UNTREATED
from ..intrinsics import pointer_to
from ..policy import FROM_SCRATCH, GLOBAL_POLICY, NODE_RATE, Node
from ..steps import clip_rate, is_clipped
from .arrays import EnvState, Large, Params
from .control_variate import call_evaluator, savings_of, view_of
from .large.neighbor_counts import add_to_counts, count_neighbors, has_counts, neighbors_in, recount
from .large.treatment_rates import costs_of, half_q_of
from .node_sets import edges_of, node_in
from .treatment_rates import rebuild_rates, rebuild_unequal, set_rate, update_totals

_call_rate, _call_global_policy = caller(NODE_RATE), caller(GLOBAL_POLICY)


@inline
def unclipped_rate(params: Params, env: EnvState, node: int) -> float:
    """What the policy's `rate` says. Its counts come from integers, so a zero is exactly zero."""
    settings = params.settings[0]
    own, per_unit = costs_of(params, node), settings.neighbors_per_unit
    if has_counts(params, env):
        counts, per_unit = env.leaves[uint(node)].counts, 1.0
        healthy = neighbors_in(counts, HEALTHY)
        untreated = neighbors_in(counts, UNTREATED)
        treated = neighbors_in(counts, TREATED)
    else:
        if len(params.weights):
            units = params.nodes[uint(node)].strength_units
        else:
            degree = np.int64(params.indptr[uint(node + 1)] - params.indptr[uint(node)])
            units = degree * int(settings.weight_units)
        infected, treated = env.neighbor_sums[uint(2 * node)], env.neighbor_sums[uint(2 * node + 1)]
        healthy, untreated = units - infected, infected - treated
    view = Node(
        node,
        (healthy + untreated + treated) * per_unit,
        own.infection_cost,
        2 * own.half_q_treatment,
        healthy * per_unit,
        untreated * per_unit,
        treated * per_unit,
    )
    parameters, memory = (
        pointer_to(params.policy, 0),
        pointer_to(env.scratch, settings.policy_from),
    )
    return float(_call_rate(settings.node_rate_at, (view, parameters, memory)))


@inline
def _local_rate(params: Params, env: EnvState, node: int) -> float:
    settings, rate = params.settings[0], unclipped_rate(params, env, node)
    if 0 <= rate <= settings.max_rate:
        return rate
    env.episode.clipped += settings.counts_clipped and is_clipped(rate, settings.max_rate)
    return clip_rate(env, rate, settings.max_rate)


@inline
def _call_global(params: Params, env: EnvState, changed: int, before: int) -> None:
    """Set the gain; and the rates, unless the policy gives them node by node."""
    settings, all_nodes = params.settings[0], changed == FROM_SCRATCH
    view = view_of(params, env, changed, before, all_nodes, False)
    arguments = (view, params.policy, env.scratch[settings.policy_from :], env.rates)
    found = env.rates
    if settings.global_policy_at:
        env.episode.gain = clip_rate(
            env, _call_global_policy(settings.global_policy_at, arguments), 1.0
        )
    elif settings.shares_value_function and not all_nodes:
        found = savings_of(params, env)
    else:
        call_evaluator(settings.greedy_at, arguments)
    for node in range(0 if settings.node_rate_at else len(found)):
        if env.status[node] == UNTREATED or all_nodes:
            rate = (
                found[node] / (2 * half_q_of(params, node)) if settings.greedy_at else found[node]
            )
            env.rates[node] = clip_rate(env, rate, settings.max_rate)


@inner
def decide(params: Params, env: EnvState, large: Large) -> None:
    """Apply the policy to every node."""
    settings = params.settings[0]
    if settings.global_policy_at or settings.greedy_at:
        _call_global(params, env, FROM_SCRATCH, 0)
    if large is not None and settings.node_rate_at and has_counts(params, env):
        count_neighbors(params, env)
    for node in range(len(env.rates)):
        if settings.node_rate_at:
            env.rates[node] = _local_rate(params, env, node)
        elif settings.fixed:
            env.rates[node] = min(params.policy[node], settings.max_rate)
    rebuild_rates(params, env, large)


@inline
def react(params: Params, env: EnvState, large: Large, entry: int, before: int) -> int:
    """Apply the policy to the treatable nodes whose rate an event may have changed.

    `entry` is the changed node's in `order`. Returns how many neighbours were looked at.
    """
    settings, changed = params.settings[0], node_in(entry)
    if settings.global_policy_at or settings.greedy_at:
        _call_global(params, env, changed, before)
    if not settings.node_rate_at:
        rebuild_unequal(params, env, large)
        return 0
    first, last = edges_of(params, entry)
    count = step = 0
    if large is not None and has_counts(params, env):
        step = recount(env, changed, before)
    for edge in range(first, last):  # listing the treatable ones first spares a branch each
        node = env.to_update[uint(count)] = params.indices[uint(edge)]
        if large is not None and has_counts(params, env):
            count += add_to_counts(env, node, step)
        else:
            count += env.status[node] == UNTREATED
    env.to_update[uint(count)] = changed
    for k in range(count + (env.status[uint(changed)] == UNTREATED)):
        node = int(np.int64(env.to_update[uint(k)]))
        rate = _local_rate(params, env, node)
        if settings.value_function_at:  # nothing else reads them before the next `decide`
            env.rates[uint(node)] = rate
        set_rate(params, env, large, node, rate)
    update_totals(params, env, large)
    return last - first
