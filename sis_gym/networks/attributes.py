"""Numbers for the nodes from what is known about them: an attribute, or the group of each."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from ..support.errors import InputError, check_number, suggest
from ..support.wording import counted, printable, shown
from .files.labels import composed, whole_number
from .files.node_table import read_node_groups
from .network import Network

_FORM = '{"by": an attribute\'s name, "values": {group: number}}'


def listed_attributes(network: Network) -> str:
    """The end of an error message."""
    names = ", ".join(map(shown, list(network.attributes)[:20]))
    return printable(f"the nodes have {f'the attributes {names}' if names else 'no attributes'}")


def attribute_values(name: str, attribute: str, network: Network) -> list[float]:
    """The setting `name` for each node, where the attribute holds the numbers themselves."""
    values = network.attributes[attribute]
    _require_all(name, attribute, values, network)
    numbers = []
    for label, value in zip(network.labels, values, strict=True):
        try:
            numbers.append(float(str(value)))  # some formats give every attribute as text
        except ValueError:
            raise InputError(
                f"{name}: the {shown(attribute)} of node {shown(label)} is {shown(value)}, which "
                f'is no number: give each group one, as in {{"by": {shown(attribute)}, '
                f'"values": {{{shown(value)}: 1.0, ...}}}}'
            ) from None
    return numbers


def is_by_group(given: Any, network: Network) -> bool:
    """Whether this gives values by group, and not values for nodes named 'by' or 'values'."""
    if not isinstance(given, Mapping):
        return False
    if hasattr(given.get("values"), "items"):
        return True
    return isinstance(given.get("by"), str) and "by" not in network.labels


def group_values(name: str, given: Mapping[Any, Any], network: Network) -> list[float]:
    """The setting `name` for each node, from the number given for its group."""
    by, values = given.get("by"), given.get("values", ())
    if unknown := [key for key in given if key not in ("by", "values", "table")]:
        hint = suggest(unknown[0], ("by", "values", "table"))
        raise InputError(f"{name} by group has the unknown key {shown(unknown[0])}: {hint}")
    if not isinstance(by, str) or not hasattr(values, "items"):
        raise InputError(f"{name} by group must have the form {_FORM}")
    groups = [_spelling(group) for group in _groups(name, by, given.get("table"), network)]
    known, numbers = dict.fromkeys(groups), dict[str, float]()
    for group, value in values.items():
        if (key := _spelling(group)) in numbers:
            raise InputError(f"{name} has two values for the group {shown(group)}: keep one")
        numbers[key] = check_number(f"{name} of the group {shown(group)}", value)
    if missing := [group for group in known if group not in numbers]:
        names = ", ".join([*map(shown, missing[:10]), *["..."] * (len(missing) > 10)])
        spare = sorted(numbers.keys() - known)
        why = f", as no node's is {shown(spare[0])}" if spare else ""
        count = counted(len(missing), "group")
        raise InputError(f"{name} has no value for {count} by {shown(by)}: add {names}{why}")
    return [numbers[group] for group in groups]


def _groups(name: str, by: str, table: object, network: Network) -> Sequence[Any]:
    if table is not None:
        if not isinstance(table, str | os.PathLike):
            raise InputError(f'the "table" of {name} must be a path, not a {type(table).__name__}')
        return read_node_groups(table, network, by)
    if by not in network.attributes:
        raise InputError(
            f"{name} is by {shown(by)}, but {listed_attributes(network)}: name an attribute, or "
            'add "table", the path of a table of nodes with that column'
        )
    _require_all(name, by, network.attributes[by], network)
    return network.attributes[by]


def _require_all(name: str, attribute: str, values: Sequence[Any], network: Network) -> None:
    if lacking := [i for i, value in enumerate(values) if value in (None, "") or value != value]:
        raise InputError(
            f"{name}: {shown(attribute)} is missing for {counted(len(lacking), 'node')}, such as "
            f"{shown(network.labels[lacking[0]])}: give every node one"
        )


def _spelling(group: object) -> str:
    """The same for 1, 1.0 and "1", and for True and "true": keys in JSON or TOML are all text."""
    text = composed(str(group))
    if (number := whole_number(text)) is not None:
        return str(number)
    return text.lower() if text.lower() in ("true", "false") else text
