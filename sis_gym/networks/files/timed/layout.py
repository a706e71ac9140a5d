"""Which columns hold the nodes and which the times. What is not settled is asked.

Options come first, then the names in a header, and without a header the content.
"""

from itertools import combinations, pairwise
from statistics import median

from ..ambiguity import ambiguous
from ..options import Options, as_column
from ..tables.names import is_id, is_person, twins
from .columns import Column, Columns, Group, Timing
from .records import NO_TIMES

Pair = tuple[Column, Column]
_CLEARLY = 4  # times the share of labels that any other pair has in common
_MANY = 20  # rows; in fewer, times look like nodes by chance


def find_layout(columns: Columns, options: Options) -> tuple[tuple[Group, ...], Timing]:
    """The two ends, and the times."""
    ends = tuple(columns.find(given, "columns") for given in options.columns or ())
    timing = _given_times(columns, options)
    if options.format == "contacts" and not (columns.record.header or ends or timing.start):
        ends = columns.find(1, "format"), columns.find(2, "format")
    if not ends:
        find_ends = _ends_by_name if columns.record.header else _ends_by_content
        ends = tuple((column,) for column in find_ends(columns, timing, options.directed))
    nodes = ends[0] + ends[1]
    if not (timing.start or timing.end):
        timing = _settled(columns, nodes, timing.length)
    elif not (timing.end or timing.length):
        timing = timing._replace(length=_named_length(columns, nodes + timing.start))
    if not (timing.end or timing.start[0].role != "end"):
        timing = Timing(end=timing.start, length=timing.length)
    if ends[0] == ends[1] or len(ends[0]) != len(ends[1]):
        raise columns.text.error("columns must name different ends, each by as many columns")
    groups = [group for group in timing if group]  # a start and an end may share a date's column
    if set(nodes) & set(timing.used) or len(set(groups)) < len(groups):
        raise columns.text.error("columns, times and duration must name different columns")
    return ends, timing


def _given_times(columns: Columns, options: Options) -> Timing:
    start, second = (*(options.times or ()), None, None)[:2]
    timing = Timing(() if start is None else columns.find(start, "times"))
    if isinstance(second, str) and second.startswith("+"):
        timing = timing._replace(length=columns.find(as_column(second[1:]), "times"))
    elif second is not None:
        timing = timing._replace(end=columns.find(second, "times"))
    if not isinstance(options.duration, str):
        return timing
    if second is not None:
        raise columns.text.error("times gives each contact's length already: leave out duration")
    if not columns.record.header:
        raise columns.text.error(
            f"duration is {options.duration!r}, which is no number, and no header has that name: "
            "to take lengths from a column, set times to 'start,+length' by position"
        )
    return timing._replace(length=columns.find(options.duration, "duration"))


def _settled(columns: Columns, nodes: Group, length: Group) -> Timing:
    """The one way to read the times. Of others, the content may only suggest some."""
    free = columns.besides(nodes + length)
    named = _times_by_name(free)
    found = named or _times_by_content(columns, nodes, free)
    if not found:
        raise columns.text.error(NO_TIMES)
    # A header that names no time may be that of weights or ages.
    is_sure = bool(named) or not columns.record.header or found[0].start[0].kind == "date"
    if joined := _with_clock(free):
        found, is_sure = joined, False
    if length:
        found = list(dict.fromkeys(Timing(timing.start, length=length) for timing in found))
    if len(found) > 1 or not is_sure:
        choices = [
            {"times": columns.spell_times(t._replace(length=()) if length else t)} for t in found
        ]
        question = "set times to the column of the time, to 'start,end' or to 'start,+length'"
        raise ambiguous(columns.text, f"the times are not settled, so {question}", choices)
    if found[0].end or found[0].length:
        return found[0]
    return found[0]._replace(length=_named_length(columns, nodes + found[0].start))


def _named_length(columns: Columns, used: Group) -> Group:
    found = [c for c in columns.besides(used) if c.role == "length"]
    if len(found) > 1:
        choices = [{"duration": c.name} for c in found]
        raise ambiguous(columns.text, "several columns could hold the lengths", choices)
    return tuple(found)


def _times_by_name(free: list[Column]) -> list[Timing]:
    starts, ends, times = ([c for c in free if c.role == r] for r in ("start", "end", "time"))
    spells = [Timing((start,), (end,)) for start in starts for end in ends]
    if len(spells) == 1 and starts[0].kind == "date":
        return spells  # unlike hours, dates need no column of days beside them
    spells += [Timing((time,), (end,)) for time in times for end in ends if not starts]
    spells += [Timing((start,), (time,)) for time in times for start in starts if not ends]
    alone = times if starts and ends else starts + times + ends
    return spells + [Timing((column,)) for column in alone]


def _with_clock(free: list[Column]) -> list[Timing]:
    """A date and a time of day in columns of their own. The date alone would be far too coarse."""
    dates = [c for c in free if c.kind == "date" and not any(":" in cell for cell in c.counts)]
    clocks = [c for c in free if c.kind == "clock" and c.role != "length"]
    if not (dates and clocks):
        return []
    first, last = (dates[0], clocks[0]), (dates[-1], clocks[-1])
    spell = [Timing(first, last)] if len(clocks) > 1 else []
    return spell or [Timing(first), Timing((dates[0],), length=(clocks[0],))]


