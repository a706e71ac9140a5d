"""Replaying timed contacts. The loop stops at each change, so all rates are constant in between."""

import numpy as np

from ...networks.contacts import JUST_AFTER
from ...support.compiled import inline, inner, uint
from ..edges import change_time
from .arrays import EnvState, Params, look_of
from .controls import decide, react_at
from .flows import add_flow
from .infections import add_force, force_along, incoming


@inline
def _flip_next(params: Params, env: EnvState) -> int:
    """Make the next change in `in_contact` alone. Returns its edge."""
    episode = env.episode
    edge = params.change_edges[uint(episode.changes) % uint(len(params.change_edges))]
    env.in_contact[edge] = env.in_contact[params.twins[edge]] = 1 - env.in_contact[edge]
    episode.changes += 1
    period = params.settings[0].period
    episode.next_change = change_time(params.change_times, period, episode.changes)
    return int(np.int64(edge))


@inner
def seek(params: Params, env: EnvState, time: float) -> None:
    """Set `in_contact` to what it is at this time. `load_state` must follow."""
    episode = env.episode
    if time < episode.time or not episode.changes:
        env.in_contact.fill(0)
        episode.changes = 0
        episode.next_change = change_time(params.change_times, params.settings[0].period, 0)
    episode.time = time
    while episode.next_change <= time * JUST_AFTER:
        _flip_next(params, env)


@inline
def _connect(params: Params, env: EnvState, source: int, node: int, sign: int) -> None:
    """From now on the source can infect the node, or with a sign of −1 no longer can."""
    state = env.status[uint(source)]
    if params.states[uint(state)].infectious:
        force = force_along(params, 1.0, source, state, node, env.status[uint(node)], False)
        add_force(params, env, node, sign * force)
        for row in range(len(env.flows)):
            if params.flow_kinds[row].source == state:
                add_flow(params, env, row, 1.0, source, node, sign)
    if len(env.seen_units):
        units = sign * int(params.settings[0].weight_units)
        env.seen_units[uint(incoming(params, node)), uint(look_of(params, env, source))] += units
        if params.settings[0].incoming:
            env.seen_units[uint(source), uint(look_of(params, env, node))] += units


@inline
def change_contacts(params: Params, env: EnvState) -> int:
    """Begin and end all contacts that are due. Returns their number."""
    settings, episode, first = params.settings[0], env.episode, env.episode.changes
    while episode.next_change <= episode.time * JUST_AFTER:
        edge = uint(_flip_next(params, env))
        head = int(np.int64(params.indices[edge]))
        tail = int(np.int64(params.indices[params.twins[edge]]))
        for _ in range(1 if settings.incoming else 2):
            _connect(params, env, tail, head, 2 * int(np.int64(env.in_contact[edge])) - 1)
            tail, head = head, tail
    if settings.reacts and settings.decider_at:
        decide(params, env)
    elif settings.reacts:  # only now, so that a policy never sees a state that takes no time
        for change in range(first, episode.changes):
            edge = uint(params.change_edges[uint(change) % uint(len(params.change_edges))])
            for _ in range(2):
                react_at(params, env, int(np.int64(params.indices[edge])))
                edge = uint(params.twins[edge])
    return int(episode.changes - first)
