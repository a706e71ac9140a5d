"""Options that take several values, and the way from their text to a grid."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from ..support.errors import InputError, notify
from . import options

if TYPE_CHECKING:
    from ..sweeps.grid import Grid

LISTED = ("network", "disease", *options.NUMBERS, "initial_infected", "dt")


def repeatable(command: click.Command) -> click.Command:
    """Let each option that can be swept be given more than once."""
    for parameter in command.params:
        if parameter.name in LISTED:
            parameter.multiple = True
    return command


def grid_from(settings: Mapping[str, Any]) -> "Grid":
    """The cells that the options describe. A setting with one value is not swept."""
    from ..sweeps.grid import Grid

    texts = {name: _split(name, given) for name, given in settings.items() if name in LISTED}
    first = {**settings, **{name: next(iter(values), None) for name, values in texts.items()}}
    lists = {
        name: [options.keywords_from({**first, name: text})[name] for text in values]
        for name, values in texts.items()
        if len(values) > 1
    }
    if len(texts["initial_infected"]) == 1:
        _mention_labels(texts["initial_infected"][0])
    keywords = options.keywords_from(first)
    return Grid.of(
        {"dt": None, **({} if "problem" in keywords else {"network": "usa"}), **keywords}, lists
    )


def _split(name: str, given: Sequence[str]) -> list[str]:
    values = []
    for text in given:
        takes_file = name in ("network", "disease") or name in options.BY_NODE
        is_file = takes_file and os.path.exists(os.path.expanduser(text))
        whole = is_file or name == "initial_infected" or text.lstrip().startswith("{")
        parts = [text] if whole else [part.strip() for part in text.split(",")]
        if not all(parts):
            raise InputError(f"{options.flag_of(name)} has an empty value in {text!r}")
        values += parts
    return values


def _mention_labels(text: str) -> None:
    """Beside `--infection-cost 10,50`, `--initial-infected 1,5` looks like a sweep."""
    start = options.parse_start(text)
    numeric = isinstance(start, list) and all(x.replace(".", "", 1).isdigit() for x in start)
    if numeric and "," in text.rstrip(", "):
        notify(f"--initial-infected {text} is read as node labels: repeat the option to sweep it")
