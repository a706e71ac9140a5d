"""Which columns could hold the nodes, and at what odds.

Names count most. Without them the content decides, at odds below 20: the two ends of edges share
labels, seldom meet in one row, and tend to come first.
"""

import itertools
import re
from typing import NamedTuple

from ..placeholders import PLACEHOLDERS
from .columns import Columns, Group, Pair
from .names import GROUP, ID, INDEX, PERSON, RELATION, means, plain, sure_pair
from .table import column, counts_up

SURE = 2000  # source and target
NAMED = 100  # id1 and id2; case and infector
LEAST = 0.005  # dates, fractions, ages and mere guesses get less, and are not taken unasked


class Ends(NamedTuple):
    odds: float
    groups: tuple[Group, ...]  # two ends, or a node and then its neighbours
    alias: Pair | None = None  # the same for pairs that call the same nodes by other names


def possible_ends(columns: Columns, format: str | None) -> list[Ends]:
    if columns.table.has_attributes:
        return [Ends(SURE, ((0,), (1,)))]
    first = _first_pair(columns, format)
    every = list(itertools.combinations(columns.positions, 2))
    named = {pair: _by_name(columns, pair) for pair in every}
    odds = {pair: named[pair] or _by_content(columns, pair, first) for pair in every}
    pairs = sorted(filter(odds.__getitem__, every), key=lambda pair: -odds[pair])[:12]
    pairs = [pair for pair in pairs if named[pair] or columns.could_be_nodes(*pair)] or pairs
    for pair in pairs[1:]:
        if _challenges(columns, pair, pairs[0], named[pairs[0]]):
            odds[pair] = odds[pairs[0]]
    homes = [(i, i) for i in columns.positions if means(GROUP, columns.name(i))]
    found = [
        Ends(max(odds.get(outer, 0), odds[inner]), tuple(zip(outer, inner, strict=True)))
        for outer, inner in itertools.product(pairs + homes, pairs)
        if _nests(columns, outer, inner)
    ]
    for pair in sorted(pairs):
        # Columns that follow from another pair describe its nodes, as ages do, or rename them.
        slack = 0 if named[pair] else 0.02
        causes = [p for p in pairs if named[p] >= named[pair] and columns.follows(pair, p, slack)]
        aliases = [
            p for p in causes if (named[pair] or not named[p]) and columns.follows(p, pair, slack)
        ]
        if not any(10 * odds[p] > odds[pair] for p in causes if p not in aliases):
            best = max([pair, *aliases], key=lambda p: (odds[p], -p[0]))
            a, b = pair[::-1] if sure_pair([columns.name(i) for i in pair]) == (1, 0) else pair
            # Names are shared and misspelt, so complete ids are the better alias.
            ids = columns.kind(a) == "number" and PLACEHOLDERS.isdisjoint(column(columns.rows, b))
            found.append(Ends(odds[best] * (1.1 if aliases and ids else 1), ((a,), (b,)), best))
    if format in ("edgelist", "contacts"):  # these say which of the first columns are meant
        usual = {(first[0],), (first[1],)}
        found = [e for e in found if e.odds > NAMED / 3 or len(usual & set(e.groups)) != 1]
    found = found or [Ends(LEAST, ((first[0],), (first[1],)))]
    return found + (_nominations(columns) if format in (None, "adjlist") else [])


def _by_name(columns: Columns, pair: Pair) -> float:
    names, shared = [columns.name(i) for i in pair], columns.shared(*pair)
    kinds = {columns.kind(i) for i in pair}
    if kinds & {"date", "attribute"} or ("fraction" in kinds and not sure_pair(names)):
        return 0
    stem = columns.twins.get(pair)
    if stem is None and any(set(pair) & set(twin) for twin in columns.twins):
        return 0
    as_ids = 1.5 if stem and stem.endswith("id") else 1  # two people may have one name
    if sure_pair(names):
        places = "origin" in map(plain, names)
        return as_ids * (NAMED if places or _is_span(columns, pair) else SURE)
    if stem is not None:
        bare = stem == "" and plain(names[0]) not in ("x", "y", "start", "left", "first")
        sided = sure_pair([plain(name).replace(stem, "") for name in names]) is not None
        return as_ids * NAMED * (bare or sided or means(PERSON, stem) or means(ID, stem))
    people = [means(PERSON, name) or means(RELATION, name) for name in names]
    if not all(person or means(ID, name) for person, name in zip(people, names, strict=True)):
        return 0
    related = all(people) or any(means(RELATION, name) for name in names)
    if related and (shared or len(kinds) == 1):
        return NAMED * (1.5 if shared else 0.6)
    return NAMED * 0.4 * bool(shared)


