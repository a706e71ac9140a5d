"""The treatable nodes' rates: their sum, their cost ½Qλ², and a draw in proportion to them.

A node is *treatable* while it is infected and untreated. There are three ways to keep the sums.

In general they are in `rate_tree`, a float tree of `engine.trees`.

While all nodes have the same rate and cost, only that root is kept. A draw then needs just the
k-th untreated node, which the far smaller `bitset` finds. It has a bit for each node, and a tree
in which each position holds the count of its earlier siblings. Both ways give the same node.

A large graph uses `large.treatment_rates`, or a node set while the rates are equal.
"""

import numpy as np

from ...support.compiled import inline, inner, uint
from ..episode import UNTREATED
from ..intrinsics import SPAN, SPAN_BITS, add_after, count_bits, count_reached
from ..trees import COST, RATE, pick_in_tree, set_in_tree, sum_tree
from .arrays import ALL_EQUAL, ALL_ZERO, EXCESS, UNEQUAL, WORD_BITS, EnvState, Large, Params
from .large.treatment_rates import fill_leaves, half_q_of, set_leaf, sum_leaves
from .node_sets import INFECTED_NODES, ROW, TREATED_NODES, UNTREATED_NODES, read

_WORD = 1 << WORD_BITS


@inline
def _flip_bits(params: Params, env: EnvState, word: int, bits: int, count: int) -> None:
    """Flip these bits of one word of the bitset, which changes the count by `count`."""
    base = params.settings[0].bitset_base
    env.bitset[uint(2 * base + word)] ^= bits
    position = base + word
    while position > 1:
        add_after(env.bitset, position & -SPAN, position & (SPAN - 1), count)
        position >>= SPAN_BITS


@inline
def _sum_equal(params: Params, env: EnvState) -> None:
    rate, untreated = env.rates[0], env.episode.n_infected - env.episode.n_treated
    env.rate_tree[RATE] = untreated * rate
    env.rate_tree[COST] = untreated * (params.nodes[0].half_q_treatment * rate * rate)


@inline
def _pick_in_bitset(params: Params, env: EnvState, target: float) -> int:
    base, episode, position = params.settings[0].bitset_base, env.episode, 1
    rank = min(int(target / env.rates[0]), episode.n_infected - episode.n_treated - 1)
    while position < base:
        position <<= SPAN_BITS
        position += count_reached(env.bitset, position, rank) - 1
        rank -= env.bitset[uint(position)]
    bits, place = np.int64(env.bitset[uint(base + position)]), 0
    for level in range(WORD_BITS):
        further = place + (_WORD >> 1 >> level)
        place += (further - place) * (count_bits(bits & ((1 << further) - 1)) <= rank)
    return int(((position - base) << WORD_BITS) + place)


@inline
def pick_treatment(params: Params, env: EnvState, target: float) -> int:
    """The node whose treatment starts. `target` is uniform below the summed rate."""
    if env.episode.rate_mode == ALL_EQUAL:
        return _pick_in_bitset(params, env, target)
    return pick_in_tree(env.rate_tree, params.settings[0].rate_base, target)


@inline
def set_rate(params: Params, env: EnvState, large: Large, node: int, rate: float) -> None:
    """Change one node's rate in the sums, while the rates are UNEQUAL. Then `update_totals`."""
    if large is not None:
        set_leaf(params, env, node, rate)
    else:
        set_in_tree(
            env.rate_tree, params.settings[0].rate_base + node, rate, half_q_of(params, node)
        )


@inline
def update_totals(params: Params, env: EnvState, large: Large) -> None:
    """Bring the summed rate and cost up to date after calls of `set_rate`."""
    if large is not None:  # the tree's sums are never behind
        sum_leaves(params, env)


@inline
def rebuild_unequal(params: Params, env: EnvState, large: Large) -> None:
    """Sum all of `env.rates` anew, while they are UNEQUAL."""
    if large is not None:
        fill_leaves(params, env)
        return
    base, n = params.settings[0].rate_base, len(env.rates)
    for node in range(n):
        rate, at = env.rates[node] * (env.status[node] == UNTREATED), uint(2 * (base + node))
        env.rate_tree[at], env.rate_tree[at + uint(1)] = rate, half_q_of(params, node) * rate * rate
    sum_tree(env.rate_tree, base, n)


@inline
def set_treatable(
    params: Params, env: EnvState, large: Large, node: int, bucket: int, treatable: bool
) -> None:
    """The node has become treatable, or has ceased to be. `change_status` has been called."""
    if env.episode.rate_mode == ALL_EQUAL:
        if large is not None:
            for first in range(0, ROW, SPAN):
                at = ROW * UNTREATED_NODES + first
                add_after(env.buckets, at, bucket - first, 2 * treatable - 1)
        else:
            _flip_bits(params, env, node >> WORD_BITS, 1 << (node & (_WORD - 1)), 2 * treatable - 1)
        _sum_equal(params, env)
    elif not (treatable and params.settings[0].reacts):  # or else the policy is about to be asked
        set_rate(params, env, large, node, env.rates[uint(node)] if treatable else 0.0)
        update_totals(params, env, large)


@inner
def rate_mode_of(params: Params, env: EnvState) -> int:
    """ALL_ZERO, ALL_EQUAL or UNEQUAL, as `env.rates` are now."""
    settings, first, differing = params.settings[0], env.rates[0], 0
    for node in range(len(env.rates)):
        differing += env.rates[node] != first
    if differing or settings.reacts or (first and settings.costs_vary):
        return UNEQUAL
    return ALL_EQUAL if first else ALL_ZERO


@inner
def rebuild_rates(params: Params, env: EnvState, large: Large) -> None:
    """Choose the way to keep the sums, and fill them in, after `env.rates` have changed."""
    n = len(env.rates)
    env.episode.rate_mode = rate_mode_of(params, env)
    env.rate_tree[EXCESS] = env.rate_tree[RATE] = env.rate_tree[COST] = 0.0
    if env.episode.rate_mode == ALL_EQUAL and large is not None:
        for bucket in range(ROW):
            infected = read(env.buckets, INFECTED_NODES, bucket)
            treated = read(env.buckets, TREATED_NODES, bucket)
            env.buckets[uint(ROW * UNTREATED_NODES + bucket)] = infected - treated
        _sum_equal(params, env)
    elif env.episode.rate_mode == ALL_EQUAL:
        env.bitset.fill(0)
        for first in range(0, n, _WORD):
            bits = 0
            for place in range(min(_WORD, n - first)):
                bits |= (env.status[uint(first + place)] == UNTREATED) << place
            _flip_bits(params, env, first >> WORD_BITS, bits, count_bits(bits))
        _sum_equal(params, env)
    elif env.episode.rate_mode == UNEQUAL:
        rebuild_unequal(params, env, large)
