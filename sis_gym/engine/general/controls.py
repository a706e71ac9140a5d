"""The controls' rates: their sums, and asking a compiled policy for them.

Each move of a control has a sum tree, whose leaves are the rates and costs of the nodes that are in
the state that it leaves. The policy's gain, a capacity and a cap act on a whole tree at once.
"""

import numpy as np

from ...support.compiled import inline, inner, uint
from ...support.pointers import caller
from ..intrinsics import pointer_to
from ..steps import clip_rate, is_clipped
from ..table_policy import (
    TABLE_DECIDER,
    TABLE_EVALUATOR,
    TABLE_GAIN,
    TABLE_RATE,
    TableNode,
    TableView,
)
from ..trees import set_in_tree, sum_tree
from .arrays import EnvState, Params, look_of
from .infections import edges_of, incoming

_call_rate, _call_gain = caller(TABLE_RATE), caller(TABLE_GAIN)
call_evaluator, call_decider = caller(TABLE_EVALUATOR), caller(TABLE_DECIDER)


@inline
def is_full(params: Params, env: EnvState, k: int) -> bool:
    """Whether the capacity stops control move k."""
    limited = params.control_moves[uint(k)].limited > 0
    return bool(limited & (env.episode.n_treated >= params.settings[0].capacity))


@inline
def gain_of(params: Params, env: EnvState, k: int) -> float:
    """The factor on all rates of control move k: the policy's gain, or zero if it is barred."""
    move, episode = params.control_moves[uint(k)], env.episode
    barred = is_full(params, env, k) | (episode.moves[uint(move.control)] >= move.cap)
    return 0.0 if barred else float(episode.gain[uint(move.control)])


@inline
def set_leaf(params: Params, env: EnvState, k: int, node: int) -> None:
    """Bring one node's rate up to date in the tree of control move k."""
    move = params.control_moves[uint(k)]
    entry = uint(move.control * len(env.status) + node)
    rate = env.rates[entry] * (env.status[uint(node)] == move.before)
    leaf = params.settings[0].rate_base + node
    set_in_tree(env.rate_trees[uint(k)], leaf, rate, params.control_costs[entry] / 2)


@inline
def move_rates(params: Params, env: EnvState, node: int, before: int, after: int) -> None:
    """The node has changed its state, and so other moves can act on it."""
    for k in range(len(params.control_moves)):
        if (params.control_moves[k].before == before) | (params.control_moves[k].before == after):
            set_leaf(params, env, k, node)


@inner
def rebuild_rates(params: Params, env: EnvState) -> None:
    """Fill in the trees anew, after any of `env.rates` or `env.status` have changed."""
    base, n, positive = params.settings[0].rate_base, len(env.status), 0
    for rate in env.rates:
        positive += rate > 0
    was_controlled = env.episode.controlled
    env.episode.controlled = positive > 0 or params.settings[0].reacts > 0
    for k in range(len(params.control_moves) if was_controlled or positive else 0):
        move, tree = params.control_moves[k], env.rate_trees[k]
        for node in range(n):
            entry, at = uint(move.control * n + node), uint(2 * (base + node))
            rate = env.rates[entry] * (env.status[node] == move.before)
            tree[at], tree[at + uint(1)] = rate, params.control_costs[entry] / 2 * rate * rate
        sum_tree(tree, base, n)


@inline
def unclipped_rate(params: Params, env: EnvState, control: int, node: int) -> float:
    """What the policy's `rate` says. Its counts come from integers, so a zero is exactly zero."""
    settings, units, k, row = params.settings[0], 0, len(params.states), incoming(params, node)
    for state in range(k):
        units += env.seen_units[uint(row), state]
        env.neighbors[state] = env.seen_units[uint(row), state] * settings.neighbors_per_unit
    for state in range(k if settings.incoming else 0):
        env.neighbors[k + state] = env.seen_units[uint(node), state] * settings.neighbors_per_unit
    view = TableNode(
        node,
        control,
        int(np.int64(params.seen_as_if[uint(control), uint(look_of(params, env, node))])),
        units * settings.neighbors_per_unit,
        params.control_costs[uint(control * len(env.status) + node)],
        pointer_to(params.state_costs, node * k * settings.costs_vary),
        pointer_to(env.neighbors, 0),
        pointer_to(env.neighbors, k if settings.incoming else 0),
    )
    arguments = (view, pointer_to(params.policy, 0), pointer_to(env.policy_memory, 0))
    return float(_call_rate(settings.node_rate_at, arguments))


