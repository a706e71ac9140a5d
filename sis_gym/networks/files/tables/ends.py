"""Which columns hold the nodes: the best pair, unless others rival it or add to it."""

from itertools import product

from ..ambiguity import ambiguous
from ..placeholders import PLACEHOLDERS
from .columns import Columns, Group, Pair, follows, loops, shared
from .names import is_home, is_relation, plain, sure_pair
from .pairs import Rank, Score, first_pair, is_span, score_pairs

_CLEARLY = 1.4  # a winner fits this many times as well as the next of its rank
_MISSPELT = 0.02  # the share of rows in which a node's name may differ from its usual one

Ends = tuple[Group, ...]  # two ends, or a node and then its neighbours


def find_ends(columns: Columns, format: str | None) -> tuple[Ends, Rank]:
    """The one clear winner. Rivals, or a mere guess, raise `AmbiguousFileError`."""
    first = first_pair(columns, contacts=format == "contacts")
    scores = score_pairs(columns, first)
    if format in ("edgelist", "contacts"):  # these say which of the first columns are meant
        scores = {p: s for p, s in scores.items() if s.rank > Rank.LIKELY or not {*p} & {*first}}
        scores.setdefault(first, Score(Rank.LIKELY, 1))
    pairs = [pair for pair in scores if scores[pair].rank or pair == first or pair in columns.twins]
    pairs = sorted(pairs, key=scores.__getitem__, reverse=True)[:12]
    rivals, rank = _rivals(columns, pairs, scores, first)
    homes = [(c, c) for c in columns if is_home(c.name)]
    found: list[Ends] = [
        tuple(zip(outer, inner, strict=True))
        for outer, inner in product(pairs + homes, pairs)
        if (outer in rivals or inner in rivals) and _nests(columns, outer, inner)
    ]
    for a, b in rivals:
        found.append(((b,), (a,)) if sure_pair([a.name, b.name]) == (1, 0) else ((a,), (b,)))
    lists, their_rank = _nominations(columns)
    if lists and format in (None, "adjlist") and rank < Rank.SURE and rank <= their_rank:
        found, rank = [lists] if their_rank > rank else [*found, lists], their_rank
    if len(found) == 1 and rank > Rank.GUESS:
        return found[0], rank
    choices = [{"columns": columns.spell(*ends)} for ends in found]
    choices[-1] |= {"format": "adjlist"} if len(found[-1]) > 2 else {}
    what = "how to read the table" if rank else "whether this table is a network at all"
    raise ambiguous(columns.text, f"the content does not settle {what}", choices)


def _rivals(
    columns: Columns, pairs: list[Pair], scores: dict[Pair, Score], first: Pair
) -> tuple[list[Pair], Rank]:
    """The best pair and those that it does not clearly beat, and its rank."""
    left: dict[Pair, Score] = {}
    for pair in pairs:  # one that follows from another is no rival, and speaks for that one
        cause, (rank, fit) = _behind(columns, pair, scores, first), scores[pair]
        score = Score(rank, fit if cause == pair else 2 * max(scores[cause].fit, fit))
        left[cause] = max(left.get(cause, score), score)
    best = max(left, key=left.__getitem__)
    (top, top_fit), rivals = left[best], []
    vague = is_span(*best) or (best in columns.twins and top == Rank.LIKELY)
    for pair, (rank, fit) in left.items():
        apart, strong = set(pair).isdisjoint(best), shared(*pair) >= 0.2 and not loops(*pair)
        equal = rank == top and (_CLEARLY * fit >= top_fit or (apart and top >= Rank.NAMED))
        if equal or (vague and apart and strong and rank > Rank.GUESS):
            rivals.append(pair)
    return rivals, top


def _behind(columns: Columns, pair: Pair, scores: dict[Pair, Score], first: Pair) -> Pair:
    """The pair that this one follows from, as ages and names follow from ids; or else itself."""
    rank, gap = scores[pair].rank, pair[1].at - pair[0].at
    for cause in (p for p in scores if p[1].at - p[0].at == gap and p[0].nodes and p[1].nodes):
        outranked = rank > Rank.LIKELY and rank > scores[cause].rank
        if outranked or not follows(pair, cause, _MISSPELT):
            continue
        if follows(cause, pair, _MISSPELT):
            # Two names for each node. Words may be shared or misspelt, so whole ids are safer.
            both = sorted((pair, cause), key=lambda p: p[0].at)
            ids = [p for p in both if p[0].numeric and PLACEHOLDERS.isdisjoint(p[1].cells)]
            exact = columns.table.complete and follows(pair, cause) and follows(cause, pair)
            return both[0] if exact or not ids else ids[0]
        if scores[cause].rank and (pair != first or loops(*pair) or columns.header):
            return cause
    return pair


def _nests(columns: Columns, outer: Pair, inner: Pair) -> bool:
    """Whether `outer` could be households, and `inner` the members' numbers within them."""
    if set(outer) & set(inner) or not all(c.nodes for c in outer + inner):
        return False
    before, twins = outer[0].at < inner[0].at, columns.twins
    if outer[0] is outer[1]:
        likely = before and not any(outer[0] in twin for twin in twins)
    elif outer in twins and inner in twins:
        unsure = before and twins[outer] and twins[inner] and not sure_pair([c.name for c in outer])
        likely = is_home(twins[outer]) or bool(unsure and not is_home(twins[inner]))
    else:
        woven = [c.at - outer[0].at for c in outer + inner] == [0, 2, 1, 3]
        likely = woven and min(shared(*outer), shared(*inner)) > 0.25
    return likely and not (follows(outer, inner) or follows(inner, outer, _MISSPELT))


def _nominations(columns: Columns) -> tuple[Ends, Rank]:
    """A column that lists each node once, and several others that name its neighbours."""
    series = [c for c in columns if c.name[-1:].isdigit() and not c.measured]  # friend1, friend2
    for key in (c for c in columns if c.is_key and c.nodes and c not in series):
        later = [c for c in columns[key.at + 1 :] if c.nodes]
        listed = [c for c in later if shared(key, c) and not loops(key, c)]
        named = [c for c in series if is_relation(c.name)]
        if not named and len(series) > 2 and set(series[:3]) <= set(listed):
            named = [c for c in series if plain(c.name).rstrip("0123456789") not in ("v", "x", "")]
        if len(named) > 1 and any(shared(key, c) for c in named):
            edge_ids = key.numeric and len(named) == 2  # as in 'id, friend1, friend2'
            return tuple(zip([key, *named])), Rank.NAMED if edge_ids else Rank.SURE
        known = [c for c in listed if not key.numeric or (c.labels <= key.labels and c.cells[5:])]
        if sum(shared(key, c) > 0.4 for c in known) > 1:
            return tuple(zip([key, *listed])), Rank.LIKELY
    return (), Rank.GUESS
