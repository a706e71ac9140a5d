"""What the names in a table's header mean."""

import itertools
import re
import unicodedata
from collections.abc import Sequence

_FILLER = r"(?:node|vertex|id|name|label|index)*"
_ENDS = [
    tuple(re.compile(f"{_FILLER}(?:{words}){_FILLER}") for words in pair)
    for pair in (
        ("sources?|src|from|origin|orig", "targets?|tgt|trg|dst|dest|destination|to"),
        ("sender", "receiver|recipient"),
        ("infector", "infectee"),
        ("ego", "alter"),
    )
]
# These could also be the labels of two nodes.
_LIKELY_ENDS = (
    *("i j", "u v", "a b", "x y", "s t", "tail head", "head tail", "start end", "parent child"),
    *("first second", "left right", "node neighbor"),
    *("node neighbour", "von nach", "quelle ziel", "de a", "de vers", "origen destino"),
    *("source cible", "van naar", "row col", "row column"),
)
_PERSON = re.compile(r"(?:name|person|people|contact|case|patient|friend|partner|neighbou?r)s?")
_ENDINGS = {("1", "2"), ("0", "1"), ("a", "b"), ("i", "j"), ("u", "v"), ("x", "y")}
_TIME = re.compile(r"t|ts|day|date|(?:start|contact|unix|date)?time(?:stamp|step|s)?")
_WEIGHT = re.compile(r"(?:edge)?weights?|w|wt")
_INDEX = re.compile(r"|unnamed0|x|id|edgeid|index|idx|row|no|nr|n")


def plain(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name[:200]).casefold())


def edge_ends(header: Sequence[str]) -> tuple[int, int] | None:
    """The two columns whose names leave no doubt, such as source and target."""
    names = [plain(name) for name in header[:50]]
    for patterns in _ENDS:
        tails, heads = ([i for i, name in enumerate(names) if p.fullmatch(name)] for p in patterns)
        if tails and heads:
            return tails[0], heads[0]
    return None


def likely_ends(header: Sequence[str]) -> tuple[int, int] | None:
    """Two adjacent columns named like a pair: i and j, or person1 and person2."""
    names = [plain(name) for name in header[:50]]
    for i, (first, second) in enumerate(itertools.pairwise(names)):
        twins = first[:-1] == second[:-1] and (first[-1:], second[-1:]) in _ENDINGS
        people = _PERSON.fullmatch(first) and _PERSON.fullmatch(second)
        if (twins and not first[:-1].isdigit()) or people or f"{first} {second}" in _LIKELY_ENDS:
            return i, i + 1
    return None


def id_pair(header: Sequence[str]) -> tuple[int, int] | None:
    """The only two columns that are named as ids of something, such as case_id and infector_id."""
    ids = [i for i, name in enumerate(header) if plain(name).endswith("id") and not is_index(name)]
    return (ids[0], ids[1]) if len(ids) == 2 else None


def is_time(name: str) -> bool:
    return _TIME.fullmatch(plain(name)) is not None


def is_weight(name: str) -> bool:
    return _WEIGHT.fullmatch(plain(name)) is not None


def is_index(name: str) -> bool:
    return _INDEX.fullmatch(plain(name)) is not None
