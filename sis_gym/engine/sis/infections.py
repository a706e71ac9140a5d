"""Drawing the next infection, by one of two exact methods.

*Thinning* proposes a contact from the side of the epidemic that has fewer of them, and discards
the proposal if it does not join an infected node to a healthy one.
No neighbour has to be told of an event, which makes it the faster method. But it discards up to
2·degree·β/δ proposals an event, so it serves only where β/δ is moderate. With weights it proposes
every contact as if its edge were the heaviest. That pays only on a large graph.

Everywhere else `force_tree` holds the force of infection on each healthy node, which is the rate
at which it falls ill. Nothing is discarded then.
"""

import numpy as np

from ...support.compiled import inline, uint
from ..episode import HEALTHY, TREATED
from ..rng import below, uniform
from ..trees import pick_by_force
from .arrays import EnvState, Large, Params
from .node_sets import HEALTHY_STUBS, TREATED_STUBS, UNTREATED_STUBS, edges_of
from .sampling import REJECTED, pick


@inline
def proposal_rate(params: Params, env: EnvState) -> tuple[float, float]:
    """The rate of proposals, and the part from untreated nodes: −1 if the healthy make them."""
    settings, episode = params.settings[0], env.episode
    if len(env.force_tree):
        return float(env.force_tree[1] * settings.rate_per_unit), 0.0
    healthy = settings.beta * (settings.total_stubs - episode.infected_stubs)
    untreated = settings.beta * (episode.infected_stubs - episode.treated_stubs)
    infected = untreated + settings.treated_beta * episode.treated_stubs
    if params.large is not None:
        healthy, infected = settings.heaviest * healthy, settings.heaviest * infected
        untreated *= settings.heaviest
    return min(healthy, infected), -1.0 if healthy <= infected else untreated


@inline
def _contact(
    params: Params,
    env: EnvState,
    large: Large,
    n_buckets: int,
    node_set: int,
    word: np.uint64,
    size: int,
) -> tuple[int, int, int]:
    """Draw a stub: its node's slot and bucket, and the neighbour (REJECTED if it is no contact)."""
    slot, bucket, contact = pick(params, env, large, n_buckets, node_set, word, size)
    first, last = edges_of(params, env.order[uint(slot)])
    if first + contact >= last:
        return slot, bucket, REJECTED
    other = int(np.int64(params.indices[uint(first + contact)]))
    if large is not None and len(params.weights):
        drawn = uniform(env.episode) * params.settings[0].heaviest
        other = other if drawn < params.weights[uint(first + contact)] else REJECTED
    return slot, bucket, other


@inline
def propose(
    params: Params,
    env: EnvState,
    large: Large,
    n_buckets: int,
    untreated: float,
    draw: float,
    word: np.uint64,
) -> tuple[int, int]:
    """The slot of the node that falls ill, or REJECTED, and its bucket.

    `untreated` is from `proposal_rate`, and `draw` is uniform below the rate of proposals.
    """
    settings, episode = params.settings[0], env.episode
    if len(env.force_tree):
        target = below(word, env.force_tree[1])
        other = pick_by_force(env.force_tree, settings.force_base, target)
    elif untreated < 0:
        node_set, stubs = HEALTHY_STUBS, settings.total_stubs - episode.infected_stubs
        slot, bucket, other = _contact(params, env, large, n_buckets, node_set, word, stubs)
        if other == REJECTED or env.status[uint(other)] == HEALTHY:
            return REJECTED, 0
        if env.status[uint(other)] == TREATED:
            passes = uniform(episode) * settings.beta < settings.treated_beta
            return slot if passes else REJECTED, bucket
        return slot, bucket
    else:
        if draw < untreated:
            node_set, stubs = UNTREATED_STUBS, episode.infected_stubs - episode.treated_stubs
        else:
            node_set, stubs = TREATED_STUBS, episode.treated_stubs
        _, _, other = _contact(params, env, large, n_buckets, node_set, word, stubs)
        if other == REJECTED or env.status[uint(other)] != HEALTHY:
            return REJECTED, 0
    return int(np.int64(env.slots[uint(other)])), int(np.int64(params.bucket[uint(other)]))
