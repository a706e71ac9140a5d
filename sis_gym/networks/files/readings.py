"""The one rule for whatever a file leaves open.

List the readings that the content allows, each with its odds. Take one only if it clearly wins.
Otherwise try each on the file, and refuse with what they give and the option that picks each.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from ...support.errors import InputError
from ...support.wording import counted
from ..network import Network
from ..simplify import Listing, simplify
from .text import Text

_CLEARLY = 2  # a winner has at least this many times the odds of the next
_MOST_TRIED = 5


class Reading(NamedTuple):
    odds: float
    option: str  # what picks it, as the user would write it
    read: Callable[[], Listing]
    notes: tuple[str, ...] = ()  # what to say if it is taken
    alias: Hashable = None  # the same for readings that differ only in what they call the nodes

    def noting(self, note: str) -> "Reading":
        return self._replace(notes=(note, *self.notes))


class Doubt(InputError):
    """A refusal to choose. `outcomes` says what each option gives."""

    outcomes: list[tuple[str, str]]


def settle(text: Text, question: str, readings: Sequence[Reading], least: float = 0) -> Listing:
    """The clear winner's listing. Odds below `least` do not win, even without a rival."""
    ranked = sorted(readings, key=lambda reading: -reading.odds)
    best = ranked[0]
    rivals = [best, *(other for other in ranked[1:] if other.odds * _CLEARLY > best.odds)]
    if len(rivals) == 1 and best.odds >= least:
        return _take(text, best)
    graphs, outcomes, failures = _try(text, rivals[:_MOST_TRIED])
    if graphs and best.odds >= least:
        listing, graph = next(iter(graphs.values()))
        same = all(other.fingerprint == graph.fingerprint for _, other in graphs.values())
        if best.alias is not None and all(other.alias == best.alias for other in rivals):
            first = next(graphs[other.option] for other in readings if other.option in graphs)
            return first[0] if same else listing
        if same and sum(other.labels == graph.labels for _, other in graphs.values()) == len(
            rivals
        ):
            return listing
    if not outcomes:
        raise failures[0]
    found = "; ".join(f"{option} gives {counts}" for option, counts in outcomes[: _MOST_TRIED + 1])
    more = f"; {len(rivals) - _MOST_TRIED} more were not tried" * (len(rivals) > _MOST_TRIED)
    failed = "".join(f" (another reading fails: {error})" for error in failures[:1])
    doubt = Doubt(*text.error(f"{question}{failed}: {found}{more}").args)
    doubt.outcomes = outcomes
    raise doubt


def _take(text: Text, reading: Reading) -> Listing:
    for note in reading.notes:
        text.note(note)
    return reading.read()


def _try(
    text: Text, readings: Sequence[Reading]
) -> tuple[dict[str, tuple[Listing, Network]], list[tuple[str, str]], list[InputError]]:
    graphs, outcomes, failures, notes = {}, [], [], text.notes
    for reading in readings:
        text.notes = []
        try:
            listing = _take(text, reading)
            listing.notes[:0] = text.notes
            graph = simplify(listing, text.name)
        except Doubt as doubt:
            outcomes += [(f"{reading.option} with {then}", size) for then, size in doubt.outcomes]
        except InputError as error:
            failures.append(error)
        else:
            graphs[reading.option] = listing, graph
            size = f"{counted(graph.n_nodes, 'node')} and {counted(graph.n_edges, 'edge')}"
            outcomes.append((reading.option, size))
    text.notes = notes
    return graphs, outcomes, failures
