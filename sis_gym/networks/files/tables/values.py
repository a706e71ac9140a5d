"""The columns beside the nodes: the time, the weight, and whether the row is a tie at all."""

import re
from itertools import combinations, compress, pairwise

from ..ambiguity import ambiguous
from ..numbers import ZEROS, mostly_numbers
from ..options import Options, as_column
from .columns import MISSPELT, Column, Columns, Group, Pair, describe, follows, is_span, ordered
from .names import (
    is_duration,
    is_ending,
    is_index,
    is_infector,
    is_period,
    is_place,
    is_tie,
    is_time,
    is_weight,
    names_a_time,
)
from .table import column, counts_up

_CASES = (str.lower, str.upper, str.title)
_YES, _NO = "true t yes y ja oui si wahr vrai present", "false f no n nein non falsch faux absent"
YES = {case(word) for word in _YES.split() for case in _CASES}
NO = {case(word) for word in _NO.split() for case in _CASES} | ZEROS
FLAGS = YES | NO | {"1"}


def time_columns(columns: Columns, ends: Group, contacts: bool) -> Group:
    """The column of the rows' times, or the two of a start and an end; or none."""
    others, start = [c for c in columns if c.labels and c not in ends], min(c.at for c in ends)
    if columns.header:
        others = [c for c in others if not re.search("(?i)birth|dob|death|duration", c.name)]
        for (a, b), stem in columns.twins.items():  # t1 and t2, or day_from and day_to
            if {a, b} <= set(others) and (is_time(stem) or is_period(stem) or is_span(a, b)):
                return a, b
        return tuple(c for c in others if c.dates or names_a_time(c.name))[:2]
    for a, b in pairwise(others[:3]):
        alike = {*map(len, a.cells)} & {*map(len, b.cells)} and not a.labels <= FLAGS
        spell = alike and (ordered(a, b) or (a.dates and b.dates)) and a.cells != b.cells
        if spell and not _about(columns, (a, b), ends):
            return a, b
    before = [c for c in others if c.at < start]
    steps = start == 1 and not counts_up(column(columns.table.sample, 0))
    if before and (contacts or before[0].timed or (steps and before[0].numeric)):
        return (before[-1],)
    return tuple(c for c in others if c.timed)[:1]


def _about(columns: Columns, pair: Pair, ends: Group) -> bool:
    """Whether the pair says more about the two nodes, as their ages do, and not about the edge."""
    return pair in columns.twins or follows(pair, (ends[0], ends[-1]), MISSPELT)


def _amounts(columns: Columns, ends: Group, times: Group) -> list[Column]:
    """The other columns of numbers, or of yes and no, that are about the edges."""
    free = [c for c in columns if c.labels and c not in ends + times and not c.timed]
    free = [c for c in free if c.labels <= FLAGS or mostly_numbers(list(filter(None, c.cells)))]
    pairs = (p for p in combinations(free, 2) if p[1].at - p[0].at < 4 and _about(columns, p, ends))
    out, last = {c for pair in pairs for c in pair}, max(c.at for c in ends)
    counts = [c for c in free if c.at > last and (not columns.header or is_tie(c.name))]  # as n is
    return [
        c for c in free if is_tie(c.name) or c not in out if c in counts or not is_index(c.name)
    ]


