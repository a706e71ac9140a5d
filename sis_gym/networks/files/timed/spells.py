"""From the times in the rows to a start and a later end for each contact."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from ....support.arrays import Floats
from ....support.wording import counted, shown
from ..ambiguity import ambiguous
from ..options import Options
from ..text import Text
from .columns import Column, Columns, Group, Timing, describe
from .grid import on_grid
from .names import counts_periods, seconds_in_time, seconds_in_unit
from .records import Batch
from .times import Dates, SignedNumbers, Spans

_PACKED_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:[0-2]\d|3[01])(?:\d{4}|\d{6})?")
_PACKED_CLOCK = re.compile(r"(?:[01]\d|2[0-3])(?:[0-5]\d){1,2}")
_PACKED_PERIOD = re.compile(r"(?:19|20)\d\d(?:0[1-9]|[1-4]\d|5[0-3])")


class Spells:
    """Collects the times, batch by batch."""

    def __init__(self, columns: Columns, timing: Timing, used: Group, options: Options) -> None:
        self._text, self._timing = columns.text, timing
        self._duration = None if isinstance(options.duration, str) else options.duration
        self._groups = [group for group in (timing.start, timing.end) if group]
        self._times = _time_reader(columns, self._groups[0])
        self._in_seconds = not isinstance(self._times, SignedNumbers)
        self._has_more_figures = any(c.kind != "word" for c in columns.besides(used))
        self._unit = "seconds" if self._in_seconds else "the unit of the times"
        units = {seconds_in_time(group[0].name) for group in self._groups} - {None}
        if len(units) > 1 and not self._in_seconds:
            both = " and ".join(map(describe, self._groups))
            raise self._text.error(f"columns {both} name different units: give the times in one")
        self._lengths: SignedNumbers | Spans | None = None
        if timing.length:
            is_span = timing.length[0].kind in ("span", "clock")
            numbers = SignedNumbers(self._text, "length", columns.record.separator)
            self._lengths = Spans(self._text, "length") if is_span else numbers
            self._scale = self._scale_of_lengths(columns, options, is_span)

    def _scale_of_lengths(self, columns: Columns, options: Options, is_span: bool) -> float:
        """The factor that puts the lengths in the unit of the times."""
        column, time = self._timing.length[0], self._groups[0][0]
        own = 1.0 if is_span else seconds_in_unit(column.name)
        unit = 1.0 if self._in_seconds else seconds_in_time(time.name)
        if own and unit:
            return own / unit
        is_told = isinstance(options.duration, str) or len(options.times or ()) == 2
        is_coarse = counts_periods(time.name)
        if not is_told and (own or self._in_seconds or is_coarse):
            stated = "is in seconds" if is_span else "has a unit" if own else "states no unit"
            times = f"are by {describe((time,))}" if is_coarse else "state none"
            question = (
                f"column {describe((column,))} {stated}, and the times "
                f"{'are dates' if self._in_seconds else times}: end the names with units, "
                f"as in duration_minutes, or set times to confirm that it is in {self._unit}"
            )
            timing = Timing(self._groups[0], length=(column,))
            raise ambiguous(self._text, question, [{"times": columns.spell_times(timing)}])
        return 1.0

    def extend(self, batch: Batch) -> None:
        # A start and an end go to one reader, as they share a decimal mark or an order of dates.
        count = len(self._groups)
        cells, lines = [""] * (count * len(batch.lines)), [0] * (count * len(batch.lines))
        for i, group in enumerate(self._groups):
            cells[i::count], lines[i::count] = joined(batch, group, " "), batch.lines
        self._times.extend(cells, lines)
        if self._lengths:
            self._lengths.extend(joined(batch, self._timing.length, " "), batch.lines)

    def array(self, line_of: Callable[[int], int]) -> Floats:
        """(2, rows): the starts and the ends."""
        times = self._times.array().reshape(-1, len(self._groups)).T
        if self._lengths:
            lengths = self._lengths.array() * self._scale
            times = np.vstack(
                [times, times + lengths] if self._timing.start else [times - lengths, times]
            )
        elif len(times) == 1:
            times = self._from_instants(times[0], line_of)
        self._check_order(times, line_of)
        is_instant = times[0] == times[1]
        if self._duration is not None:
            if not is_instant.any():
                raise self._text.error("every contact has a length of its own: leave out duration")
            times[1, is_instant] += self._duration
            count = counted(int(is_instant.sum()), "contact")
            self._text.note(f"gave {count} a duration of {self._duration:g}", routine=True)
        for row in np.flatnonzero((times[0] == times[1]) | np.isinf(times[1]))[:1]:
            advice = f"set duration to how long such contacts last, in {self._unit}"
            advice = advice if self._duration is None else "duration is lost in rounding its time"
            raise self._text.error(f"the contact has no length: {advice}", line_of(row))
        return times

    def _from_instants(self, times: Floats, line_of: Callable[[int], int]) -> Floats:
        """With one length for all, it makes no difference whether a row is a start or an end."""
        if self._duration is not None:
            return np.array([times, times])
        is_one_side = self._groups[0][0].role in ("start", "end")
        if is_one_side or not (grid := on_grid(times)):
            problem = "lack their other end" if is_one_side else "lie on no regular grid"
            other = ", or set times to 'start,end' or 'start,+length'" * self._has_more_figures
            raise self._text.error(
                f"the times in column {describe(self._groups[0])} {problem}: set duration to how "
                f"long a contact lasts, in {self._unit}{other}"
            )
        places, step = grid
        self._text.note(
            f"took the step between the times, {step:g}{' seconds' * self._in_seconds}, as the "
            "resolution: each row covers that long before its time (set duration to state it)"
        )
        spells = np.array([places, places + 1])
        spells *= step
        return spells

    def _check_order(self, times: Floats, line_of: Callable[[int], int]) -> None:
        for row in np.flatnonzero(times[1] < times[0])[:1]:
            early = f"{times[0, row] - times[1, row]:g}{' seconds' * self._in_seconds}"
            start, end, _ = self._timing
            is_unnamed = start and end and not end[0].name and not self._in_seconds
            hint = (
                f" (if these are lengths, set times='{start[0].at},+{end[0].at}')"
                if is_unnamed
                else ""
            )
            raise self._text.error(
                f"the contact ends before it starts, by {early}{hint}", line_of(row)
            )


def _time_reader(columns: Columns, group: Group) -> SignedNumbers | Spans | Dates:
    text, column = columns.text, group[0]
    example = shown(next(iter(column.counts), ""))
    if column.kind == "clock":
        raise text.error(
            f"{example} in column {describe(group)} is a time of day without a date: write times "
            "such as 2024-03-31 14:30, or join two columns by +, as in date+time"
        )
    if column.kind == "number" and all(map(_PACKED_DATE.fullmatch, column.counts)):
        raise text.error(
            f"times such as {example} look like dates, but would count as numbers: write them "
            "such as 2024-03-31 14:30, or count from the first"
        )
    if column.kind == "number":
        _note_packed(column, text)
        return SignedNumbers(text, "time", columns.record.separator)
    return Spans(text, "time") if column.kind == "span" else Dates(text)


def _note_packed(column: Column, text: Text) -> None:
    """From 0959 to 1000, or from 202412 to 202501, is one step and not dozens."""
    padded = next((cell for cell in column.counts if cell.startswith("0")), None)
    if padded and all(map(_PACKED_CLOCK.fullmatch, column.counts)):
        text.note(f"read times such as {padded} as plain numbers, and not as times of day")
    elif all(map(_PACKED_PERIOD.fullmatch, column.counts)):
        example = next(iter(column.counts))
        text.note(f"read times such as {example} as plain numbers, not as a year's month or week")


def joined(batch: Batch, group: Group, mark: str) -> Sequence[str]:
    """The cells of a column, or of several with a mark between. Empty if one of them is."""
    if len(group) == 1:
        return batch.cells(group[0].at)
    rows = zip(*(batch.cells(column.at) for column in group), strict=True)
    return [mark.join(c.removesuffix(".0") for c in cells) if all(cells) else "" for cells in rows]