def _times_by_content(columns: Columns, nodes: Group, free: list[Column]) -> list[Timing]:
    """The readings of the numbers and dates before the nodes, or else of those after them."""
    figures = [c for c in free if c.kind not in ("word", "clock")]
    if dates := [c for c in figures if c.kind == "date"]:
        figures = dates if dates[1:] else [c for c in figures if c.at - dates[0].at in (0, 1)]
    before = [c for c in figures if c.at < min(node.at for node in nodes)]
    if len(before) == 1 and not columns.record.header:  # t i j, unless it is start i j end
        ends = [c for c in figures[1:2] if c.kind == before[0].kind and _in_order(before[0], c)]
        return [*(Timing((before[0],), (end,)) for end in ends), Timing((before[0],))]
    figures = before if before[1:] else figures
    alone = [Timing((column,)) for column in reversed(figures)]
    if len(figures) < 2:
        return alone
    a, b, *others = figures
    spell, lasting = Timing((a,), (b,)), Timing((a,), length=(b,))
    if a.kind != b.kind:
        return [lasting] if (a.kind, b.kind) == ("date", "span") else [lasting, Timing((a,))]
    if others or not (_are_tuples(columns) or _in_order(a, b)):
        later = [Timing((start,), (end,)) for start, end in pairwise(figures[1:])]
        return [spell, lasting, *later, *alone]
    # In KONECT's rows, i j weight time, every such spell would start before the others end.
    is_one_spell = a.kind == "number" and max(a.numbers) <= median(b.numbers)
    return [*alone, spell] if is_one_spell and not _are_tuples(columns) else [spell]


def _in_order(a: Column, b: Column) -> bool:
    """Whether `b` could be the ends of what starts at `a`, apart from some faulty rows."""
    backwards = sum(end < start for start, end in zip(a.numbers, b.numbers, strict=True))
    return backwards <= 0.3 * len(a.cells)


def _are_tuples(columns: Columns) -> bool:
    """Rows of four in memory are (i, j, start, end), as the manual says."""
    record = columns.record
    if not (record.in_memory and len(columns) == 4 and not record.header):
        return False
    i, j, start, end = columns
    return i.may_hold_nodes and j.may_hold_nodes and start.kind != "word" != end.kind


def _ends_by_name(columns: Columns, timing: Timing, directed: bool) -> Pair:
    free = [c for c in columns.besides(timing.used) if c.may_hold_nodes and c.name]
    untimed = [c for c in free if not c.role]
    named = [
        (columns[i], columns[j])
        for i, j, stem in twins(columns.record.header)
        if {columns[i], columns[j]} <= set(untimed)
        and (is_id(stem) or is_person(stem) or (not stem and columns[i].name.lower() != "x"))
    ]
    named = list(dict.fromkeys(named))
    # Members' numbers within households are named as ids are, but often agree within a row.
    if len(named) == 1 and (len(untimed) < 4 or not _meet(*named[0])):
        return named[0]
    if len(untimed) == 2 and directed:
        question = "the names do not say who infects whom"
        return _ask(columns, question, [(untimed[0], untimed[1]), (untimed[1], untimed[0])])
    if len(untimed) == 2 and (_shared(*untimed) or all(is_person(c.name) for c in untimed)):
        return untimed[0], untimed[1]
    pairs = sorted(
        combinations((untimed if untimed[1:] else free)[:20], 2), key=lambda p: -_shared(*p)
    )
    likely = [pair for pair in pairs if _shared(*pair)] or pairs
    return _ask(columns, "the header does not say which columns hold the nodes", named or likely)


def _ends_by_content(columns: Columns, timing: Timing, directed: bool) -> Pair:
    """Two neighbours among the first columns, which leave room for the times."""
    free = columns.besides(timing.used)
    readings = {
        (a, b): [timing]
        if timing.start
        else _times_by_content(columns, (a, b), columns.besides((a, b)))
        for a, b in pairwise(free[:4])
        if a.may_hold_nodes and b.may_hold_nodes
    }
    if len(free) > 3 and not timing.start and not _in_order(free[0], free[1]):
        readings.pop((free[2], free[3]), None)
    pairs = [pair for pair in readings if readings[pair]]
    best = next((p for p in pairs if _stands_out(p, pairs, readings[p][0].used)), None)
    if _are_tuples(columns) and not timing.start:
        if best in (None, pairs[0]) or len(free[0].cells) < _MANY:
            return pairs[0]
    elif best:
        return best
    elif len(pairs) == 1:
        others = columns.besides(pairs[0] + readings[pairs[0]][0].used)
        if not any(column.may_hold_nodes for column in others):
            return pairs[0]
    return _ask(columns, "the content does not settle which columns hold the nodes", pairs)


def _stands_out(pair: Pair, pairs: list[Pair], times: Group) -> bool:
    """Nodes occur in both columns, but not in one row. And times outgrow them."""
    rival = max((_shared(*other) for other in pairs if other != pair), default=None)
    if _shared(*pair) <= _CLEARLY * (rival or 0) or _meet(*pair):
        return False
    if rival is None or any(column.kind != "number" for column in (*pair, *times)):
        return True
    return max(max(c.numbers) for c in times) > max(max(c.numbers) for c in pair)


def _shared(a: Column, b: Column) -> float:
    return len(a.counts.keys() & b.counts.keys()) / len(a.counts.keys() | b.counts.keys())


def _meet(a: Column, b: Column) -> bool:
    """Whether a row has one label in both columns, about as often as chance would have it."""
    by_chance = sum(count * b.counts[label] for label, count in a.counts.items()) / len(a.cells)
    return 5 * sum(x == y != "" for x, y in zip(a.cells, b.cells, strict=True)) > by_chance


def _ask(columns: Columns, question: str, pairs: list[Pair]) -> Pair:
    if not pairs and any(column.role for column in columns):
        raise columns.text.error(
            "found no two columns of nodes beside the times: each row needs two labels, as words "
            "or whole numbers"
        )
    if not pairs:
        raise columns.text.error(NO_TIMES)
    choices = [{"columns": columns.spell((a,), (b,))} for a, b in pairs]
    raise ambiguous(columns.text, question, choices)
