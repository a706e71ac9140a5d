"""A network without its weights, directions or times, where its source cannot be read again."""

from dataclasses import replace

import numpy as np

from ..support.errors import InputError, check_flag
from .network import Network
from .simplify import RawGraph, check_weight, notify_notes, simplify

IGNORED_TIMES = (
    "ignored the times, so every pair that ever meets is an edge (timed=True keeps them)"
)


def reduced(network: Network, **options: object) -> Network:
    """The network without what the options of `as_network` switch off. Nothing can be added."""
    contacts = network.contacts
    directed = check_flag("directed", options.get("directed", network.directed))
    timed = check_flag("timed", options.get("timed", contacts is not None))
    needs_source = {
        "weight": check_weight(options.get("weight")),
        "directed": directed and not network.directed,
        "timed": timed and contacts is None,
        "duration": "duration" in options and (timed or options["duration"] is not None),
    }
    for option in filter(needs_source.get, needs_source):
        raise InputError(f"to change {option} on a graph from memory, give the graph again too")
    if "weight" in options:
        network = replace(network, weights=None)
    notes: tuple[str, ...] = ()
    if contacts is not None and not timed:
        network, notes = replace(network, contacts=None), (IGNORED_TIMES,)
    changed = _undirected(network) if network.directed and not directed else None
    notes += changed.notes if changed else ()
    notify_notes(replace(network, notes=notes))
    return replace(changed or network, notes=network.notes + notes)


def _undirected(network: Network) -> Network:
    tails = np.repeat(np.arange(network.n_nodes), network.degrees)
    listing = RawGraph(network.labels, tails, network.indices, network.weights, directed=True)
    listing.positions, listing.read_as = network.positions, network.read_as
    listing.attributes = dict(network.attributes)
    if (contacts := network.contacts) is not None:
        listing.tails, listing.heads = contacts.tails, contacts.heads
        listing.times = np.array([contacts.starts, contacts.ends])
    return simplify(listing, network.name)
