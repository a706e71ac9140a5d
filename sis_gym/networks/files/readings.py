"""The one rule for whatever a file leaves open.

A reader lists the readings that the content allows. If one clearly wins, it goes on with that one
and says so. If not, it raises `Doubt` with the options that pick each. `settle` then reads the
file again with those very options, and refuses with what they give.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from ...support.errors import InputError
from ...support.wording import counted
from ..network import Network
from .text import Text

Choice = Mapping[str, Any]  # keywords of `read_network`
_MOST_TRIED = 6


class Doubt(InputError):
    choices: Sequence[Choice]


def doubt(text: Text, question: str, choices: Sequence[Choice]) -> Doubt:
    error = Doubt(*text.error(question).args)
    error.choices = choices
    return error


def settle(read: Callable[[Choice], Network], given: Choice) -> Network:
    """What `read` gives. A doubt is refused, unless all its readings give the same network."""
    try:
        return read(given)
    except Doubt as error:
        question, untried = str(error), max(0, len(error.choices) - _MOST_TRIED)
        tried = list(itertools.islice(_outcomes(read, given, {}, error), _MOST_TRIED))
    graphs = [(picks, graph) for picks, graph in tried if isinstance(graph, Network)]
    failures = [failure for _, failure in tried if isinstance(failure, InputError)]
    if not graphs:
        raise failures[0]
    if len(graphs) == len(tried) > len({(g.labels, g.fingerprint) for _, g in graphs}) == 1:
        return graphs[0][1]
    failed = f" (another reading fails: {failures[0]})" if failures else ""
    more = f"; {untried} more were not tried" if untried else ""
    offers = "; ".join(
        f"{spelled(picks)} gives {counted(g.n_nodes, 'node')} and {counted(g.n_edges, 'edge')}"
        for picks, g in graphs
    )
    raise InputError(f"{question}{failed}: {offers}{more}")


def _outcomes(
    read: Callable[[Choice], Network], given: Choice, picks: Choice, error: Doubt
) -> Iterator[tuple[Choice, Network | InputError]]:
    for choice in ({**picks, **choice} for choice in error.choices):
        try:
            yield choice, read({**given, **choice})
        except InputError as failure:
            if isinstance(failure, Doubt) and len(choice) > len(picks):
                yield from _outcomes(read, given, choice, failure)
            else:
                yield choice, failure


def spelled(choice: Choice) -> str:
    return " with ".join(f"{name}={value!r}" for name, value in choice.items())
