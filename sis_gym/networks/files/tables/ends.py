"""Which columns hold the nodes: the best pair, unless others rival it or add to it."""

from itertools import combinations, product

from ..ambiguity import ambiguous
from ..placeholders import PLACEHOLDERS
from .columns import MISSPELT, Columns, Group, Pair, follows, is_span, loops, ordered, shared, tick
from .names import is_home, is_node, is_relation, plain, source_side, sure_pair, words
from .pairs import Rank, Score, could_link, first_pair, score_pairs

_CLEARLY = 1.4  # a winner fits this many times as well as the next of its rank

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
    nested = _nested(columns, pairs, rivals)
    found: list[Ends] = [tuple(zip(*both, strict=True)) for both in nested]
    for a, b in rivals:
        parts = [p for both in nested if (a, b) not in both for p in both if {a, b} & {*p}]
        one_side = {*words(a.name)} & {*words(b.name)} and (a, b) not in columns.twins
        stray = scores[a, b].rank < Rank.NAMED and shared(a, b) < 0.3
        if not (parts and (one_side or stray)):  # as home_state and home_county would be
            found.append(((b,), (a,)) if sure_pair([a.name, b.name]) == (1, 0) else ((a,), (b,)))
    lists, their_rank = _nominations(columns)
    if lists and format in (None, "adjlist") and rank < Rank.SURE and rank <= their_rank:
        found, rank = [lists] if their_rank > rank else [*found, lists], their_rank
    if len(found) == 1 and rank > Rank.GUESS and not nested:
        return found[0], rank
    if not (rank or nested):
        found = [((a,), (b,)) for a, b in rivals if could_link(columns, a, b)]
    choices = []
    for ends in found:
        backwards = len(ends) == 2 and source_side(ends[0][-1].name, ends[1][-1].name) == 1
        choices.append({"columns": columns.spell(*(ends[::-1] if backwards else ends))})
        choices[-1] |= {"format": "adjlist"} if len(ends) > 2 else {}
    what = "how to read the table" if rank or nested else "whether this table is a network at all"
    hint = "" if choices else ": if it is, set columns to the two ends of its edges"
    raise ambiguous(columns.text, f"the content does not settle {what}{hint}", choices)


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
    for pair, (rank, fit) in left.items():
        named = top >= Rank.NAMED and set(pair).isdisjoint(best)
        if rank == top and (_CLEARLY * fit >= top_fit or named):
            rivals.append(pair)
    others = [pair for pair in scores if top and pair not in rivals and not {*pair} & {*best}]
    return rivals + [pair for pair in others if _is_plausible(columns, pair, best, top)][:6], top


def _is_plausible(columns: Columns, pair: Pair, best: Pair, rank: Rank) -> bool:
    """Whether two columns apart from the best pair could be the ends just as well."""
    a, b = pair
    if not (a.nodes and b.nodes and a.numeric == b.numeric) or loops(a, b) > 0.2:
        return False
    together = b.at - a.at in (1, best[1].at - best[0].at) or pair in columns.twins
    if not (together or shared(a, b) > 0.2) or (tick(a, b) and not tick(*best)):
        return False
    for turned in (pair, (b, a)):
        if follows(turned, best, MISSPELT):  # they only say more about the same nodes
            return False
        finer = (
            1.5 * len(a.cells) >= len(a.labels | b.labels) > len(best[0].labels | best[1].labels)
        )
        if finer and follows(best, turned, MISSPELT) and (together or turned is pair):
            return True  # holdings, say, of which the best pair gives only the counties
    if not together or loops(a, b):
        return False
    if not columns.header:  # then a start and an end look like two nodes in order
        return ordered(*best) and (shared(a, b) > 0.15 or tick(*best))
    stem = columns.twins.get(best)  # county, in from_county
    vague = rank == Rank.LIKELY or is_span(*best) or bool(stem and not is_node(stem))
    return vague and shared(a, b) >= 0.2 and (rank < Rank.SURE or is_span(*best))


def _behind(columns: Columns, pair: Pair, scores: dict[Pair, Score], first: Pair) -> Pair:
    """The pair that this one follows from, as ages and names follow from ids; or else itself."""
    rank, gap = scores[pair].rank, pair[1].at - pair[0].at
    for cause in (p for p in scores if p[1].at - p[0].at == gap and p[0].nodes and p[1].nodes):
        outranked = rank > Rank.LIKELY and rank > scores[cause].rank
        if outranked or not follows(pair, cause, MISSPELT):
            continue
        if follows(cause, pair, MISSPELT):
            # Two names for each node. Words may be shared or misspelt, so whole ids are safer.
            both = sorted((pair, cause), key=lambda p: p[0].at)
            ids = [p for p in both if p[0].numeric and PLACEHOLDERS.isdisjoint(p[1].cells)]
            exact = columns.table.complete and follows(pair, cause) and follows(cause, pair)
            return both[0] if exact or not ids else ids[0]
        if scores[cause].rank and (pair != first or loops(*pair) or columns.header):
            return cause
    return pair


def _nested(columns: Columns, pairs: list[Pair], rivals: list[Pair]) -> list[tuple[Pair, Pair]]:
    """The readings in which two columns name a node together, as household and member do."""
    sharing = [p for p in combinations(columns[:12], 2) if shared(*p) > 0.25 and p not in pairs]
    sharing = [(a, b) for a, b in sharing if not a.name or {*words(a.name)} & {*words(b.name)}]
    homes, used = [(c, c) for c in columns if is_home(c.name)], {c for p in rivals for c in p}
    both = product(pairs + sharing + homes, pairs + sharing)
    return [(o, i) for o, i in both if len(used & {*o, *i}) > 1 and _nests(columns, o, i)]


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
        a, b, c, d = (set(words(column.name)) for column in outer + inner)
        grid = before and bool(a & b and a - b) and (a - b, b - a) == (c - d, d - c)
        woven = [column.at - outer[0].at for column in outer + inner] == [0, 2, 1, 3]
        first, second = zip(outer, inner, strict=True)  # or else i, j and then their ages
        woven = woven and not (first in twins or follows(second, first, MISSPELT))
        likely = (woven or grid) and min(shared(*outer), shared(*inner)) > 0.25
    return likely and not (follows(outer, inner) or follows(inner, outer, MISSPELT))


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
