"""Labels that stand for no one, such as NA, unknown and -1. As nodes they would be hubs."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...support.wording import counted, shown
from ..simplify import Listing
from .labels import final_labels
from .readings import Reading, settle
from .text import Text

_MAY_BE_NAMES = {"NA", "na", "null", "ND", "NK", "UNK", "Unk", "unk"}
_MARKS = {"?", "??", "???", "-", "--", "–", "—", ".", "\\N", "nan", "NaN", "NULL", "NaT"}
_WORDS = (
    *("unknown", "none", "missing", "unspecified", "unidentified", "undefined", "nil", "nobody"),
    *("not known", "not available", "not applicable", "not recorded", "no one", "tbd", "(blank)"),
    *("n/a", "n.a.", "<na>", "#n/a", "unbekannt", "inconnu", "desconocido"),
)
_CASES = (str.lower, str.upper, str.title, str.capitalize)
PLACEHOLDERS = {case(word) for word in _WORDS for case in _CASES} | _MAY_BE_NAMES | _MARKS
_NEGATIVES = {
    f"{minus}{n}" for minus in "-−" for n in (*range(1, 10), 77, 88, 98, 99, 888, 999, 9999)
}
_NEGATIVES |= {f"{code}.0" for code in _NEGATIVES}
_PHRASE = re.compile(r"(?:unknown|unidentified|missing|not) \D+", re.IGNORECASE)
_SUBTOTAL = re.compile(r"\b(?:sub)?total\b", re.IGNORECASE)
_LOOKED_AT = 2000  # labels; a hub turns up early

Ends = NDArray[np.int32]  # (rows, 2), as positions in a list of labels


def style(label: str) -> str:
    """Labels of one file tend to be written alike."""
    if any(map(str.isdigit, label)) and " " not in label:
        return "code"
    return "upper" if label.isupper() else "lower" if label.islower() else "name"


def between_nodes(
    text: Text,
    labels: list[str],
    missing: Collection[str] | None,
    finish: Callable[[Listing, NDArray[np.bool_]], Listing],
    cited: Sequence[int],
    ends: Ends,
) -> Listing:
    """The listing without placeholders and empty ends. The other end of such a row stays a node.

    `finish` gets every row, and which of them have two real ends. `cited` holds the side, if any,
    that refers to nodes which the other side lists, as infectors refer to cases.
    """
    found = (PLACEHOLDERS | _NEGATIVES | {"", *(missing or ())}).intersection(labels)
    points = _evidence(text, labels, ends, found - {""}, cited) if missing is None else {}

    def without(gone: Collection[str]) -> Listing:
        for label in sorted(points.keys() - set(gone)):
            text.note(f"kept {shown(label)} as a node (set missing={label!r} if it is no one)")
        return finish(*_without(text, labels, ends, (found | points.keys()) & {"", *gone}))

    if missing is not None:
        return without(missing)
    sure, unsure = (sorted(s for s in points if min(points[s], 2) == n) for n in (2, 1))
    choices = [sure + unsure, sure] if unsure else [sure]
    readings = [Reading(1, f"missing={','.join(c)!r}", partial(without, c)) for c in choices]
    question = f"{' and '.join(map(shown, unsure[:3]))} may be a node, or stand for no one"
    return settle(text, question, readings)


def _evidence(
    text: Text, labels: list[str], ends: Ends, found: set[str], cited: Sequence[int]
) -> dict[str, int]:
    """Points against each suspect: 2 or more for a placeholder, 0 or less for a node."""
    others = [label for label in labels[:_LOOKED_AT] if label and label not in found]
    doubts = [label for label in others if _PHRASE.fullmatch(label)] + _nines(others)
    if not (found or doubts or cited):
        return {}
    uses = np.array([np.bincount(side, minlength=len(labels)) for side in ends.T])
    coded = 3 * sum(style(label) == "code" for label in others) > 2 * len(others)
    for side in cited:  # 0, 99 or 'imported', which no row lists as a case
        unlisted = (labels[i] for i in np.flatnonzero(uses[1 - side] == 0)[:_LOOKED_AT])
        doubts += [s for s in unlisted if s in ("0", "0.0", "99") or (coded and style(s) != "code")]
    points = dict.fromkeys(filter(None, doubts), 1)
    negatives = found & _NEGATIVES
    for label in found:
        group = negatives if label in negatives else [label]
        sides = uses[:, [labels.index(member) for member in group]].sum(axis=1)
        one_sided = int(sides.min() == 0) + any(sides[1 - side] == 0 for side in cited)
        if label not in negatives:
            points[label] = one_sided + _unlike(text, label, others)
        elif len(others) > 2 and len(negatives) < 5 and not any(s[0] in "-−" for s in others):
            points[label] = one_sided + int(sides.sum() > 1)
    return points


def _nines(labels: list[str]) -> list[str]:
    """999 and the like, far above every other number."""
    nines = [label for label in labels if re.fullmatch("9{3,9}", label)]
    lengths = {len(label) for label in labels if label not in nines} if nines else set()
    return [label for label in nines if len(label) > max(lengths, default=9) and len(labels) > 3]


def _unlike(text: Text, label: str, others: list[str]) -> int:
    """Points for how little the word looks like the other labels."""
    if len(others) < 2:
        return -1
    if label == "NA" and b'"NA"' not in text.data:  # R quotes every label, and no missing value
        quoted = [f'"{other}"'.encode() in text.data for other in others[:5] if other.isalnum()]
        if len(quoted) > 1 and all(quoted):
            return 2
    usual, count = Counter(map(style, others)).most_common(1)[0]
    points = 0 if label in _MAY_BE_NAMES else 2 if label in _MARKS else 1
    if count < 0.9 * len(others):  # among a few labels of all kinds, anything may be one
        return -1 if len(others) < 15 and label in _MAY_BE_NAMES else points
    if usual != style(label):
        return points + (2 if usual == "code" else 1)
    as_long = 2 * sum(len(other) == len(label) for other in others) >= len(others)
    return points - (usual == "upper" and as_long)  # NA among EU and AS


def _without(
    text: Text, labels: list[str], ends: Ends, gone: set[str]
) -> tuple[Listing, NDArray[np.bool_]]:
    real: NDArray[np.bool_] = np.ones(len(ends), bool)
    if named := sorted(gone - {""}):
        rows = int(np.isin(ends, [labels.index(label) for label in named]).any(axis=1).sum())
        text.note(
            f"took {', '.join(map(shown, named))} for no one, so {counted(rows, 'row')} gave no "
            "edge (set missing='' for nodes)"
        )
    if gone:
        kept = np.array([label not in gone for label in labels])
        real = kept[ends[:, 0]] & kept[ends[:, 1]]
        for i in np.setdiff1d(ends[~real], ends[real]):
            kept[i] &= not _SUBTOTAL.search(labels[i])
        ends = np.maximum(np.cumsum(kept, dtype=np.int32) - 1, 0)[ends]
        labels = [label for label, keep in zip(labels, kept, strict=True) if keep]
    final, ends = final_labels(text, labels, ends)
    return Listing(final, ends[:, 0], ends[:, 1]), real
