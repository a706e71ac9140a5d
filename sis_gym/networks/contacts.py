"""Contacts in time: who met whom, from when to when."""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support.arrays import Floats, Ints, read_only

# What is due so soon after a time counts as due then, since 5 × (1/24) is less than 5/24.
JUST_AFTER = 1 + 2.0**-48


@dataclass(frozen=True, eq=False, repr=False)
class Contacts:
    """A record of contacts, in the order of their starts. `len(contacts)` is their number.

    A contact lasts from its start to just before its end. Two contacts of one pair never overlap.
    In an undirected network each is listed once, with the lower index as its tail.

    Attributes:
        tails: (S,) int32: the index of one node. In a directed network, it is the one that infects.
        heads: (S,) int32: the index of the other.
        starts: (S,) float64: when each contact begins.
        ends: (S,) float64: when it ends.
        period: The time after which the record repeats. No contact ends later.

    Example:
        >>> import sis_gym
        >>> rows = [("a", "b", 0, 2), ("b", "c", 1, 4)]
        >>> contacts = sis_gym.Problem(rows, timed=True, period=5).contacts
        >>> contacts.at(3).tails, contacts.until(5.5).ends
        (array([1], dtype=int32), array([2. , 4. , 5.5]))
    """

    tails: NDArray[np.int32]
    heads: NDArray[np.int32]
    starts: Floats
    ends: Floats
    period: float

    def __post_init__(self) -> None:
        for array in (self.tails, self.heads, self.starts, self.ends):
            read_only(array)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __len__(self) -> int:
        return len(self.starts)

    def __repr__(self) -> str:
        return f"<Contacts: {len(self)} in a time of {self.period:g}>"

    def at(self, time: float) -> "Contacts":
        """The contacts that are going on at this time. Their ends are given as that time.

        Args:
            time: Any time from 0 on, also beyond the period.
        """
        late = time * JUST_AFTER
        repeats = self._repeats_before(late)
        shift = repeats and repeats * self.period  # which may be infinite
        margin = 1e-9 * (time + self._longest)
        bounds = time - shift - self._longest - margin, time - shift + margin
        near = slice(*np.searchsorted(self.starts, bounds))
        starts = shift + self.starts[near]
        on = (starts <= late) & (late < shift + self.ends[near])
        starts, ends = np.minimum(starts[on], time), np.full(np.count_nonzero(on), float(time))
        return Contacts(self.tails[near][on], self.heads[near][on], starts, ends, math.inf)

    def until(self, time: float) -> "Contacts":
        """All contacts that have begun by this time, with the repeats. None ends after it.

        Args:
            time: Any time from 0 on, also beyond the period.
        """
        late = time * JUST_AFTER
        shifts = np.arange(self._repeats_before(late) + 1)[:, None] * min(self.period, late)
        starts = (shifts + self.starts).ravel()
        begun = slice(np.searchsorted(starts, late, "right"))
        tails, heads = (np.tile(ends, len(shifts))[begun] for ends in (self.tails, self.heads))
        ends = np.minimum((shifts + self.ends).ravel()[begun], time)
        return Contacts(tails, heads, np.minimum(starts[begun], time), ends, math.inf)

    def _repeats_before(self, time: float) -> int:
        """The largest k for which k·period, as the simulator rounds it, is at most `time`."""
        count = int(time // self.period)
        return count + ((count + 1) * self.period <= time)

    def _between(self, begin: float, end: float) -> "Contacts":
        """The parts of the contacts that lie in this span."""
        first, parts = self._repeats_before(begin), []
        for shift in np.arange(first, self._repeats_before(end) + 1) * self.period:
            bounds = begin - shift - self._longest, end - shift
            near = np.arange(*np.searchsorted(self.starts, bounds))
            times = np.clip([shift + self.starts[near], shift + self.ends[near]], begin, end)
            lasts = times[1] > times[0] * JUST_AFTER
            parts.append((self.tails[near[lasts]], self.heads[near[lasts]], *times[:, lasts]))
        tails, heads, starts, ends = map(np.concatenate, zip(*parts, strict=True))
        return Contacts(tails, heads, starts, ends, math.inf)

    @cached_property
    def _longest(self) -> float:
        return float((self.ends - self.starts).max(initial=0))

    def _rescaled(self, unit: float, period: float | None) -> "Contacts":
        """In another unit of time. A `period`, in that unit, cuts off what comes later."""
        period = self.period / unit if period is None else period
        starts = self.starts / unit
        kept = slice(np.searchsorted(starts, period))
        ends = np.minimum(self.ends[kept] / unit, period)
        return Contacts(self.tails[kept], self.heads[kept], starts[kept], ends, period)


def merged_contacts(
    tails: NDArray[Any], heads: NDArray[Any], starts: Floats, ends: Floats, n: int
) -> Contacts:
    """The record in which time 0 is the first start, and a pair's touching contacts are one."""
    pairs = tails.astype(np.int64) * n + heads
    order = np.lexsort((starts, pairs))
    pairs, starts, ends = pairs[order], starts[order], ends[order]
    del order
    ends = _latest_so_far(pairs, ends)
    noise = 4 * np.spacing(max(-starts.min(), ends.max()))  # 0.7 + 0.1 is less than 0.8
    is_first = np.append(True, (pairs[1:] != pairs[:-1]) | (starts[1:] > ends[:-1] + noise))
    pairs, starts, ends = pairs[is_first], starts[is_first], ends[np.roll(is_first, -1)]
    order, zero = np.argsort(starts, kind="stable"), starts.min()
    tails, heads = (part.astype(np.int32) for part in np.divmod(pairs[order], n))
    return Contacts(
        tails, heads, starts[order] - zero, ends[order] - zero, float(ends.max() - zero)
    )


def _latest_so_far(pairs: Ints, ends: Floats) -> Floats:
    """The running maximum of each pair's ends, where the pairs are in order."""
    both = pairs + 1j * ends  # complex numbers compare by their real parts first
    return np.array(np.maximum.accumulate(both, out=both).imag)