def tie_columns(
    columns: Columns, tail: Group, head: Group, times: Group, given: str | None
) -> tuple[Column | None, list[Column]]:
    """The column in which 0, FALSE or no means no tie, and others in which it may mean that."""
    if given is not None:
        return columns.find(as_column(given), "tie")[0] if given else None, []
    tails, heads = (zip(*(c.cells for c in group), strict=True) for group in (tail, head))
    pairs, ends = [frozenset(ends) for ends in zip(tails, heads, strict=True)], tail + head
    n, edges = len(frozenset().union(*pairs)), [len(pair) == 2 for pair in pairs]
    census = 2 * len(set(compress(pairs, edges))) == n * (n - 1) > 6  # it lists every pair
    sole = sum(bool(c.labels) and c.at > 0 and c not in ends + times[:1] for c in columns) < 2
    cases = any(is_infector(c.name) for c in ends) and not sole  # whom the other columns describe
    stated = any(is_weight(c.name) for c in columns)  # then no other amount makes the tie
    sure, unsure = list[Column](), list[Column]()
    for c in _amounts(columns, ends, times):
        flags, zeros = c.labels <= FLAGS, not NO.isdisjoint(compress(c.cells, edges))
        clock = not c.name and c.rises() and len(c.labels) > 2
        other = (
            cases or clock or c.signed or c.labels <= NO or (c.measured and not is_duration(c.name))
        )
        if other and not is_tie(c.name):
            continue
        # In a record of contacts, 0 is as likely the closest distance or the shortest spell.
        near = times and not flags and (not c.name or (times[1:] and is_duration(c.name)))
        flow = not (stated or is_place(c.name)) if c.name else c.at == max(e.at for e in ends) + 1
        weights = sole and not c.name and (flags or c.fractional)
        if not near and (is_tie(c.name) or weights or (zeros and census)):
            (unsure if c.labels <= NO else sure).append(c)
        elif not near and ((sole and not (times and is_place(c.name))) or (flow and not flags)):
            unsure.append(c)
        elif zeros:
            hint = f"if those mean no tie, set tie={columns.spell((c,))!r}"
            columns.text.note(f"kept the rows with 0 or no in {describe((c,))} ({hint})")
    used = [c for c in sure if not NO.isdisjoint(compress(c.cells, edges))]
    if len(used) > 1:
        return None, used
    return next(iter(used + sure), None), [] if used else sure[1:] + unsure


def _uses(columns: Columns, spare: list[Column]) -> str:
    """The options that would use the first of these columns, as far as its numbers allow."""
    first = spare[0]
    if first.signed:
        return ", which has negative numbers"
    weight = True if first.name and len(spare) == 1 else columns.spell((first,))
    time = f"; times={first.at} with timed=True if it is time"
    return f" (weight={weight!r} uses it{'' if first.name or first.fractional else time})"


def weight_column(columns: Columns, ends: Group, times: Group, options: Options) -> Column | None:
    """None if no weights are asked for, or if they are the numbers of timed contacts."""
    text, weight = columns.text, options.weight
    if isinstance(weight, str) and (columns.header or weight != "weight"):
        if (found := columns.find(as_column(weight), "weight"))[0] in ends:
            raise text.error(f"weight names {describe(found)}, which holds nodes")
        return found[0]
    named = [c for c in columns if c not in ends and is_weight(c.name)]
    spare = named or _amounts(columns, ends, times)
    if not weight:
        if (named or not (columns.header or times)) and spare and not spare[0].labels <= FLAGS:
            text.note(f"ignored {describe((spare[0],))}{_uses(columns, spare)}")
        return None
    if times and not named:
        spare = [c for c in spare if not (c.signed or c.labels <= FLAGS)]
    spell = len(times) == 2 and (not columns.header or any(is_ending(c.name) for c in times))
    if not named and (options.format == "contacts" or (times and not (spell or spare))):
        return None
    # A row with one moment is a contact, which can be counted. One for a week is a total.
    moments = [c for c in times if is_time(c.name) or not (c.name or c.at > 2)]
    if len(spare) == 1 and (named or not moments or (spell and moments[1:]) or options.format):
        clear = is_tie(spare[0].name) or is_duration(spare[0].name) or not columns.header
        text.note("" if clear else f"took the weights from {describe((spare[0],))}")
        return spare[0]
    choices = [{"weight": columns.spell((c,))} for c in spare]
    if times and not named:
        sides = ends[: len(ends) // 2], ends[len(ends) // 2 :]
        choices.append({"format": "contacts", "columns": columns.spell(*sides)})
    if spell and not spare:
        unnamed = "" if columns.header else " (if one holds weights, set weight to it)"
        question = f"weight cannot come from the times in {describe(*zip(times))}{unnamed}: "
        question += "leave out weight and set timed=True, or count the contacts"
        raise ambiguous(text, question, choices)
    some = (
        f"{describe(*zip(spare))} could be it" if spare else "found none: name it, if there is one"
    )
    some += ", or the contacts can be counted" if len(choices) > len(spare) else ""
    raise ambiguous(text, f"weight needs a column, and {some}", choices)
