"""What the words in a header mean."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise, product


@lru_cache(4096)
def plain(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name[:200]).casefold())


def _any(words: str, form: str = "(?:{})s?") -> Callable[[str], bool]:
    pattern = re.compile(form.format("|".join(words.split())))
    return lambda name: pattern.fullmatch(plain(name)) is not None


_ID = "node|vertex|id|name|label|index|code|key|no|nr|number"
_PEOPLE = """person people case patient user participant student pupil child individual subject
    respondent member actor author doctor nurse staff employee animal agent tag badge character"""
_INFECTORS = r"infector infectedby \w*infectionsource sourceofinfection sourcecase exposedby"
_OTHERS = r"""contact \w*friend partner neighbou?r adjacen\w+ nominat\w+ nominee alter peer choice
    recipient receiver"""
_RELATIONS = f"{_OTHERS} {_INFECTORS} source"
_TIES = r"""tie edge link(?:ed)? contact(?:ed)? connect(?:ed|ion) adjacen\w+ friend(?:ship)? know
    met relation(?:ship)? interact(?:ed|ion) present exist nominated value count freq(?:uency)?
    talked strength n neighbou?r border contiguous (?:edge)?weight w wt"""
_MEASURES = r"""age sex gender lat latitude lon lng long longitude date time timestamp day week
    month year hour minute second duration weight distance score rating count degree type role size
    status rssi same weekend indoor outdoor mask directed mutual reciprocal stop wave round step
    onset terminus dist metre meter layer snapshot period sign level category birth\w* death\w*"""
_SUMS = r"(?:grand|sub)?tota+l\w* sum summe \w*gesamt\w* 合计 合計 all mean average median count"
_HEADINGS = "nodeid target from to weight age sex group edge degree count metric summary community"

is_own = _any(_ID)  # of the row itself, unlike user_id
is_id = _any(_ID, r"(?:{})s?|\w+id")
is_relation = _any(_RELATIONS, rf"(?:\w*id|fips)?(?:{{}})s?(?:{_ID}|\w*id)?\d*")
is_person = _any(f"{_PEOPLE} {_OTHERS}", f"(?:{{}})s?(?:{_ID})?")
is_infector = _any(_INFECTORS, r"(?:{})\w*")
is_home = _any("h hh household house family village", f"(?:{{}})(?:{_ID})?")
is_time = _any("t ts day date (?:start|contact|unix|date)?time(?:stamp|step)?")
_PERIODS = """day night shift week wk month year yr quarter hour wave round trial step period slot
    snapshot season session visit when datum woche monat jahr semaine mois fecha semana onset
    terminus start stop end begin finish (?:time|date)(?:on|off|in|out)"""
is_period = _any(  # of a row that sums up a stretch of time, or of either end of a spell
    _PERIODS,
    r"(?:epi|iso|study|survey|calendar|obs\w*|sampl\w+|contact|time|date|day|week|year|t)?"
    r"(?:{})(?:of\w+|time|date|day|t|no|num|number|id)?",
)
is_ending = _any("end stop finish terminus off out to 2", r"\w*(?:{})(?:time|date|day|t)?")
is_duration = _any(r"duration\w* hour minute second")
is_weight = _any("(?:edge)?weight w wt")
is_tie = _any(_TIES, "(?:is|has|had|in|any|n|num)?(?:{})s?")
is_index = _any("unnamed0 x key id edgeid index idx row no nr n", "|{}")
is_place = _any(r"room ward floor class group zone site place location \w+(?:id|code|type)")
is_measure = _any(_MEASURES)
is_summary = _any(rf"{_SUMS} density node edge numberof\w+")
is_heading = _any(f"{_ID} {_HEADINGS}")

_FILLER = re.compile(f"^(?:{_ID})+|(?:{_ID})+$")
_DIRECTED = """source|src|from|origin|orig target|tgt|trg|dst|dest|destination|to, ego alter,
    sender receiver|recipient, infector infectee|infected, caller callee, von|quelle nach|ziel,
    origen destino, van naar"""
_ONE_WAY = f"""{_DIRECTED}, tail head, parent child, home|residence work, seller buyer,
    donor recipient, exporter importer, source cible"""
_SIDES = f"""{_ONE_WAY}, 1 2, 0 1, a b, i j, u v, x y, start end, first second, left right,
    row col|column, de a|vers, husband wife"""


def twins(header: Sequence[str], sides: str = _SIDES) -> Iterator[tuple[int, int, str]]:
    """Columns named as two sides, as age1 and age2 are: their positions, and what they share."""
    names = [plain(name) for name in header[:50]]
    if sides == _SIDES and ("s", "t") in pairwise(names):  # elsewhere, t is the time
        yield names.index("s"), names.index("t"), ""
    for (tail, head), (i, name) in product(_marks(sides), enumerate(names)):
        if tail in name and not name.isdigit():
            before, _, after = (name.rpartition if name.endswith(tail) else name.partition)(tail)
            series = head.isdigit() and f"{before}{int(head) + 1}" in names  # V1, V2, V3
            if before + head + after in names and not series:
                yield i, names.index(before + head + after), before + after


@lru_cache
def _marks(sides: str) -> list[tuple[str, str]]:
    pairs = map(str.split, sides.split(","))
    return [mark for a, b in pairs for mark in product(a.split("|"), b.split("|"))]


def sure_pair(header: Sequence[str]) -> tuple[int, int] | None:
    """The two columns whose names leave no doubt, such as source and target."""
    names = [_FILLER.sub("", plain(name)) for name in header[:50]]
    return next(((i, j) for i, j, stem in twins(names, _DIRECTED) if stem in ("", "s")), None)


def source_side(one: str, other: str) -> int | None:
    """Which of two ends, 0 or 1, the edges leave from, if the names say so."""
    names = [_FILLER.sub("", plain(name)) for name in (one, other)]
    for tail, _, _ in twins(names, f"{_ONE_WAY}, start end, off on, row col|column"):
        return tail
    infects = [is_infector(name) or name == "source" for name in names]
    return infects.index(True) if sum(infects) == 1 else None


def are_one_way(one: str, other: str) -> bool:
    """Graph tools write source and target, or tail and head, for undirected edges too."""
    generic = re.search("target|tgt|trg|head|col|cible", plain(one) + plain(other))
    return source_side(one, other) is not None and not generic


def words(name: str) -> list[str]:
    """Those of age_1, or of onsetDate."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+|\d+", name[:200])]


def head_a_list(header: Sequence[str]) -> bool:
    """Whether the names are those of a list's columns, and so hardly the labels of a matrix."""
    kinds = (is_node, is_measure, is_heading, is_period, is_tie)
    known = [name for name in header[:50] if name[2:] and any(kind(name) for kind in kinds)]
    series = len({name.rstrip("0123456789") for name in known}) == 1  # node1, node2, node3
    named = [stem for i, _, stem in twins(header, _ONE_WAY) if header[i][2:]]
    return bool(named) or (len(known) > 1 and not series)


def names_a_time(name: str) -> bool:
    """A column of days or times holds how many there were, and not when."""
    when = is_time(name) and plain(name) not in ("days", "times")
    return when or is_period(name) or words(name) in (["t", "on"], ["t", "off"])


def is_node(name: str) -> bool:
    return is_person(name) or is_relation(name) or is_id(name)


def names_a_pair(header: Sequence[str]) -> bool:
    """Whether the names could be those of an edge's ends, as i and j, or name and contact."""
    return sum(map(is_node, header[:50])) > 1 or any(twins(header[:2])) or any(twins(header))
