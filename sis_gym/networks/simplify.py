"""From edges as they were listed to a simple `Network`, with a record of each change."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..support.errors import InputError, notify
from ..support.wording import counted
from .contacts import Contacts, merged_contacts
from .limits import check_size
from .network import Network

IGNORED_WEIGHTS = "ignored the edge weights (weight=True uses them)"
IGNORED_DIRECTIONS = (
    "ignored directions, so every edge transmits both ways (directed=True keeps them)"
)


class Routine(str):
    """A note about something that cannot make the graph wrong. It is kept, but is no `Notice`."""


@dataclass
class RawGraph:
    """Edges as a source lists them: loops, repeats and directions included."""

    labels: Sequence[Hashable]  # (N,)
    tails: NDArray[Any]  # (E,) positions in `labels`
    heads: NDArray[Any]  # (E,)
    weights: NDArray[np.float64] | None = None  # (E,), only if they were asked for
    directed: bool | None = None  # None where the source does not say
    positions: NDArray[np.float64] | None = None  # (N, 2)
    notes: list[str] = field(default_factory=list)
    read_as: str = ""
    times: NDArray[np.float64] | None = None  # (2, E) starts and later ends, only if asked for
    attributes: dict[str, Sequence[Any]] = field(default_factory=dict)  # of the nodes, each (N,)
    recurs: bool = False  # whether pairs are meant to be listed again, as in a list of contacts

    def only(self, keep: NDArray[np.bool_]) -> "RawGraph":
        """The same nodes, with the edges that `keep` marks."""
        if keep.all():
            return self
        weights = None if self.weights is None else self.weights[keep]
        times = None if self.times is None else self.times[:, keep]
        tails, heads = self.tails[keep], self.heads[keep]
        return replace(self, tails=tails, heads=heads, weights=weights, times=times)

    def with_undirected(self, marked: NDArray[np.bool_]) -> "RawGraph":
        """The listing in which the marked edges have no direction, and all others have one."""
        if marked.all() or not marked.any():
            return replace(self, directed=not marked.all())
        mirrored = np.flatnonzero(marked & (self.tails != self.heads))
        rows = np.append(np.arange(len(marked)), mirrored)
        return replace(
            self,
            tails=np.append(self.tails, self.heads[mirrored]),
            heads=np.append(self.heads, self.tails[mirrored]),
            weights=None if self.weights is None else self.weights[rows],
            times=None if self.times is None else self.times[:, rows],
            directed=True,
        )


def check_weight(weight: object) -> bool | str:
    """The `weight` option as False, True or a name. None means False, as it does in networkx."""
    if weight is None or isinstance(weight, bool | np.bool_):
        return bool(weight)
    if not isinstance(weight, str) or not weight:
        raise InputError(f"weight must be True, False or the name of the weights, not {weight!r}")
    return weight


def simplify(listing: RawGraph, name: str, directed: bool = False) -> Network:
    """The simple graph, undirected unless `directed`. Its `notes` say what was dropped or merged.

    Weights of parallel edges add up. A pair listed in both directions gets the mean of the two
    directions, so that a symmetric listing keeps its weights.
    """
    n = len(listing.labels)
    if n == 0:
        raise InputError(f"{name} is an empty graph: a network needs at least one node")
    check_size(name, n, len(listing.tails))
    notes = list(listing.notes)
    if directed and listing.directed is False:
        notes.append("the source has no directions, so every edge transmits both ways")
        directed = False
    contacts = None
    if listing.times is not None:
        contacts = _contacts(listing, name, directed, notes)
        direction = None if directed else False
        listing = replace(listing, tails=contacts.tails, heads=contacts.heads, directed=direction)
    arcs = _merge_repeats(listing, name, notes if contacts is None else [])
    matrix = arcs if directed else _merge_directions(arcs, listing, notes)
    weights = None if listing.weights is None else np.array(matrix.data, np.float64)
    if weights is not None and not np.isfinite(weights).all():
        raise InputError(f"{name}: merged edge weights overflow: scale the weights down")
    return Network(
        labels=listing.labels if isinstance(listing.labels, range) else tuple(listing.labels),
        indptr=np.array(matrix.indptr, np.int64),
        indices=np.array(matrix.indices, np.int32),
        weights=weights,
        positions=None
        if listing.positions is None
        else np.array(listing.positions, float, order="C"),
        name=name,
        notes=tuple(notes),
        read_as=listing.read_as,
        directed=directed,
        contacts=contacts,
        attributes=listing.attributes,
    )


def _contacts(listing: RawGraph, name: str, directed: bool, notes: list[str]) -> Contacts:
    real = listing.only(_real_edges(listing, name, notes))
    tails, heads = real.tails, real.heads
    if not len(tails):
        raise InputError(f"{name} has no contact between two different nodes")
    if not directed:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
        notes += [IGNORED_DIRECTIONS] * bool(listing.directed)
    assert real.times is not None
    return merged_contacts(tails, heads, real.times[0], real.times[1], len(listing.labels))


def notify_notes(network: Network) -> Network:
    """Issue one `Notice` with those of the network's notes that say what may be wrong."""
    if doubts := [note for note in network.notes if not isinstance(note, Routine)]:
        notify(f"{network.name}: {'; '.join(doubts)}")
    return replace(network, notes=tuple(map(str, network.notes)))  # plain text, for pickles


