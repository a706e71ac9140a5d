"""The events whose rates differ between nodes, by kind, for a value function or steady reward.

The kinds are the table's transmissions, one for each infectious state, and then those transitions
whose rates differ between nodes.
"""

import numpy as np

from ...support.compiled import inline, inner, uint
from .arrays import NO_SOURCE, EnvState, Params
from .infections import edges_of, flow_along, own_flow, weight_of


@inline
def add_flow(
    params: Params, env: EnvState, row: int, weight: float, source: int, node: int, sign: int
) -> None:
    """Along one edge, from a source that is in the state that this kind needs."""
    units = sign * flow_along(params, row, weight, source, node)
    env.node_flows[uint(node), uint(row)] += units
    env.flows[uint(row)] += units * (env.status[uint(node)] == params.flow_kinds[uint(row)].before)


@inline
def move_in_flows(params: Params, env: EnvState, node: int, before: int, after: int) -> None:
    """The node has changed its state."""
    for row in range(len(env.flows)):
        kind = params.flow_kinds[row]
        moves = int(kind.before == after) - int(kind.before == before)
        env.flows[row] += moves * env.node_flows[uint(node), row]
        sign = int(kind.source == after) - int(kind.source == before)
        first, last = edges_of(params, node)
        for edge in range(first, last if sign else first):
            other = int(np.int64(params.indices[uint(edge)]))
            add_flow(params, env, row, weight_of(params, env, edge, False), node, other, sign)


@inner
def count_flows(params: Params, env: EnvState) -> None:
    """Work them all out anew."""
    env.node_flows.fill(0)
    env.flows.fill(0)
    for row in range(len(env.flows)):
        kind = params.flow_kinds[row]
        for node in range(len(env.status)):
            first, last = edges_of(params, node)
            if kind.source == NO_SOURCE:
                env.node_flows[node, row] = own_flow(params, row, node)
                env.flows[row] += env.node_flows[node, row] * (env.status[node] == kind.before)
            for edge in range(first, last if kind.source == env.status[node] else first):
                other = int(np.int64(params.indices[uint(edge)]))
                add_flow(params, env, row, weight_of(params, env, edge, False), node, other, 1)