def _by_content(columns: Columns, pair: Pair, first: Pair) -> float:
    (a, b), shared, kinds = pair, columns.shared(*pair), {columns.kind(i) for i in pair}
    if not (shared or pair == first or pair in columns.twins):
        return 0
    if not columns.could_be_nodes(a, b) or (columns.width > 4 and not shared):
        return LEAST if shared and columns.width == 2 else LEAST / 10
    related = shared and any(means(RELATION, columns.name(i)) for i in pair)
    place = 16 if related or pair in columns.twins else 8 if pair == first else 1.0
    if columns.has_loops(a, b):
        shared /= 3 if "word" in kinds else 8
    if place == 1 and "word" not in kinds and not columns.header:  # numbers overlap by chance
        place = 1 / 8 if b > a + 1 else 2 if columns.rises(0) else 1 / 3
        if a == 1 and columns.kind(0) == "word" and len(columns.labels(0)) > 1:
            return min(place * (0.04 + shared) ** 2, _by_content(columns, first, first))
    return place * (0.04 + shared) ** 2


def _is_span(columns: Columns, pair: Pair) -> bool:
    """Numbers under from and to may be days or years, if they never run backwards."""
    cells = [[(len(row.at(i)), row.at(i)) for i in pair] for row in columns.rows if row.at(pair[1])]
    to = plain(columns.name(pair[1])) == "to" and columns.kind(pair[0]) != "word"
    return to and all(start <= end for start, end in cells)


def _challenges(columns: Columns, pair: Pair, best: Pair, named: float) -> bool:
    """Whether other columns look so much like edges that vague names do not beat them."""
    vague = (best in columns.twins and not named) or _is_span(columns, best)
    return (
        vague
        and set(pair).isdisjoint(best)
        and columns.shared(*pair) >= 0.2
        and not columns.has_loops(*pair)
    )


def _first_pair(columns: Columns, format: str | None) -> Pair:
    """The first two columns that could hold nodes."""
    free = [i for i in columns.positions if not _holds_no_nodes(columns, i)]
    if len(free) > 2 and free[0] == 0:  # 'i j w', or 't i j'
        words = [columns.kind(i) == "word" for i in free[:3]]
        free = free[words == [False, True, True] or (format == "contacts" and not columns.header) :]
    return (free[0], free[1]) if len(free) > 1 and columns.width > 2 else (0, 1)


def _holds_no_nodes(columns: Columns, i: int) -> bool:
    name, labels = columns.name(i), columns.labels(i)
    if not columns.could_be_nodes(i):
        return True
    if i == 1 and columns.width > 2 and columns.kind(1) == "word":  # 'a -> b', or 'a knows b'
        arrow = all(re.fullmatch(r"<?[-=]{1,3}>?|[→↔]", label) for label in labels)
        verb = len(labels) == 1 and columns.kind(2) == "word" and columns.shared(0, 2) > 0
        return arrow or verb or columns.table.text.suffix == ".sif"
    if i == 0 and columns.header and means(INDEX, name):
        return counts_up([row.at(0) for row in columns.table.sample])
    return columns.holds_times(i) and not columns.shared(0, 1)


def _nests(columns: Columns, outer: Pair, inner: Pair) -> bool:
    """Whether `outer` could be households, and `inner` the members' numbers within them."""
    if set(outer) & set(inner) or not columns.could_be_nodes(*outer, *inner):
        return False
    if outer[0] == outer[1]:
        likely = outer < inner and not any(outer[0] in twin for twin in columns.twins)
    elif outer in columns.twins and inner in columns.twins:
        homes = [means(GROUP, columns.twins[pair]) for pair in (outer, inner)]
        unsure = columns.twins[outer] and columns.twins[inner] and _by_name(columns, outer) < SURE
        likely = homes[0] if any(homes) else bool(unsure) and outer < inner
    else:
        woven = inner == (outer[0] + 1, outer[1] + 1) and outer[1] == outer[0] + 2
        likely = woven and min(columns.shared(*outer), columns.shared(*inner)) > 0.25
    return likely and not (columns.follows(outer, inner) or columns.follows(inner, outer, 0.02))


def _nominations(columns: Columns) -> list[Ends]:
    """A column that lists each node once, and several others that name its neighbours."""
    free = [i for i in columns.positions if columns.kind(i) != "attribute"]
    stems = {i: re.sub(r"\d+$", "", plain(columns.name(i))) for i in free}
    series = [i for i in free if stems[i] != plain(columns.name(i))]  # friend1, friend2
    for key in (i for i in free if i not in series and len(columns.labels(i)) == len(columns.rows)):
        listed = [i for i in free if i > key and columns.shared(key, i)]
        listed = [i for i in listed if not columns.has_loops(key, i)]
        named = [i for i in series if means(RELATION, stems[i])]
        if not named and len(series) > 2 and set(series[:3]) <= set(listed):
            named = [i for i in series if stems[i] == stems[series[0]] not in ("v", "x", "")]
        worded = columns.kind(key) == "word"
        if len(named) > 1 and any(columns.shared(key, i) for i in named):
            odds = NAMED * (4.0 if worded or len(named) > 2 else 1)
            return [Ends(odds, tuple((i,) for i in (key, *named)))]
        shares = sorted(columns.shared(key, i) for i in listed)
        if len(listed) > 1 and shares[-2] > 0.4 and (worded or len(columns.rows) > 5):
            odds = _by_content(columns, (key, listed[0]), (key, listed[0]))
            return [Ends(odds, tuple((i,) for i in (key, *listed)))]
    return []