@inline
def _ask_rate(params: Params, env: EnvState, control: int, node: int) -> None:
    settings, rate = params.settings[0], unclipped_rate(params, env, control, node)
    if not 0 <= rate <= settings.max_rate:
        env.episode.clipped += settings.counts_clipped and is_clipped(rate, settings.max_rate)
        rate = clip_rate(env, rate, settings.max_rate)
    env.rates[uint(control * len(env.status) + node)] = rate


@inline
def _ask_gains(params: Params, env: EnvState) -> None:
    parameters, memory = pointer_to(params.policy, 0), pointer_to(env.policy_memory, 0)
    for control in range(len(params.moves) if params.settings[0].global_policy_at else 0):
        arguments = (control, env.seen_counts, parameters, memory)
        gain = _call_gain(params.settings[0].global_policy_at, arguments)
        env.episode.gain[control] = clip_rate(env, gain, 1.0)


@inline
def view_of(params: Params, env: EnvState, all_nodes: bool, wants_drift: bool) -> TableView:
    return TableView(
        env.status,
        env.counts,
        all_nodes,
        wants_drift,
        params.moves,
        params.as_if,
        params.transition_table,
        params.flow_kinds,
        env.node_flows,
        params.settings[0].rate_per_unit,
    )


@inner
def _be_greedy(params: Params, env: EnvState, all_nodes: bool) -> None:
    """Set each rate to its saving over Q."""
    settings, n = params.settings[0], len(env.status)
    view = view_of(params, env, all_nodes, False)
    call_evaluator(settings.greedy_at, (view, params.policy, env.policy_memory, env.rates))
    for control in range(len(params.moves)):
        for node in range(n):
            entry = uint(control * n + node)
            wanted = all_nodes or params.moves[control, uint(env.status[node])] >= 0
            saving = env.rates[entry] * params.chances[control, uint(env.status[node])]
            rate = saving / params.control_costs[entry] if wanted else 0.0
            env.rates[entry] = clip_rate(env, rate, settings.max_rate)


@inner
def _ask_decider(params: Params, env: EnvState) -> None:
    settings = params.settings[0]
    if env.episode.steps == 0:
        env.policy_memory.fill(0.0)
    for node in range(len(env.seen)):
        env.seen[node] = look_of(params, env, node)
    arguments = (env.seen, env.episode.time, params.policy, env.policy_memory, env.rates)
    call_decider(settings.decider_at, arguments)
    for entry in range(len(env.rates)):
        env.rates[entry] = clip_rate(env, env.rates[entry], settings.max_rate)


@inner
def decide(params: Params, env: EnvState) -> None:
    """Apply the policy to every node."""
    settings = params.settings[0]
    if settings.fixed:
        for entry in range(len(env.rates)):
            env.rates[entry] = min(params.policy[entry], settings.max_rate)
    elif settings.greedy_at:
        _be_greedy(params, env, True)
    elif settings.decider_at:
        _ask_decider(params, env)
    else:
        _ask_gains(params, env)
        for control in range(len(params.moves)):
            for node in range(len(env.status)):
                _ask_rate(params, env, control, node)
    rebuild_rates(params, env)


@inline
def react_at(params: Params, env: EnvState, node: int) -> None:
    """Ask the policy's `rate` again, for the controls that can move this node."""
    for k in range(len(params.control_moves)):
        if params.control_moves[k].before == env.status[uint(node)]:
            _ask_rate(params, env, params.control_moves[k].control, node)
            set_leaf(params, env, k, node)


@inline
def react(params: Params, env: EnvState, changed: int) -> None:
    """Apply the policy to the nodes whose rates may have changed with this node's look."""
    if params.settings[0].greedy_at:
        _be_greedy(params, env, False)
        rebuild_rates(params, env)
        return
    if params.settings[0].decider_at:
        decide(params, env)
        return
    _ask_gains(params, env)
    shift = params.settings[0].incoming
    for side in range(2 if shift else 1):
        first, last = edges_of(params, changed + side * shift)
        for edge in range(first, last + 1):  # the neighbours, and then the node itself
            node = int(np.int64(params.indices[uint(edge)])) if edge < last else changed
            if edge == last or not len(env.in_contact) or env.in_contact[uint(edge)]:
                react_at(params, env, node)
