"""The treatment rates on a large graph: a `LEAF` for each node, and a tree of integers above them.

A leaf has the node's rate while it is treatable. The tree has the rates rounded up to whole units,
so a change is a few independent additions, and cannot drift. Treatments are proposed at those
rounded rates, and thinned to the true ones. `EnvState.rate_tree` holds only the totals.
"""

from typing import Any

import numpy as np

from ....support.compiled import inline, inner, macro, uint
from ...episode import UNTREATED
from ...rng import below, derived_word, uniform
from ...trees import COST, FAN_BITS, RATE, add_above
from ..arrays import EXCESS, SUMS, EnvState, Params

_FAN = 1 << FAN_BITS
_HIGH, _LOW = SUMS - 2, SUMS - 1  # the two parts of the cost
_UNROLLED = 6  # levels; a lower tree adds the rest to its unused position 0


@macro
def costs_of(params: Params, node: int) -> Any:
    # On a large graph each array that is left alone saves a cache miss.
    """The `NODE` record that has this node's costs."""
    return params.nodes[uint(node & -params.settings[0].costs_vary)]


@inline
def half_q_of(params: Params, node: int) -> float:
    return float(costs_of(params, node).half_q_treatment)


@inline
def _units(params: Params, rate: float) -> int:
    return int(np.ceil(rate * params.settings[0].treatment_units))


@inline
def _plus(high: float, low: float, term: float) -> tuple[float, float]:
    """Add to a sum of twice a float's digits, in which a huge cost leaves no trace when it goes."""
    total = high + term
    taken = total - high
    return total, low + ((high - (total - taken)) + (term - taken))


@inline
def set_leaf(params: Params, env: EnvState, node: int, rate: float) -> None:
    """Change one node's rate. `sum_leaves` must follow."""
    settings, sums, leaf = params.settings[0], env.rate_tree, env.leaves[uint(node)]
    if rate == leaf.rate:
        return
    before, leaf.rate, half_q = leaf.rate, rate, half_q_of(params, node)
    units = _units(params, rate) - _units(params, before)
    position = uint(settings.leaf_base + node)
    for _ in range(_UNROLLED):
        position >>= uint(FAN_BITS)
        env.unit_tree[position] += units
    add_above(env.unit_tree, int(np.int64(position)), units)
    cost = half_q * before * before
    high = sums[_HIGH] - cost
    low = sums[_LOW] + ((sums[_HIGH] - high) - cost)
    sums[_HIGH], sums[_LOW] = _plus(high, low, half_q * rate * rate)
    if settings.steady_scale > 0:
        sums[EXCESS] += units * settings.treatment_per_unit - (rate - before)


@inline
def sum_leaves(params: Params, env: EnvState) -> None:
    """Write the totals into `env.rate_tree`."""
    sums = env.rate_tree
    if not env.unit_tree[1]:
        sums[EXCESS] = sums[_HIGH] = sums[_LOW] = 0.0
    sums[RATE] = env.unit_tree[1] * params.settings[0].treatment_per_unit
    sums[COST] = max(sums[_HIGH] + sums[_LOW], 0.0)


@inner
def fill_leaves(params: Params, env: EnvState) -> None:
    """Begin again from `env.rates`."""
    settings, n = params.settings[0], len(env.rates)
    high = low = excess = 0.0
    for position in range(len(env.unit_tree)):
        env.unit_tree[position] = 0
    for first in range(0, n, _FAN):
        block = 0
        for node in range(uint(first), uint(min(first + _FAN, n))):
            rate = env.leaves[node].rate = env.rates[node] * (env.status[node] == UNTREATED)
            units = _units(params, rate)
            block += units
            excess += units * settings.treatment_per_unit - rate
            high, low = _plus(high, low, half_q_of(params, int(np.int64(node))) * rate * rate)
        add_above(env.unit_tree, settings.leaf_base + first, block)
    env.rate_tree[EXCESS], env.rate_tree[_HIGH], env.rate_tree[_LOW] = excess, high, low
    sum_leaves(params, env)


@inline
def block_by_rate(params: Params, env: EnvState, word: np.uint64) -> int:
    """Draw a block of eight leaves in proportion to its rate, and return the first of them.

    Each level has a draw of its own, so that an event elsewhere does not move the outcome.
    """
    position, last = 1, params.settings[0].leaf_base >> FAN_BITS
    while position < last:
        word = derived_word(word)
        first, rest = position << FAN_BITS, below(word, env.unit_tree[uint(position)])
        position = first
        for child in range(_FAN - 1):
            rest -= env.unit_tree[uint(first + child)]
            position += rest >= 0
    return int((position - last) << FAN_BITS)


@inline
def node_by_rate(params: Params, env: EnvState, first: int, word: np.uint64) -> int:
    """Draw a node from that block. It is a valid node even if all their rates are zero by now."""
    total = env.unit_tree[uint((params.settings[0].leaf_base + first) >> FAN_BITS)]
    node, rest = first, below(word, total)
    for other in range(_FAN - 1):
        rest -= _units(params, env.leaves[uint(first + other)].rate)
        node += rest >= 0
    return min(node, len(env.rates) - 1)


@inline
def is_kept(params: Params, env: EnvState, node: int) -> bool:
    """Whether a proposed treatment starts."""
    rate = env.leaves[uint(node)].rate
    return bool(
        uniform(env.episode) * _units(params, rate) < rate * params.settings[0].treatment_units
    )
