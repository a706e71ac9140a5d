"""A record as tables, for the terminal and for HTML."""

import html
import io
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..support.wording import counted, printable

Record = Mapping[str, Any]
Rows = Sequence[Sequence[str]]  # the first row is the header


def _decimals(mean: float, sem: float | None) -> int:
    """Enough for two digits of the standard error, and at most five of the mean."""
    of_mean = 4 - math.floor(math.log10(abs(mean))) if mean else 0
    of_sem = 1 - math.floor(math.log10(sem)) if sem else of_mean
    return max(0, min(of_sem, of_mean, 6))


def with_error(found: Record) -> str:
    mean, sem = found["mean"], found["sem"]
    digits = _decimals(mean, sem)
    return f"{mean:,.{digits}f}" + (f" ± {sem:,.{digits}f}" if sem else "")


def percent(found: Record, digits: int = 2) -> str:
    mean, sem = found["mean"], found["sem"]
    return f"{100 * mean:.{digits}f}" + (f" ± {100 * sem:.{digits}f}" if sem else "")


def _with_interval(found: Record) -> str:
    digits = _decimals(found["mean"], found["sem"])
    if not found["sem"]:
        return f"{found['mean']:+,.{digits}f}" if found["mean"] else "0"
    mean, low, high = (f"{found[part]:+,.{digits}f}" for part in ("mean", "low", "high"))
    return f"{mean} [{low}, {high}]"


_Columns = dict[str, tuple[str, Callable[[Any], str]]]
_COSTS: _Columns = {
    "cost": ("cost", with_error),
    "difference_from_soc": ("minus soc [95%]", _with_interval),
    "gap": ("gap to optimum, %", percent),
    "above_best": ("above best in table, %", lambda found: percent(found, 1)),
    "scale": ("scale", lambda scale: f"{scale:.4g}"),
}
_PARTS: _Columns = {
    "infection_cost": ("infection cost", with_error),
    "treatment_cost": ("treatment cost", with_error),
    "coverage": ("coverage", with_error),
    "treatments": ("treatments", with_error),
    "extinct": ("extinct, %", lambda found: percent(found, 1)),
}


def _rows(agents: Record, columns: _Columns) -> Rows:
    used = {k: v for k, v in columns.items() if any(e.get(k) is not None for e in agents.values())}
    rows = [["agent", *(title for title, _ in used.values())]]
    for name, entry in sorted(agents.items(), key=lambda item: _rank(item[1])):
        cells = ("" if entry.get(k) is None else show(entry[k]) for k, (_, show) in used.items())
        rows.append([name, *cells])
    return rows


def _rank(entry: Record) -> float:
    return float(entry.get("gap", entry["cost"])["mean"])


def heading(record: Record) -> str:
    network, settings = record["network"], record["settings"]
    symbols = {
        "β": "infection_rate",
        "γ": "transmission_reduction",
        "δ": "recovery_rate",
        "ρ": "recovery_boost",
        "η": "discount_rate",
        "q": "infection_cost",
        "Q": "treatment_cost",
    }
    values = ", ".join(
        f"{symbol} by node" if isinstance(settings[key], list) else f"{symbol}={settings[key]:g}"
        for symbol, key in symbols.items()
    )
    start, dt = settings["initial_infected"], settings["dt"]
    cap = settings["treatment_cap"]
    return (
        f"{network['name']} ({network['nodes']:,} nodes, {network['edges']:,} edges): {values}\n"
        f"{len(start) if isinstance(start, list) else start:,} infected at first, "
        f"horizon {settings['horizon']:g}, {'' if cap is None else f'at most {cap:,} treatments, '}"
        f"decisions {'at every event' if dt is None else f'every {dt:g}'}; "
        f"{counted(record['episodes'], 'episode')} of seed {record['seed']}; mean ± standard error"
    )


def footnotes(record: Record) -> list[str]:
    notes = list(record.get("notes", ()))
    if record["optimum"] is not None:
        notes.insert(0, f"The exact optimum is {record['optimum']:,.6g}.")
        tail = math.exp(-record["settings"]["discount_rate"] * record["settings"]["horizon"])
        if tail > 1e-3:
            notes.append(
                "The optimum has no horizon, but costs and gaps stop at one where the discount is "
                f"still {tail:.2g}: raise the horizon to compare them."
            )
    for name, entry in record["agents"].items():
        if entry["clipped"]:
            notes.append(f"{name}: {entry['clipped']:,} action values were clipped to the box.")
    return notes


def text_table(rows: Rows) -> str:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for k, title in enumerate(rows[0]):
        table.add_column(Text(title), justify="right" if k else "left")
    for row in rows[1:]:
        table.add_row(*(Text(printable(cell)) for cell in row))
    text = io.StringIO()
    Console(file=text, width=400, force_terminal=False, force_jupyter=False).print(table)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def html_table(rows: Rows) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line(row, "td") for row in rows[1:])
    return f"<table><thead>{line(rows[0], 'th')}</thead><tbody>{body}</tbody></table>"


def as_text(record: Record) -> str:
    tables = [text_table(_rows(record["agents"], columns)) for columns in (_COSTS, _PARTS)]
    head, notes = (
        "\n".join(map(printable, lines))
        for lines in (heading(record).split("\n"), footnotes(record))
    )
    return "\n\n".join(filter(None, [head, *tables, notes]))


def as_html(record: Record) -> str:
    tables = [html_table(_rows(record["agents"], columns)) for columns in (_COSTS, _PARTS)]
    head = html.escape(heading(record)).replace("\n", "<br>")
    notes = [f"<p>{html.escape(note)}</p>" for note in footnotes(record)]
    return "\n".join([f"<p>{head}</p>", *tables, *notes])
