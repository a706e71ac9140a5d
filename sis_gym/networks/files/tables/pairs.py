"""Scoring how likely two columns are to hold the two ends of each edge.

Their names give a rank. Their cells give a fit: ends share labels, are seldom equal within a row,
and tend to be the first columns.
"""

import re
from enum import IntEnum
from itertools import combinations
from typing import NamedTuple

from . import names
from .columns import Column, Columns, Pair, follows, is_span, loops, ordered, shared
from .table import column, counts_up

_UNSHARED = 0.04  # the fit of columns without a label in common, such as people and places
_EXPECTED = 3  # the factor for being where ends are expected


class Rank(IntEnum):
    GUESS = 0  # offered, but not taken unasked
    LIKELY = 1  # by the cells
    NAMED = 2  # id1 and id2; case and infector
    SURE = 3  # source and target


class Score(NamedTuple):
    rank: Rank
    fit: float


def score_pairs(columns: Columns, first: Pair) -> dict[Pair, Score]:
    fits = {pair: _fit(columns, pair, first) for pair in combinations(columns, 2)}
    return {p: Score(_by_name(columns, p) or Rank(fit > 0), fit) for p, fit in fits.items()}


def first_pair(columns: Columns, contacts: bool) -> Pair:
    """The first two columns that could hold nodes, past row numbers, times, arrows and ages."""
    a, b, *rest = columns
    if not rest:
        return a, b
    index = a.name != "" and names.is_index(a.name) and counts_up(column(columns.table.sample, 0))
    time = (a.timed and not shared(a, b)) or (contacts and not columns.header)
    before_words = a.numeric and not b.numeric and not rest[0].numeric
    arrow = all(re.fullmatch(r"<?[-=]{1,3}>?|[→↔]", cell) for cell in b.cells)
    verb = len(b.labels) == 1 and not (b.numeric or rest[0].numeric) and shared(a, rest[0]) > 0
    like_ends = len(rest) > 1 and shared(a, rest[0]) > 0 and not loops(a, rest[0])
    about = like_ends and follows((b, rest[1]), (a, rest[0]))  # 'i age j age'
    between = arrow or verb or about or columns.text.suffix == ".sif"
    passed = {a: index or time or before_words, b: between}
    free = [c for c in columns if c.nodes and not passed.get(c)]
    return (free[0], free[1]) if len(free) > 1 else (a, b)


def _by_name(columns: Columns, pair: Pair) -> Rank:
    (a, b), both, stem = pair, [names.plain(c.name) for c in pair], columns.twins.get(pair)
    if stem is not None and names.sure_pair(both) and not (a.measured or b.measured):
        return Rank.NAMED if "origin" in both or is_span(a, b) else Rank.SURE
    if stem is not None:
        bare = stem == "" and both[0] not in ("x", "y", "start", "left", "first")
        sided = names.sure_pair([name.replace(stem, "") for name in both]) is not None
        named = bare or sided or names.is_person(stem) or names.is_id(stem)
    else:
        related = all(map(names.is_person, both)) or any(map(names.is_relation, both))
        named = (
            all(map(names.is_node, both))
            and (shared(a, b) > 0 or (related and a.numeric == b.numeric))
            and not any(a in twin or b in twin for twin in columns.twins)
            and not _describes(columns, a, b)
        )
    return Rank.NAMED if named and a.nodes and b.nodes else Rank.GUESS


def _fit(columns: Columns, pair: Pair, first: Pair) -> float:
    """How much the cells look like the ends of edges; 0 if nothing speaks for them."""
    (a, b), twins, least = pair, pair in columns.twins, _EXPECTED * _UNSHARED
    if not could_link(columns, a, b):
        return 0
    if not shared(a, b):  # then little else may stand beside them, except a time before
        few = sum(c.nodes for c in columns) < 5 and columns.width < 8
        alone = few or (a.at > 0 and not columns.header)
        return least if alone and (twins or pair == first) else 0
    fit = (_UNSHARED + shared(a, b) / (4 if loops(a, b) else 1)) * (2 if ordered(a, b) else 1)
    if twins or pair == first or names.is_relation(a.name) or names.is_relation(b.name):
        return _EXPECTED * fit
    if a is first[1] and b.at == a.at + 1 and first[0].rises():  # 't i j', or a sorted 'i j w'
        repeats = len(set(zip(first[0].cells, a.cells, strict=True))) < len(a.cells)
        times = (repeats and not ordered(*first)) or (first[0].is_key and not a.is_key)
        return (_EXPECTED if times else _EXPECTED - 1) * fit
    if not a.numeric:
        return fit
    if loops(a, b):  # numbers are shared by chance, and then meet in some rows
        return 0
    fit /= _EXPECTED if columns.header or b.at == a.at + 1 else 2 * _EXPECTED
    return fit if len(a.labels & b.labels) > 5 else min(fit, least)


def could_link(columns: Columns, a: Column, b: Column) -> bool:
    return a.nodes and b.nodes and ((a, b) in columns.twins or not _describes(columns, a, b))


def _describes(columns: Columns, a: Column, b: Column) -> bool:
    """Whether these only say more about each row's node: Id and Label, or a town and its size."""
    if names.is_own(a.name) and names.is_own(b.name):
        return names.plain(a.name) != names.plain(b.name)
    key, pair = columns[0], names.names_a_pair([a.name, b.name])
    if len(a.cells) < 5 or min(len(a.labels), len(b.labels)) < 2:
        return False
    if (
        a is not key
        and key.is_key
        and (names.is_own(key.name) or not (columns.header or key.timed))
    ):
        return loops(a, b) > 0.05 or not (shared(a, b) or pair)
    if not shared(a, b):
        return (a.is_key or b.is_key) and (a.numeric != b.numeric or (a.name != "" and not pair))
    groups = 10 * len(b.labels) < len(a.labels) or names.is_heading(b.name)
    return a.is_key and (loops(a, b) > 0.5 or (groups and a.numeric and not pair))
