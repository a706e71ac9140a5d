"""The columns beside the nodes: the time, the weight, and whether the row is a tie at all."""

from ..numbers import ZEROS, mostly_numbers
from ..options import Options, as_column
from .columns import Columns, Group
from .names import DURATION, INDEX, TIE, TIME, WEIGHT, means
from .table import column, counts_up


def _spellings(words: str) -> set[str]:
    return {case(word) for word in words.split() for case in (str, str.upper, str.title)}


YES = _spellings("true t yes y ja oui si wahr vrai present")
NO = _spellings("false f no n nein non falsch faux absent") | ZEROS
FLAGS = YES | NO | {"1"}
UNLIKELY, _WATCHED = 0.1, 0.2  # odds of columns that do not win


def time_column(columns: Columns, ends: set[int], contacts: bool) -> int | None:
    others = [i for i in columns.positions if i not in ends]
    if columns.header:
        return next((i for i in others if means(TIME, columns.name(i))), None)
    if min(ends) == 0:
        return next(filter(columns.holds_times, others[:1]), None)
    cells = [row.at(0) for row in columns.table.sample]
    steps = min(ends) == 1 and mostly_numbers(cells) and not counts_up(cells)
    return min(ends) - 1 if contacts or steps or columns.holds_times(0) else None


def _spare(columns: Columns, ends: set[int]) -> list[int]:
    """The columns with cells that neither name the nodes, nor number the rows, nor time them."""
    free = [i for i in columns.positions if i not in ends and columns.labels(i)]
    if not columns.header:
        return [i for i in free if i > max(ends)]
    counts = [i for i in free if i > max(ends) and means(TIE, columns.name(i))]  # such as n
    return [
        i for i in free if i in counts or not any(means(k, columns.name(i)) for k in (TIME, INDEX))
    ]


def _amounts(columns: Columns, ends: set[int]) -> list[int]:
    """The spare columns of numbers, or of yes and no."""
    spare = _spare(columns, ends)
    return [
        i for i in spare if columns.labels(i) <= FLAGS or mostly_numbers(column(columns.rows, i))
    ]


def possible_ties(
    columns: Columns, ends: tuple[Group, ...], options: Options
) -> dict[int | None, float]:
    """The odds of each column in which 0, FALSE or no could mean no tie. None keeps every row."""
    if options.tie is not None:
        return {columns.find(as_column(options.tie), "tie")[0] if options.tie else None: 1}
    if columns.table.has_attributes:
        return {columns.width - 1: 1}
    rows = [(row, frozenset(tuple(map(row.at, group)) for group in ends)) for row in columns.rows]
    rows = [(row, pair) for row, pair in rows if len(pair) == 2]
    pairs, n = {pair for _, pair in rows}, len({node for _, pair in rows for node in pair})
    census = 2 * len(pairs) == n * (n - 1) > 6  # whoever lists every pair says which are ties
    used = {*ends[0], *ends[1]}
    spare = [i for i in _spare(columns, used) if not columns.holds_times(i)]
    sole = len(spare) == 1 and (columns.header or max(used) - min(used) == 1)
    odds: dict[int | None, float] = {}
    for i in _amounts(columns, used):
        name, labels = columns.name(i), columns.labels(i)
        named, signed = means(WEIGHT, name) or means(TIE, name), any(s[:1] == "-" for s in labels)
        if not named and (signed or labels <= NO or (not name and columns.rises(i))):
            continue  # ratings, a column that is not in use, or times
        zeros = any(row.at(i) in NO for row, _ in rows)
        by_custom = (
            sole and not name and (labels <= FLAGS or not zeros or columns.kind(i) == "fraction")
        )
        if named or by_custom:
            odds[i] = 10 if zeros else _WATCHED
        elif zeros and (columns.kind(i) != "attribute" or means(DURATION, name)):
            odds[i] = 10 if census else 1 if sole else UNLIKELY * (labels <= FLAGS)
    # A column without zeros so far stands for keeping every row, and is watched for later ones.
    watched = next((i for i in odds if odds[i] == _WATCHED and max(odds.values()) < 1), None)
    return {**odds, watched: 1}


def weight_column(
    columns: Columns, ends: set[int], contacts: bool, weight: bool | str
) -> int | None:
    text = columns.table.text
    if columns.table.has_attributes:
        if not weight and any(cells[-1] != "{}" for _, cells in columns.rows):
            text.note("ignored the edge attributes (set weight to use one)")
        return columns.width - 1 if weight else None
    if isinstance(weight, str) and (columns.header or weight != "weight"):
        (position,) = columns.find(as_column(weight), "weight")
        if position in ends:
            raise text.error(f"weight names {columns.describe((position,))}, which holds nodes")
        return position
    named = [i for i in columns.positions if i not in ends and means(WEIGHT, columns.name(i))]
    numeric = [] if contacts else _amounts(columns, ends)
    if not weight:
        for i in (named or numeric * (columns.width < 5 and not columns.header))[:1]:
            if not columns.labels(i) <= FLAGS:
                text.note(f"ignored {columns.describe((i,))} (set weight to use it as weights)")
        return None
    if named or contacts:
        return named[0] if named else None
    if not numeric or (columns.header and len(numeric) > 1):
        found = "found no such column"
        if numeric:
            found = f"{columns.describe(*((i,) for i in numeric))} could be it"
        raise text.error(f"weight needs a column, and {found}: name it, or leave weight out")
    if columns.header or columns.width > 3:
        text.note(f"took the weights from {columns.describe((numeric[0],))}")
    return numeric[0]
