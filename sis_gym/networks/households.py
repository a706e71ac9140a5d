"""A generated record of contacts among people who live together, and work or learn together.

Times are drawn in whole minutes and given in days. Day 0 is a Monday, and begins at midnight.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Ints
from ..support.errors import InputError
from .draws import integers, uniforms
from .limits import check_size
from .simplify import RawGraph

_HOUR, _DAY = 60, 24 * 60
_SIZES = (0.28, 0.62, 0.78, 0.92, 0.97)  # the share of households with at most 1, 2, ... 5 people
_RETIRED = 0.3  # of the households without children
_CHILD, _ADULT, _SENIOR = range(3)
_AGE_GROUPS = ("child", "adult", "senior")
_MOST_MEETINGS = 48

Spells = NDArray[np.int64]  # (4, S): the two people, and the start and the end in minutes


def households(
    n: int = 300,
    days: int = 28,
    workplace_size: int = 10,
    class_size: int = 20,
    meetings: int = 4,
    casual: float = 1.0,
    seed: int = 0,
) -> RawGraph:
    """`meetings` is for each person and weekday, and `casual` the mean for each person and day."""
    if n < 2:
        raise InputError("households needs an n of at least 2, since a contact takes two people")
    if meetings > _MOST_MEETINGS:
        raise InputError(f"households has room for {_MOST_MEETINGS} meetings a day, not {meetings}")
    check_size("the generated graph", edges=n * (days + 1) * (5 + meetings + casual) / 2)
    stream = np.random.PCG64(seed)
    home, age = _people(stream, n)
    place = _workplaces(stream, age, {_ADULT: workplace_size, _CHILD: class_size})
    is_weekday = np.arange(days) % 7 < 5
    spells = [_at_home(stream, home, at_work=np.outer(is_weekday, place >= 0))]
    for day in np.flatnonzero(is_weekday):
        spells += _at_work(stream, place, int(day), meetings)
    spells.append(_by_chance(stream, n, days, round(casual * n * days / 2)))
    record = np.hstack(spells)
    attributes: dict[str, Any] = {
        "household": tuple(home.tolist()),
        "age_group": tuple(_AGE_GROUPS[group] for group in age),
        "workplace": tuple(None if number < 0 else number for number in place.tolist()),
    }
    (one, other), times = record[:2], record[2:] / _DAY
    return RawGraph(range(n), one, other, directed=False, times=times, attributes=attributes)


def _people(stream: np.random.PCG64, n: int) -> tuple[Ints, Ints]:
    """Each person's household and age group. All but the first two of a household are children."""
    sizes = 1 + np.searchsorted(_SIZES, uniforms(stream, n))
    sizes[0] = max(sizes[0], 2)  # so that the record runs from the first midnight to the last
    home = np.repeat(np.arange(n), sizes)[:n]
    is_retired = (sizes <= 2) & (uniforms(stream, n) < _RETIRED)
    is_child = np.arange(n) - np.searchsorted(home, home) >= 2
    return home, np.where(is_child, _CHILD, np.where(is_retired[home], _SENIOR, _ADULT))


def _workplaces(stream: np.random.PCG64, age: Ints, sizes: dict[int, int]) -> Ints:
    """Each person's workplace or class, or −1. Those of one kind are as equal as can be."""
    place = np.full(len(age), -1)
    for group, size in sizes.items():
        members = np.flatnonzero(age == group)
        members = members[np.argsort(uniforms(stream, len(members)), kind="stable")]
        count = max(1, -(-len(members) // size))
        place[members] = place.max() + 1 + np.arange(len(members)) % count
    return place


def _at_home(stream: np.random.PCG64, home: Ints, at_work: NDArray[np.bool_]) -> Spells:
    """Two housemates are together from when both are back until one of them leaves."""
    days, n = at_work.shape
    midnights = _DAY * np.arange(days)[:, None]
    out, back = integers(stream, 0, 2 * _HOUR, 2 * days * n).reshape(2, days, n)
    leaves = np.vstack([midnights + _HOUR * np.where(at_work, 7, 10) + out, [days * _DAY] * n])
    arrives = np.vstack([[0] * n, midnights + _HOUR * np.where(at_work, 17, 14) + back])
    spells = []
    for apart in range(1, len(_SIZES) + 1):
        one = np.flatnonzero(home[:-apart] == home[apart:])
        other = one + apart
        starts = np.maximum(arrives[:, one], arrives[:, other])
        ends = np.minimum(leaves[:, one], leaves[:, other])
        spells.append(np.reshape(np.broadcast_arrays(one, other, starts, ends), (4, -1)))
    return np.hstack(spells)


def _at_work(stream: np.random.PCG64, place: Ints, day: int, meetings: int) -> list[Spells]:
    """The hours from 9 to 17 are cut into slots. In each, colleagues pair off anew."""
    people, slot, spells = np.flatnonzero(place >= 0), 8 * _HOUR // meetings, []
    for opens in day * _DAY + 9 * _HOUR + slot * np.arange(meetings):
        queue = people[np.lexsort((uniforms(stream, len(people)), place[people]))]
        seat = np.arange(len(queue)) - np.searchsorted(place[queue], place[queue])
        second = np.flatnonzero(seat % 2)
        lengths = integers(stream, slot // 4, slot, len(second))
        starts = opens + integers(stream, 0, slot - lengths, len(second))
        spells.append(np.array([queue[second - 1], queue[second], starts, starts + lengths]))
    return spells


def _by_chance(stream: np.random.PCG64, n: int, days: int, count: int) -> Spells:
    """Any two people, for 5 to 30 minutes in the daytime."""
    one = integers(stream, 0, n, count)
    other = (one + integers(stream, 1, n, count)) % n
    starts = _DAY * integers(stream, 0, days, count)
    starts += integers(stream, 8 * _HOUR, 20 * _HOUR, count)
    return np.array([one, other, starts, starts + integers(stream, 5, 31, count)])
