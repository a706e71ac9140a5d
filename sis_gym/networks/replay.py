"""A timed network as a problem replays it, and as an agent may know it."""

from dataclasses import fields
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..support.errors import InputError
from .contacts import Contacts
from .network import Network

_TINY_PART = 0.01  # of a record; a horizon that covers less is probably in the wrong unit


def replay_notice(
    network: Network, horizon: float, time_unit: float | None, period: float | None
) -> str | None:
    """What may surprise the user in how the record and the horizon fit together."""
    if network.contacts is None:
        return None
    length = network.contacts.period / (time_unit or 1.0)
    record = f"the record {network.name} lasts {length:.4g} units of time"
    if time_unit is None and horizon < _TINY_PART * length:
        return (
            f"{record}, and the horizon covers less than {_TINY_PART:.0%} of that: set time_unit, "
            "such as 86400 for times in seconds or dates, and rates per day"
        )
    if period is None and horizon > length * (1 + 1e-9):
        return f"{record}, less than the horizon, and so repeats: set period to say how often"
    if period is not None and network.contacts.starts[-1] / (time_unit or 1.0) >= period:
        return f"{record}, so the contacts after the period, {period:g}, are left out"
    return None


def contact_matrix(contacts: Contacts, n: int, directed: bool, weights: Any = None) -> sp.csr_array:
    """Entry (i, j) sums the `weights`, by default 1, of the contacts in which i can infect j."""
    tails, heads = contacts.tails, contacts.heads
    weights = np.ones(len(contacts)) if weights is None else weights
    if not directed:
        tails, heads, weights = (
            np.append(tails, heads),
            np.append(heads, tails),
            np.tile(weights, 2),
        )
    matrix = sp.coo_array((weights, (tails, heads)), shape=(n, n)).tocsr()
    matrix.sum_duplicates()
    return matrix


def with_edges(network: Network, matrix: sp.csr_array) -> Network:
    """The same nodes with these weighted edges, and no times."""
    return Network(
        network.labels,
        matrix.indptr.astype(np.int64),
        matrix.indices.astype(np.int32),
        matrix.data.astype(np.float64),
        network.positions,
        network.name,
        directed=network.directed,
        attributes=network.attributes,
    )


class NodesOnly(Network):
    """Stands for a timed network where an agent can reach it, since its edges tell the future."""

    @classmethod
    def of(cls, network: Network) -> "NodesOnly":
        stand_in = object.__new__(cls)
        vars(stand_in).update({f.name: getattr(network, f.name) for f in fields(network)})
        return stand_in

    def __getattribute__(self, name: str) -> Any:
        if name in ("indptr", "indices", "contacts"):
            raise InputError(
                "the edges of a timed network include contacts that are still to come: read "
                "state.contacts, state.past_contacts or state.infected_neighbors"
            )
        return super().__getattribute__(name)

    def __repr__(self) -> str:
        return f"<Network {self.name}: {self.n_nodes} nodes, with contacts in time>"

    @property
    def n_nodes(self) -> int:
        return len(self.labels)
