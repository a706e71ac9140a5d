"""What happens when a file can be read in more than one way.

A reader lists the readings that the content allows. If one clearly wins, it goes on with that one
and says so. If not, it raises `AmbiguousFileError` with the options that pick each reading.
`read_unambiguously` then tries those options, and its error tells the user what each one gives.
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


class AmbiguousFileError(InputError):
    choices: Sequence[Choice]


def ambiguous(
    text: Text, question: str, choices: Sequence[Choice], line: int | None = None
) -> AmbiguousFileError:
    error = AmbiguousFileError(*text.error(question, line).args)
    error.choices = choices
    return error


def read_unambiguously(read: Callable[[Choice], Network], given: Choice) -> Network:
    """What `read` gives. An ambiguous file is refused, unless all its readings agree."""
    try:
        return read(given)
    except AmbiguousFileError as error:
        question, untried = str(error), max(0, len(error.choices) - _MOST_TRIED)
        tried = list(itertools.islice(_outcomes(read, given, {}, error), _MOST_TRIED))
    graphs = [(picks, graph) for picks, graph in tried if isinstance(graph, Network)]
    failures = [failure for _, failure in tried if isinstance(failure, InputError)]
    if len(graphs) == len(tried) > len({(g.labels, g.fingerprint) for _, g in graphs}) == 1:
        return graphs[0][1]
    fewest = 3 if any(g.n_edges > 2 for _, g in graphs) else 2  # a lone pair is no rival to a graph
    sensible = [(picks, g) for picks, g in graphs if g.n_edges and g.n_nodes >= fewest]
    offers = "; ".join(f"{as_keywords(picks)} gives {_size(g)}" for picks, g in sensible)
    if not offers:
        raise failures[0] if failures else InputError(question)
    failed = f" (another reading fails: {failures[0]})" if failures else ""
    more = f"; {untried} more were not tried" if untried else ""
    raise InputError(f"{question}{failed}: {offers}{more}")


def _size(graph: Network) -> str:
    size = f"{counted(graph.n_nodes, 'node')} and {counted(graph.n_edges, 'edge')}"
    if graph.weights is None:
        return size
    return f"{size} of total weight {graph.weights.sum() / (2 - graph.directed):g}"


def _outcomes(
    read: Callable[[Choice], Network], given: Choice, picks: Choice, error: AmbiguousFileError
) -> Iterator[tuple[Choice, Network | InputError]]:
    for choice in ({**picks, **choice} for choice in error.choices):
        try:
            yield choice, read({**given, **choice})
        except InputError as failure:
            if isinstance(failure, AmbiguousFileError) and len(choice) > len(picks):
                yield from _outcomes(read, given, choice, failure)
            else:
                yield choice, failure


def as_keywords(choice: Choice) -> str:
    return " with ".join(f"{name}={value!r}" for name, value in choice.items())
