"""Drawing the node of a transition, uniformly from the members of the state that it leaves.

On a large graph the wait for memory takes longer than the event itself. So each transition draws
its random words `AHEAD` turns early, and asks the cache for the nodes that they will probably pick.
That is only a hint: a word is turned into a node at its own turn, and so the draw is exact.
"""

import numpy as np

from ...support.compiled import inline, uint
from ..intrinsics import prefetch
from ..rng import below, next_word, uniform
from .arrays import AHEAD, EnvState, Params

DISCARDED = -1  # in place of a node
_MANY = 2048  # members; fewer are in the cache anyway
_STEP = 128  # at most 6% of draws are rejected


@inline
def draw_ahead(env: EnvState) -> None:
    """Replace all the words that were drawn early."""
    for k in range(len(env.words_ahead)):
        for turn in range(AHEAD):
            env.words_ahead[k, turn] = next_word(env.episode)


@inline
def _take_word(env: EnvState, k: int) -> np.uint64:
    word = env.words_ahead[uint(k), 0]
    for turn in range(AHEAD - 1):
        env.words_ahead[uint(k), turn] = env.words_ahead[uint(k), turn + 1]
    env.words_ahead[uint(k), AHEAD - 1] = next_word(env.episode)
    return np.uint64(word)


@inline
def _prefetch(params: Params, env: EnvState, k: int, state: int, places: int) -> None:
    """Each turn fetches what the one before has located: the member, its node, and its edges."""
    words, members, last = env.words_ahead[uint(k)], env.members[uint(state)], len(env.status) - 1
    prefetch(members, below(words[2], places))
    node = members[uint(min(below(words[1], places), last))]
    prefetch(params.indptr, node)
    prefetch(env.places, node)
    prefetch(env.status, node)
    prefetch(env.was_infected, node)
    prefetch(env.force_tree, params.settings[0].force_base + node)
    if not params.settings[0].alike:
        prefetch(params.susceptibility, node)
        prefetch(params.node_forces[uint(node * (len(params.node_forces) > 0))], 0)
    if params.transitions[uint(k)].flow >= 0:
        prefetch(params.flow_units[node], params.transitions[uint(k)].flow)
    first = params.indptr[members[uint(min(below(words[0], places), last))]]
    prefetch(params.indices, first)
    prefetch(params.indices, first + 8)
    if len(params.weights):
        prefetch(params.weights, first)
        prefetch(params.weights, first + 7)


@inline
def pick_transition(params: Params, env: EnvState, k: int) -> int:
    """The node that makes transition k, or DISCARDED."""
    state = params.transitions[uint(k)].before
    count = env.counts[uint(state)]
    # Rounded up, the range seldom changes, and so a word keeps pointing to the same place.
    places = count if count < _MANY else (count | (_STEP - 1)) + 1
    place = count
    while place >= count:
        place = below(_take_word(env, k), places)
    if count >= _MANY:
        _prefetch(params, env, k, state, places)
    node = int(np.int64(env.members[uint(state), uint(place)]))
    flow = params.transitions[uint(k)].flow
    if flow < 0:
        return node
    rate = params.flow_units[uint(node), uint(flow)] * params.settings[0].rate_per_unit
    return node if uniform(env.episode) * params.transitions[uint(k)].rate < rate else DISCARDED