def _real_edges(listing: RawGraph, name: str, notes: list[str]) -> NDArray[np.bool_]:
    keep: NDArray[np.bool_] = listing.tails != listing.heads
    if loops := len(keep) - int(keep.sum()):
        kind = Routine if 10 * loops < len(keep) else str  # many hint at the wrong columns
        notes.append(kind(f"dropped {counted(loops, 'self-loop')}"))
    weights = listing.weights
    if weights is None:
        return keep
    for i in np.flatnonzero(~np.isfinite(weights) | (weights < 0))[:1]:
        tail, head = listing.labels[listing.tails[i]], listing.labels[listing.heads[i]]
        raise InputError(
            f"{name}: the edge from {tail!r} to {head!r} has weight {weights[i]:g}, "
            "but weights must be finite and not negative"
        )
    if zeros := int((keep & (weights == 0)).sum()):
        notes.append(f"dropped {counted(zeros, 'edge')} of weight 0")
    return keep & (weights > 0)


def _merge_repeats(listing: RawGraph, name: str, notes: list[str]) -> sp.csr_array:
    keep = _real_edges(listing, name, notes)
    tails, heads = (
        ends[keep].astype(np.int32, copy=False) for ends in (listing.tails, listing.heads)
    )
    if listing.directed is False:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    values = np.ones(len(tails), bool) if listing.weights is None else listing.weights[keep]
    n = len(listing.labels)
    arcs = sp.coo_array((values, (tails, heads)), shape=(n, n)).tocsr()
    arcs.sum_duplicates()
    if repeats := len(tails) - arcs.nnz:
        notes.append(_merged(counted(repeats, "parallel edge"), listing, "adding their weights"))
    return arcs


def _merged(edges: str, listing: RawGraph, rule: str) -> str:
    """Merging is in doubt only if it combines the weights of rows that should not recur."""
    if listing.weights is None:
        return Routine(f"merged {edges}")
    return (Routine if listing.recurs else str)(f"merged {edges}, {rule}")


def _merge_directions(arcs: sp.csr_array, listing: RawGraph, notes: list[str]) -> sp.csr_array:
    present = arcs.astype(bool).astype(np.int8)
    directions = present + present.T.tocsr()
    directions.sort_indices()
    mutual = arcs.nnz - directions.nnz // 2
    # An undirected list has each edge once, or else each from both ends.
    if (listing.directed or mutual) and (arcs != arcs.T).nnz:
        notes.append(IGNORED_DIRECTIONS)
    if mutual:
        edges = f"{counted(mutual, 'edge')} listed in both directions"
        notes.append(_merged(edges, listing, "taking the mean of the two weights"))
    if listing.weights is None:
        return directions
    total = arcs + arcs.T.tocsr()
    total.sort_indices()
    total.data /= directions.data
    return total
