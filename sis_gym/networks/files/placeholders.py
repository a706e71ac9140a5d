"""Labels that stand for no one, such as NA, unknown and -1. As nodes they would be hubs."""

import re
from collections import Counter
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from ...support.wording import counted, shown
from ..simplify import RawGraph
from .ambiguity import ambiguous
from .labels import final_labels
from .text import Text

_MAY_BE_NAMES = {"NA", "na", "null", "ND", "NK", "UNK", "Unk", "unk"}
_MARKS = {"?", "??", "???", "-", "--", "–", "—", ".", "\\N", "nan", "NaN", "NULL", "NaT"}
_MARKS |= {"#DIV/0!", "#REF!", "#VALUE!", "#NUM!", "#NAME?"}  # a spreadsheet's errors
_WORDS = """unknown,none,missing,unspecified,unidentified,undefined,nil,nobody,no one,tbd,(blank),
    not known,not available,not applicable,not recorded,n/a,n.a.,<na>,#n/a,unbekannt,inconnu,
    desconocido"""
_CASES = (str.lower, str.upper, str.title, str.capitalize)
PLACEHOLDERS = _MAY_BE_NAMES | _MARKS | {c(w.strip()) for w in _WORDS.split(",") for c in _CASES}
_CODES = (*range(1, 10), 77, 88, 98, 99, 888, 999, 9999)
_NEGATIVES = {f"{minus}{code}{end}" for minus in "-−" for code in _CODES for end in ("", ".0")}
_PHRASE = re.compile(r"(?:unknown|unidentified|missing|not) [^\d,]{1,40}", re.IGNORECASE)
_NO_INFECTOR = re.compile(
    r"(?i)0|0\.0|99|(?:import|communit|index|seed|primary|extern|outside|travel|abroad|other"
    r"|environment|zoono|animal|spill|unlink|sporadic|root)[a-z _-]{0,30}"
)
_SUBTOTAL = re.compile(r"\b(?:sub)?total\b", re.IGNORECASE)
_TOTALS = {case(word) for word in ("total", "grand total", "sum", "all") for case in _CASES}
_LOOKED_AT = 2000  # labels; a hub turns up early

EdgeArray = NDArray[np.int32]  # (rows, 2), as positions in a list of labels


def style(label: str) -> str:
    """Labels of one file tend to be written alike."""
    if any(map(str.isdigit, label)) and " " not in label:
        return "code"
    return "upper" if label.isupper() else "lower" if label.islower() else "name"


def between_nodes(
    text: Text,
    labels: list[str],
    ends: EdgeArray,
    missing: Collection[str] | None,
    cited: int | None,
) -> tuple[RawGraph, NDArray[np.bool_]]:
    """Every row as an edge, and which rows have two real ends. A row's one real end stays a node.

    `cited` is the side, if any, that refers to nodes which the other lists, as infectors do.
    """
    found = (PLACEHOLDERS | _NEGATIVES | _TOTALS | {"", *(missing or ())}).intersection(labels)
    told = missing is not None
    if missing is None:
        points = _suspects(text, labels, found - {""}, ends, cited)
        found |= points.keys()
        missing = sorted(label for label in points if points[label] > 1)
        if unsure := sorted(label for label in points if points[label] == 1):
            question = f"{' and '.join(map(shown, unsure[:3]))} may be a node, or stand for no one"
            choices = [{"missing": ",".join(gone)} for gone in (missing + unsure, missing)]
            raise ambiguous(text, question, choices)
        for label in sorted(points.keys() - missing):
            kept_as = f"kept {shown(label)} as a node (set missing={label!r} if it is no one)"
            text.note("" if label in ("ND", "NK") else kept_as)  # among codes, as North Dakota is
    real: NDArray[np.bool_] = np.ones(len(ends), bool)
    if gone := {"", *missing} & found:
        kept = np.array([label not in gone for label in labels])
        real = kept[ends[:, 0]] & kept[ends[:, 1]]
        rows = counted(int((~real).sum()), "row")
        if named := ", ".join(map(shown, sorted(gone - {""}))):
            hint = "" if told else " (if it is a node, set missing='')"
            text.note(f"took {named} for no one, so {rows} gave no edge{hint}", routine=told)
        for i in np.setdiff1d(ends[~real], ends[real]):
            kept[i] &= not _SUBTOTAL.search(labels[i])
        ends = np.maximum(np.cumsum(kept, dtype=np.int32) - 1, 0)[ends]
        labels = [label for label, keep in zip(labels, kept, strict=True) if keep]
    final, ends = final_labels(text, labels, ends)
    return RawGraph(final, ends[:, 0], ends[:, 1]), real


def _suspects(
    text: Text, labels: list[str], found: set[str], ends: EdgeArray, cited: int | None
) -> dict[str, int]:
    """The points against each: 2 or more for no one, 1 for a doubt, less for a node."""
    # A total of totals shows that the word is no node.
    sums = {s: 2 for s in found & _TOTALS if (ends == labels.index(s)).all(axis=1).any()}
    found = found - _TOTALS
    others = [label for label in labels[:_LOOKED_AT] if label and label not in found]
    longest = max((len(label) for label in others if label.strip("9")), default=9)
    nines = {"9" * digits for digits in range(max(3, longest + 1), 10)} if others[3:] else set()
    doubts = [label for label in others if _PHRASE.fullmatch(label) or label in nines]
    if not found and cited is None:
        return dict.fromkeys(doubts, 1) | sums
    uses = np.array([np.bincount(side, minlength=len(labels)) for side in ends.T])
    if cited is not None:  # and which no row lists as a case
        unlisted = (labels[i] for i in np.flatnonzero(uses[1 - cited] == 0)[:_LOOKED_AT])
        doubts += filter(_NO_INFECTOR.fullmatch, unlisted)
    points, negatives = dict.fromkeys(filter(None, doubts), 1), found & _NEGATIVES
    for label in found:
        group = negatives if label in negatives else [label]
        sides = uses[:, [labels.index(member) for member in group]].sum(axis=1)
        one_sided = int(sides.min() == 0) + int(cited is not None and sides[1 - cited] == 0)
        if label not in negatives:
            points[label] = one_sided + _unlike(text, label, others)
        elif len(others) > 2 and len(negatives) < 5 and not any(s[0] in "-−" for s in others):
            points[label] = one_sided + int(sides.sum() > 1)
    return points | sums


def _unlike(text: Text, label: str, others: list[str]) -> int:
    """Points for how little the word looks like the other labels."""
    if len(others) < 2:
        return -1
    quoted = (f'"{other}"'.encode() in text.data for other in others[:5])
    if label == "NA" and b'"NA"' not in text.data and all(quoted):
        return 2  # R quotes every label, and no missing value
    usual, count = Counter(map(style, others)).most_common(1)[0]
    points = 0 if label in _MAY_BE_NAMES else 2 if label in _MARKS else 1
    if count < 0.9 * len(others):  # among a few labels of all kinds, anything may be one
        return -1 if len(others) < 15 and label in _MAY_BE_NAMES else points
    if usual != style(label):
        return points + (2 if usual == "code" else 1)
    as_long = 2 * sum(len(other) == len(label) for other in others) >= len(others)
    return points - (usual == "upper" and as_long)  # NA among EU and AS
