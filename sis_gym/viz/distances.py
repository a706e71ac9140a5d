"""The report's opening chart: how far each agent's cost lies above the optimum.

The bars are HTML rather than an image, so that each agent's description stands beside its bar and
stays readable on a narrow screen.
"""

import html
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from ..evaluation.results.tables import (
    NEGLIGIBLE_TAIL,
    Record,
    best_cost,
    gap_range,
    percent,
    shown_rows,
)
from .glossary import describe_agent

_FULL_BAR = 1.0  # twice the reference cost; on a longer axis the good agents would look alike
_MOST_COLUMNS = 8

# What a distance is measured from, best first: its words in a column's head, and its explanation.
_REFERENCES = {
    "exact": (
        "above the optimum",
        "The optimum is the lowest expected cost that any policy can achieve, computed exactly.",
    ),
    "bracket": (
        "above the estimated optimum",
        "The exact optimum is not known, but it is estimated to lie between a lower bound and the "
        "best known cost. The solid bar is the distance from the best known cost, and its pale "
        "end reaches the distance from the lower bound.",
    ),
    "known": (
        "above the best known",
        "The optimum is not located, so the distance is from the lowest cost that any of our "
        "policies has reached. A much better policy may exist.",
    ),
    "best": (
        "above the best agent",
        "No optimum was computed, so the distance is from the best agent that was scored. That "
        "agent stands at 0%, but may itself be far from optimal.",
    ),
}


class ChartColumn(NamedTuple):
    """One problem in the chart."""

    title: str  # empty where there is only one
    record: Record | None  # None if every agent failed
    failed: Collection[str]


class _Bar(NamedTuple):
    """Lengths are shares of the reference cost."""

    text: str
    length: float = 0.0
    error: float = 0.0  # one standard error
    pale_end: float = 0.0  # of a range

    @property
    def end(self) -> float:
        return max(self.length + self.error, self.pale_end)


def _reference(record: Record) -> str:
    if bracket := record.get("bracket"):
        return "bracket" if bracket.get("locates_optimum", True) else "known"
    return "exact" if record["optimum"] else "best"


def _bar(entry: Record, record: Record) -> _Bar:
    cost = best_cost(entry)
    if found := entry.get("gap_range"):
        error = (cost["sem"] or 0) / record["bracket"]["upper"]["mean"]
        text = f"{gap_range(found, 1)}%" + f" ±\u00a0{100 * error:.1f}" * (error >= 5e-4)
        return _Bar(text, found["low"], error, found["high"])
    if optimum := record["optimum"]:
        # An agent may lack the gap's own estimate, which has less variance than this one.
        plain = {"mean": cost["mean"] / optimum - 1, "sem": (cost["sem"] or 0) / optimum}
        found = entry.get("gap") or plain
    elif not (found := entry.get("above_best_known") or entry.get("above_best")):
        return _Bar("no percentage: the best cost is 0")
    return _Bar(f"{percent(found, 1)}%", found["mean"], found["sem"] or 0)


def _bars(column: ChartColumn) -> dict[str, _Bar]:
    bars = dict.fromkeys(column.failed, _Bar("failed", math.nan))
    if (record := column.record) is not None:
        for name, entry in shown_rows(record).items():
            bar = _bar(entry, record)
            bars[name] = bar._replace(text=f"{bar.text} *") if entry.get("notes") else bar
    return bars


def chart_title(columns: Sequence[ChartColumn]) -> str:
    kinds = {_reference(column.record) for column in columns if column.record}
    if kinds == {"known"}:
        return "Distance from the best known cost"
    if not kinds & {"best", "known"}:
        return f"Distance from the {'estimated ' * (kinds == {'bracket'})}optimum"
    some_optimum = bool(kinds - {"best", "known"})
    return f"Distance from the {'optimum, or else from the ' * some_optimum}best agent"


