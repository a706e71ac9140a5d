"""Network files and node tables."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError, notify
from ..memory import from_rows
from ..network import Network
from ..simplify import simplify


def _rows(path: str | os.PathLike[str]) -> list[list[str]]:
    try:
        lines = Path(path).read_text().replace(",", " ").splitlines()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return [line.split() for line in lines if line.strip() and line[0] not in "#%"]


def read_network(path: str | os.PathLike[str], weight: bool | str = False) -> Network:
    """The network in an edge list."""
    network = simplify(from_rows(_rows(path), weight, Path(path).name), Path(path).name)
    if network.notes:
        notify(f"{network.name}: {'; '.join(network.notes)}")
    return replace(network, source=os.path.abspath(path))


def read_node_table(
    path: str | os.PathLike[str], network: Network, column: str
) -> NDArray[np.float64]:
    """One number a node, in node order, from rows of label and value."""
    values = np.full(network.n_nodes, np.nan)
    for label, value in _rows(path):
        if value != column:
            values[network.index(label)] = float(value)
    return values
