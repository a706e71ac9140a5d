"""The starting state that the options of `reset` ask for."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..disease import Disease
from ..networks import Network
from ..problem import Problem
from ..support.arrays import Status
from ..support.errors import InputError, suggest


def start_from(options: Mapping[str, Any] | None, problem: Problem) -> Status | None:
    """The state (N,) that the options ask for; None if they leave it to the problem."""
    if not options:
        return None
    disease = problem.disease
    has_treated = "T" in disease.states and "treat" in disease.controls
    known = ("infected", *["treated"] * has_treated, "status", *disease.states)
    for name in options:
        if name not in known:
            raise InputError(f"unknown reset option {name!r}: {suggest(name, known)}")
    if "status" not in options:
        status = _listed(options, disease, problem.network)
    elif len(options) > 1:
        raise InputError("give either 'status', or lists of labels such as 'infected'")
    else:
        status = _coded(options["status"], disease, problem.n_nodes)
    problem.check_capacity(status)
    return status


def _coded(given: Any, disease: Disease, n_nodes: int) -> Status:
    codes, count = np.asarray(given), len(disease.states)
    if codes.shape != (n_nodes,) or not np.isin(codes, range(count)).all():
        allowed = f"{', '.join(map(str, range(count - 1)))} or {count - 1}"
        raise InputError(
            f"status must be {allowed} for each of the {n_nodes} nodes, which stand for "
            f"{', '.join(disease.states)}"
        )
    return codes.astype(np.int8)


def _listed(options: Mapping[str, Any], disease: Disease, network: Network) -> Status:
    """A state's own name comes before "infected" and "treated", should it have one of those."""
    status, listed = np.zeros(network.n_nodes, np.int8), set()
    lists = dict(options)
    treated = () if "treated" in disease.states else lists.pop("treated", ())
    for name, labels in lists.items():
        code = disease.code(name if name in disease.states else disease.initial)
        for label, node in _nodes(name, labels, network):
            if node in listed:
                raise InputError(f"{name} node {label!r} is listed twice")
            listed.add(node)
            status[node] = code
    for label, node in _nodes("treated", treated, network):
        if status[node] == disease.code("T"):
            raise InputError(f"treated node {label!r} is listed twice")
        if status[node] != disease.code(disease.initial):
            raise InputError(f"treated node {label!r} is not among the infected")
        status[node] = disease.code("T")
    return status


def _nodes(name: str, labels: Any, network: Network) -> Iterator[tuple[Any, int]]:
    if isinstance(labels, str) or not np.iterable(labels):
        raise InputError(f"{name} must be a list of node labels, not {labels!r}")
    return ((label, network.index(label)) for label in labels)
