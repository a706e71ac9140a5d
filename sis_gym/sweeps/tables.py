"""A sweep's record as one table, for the terminal and for HTML."""

import html
import json
from collections.abc import Mapping
from typing import Any

from ..evaluation.results.tables import (
    Record,
    Rows,
    cells_of,
    columns_for,
    footnotes,
    html_table,
    rank,
    shown_rows,
    text_table,
)
from ..support.wording import counted, printable

_WIDEST = 60


def label(settings: Mapping[str, Any]) -> str:
    """Settings in a few words, such as `infection_cost=50, dt=none`."""
    return ", ".join(f"{name}={_short(value)}" for name, value in settings.items())


def _short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.12g}"
    text = "none" if value is None else value if isinstance(value, str) else json.dumps(value)
    return text if len(text) <= _WIDEST else f"{text[:20]}...{text[23 - _WIDEST :]}"


def _agents(cell: Record) -> Record:
    return shown_rows(cell["results"]) if cell["results"] else {}


def _rows(record: Record) -> Rows:
    ranking, parts = columns_for([e for cell in record["cells"] for e in _agents(cell).values()])
    used = {key: column for key, column in ranking.items() if key != "scale"}
    used |= {
        key: parts[key] for key in ("coverage", "treatments", "final_size", "peak") if key in parts
    }
    rows = [[*record["swept"], "agent", *(title for title, _ in used.values())]]
    for cell in record["cells"]:
        values, agents = [_short(value) for value in cell["settings"].values()], _agents(cell)
        for name in sorted(agents, key=lambda k: rank(agents[k])):
            rows.append([*values, name, *cells_of(agents[name], used)])
        rows += [[*values, name, "failed", *[""] * (len(used) - 1)] for name in cell["failures"]]
    return rows


def _heading(record: Record) -> list[str]:
    lines = [
        f"{counted(len(record['cells']), 'cell')}, each {counted(record['episodes'], 'episode')} "
        f"of seed {record['seed']}; mean ± standard error"
    ]
    settings = [
        {**cell["results"]["settings"], "network": cell["results"]["network"]["name"]}
        for cell in record["cells"]
        if cell["results"]
    ]
    shared = {
        name: "by node" if name.endswith("_cost") and isinstance(value, list) else value
        for name, value in (settings[0] if settings else {}).items()
        if name not in record["swept"] and all(other.get(name) == value for other in settings)
        if name == "dt" or (value is not None and value is not False)
    }
    return [*lines, f"In every cell: {label(shared)}"] if shared else lines


def _notes(record: Record) -> list[str]:
    """Each remark once, with the cells that it is about unless those are all."""
    places: dict[str, list[str]] = {}
    for cell in record["cells"]:
        failed = [f"{name} failed: {message}" for name, message in cell["failures"].items()]
        for note in footnotes(cell["results"]) if cell["results"] else failed:
            places.setdefault(note, []).append(label(cell["settings"]))
    return [
        note if len(where) == len(record["cells"]) else f"At {'; '.join(where)}: {note}"
        for note, where in places.items()
    ]


def as_text(record: Record) -> str:
    head, notes = ("\n".join(map(printable, lines)) for lines in (_heading(record), _notes(record)))
    return "\n\n".join(filter(None, [head, text_table(_rows(record)), notes]))


def as_html(record: Record) -> str:
    head = "<br>".join(map(html.escape, _heading(record)))
    notes = [f"<p>{html.escape(note)}</p>" for note in _notes(record)]
    return "\n".join([f"<p>{head}</p>", html_table(_rows(record)), *notes])
