"""Checking a problem's settings, and converting each from the forms that a user may give."""

import numbers
import os
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .networks import Network, read_node_table
from .networks.attributes import attribute_values, group_values, is_by_group, listed_attributes
from .support.arrays import read_only
from .support.errors import InputError, check_count, check_number

_LARGEST = 1e100  # squares and sums of the settings must stay finite


def check_setting(name: str, value: object, positive: bool = False) -> float:
    """`value` as a float that is not negative, and small enough to compute with."""
    number = check_number(name, value, positive=positive)
    if number > _LARGEST:
        raise InputError(f"{name} must be at most {_LARGEST:g}, not {number:g}")
    return number


def check_weights(network: Network, infection_rate: float) -> None:
    with np.errstate(over="ignore"):
        volume = float(network.strengths.sum())
    if not volume * infection_rate <= _LARGEST**2:
        raise InputError(
            f"the edge weights add up to {volume / 2:g}, too much to compute with: scale them down"
        )


def node_values(
    name: str, given: Any, network: Network, positive: bool
) -> float | NDArray[np.float64]:
    """A rate or a cost as one number or one per node, from any form that `Problem` documents."""
    if isinstance(given, str | os.PathLike):
        given = _named_values(name, given, network)
    elif is_by_group(given, network):
        given = group_values(name, given, network)
    elif hasattr(given, "items"):  # a mapping, or a pandas Series
        by_position = {network.index(label): value for label, value in given.items()}
        for i, label in enumerate(network.labels):
            if i not in by_position:
                raise InputError(f"{name} has no value for node {label!r}")
        given = [by_position[i] for i in range(network.n_nodes)]
    if given is None or isinstance(given, numbers.Real):
        return check_setting(name, given, positive)
    try:
        values = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be one number, or one number a node") from None
    if values.ndim == 0:
        return check_setting(name, float(values), positive)
    if values.shape != (network.n_nodes,):
        raise InputError(
            f"{name} has shape {values.shape}, but the network has {network.n_nodes} nodes: "
            "give one number, or one a node"
        )
    for i in (int(values.argmin()), int(values.argmax())):  # both find a NaN first
        check_setting(f"{name} of node {network.labels[i]!r}", values[i], positive)
    return read_only(values)


def _named_values(name: str, given: str | os.PathLike[str], network: Network) -> ArrayLike:
    is_attribute = isinstance(given, str) and given in network.attributes
    if not os.path.exists(given):
        if is_attribute:
            return attribute_values(name, str(given), network)
        raise InputError(
            f"{name} must be numbers, or name a table or a node attribute, and {str(given)!r} is "
            f"neither: no such file exists, and {listed_attributes(network)}"
        )
    if is_attribute:
        raise InputError(
            f"{name} is {given!r}, which is both a path and a node attribute: write "
            f"'./{given}' for the file, or rename the file to use the attribute"
        )
    return read_node_table(given, network, column=name)


def _count_from_share(name: str, share: float, n: int) -> int:
    if not 0 <= share <= 1:
        raise InputError(
            f"{name} is the share {share}, which must be from 0 to 1: write a count as an int"
        )
    return max(int(share > 0), round(share * n))


def capacity_from(given: Any, n: int) -> int:
    """`capacity` as a count, from a count or from a share of the `n` nodes."""
    if isinstance(given, float | np.floating):
        return _count_from_share("capacity", float(given), n)
    return check_count("capacity", given)


def start_nodes(given: Any, network: Network) -> int | tuple[Hashable, ...]:
    """`initial_infected` as a number of nodes to draw at random, or as the labels of nodes."""
    n = network.n_nodes
    if given is None:
        return max(1, round(n / 5))
    if isinstance(given, numbers.Integral) and not isinstance(given, bool):
        if not 0 <= int(given) <= n:
            raise InputError(f"initial_infected is {given}, but must be from 0 to the {n} nodes")
        return int(given)
    if isinstance(given, float | np.floating):
        return _count_from_share("initial_infected", float(given), n)
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        raise InputError(
            f"initial_infected must be a count, a share or a list of node labels, not {given!r}"
        )
    nodes = [network.index(label) for label in given]
    if len(set(nodes)) < len(nodes):
        raise InputError("initial_infected lists a node twice: it takes labels, not a 0/1 mask")
    return tuple(network.labels[i] for i in nodes)
