"""The columns beside the nodes: the time, the weight, and whether the row is a tie at all."""

from itertools import compress

from ..ambiguity import ambiguous
from ..numbers import ZEROS, mostly_numbers
from ..options import as_column
from .columns import Column, Columns, Group, describe
from .names import is_duration, is_index, is_tie, is_time, is_weight
from .table import column, counts_up

_CASES = (str.lower, str.upper, str.title)
_YES, _NO = "true t yes y ja oui si wahr vrai present", "false f no n nein non falsch faux absent"
YES = {case(word) for word in _YES.split() for case in _CASES}
NO = {case(word) for word in _NO.split() for case in _CASES} | ZEROS
FLAGS = YES | NO | {"1"}


def time_column(columns: Columns, ends: Group, contacts: bool) -> Column | None:
    others, start = [c for c in columns if c not in ends], min(c.at for c in ends)
    if columns.header:
        return next((c for c in others if is_time(c.name)), None)
    if start == 0 or not others:
        return next((c for c in others[:1] if c.timed), None)
    steps = start == 1 and others[0].numeric and not counts_up(column(columns.table.sample, 0))
    return others[min(start, len(others)) - 1] if contacts or steps or others[0].timed else None


def _spare(columns: Columns, ends: Group) -> list[Column]:
    """The columns with cells that neither name the nodes, nor number the rows, nor time them."""
    free, last = [c for c in columns if c.labels and c not in ends], max(c.at for c in ends)
    counts = [c for c in free if c.at > last and (not columns.header or is_tie(c.name))]  # as n is
    return [c for c in free if c in counts or not (is_time(c.name) or is_index(c.name))]


def _holds_amounts(column: Column) -> bool:
    return column.labels <= FLAGS or mostly_numbers(list(filter(None, column.cells)))


def _could_be_ties(c: Column) -> bool:
    """Unless its name says so: no ratings, times, ages and the like, and no column out of use."""
    signed = any(label.startswith("-") for label in c.labels)
    times = not c.name and c.rises() and len(c.labels) > 2
    other = signed or times or c.labels <= NO or (c.measured and not is_duration(c.name))
    return _holds_amounts(c) and (is_tie(c.name) or not other)


def tie_column(columns: Columns, tail: Group, head: Group, given: str | None) -> Column | None:
    """The column in which 0, FALSE or no means no tie, if there is one."""
    if given is not None:
        return columns.find(as_column(given), "tie")[0] if given else None
    tails, heads = (zip(*(c.cells for c in group), strict=True) for group in (tail, head))
    pairs = [frozenset(ends) for ends in zip(tails, heads, strict=True)]
    n, edges = len(frozenset().union(*pairs)), [len(pair) == 2 for pair in pairs]
    census = 2 * len(set(compress(pairs, edges))) == n * (n - 1) > 6  # it lists every pair
    spare = [c for c in _spare(columns, tail + head) if not c.timed]
    sole = len(spare) == 1 and (columns.header or abs(head[0].at - tail[0].at) == 1)
    sure, unsure, watched = list[Column](), list[Column](), list[Column]()
    for c in filter(_could_be_ties, spare):
        weights = sole and not c.name and (c.labels <= FLAGS or c.fractional)
        if NO.isdisjoint(compress(c.cells, edges)):  # but zeros may come further down
            watched += [c] if is_tie(c.name) or (sole and not c.name) else []
        elif (is_tie(c.name) or weights or census) and not c.labels <= NO:
            sure.append(c)
        elif is_tie(c.name) or sole:
            unsure.append(c)
        elif c.labels <= FLAGS:
            columns.text.note(f"kept the rows with 0 or no in {describe((c,))} (see tie)")
    if len(sure) > 1 or (unsure and not sure):
        choices = [{"tie": columns.spell((c,))} for c in sure or unsure] + [{"tie": ""}]
        raise ambiguous(columns.text, "a row with 0 or no may or may not be a tie", choices)
    return next(iter(sure + watched), None)


def weight_column(columns: Columns, ends: Group, timed: bool, weight: bool | str) -> Column | None:
    text = columns.text
    if isinstance(weight, str) and (columns.header or weight != "weight"):
        if (found := columns.find(as_column(weight), "weight"))[0] in ends:
            raise text.error(f"weight names {describe(found)}, which holds nodes")
        return found[0]
    named = [c for c in columns if c not in ends and is_weight(c.name)]
    numeric = [] if timed else list(filter(_holds_amounts, _spare(columns, ends)))
    if not weight:
        usual = numeric if columns.width < 5 and not columns.header else []
        if (found := tuple(named + usual)[:1]) and not found[0].labels <= FLAGS:
            text.note(f"ignored {describe(found)} (set weight to use it as weights)")
        return None
    if named or timed:
        return named[0] if named else None
    if not numeric or (columns.header and len(numeric) > 1):
        some = f"{describe(*zip(numeric))} could be it" if numeric else "found no such column"
        raise text.error(f"weight needs a column, and {some}: name it, or leave weight out")
    if columns.header or columns.width > 3:
        text.note(f"took the weights from {describe((numeric[0],))}")
    return numeric[0]
