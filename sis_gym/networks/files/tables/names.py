"""What the words in a table mean."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache


def _any(words: str, form: str = "(?:{})s?") -> re.Pattern[str]:
    return re.compile(form.format("|".join(words.split())))


_ID = "node|vertex|id|name|label|index|code|key|no|nr|number"
_PEOPLE = """person people case patient user participant student pupil child individual subject
    respondent member actor author doctor nurse staff employee animal agent tag badge character"""
_INFECTORS = r"infector infectedby \w*infectionsource sourceofinfection sourcecase exposedby"
_RELATIONS = r"contact \w*friend partner neighbou?r adjacen\w+ nominat\w+ nominee alter peer choice"

# These are matched against `plain` names.
ID = _any(_ID, r"(?:{})s?|\w+id")
PERSON = _any(f"{_PEOPLE} {_RELATIONS}", f"(?:{{}})s?(?:{_ID})?")
INFECTOR = _any(_INFECTORS, r"(?:{})\w*")
RELATION = _any(
    f"{_RELATIONS} {_INFECTORS} source", rf"(?:\w*id|fips)?(?:{{}})s?(?:{_ID}|\w*id)?\d*"
)
GROUP = _any("h hh household house family village", f"(?:{{}})(?:{_ID})?")
TIME = _any("t ts day date (?:start|contact|unix|date)?time(?:stamp|step)?")
WEIGHT = _any("(?:edge)?weight w wt")
INDEX = _any("unnamed0 x key id edgeid index idx row no nr n", "|{}")
TIE = _any(
    r"""tie edge link(?:ed)? contact(?:ed)? connect(?:ed|ion) adjacen\w+ friend(?:ship)? know met
    relation(?:ship)? interact(?:ed|ion) present exist nominated value count freq(?:uency)?
    talked strength n neighbou?r border contiguous""",
    "(?:is|has|had|in|any|n|num)?(?:{})s?",
)
DURATION = _any(r"duration\w* hour minute second")
SUMMARY = _any(
    r"""(?:grand|sub)?tota+l\w* sum summe gesamt\w* 合计 合計 all mean average median count node
    edge density numberof\w+"""
)
HEADING = _any(f"{_ID} nodeid target from to weight age sex group edge degree count metric summary")
_ATTRIBUTE = _any(
    """age sex gender lat latitude lon lng long longitude date time timestamp day week month year
    hour minute second duration weight distance score rating count degree type role status size
    rssi same weekend indoor outdoor mask directed mutual reciprocal stop wave round step onset
    layer snapshot period sign category"""
)

_FILLER = re.compile(f"^(?:{_ID})+|(?:{_ID})+$")
_SURE = [
    ("source src from origin orig", "target tgt trg dst dest destination to"),
    *(("sender", "receiver recipient"), ("infector", "infectee infected"), ("ego", "alter")),
    *(("caller", "callee"), ("von quelle", "nach ziel"), ("origen", "destino"), ("van", "naar")),
]
_SIDES = "1 2,0 1,a b,i j,u v,x y,tail head,start end,parent child,first second,left right"
_SIDES += ",row col,row column,de a,de vers,source cible"
_MARKS = [(a, b, True) for tails, heads in _SURE for a in tails.split() for b in heads.split()]
_MARKS += [(pair.split()[0], pair.split()[1], False) for pair in _SIDES.split(",")]


@lru_cache(4096)
def plain(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name[:200]).casefold())


def means(kind: re.Pattern[str], name: str) -> bool:
    return kind.fullmatch(plain(name)) is not None


def is_attribute(name: str) -> bool:
    """Whether the name is that of something measured, such as age_1 or onsetDate."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name[:200])
    return any(means(_ATTRIBUTE, word) for word in words) and not means(INFECTOR, name)


def twins(header: Sequence[str]) -> Iterator[tuple[int, int, str, bool]]:
    """Columns named as two sides: their positions, what they share, and if they say 'from, to'."""
    names = [plain(name) for name in header[:50]]
    if "s" in names and names[names.index("s") + 1 :][:1] == ["t"]:  # elsewhere, t is the time
        yield names.index("s"), names.index("s") + 1, "", False
    for i, name in enumerate(names):
        for tail, head, directed in (mark for mark in _MARKS if mark[0] in name):
            at = name.rfind(tail) if name.endswith(tail) else name.find(tail)
            before, after = name[:at], name[at + len(tail) :]
            series = head.isdigit() and f"{before}{int(head) + 1}" in names  # V1, V2, V3
            if before + head + after in names and not (series or name.isdigit()):
                yield i, names.index(before + head + after), before + after, directed


def sure_pair(header: Sequence[str]) -> tuple[int, int] | None:
    """The two columns whose names leave no doubt, such as source and target."""
    names = [_FILLER.sub("", plain(name)) for name in header[:50]]
    found = ((i, j) for i, j, stem, directed in twins(names) if directed and stem in ("", "s"))
    return next(found, None)


def names_a_pair(header: Sequence[str]) -> bool:
    """Whether the names could be those of an edge's ends, as i and j, or name and contact."""
    people = [n for n in header[:50] if any(means(kind, n) for kind in (PERSON, RELATION, ID))]
    return len(people) > 1 or any(twins(header)) or list(header[-3:-1]) == ["V1", "V2"]
