"""The networks that have a name."""

import functools

from ..support.errors import InputError
from .network import Network
from .objects import from_graph
from .simplify import simplify
from .usa import usa

_NETWORKX = {
    "karate": "karate_club_graph",
    "kite": "krackhardt_kite_graph",
    "florentine": "florentine_families_graph",
}
NAMES = ("usa", *_NETWORKX)


@functools.cache
def builtin(name: str, weight: bool | str, directed: bool) -> Network:
    if weight and name != "karate":
        raise InputError(f"network {name} has no edge weights: leave out weight")
    if name == "usa":
        return simplify(usa(), name, directed)
    import networkx as nx

    return simplify(from_graph(getattr(nx, _NETWORKX[name])(), weight, name), name, directed)
