"""`sis-gym network`: what was read from a file, and how readily an epidemic spreads on it."""

import json
from typing import TYPE_CHECKING, Any

import click

from .options import file_options

if TYPE_CHECKING:
    from ..networks import Network


@click.command()
@click.argument("file")
@file_options
@click.option("--json", "as_json", is_flag=True, help="Print only JSON.")
def network(file: str, weight: str | None, as_json: bool, **reading: str | None) -> None:
    """Show how a network is read, and its epidemic threshold.

    FILE is a path, a built-in name (usa, karate, kite, florentine), or a generator such as
    '{"generator": "barabasi_albert", "n": 1000, "m": 4}'.
    """
    graph = _load(file, weight or weight is not None, reading)
    facts = _facts(graph)
    click.echo(json.dumps(facts, indent=2) if as_json else _report(facts, graph))


def _load(file: str, weight: bool | str, reading: dict[str, str | None]) -> "Network":
    from ..networks import as_network

    given = {name: value for name, value in reading.items() if value is not None}
    return as_network({"path": file, **given} if given else file, weight)


def _facts(graph: "Network") -> dict[str, Any]:
    import numpy as np
    from scipy.sparse.csgraph import connected_components

    from ..networks.spectrum import spectral_radius

    components, membership = connected_components(graph.adjacency(), directed=False)
    radius = spectral_radius(graph)
    return {
        "name": graph.name,
        "read_as": graph.read_as or None,
        "nodes": graph.n_nodes,
        "edges": graph.n_edges,
        "mean_degree": 2 * graph.n_edges / graph.n_nodes,
        "max_degree": int(graph.degrees.max()),
        "isolated_nodes": int((graph.degrees == 0).sum()),
        "components": int(components),
        "largest_component": int(np.bincount(membership).max()),
        "weighted": graph.weights is not None,
        "spectral_radius": radius,
        "epidemic_threshold": 1 / radius if radius else None,
        "notes": list(graph.notes),
    }


def _report(facts: dict[str, Any], graph: "Network") -> str:
    """Plain text, so that nothing quoted from the file can pass for markup."""
    from ..support.wording import printable, shown

    weights, threshold = graph.weights, facts["epidemic_threshold"]
    labels = [*map(shown, graph.labels[:5]), *["..."] * (graph.n_nodes > 5)]
    rows = [
        ("Network", facts["name"]),
        ("Read as", facts["read_as"]),
        ("Nodes", f"{facts['nodes']:,} ({facts['isolated_nodes']:,} isolated)"),
        ("Labels", ", ".join(labels)),
        ("Edges", f"{facts['edges']:,}"),
        ("Degree", f"mean {facts['mean_degree']:.2f}, max {facts['max_degree']:,}"),
        ("Components", f"{facts['components']:,} (largest: {facts['largest_component']:,})"),
        (
            "Weights",
            f"{weights.min():g} to {weights.max():g}, mean {weights.mean():.4g}"
            if weights is not None and len(weights)
            else "none",
        ),
        ("Spectral radius", f"{facts['spectral_radius']:.5g}"),
        (
            "Epidemic threshold",
            f"β/δ = {threshold:.4g}; below it, an untreated epidemic dies out quickly"
            if threshold
            else "none: without edges, nothing spreads",
        ),
        *(("Note", note) for note in facts["notes"]),
    ]
    return "\n".join(f"{name:<20}{printable(value)}" for name, value in rows if value)
