"""`sis-gym network`: what was read from a file, and how readily an epidemic spreads on it."""

import json
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import click

from ..support.errors import Notice
from .advice import with_flags
from .options import file_options

if TYPE_CHECKING:
    from ..networks import Network


@click.command()
@click.argument("file")
@file_options
@click.option("--json", "as_json", is_flag=True, help="Print only JSON.")
def network(file: str, weight: str | None, as_json: bool, **reading: Any) -> None:
    """Show how a network is read, and its epidemic threshold.

    FILE is a path, a built-in name (usa, karate, kite, florentine), or a generator such as
    '{"generator": "barabasi_albert", "n": 1000, "m": 4}'.
    """
    with warnings.catch_warnings(record=True) as caught:  # the report shows them, and only once
        warnings.simplefilter("always", Notice)
        graph = _load(file, weight or weight is not None, reading)
    notices = [str(found.message) for found in caught if found.category is Notice]
    doubts = [note for note in graph.notes if any(note in notice for notice in notices)]
    facts = _facts(graph) | {"notes": _flagged(graph.notes), "notices": _flagged(doubts)}
    for other in (found for found in caught if found.category is not Notice):
        warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
    click.echo(json.dumps(facts, indent=2) if as_json else _report(facts, graph))


def _flagged(notes: Iterable[str]) -> list[str]:
    return [with_flags(note, network) for note in notes]


def _load(file: str, weight: bool | str, reading: dict[str, Any]) -> "Network":
    from ..networks import as_network

    given = {name: value for name, value in reading.items() if value is not None}
    any_source = {name: given.pop(name) for name in ("directed", "timed") if name in given}
    return as_network({"path": file, **given} if given else file, weight, **any_source)


def _facts(graph: "Network") -> dict[str, Any]:
    import numpy as np
    from scipy.sparse.csgraph import connected_components

    from ..networks.spectrum import spectral_radius

    components, membership = connected_components(graph.adjacency(), directed=False)
    contacts = graph.contacts
    radius = spectral_radius(graph if contacts is None else _time_average(graph))
    return {
        "name": graph.name,
        "read_as": graph.read_as or None,
        "nodes": graph.n_nodes,
        "edges": graph.n_edges,
        "directed": graph.directed,
        "contacts": None if contacts is None else len(contacts),
        "record_length": None if contacts is None else contacts.period,
        "mean_degree": float(graph.degrees.mean()),
        "max_degree": int(graph.degrees.max()),
        "max_in_degree": int(graph.incoming.degrees.max()),
        "isolated_nodes": int((graph.degrees + graph.incoming.degrees == 0).sum()),
        "components": int(components),
        "largest_component": int(np.bincount(membership).max()),
        "weighted": graph.weights is not None,
        "attributes": list(graph.attributes),
        "spectral_radius": radius,
        "epidemic_threshold": 1 / radius if radius else None,
    }


def _time_average(graph: "Network") -> "Network":
    """The fixed network whose weights are the shares of the time that the pairs are in contact."""
    from ..networks.simplify import RawGraph, simplify

    contacts = graph.contacts
    assert contacts is not None
    shares = (contacts.ends - contacts.starts) / contacts.period
    listing = RawGraph(graph.labels, contacts.tails, contacts.heads, shares, graph.directed)
    return simplify(listing, graph.name, graph.directed)


def _report(facts: dict[str, Any], graph: "Network") -> str:
    """Plain text, so that nothing quoted from the file can pass for markup."""
    from ..support.wording import printable, shown

    weights, timed = graph.weights, graph.contacts is not None
    labels = [*map(shown, graph.labels[:5]), *["..."] * (graph.n_nodes > 5)]
    degree = f"mean {facts['mean_degree']:.2f}, max {facts['max_degree']:,}"
    components = f"{facts['components']:,} (largest: {facts['largest_component']:,})"
    if graph.directed:
        degree += f" out and {facts['max_in_degree']:,} in"
        components += ", ignoring directions"
    rows = [
        ("Network", facts["name"]),
        ("Read as", facts["read_as"]),
        ("Nodes", f"{facts['nodes']:,} ({facts['isolated_nodes']:,} isolated)"),
        ("Labels", ", ".join(labels)),
        ("Node attributes", ", ".join(map(shown, facts["attributes"]))),
        ("Edges", f"{facts['edges']:,}, {'directed' if graph.directed else 'undirected'}"),
        ("Contacts", timed and f"{facts['contacts']:,}"),
        (
            "Record length",
            timed and f"{facts['record_length']:,.10g}, in the source's unit of time",
        ),
        ("Degree", degree + ", over the whole record" * timed),
        ("Components", components),
        (
            "Weights",
            f"{weights.min():g} to {weights.max():g}, mean {weights.mean():.4g}"
            if weights is not None and len(weights)
            else "none",
        ),
        ("Spectral radius", f"{facts['spectral_radius']:.5g}{', of the time average' * timed}"),
        ("Epidemic threshold", _threshold(facts["epidemic_threshold"], graph)),
        *(("Note", note) for note in facts["notes"] if note not in facts["notices"]),
        *(("Notice", note) for note in facts["notices"]),
    ]
    return "\n".join(f"{name:<20}{printable(value)}" for name, value in rows if value)


def _threshold(threshold: float | None, graph: "Network") -> str:
    if not threshold:
        cause = "no path leads back to its start" if graph.n_edges else "there are no edges"
        return f"none: {cause}, so every epidemic dies out"
    if graph.contacts is not None:
        return f"about β/δ = {threshold:.4g}, if an infection lasts longer than the record"
    return f"β/δ = {threshold:.4g}; below it, an untreated epidemic dies out quickly"