def distance_chart(columns: Sequence[ChartColumn]) -> Iterator[str]:
    """HTML: what the distances are from, a row of bars for each agent, and how to read them."""
    bars = [_bars(column) for column in columns]
    records = [column.record for column in columns if column.record]
    for kind, (words, meaning) in _REFERENCES.items():
        if kind in map(_reference, records):
            yield f'<p><strong class="{kind}">Cost {words}.</strong> {html.escape(meaning)}</p>'

    def mean_log_ratio(name: str) -> float:
        lengths = [found[name].length for found in bars if name in found]
        logs = [math.log1p(max(length, -0.99)) for length in lengths if not math.isnan(length)]
        return sum(logs) / len(logs) if logs else math.inf

    names = sorted(dict.fromkeys(name for found in bars for name in found), key=mean_log_ratio)
    ends = [bar.end for found in bars for bar in found.values() if bar.end > 0]
    axis = min(max(ends, default=_FULL_BAR), _FULL_BAR)
    width = math.ceil(len(columns) / math.ceil(len(columns) / _MOST_COLUMNS))
    for first in range(0, len(columns), width):
        part = slice(first, first + width)
        rows = "\n".join(_rows(columns[part], bars[part], names, axis))
        kind = "chart several" if width > 1 else "chart"
        yield f'<div class="{kind}" style="--columns: {width}">\n{rows}\n</div>'
    caption = " ".join(_caption(records, [bar for found in bars for bar in found.values()]))
    yield f'<p class="caption">{html.escape(caption)}</p>'


def _rows(
    columns: Sequence[ChartColumn],
    bars: Sequence[Mapping[str, _Bar]],
    names: Sequence[str],
    axis: float,
) -> list[str]:
    kinds = [_reference(column.record) if column.record else "" for column in columns]
    heads = [
        f'<div class="{kind}"><span>{_breakable(column.title)}</span>'
        f"<small>{_REFERENCES[kind][0] if kind else 'no results'}</small></div>"
        for column, kind in zip(columns, kinds, strict=True)
    ]
    several = len(columns) > 1
    rows = [f'<div class="row head"><div></div>{"".join(heads)}</div>'] * bool(columns[0].title)
    for name in names:
        # A narrow screen stacks the bars, and then shows each one's own copy of its head.
        cells = "".join(
            f'<div class="distance {kind}">{head * several}{_drawn(found[name], axis)}</div>'
            if name in found
            else "<div></div>"
            for head, kind, found in zip(heads, kinds, bars, strict=True)
        )
        about = (
            f"<code>{html.escape(name)}</code> <small>{html.escape(describe_agent(name))}</small>"
        )
        rows.append(f'<div class="row"><div>{about}</div>{cells}</div>')
    return rows


def _breakable(title: str) -> str:
    """Lets a narrow column wrap a name such as SIS-PaperCapacity-v0 between its words."""
    return "<wbr>".join(map(html.escape, re.split("(?<=[a-z])(?=[A-Z])|(?<=[_=])", title)))


def _drawn(bar: _Bar, axis: float) -> str:
    def mark(kind: str, start: float, end: float) -> str:
        left, right = (100 * min(max(x / axis, 0), 1) for x in (start, end))
        place = f"left: {left:.1f}%; width: {right - left:.1f}%"
        return f'<i class="{kind}" style="{place}"></i>' if right > left else ""

    if bar.length > axis:
        marks = mark("bar cut", 0, axis)
    else:
        marks = mark("bar", 0, bar.length) + mark(
            f"pale{' cut' * (bar.pale_end > axis)}", bar.length, bar.pale_end
        )
        marks += mark("error", bar.length - bar.error, bar.length + bar.error)
    return f'<div class="track">{marks}</div><span class="value">{html.escape(bar.text)}</span>'


def _caption(records: Sequence[Record], bars: Sequence[_Bar]) -> Iterator[str]:
    yield "Shorter is better."
    if any(bar.error for bar in bars):
        yield "The ± figure and the thin line are one standard error."
    if any(max(bar.length, bar.pale_end) > _FULL_BAR for bar in bars):
        yield f"A pointed bar is cut off at {_FULL_BAR:.0%}."
    if any(record["episodes"] == 1 for record in records):
        yield "With a single episode, the sampling error is unknown."
    solved = [record["settings"] for record in records if _reference(record) != "best"]
    if any(one["dt"] is not None or one.get("treatment_cap") is not None for one in solved):
        yield (
            "The optimum decides after every event and has no cap on treatments, so part of a "
            "distance is the price of a fixed time step (dt) or of a cap, where there is one."
        )
    if any(math.exp(-one["discount_rate"] * one["horizon"]) > NEGLIGIBLE_TAIL for one in solved):
        yield (
            "The optimum has no time limit, but these episodes end while later costs still count, "
            "so the distances are understated: raise the horizon."
        )
    if any(bar.text.endswith("*") for bar in bars):
        yield "* There is a note on this result below the tables."
    yield "Descriptions are those of the built-in agents of these names."
