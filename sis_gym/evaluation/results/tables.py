"""A record as tables, for the terminal and for HTML."""

import html
import io
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...support.wording import counted, printable

Record = Mapping[str, Any]
Rows = Sequence[Sequence[str]]  # the first row is the header

BASELINES = ("soc", "uniform")
HELD = "optimal-held"  # the row of the optimal policy when it has the table's dt
NEGLIGIBLE_TAIL = 1e-3  # the discount at a horizon beyond which costs do not count
ADJUSTED = "Ranks and differences use the adjusted cost, which has the cost's mean and less noise."


def _decimals(size: float, sem: float | None) -> int:
    """Enough for two digits of the standard error, and at most five of a number of this size."""
    of_size = 4 - math.floor(math.log10(abs(size))) if size else 0
    of_sem = 1 - math.floor(math.log10(sem)) if sem else of_size
    return max(0, min(of_sem, of_size, 12))


def with_error(found: Record, size: float | None = None) -> str:
    """`size` is that of the numbers that this is a difference of."""
    mean, sem = found["mean"], found["sem"]
    return _plus_minus(mean, sem or 0, _decimals(size or mean, sem))


def percent(found: Record, digits: int = 2) -> str:
    sem = 100 * (found["sem"] or 0)
    return _plus_minus(100 * found["mean"], sem, min(digits, _decimals(1, sem)))


def _plus_minus(mean: float, sem: float, digits: int) -> str:
    return f"{mean:z,.{digits}f}" + (f" ± {sem:,.{digits}f}" if round(sem, digits) else "")


def best_cost(entry: Record) -> Record:
    """An agent's adjusted cost if it has one, and else its cost."""
    found: Record = entry.get("adjusted_cost") or entry["cost"]
    return found


def rank(entry: Record) -> float:
    return float(best_cost(entry)["mean"])


def gap_range(found: Record, digits: int = 2) -> str:
    return f"{100 * found['low']:z.{digits}f} to {100 * found['high']:z.{digits}f}"


def shown_rows(record: Record) -> dict[str, Record]:
    """The entries that a table or a chart shows: the agents, and the optimum with their `dt`."""
    held = {HELD: record["optimal_held"]} if "optimal_held" in record else {}
    # A range from a wide bracket tells nothing, so it is only stored.
    return {
        name: {
            k: v for k, v in entry.items() if k != "gap_range" or "above_best_known" not in entry
        }
        for name, entry in (record["agents"] | held).items()
    }


def scale_text(scale: float | Record) -> str:
    if isinstance(scale, Mapping):
        return ", ".join(f"{control} {value:.4g}" for control, value in scale.items())
    return f"{scale:.4g}"


def _difference(baseline: str, entry: Record) -> str:
    found = entry[f"difference_from_{baseline}"]
    digits = _decimals(best_cost(entry)["mean"] or found["mean"], found["sem"])
    mean, low, high = (f"{found[part] or 0:+z,.{digits}f}" for part in ("mean", "low", "high"))
    if not found["sem"] or low == high:
        return mean if round(found["mean"], digits) else "0"
    return f"{mean} [{low}, {high}]"


# For each field of an entry: the column's title, and the text of a cell from the whole entry.
Columns = dict[str, tuple[str, Callable[[Record], str]]]


def _plain(*names: str) -> Columns:
    def cell(name: str) -> Callable[[Record], str]:
        return lambda entry: with_error(entry[name])

    return {name: (name.replace("_", " "), cell(name)) for name in names}


def _moves(entry: Record) -> str:
    return " / ".join(map(with_error, entry.get("moves", {"": entry["treatments"]}).values()))


def columns_for(entries: Collection[Record]) -> tuple[Columns, Columns]:
    """The columns of the ranking and of the parts of the cost that some of these entries have."""
    adjusted = any("adjusted_cost" in entry for entry in entries)
    ranking: Columns = {
        "cost": ("adjusted cost" if adjusted else "cost", lambda e: with_error(best_cost(e))),
        **{
            f"difference_from_{k}": (f"minus {k} [95%]", partial(_difference, k)) for k in BASELINES
        },
        "gap": ("gap to optimum, %", lambda e: percent(e["gap"])),
        "gap_range": ("gap to optimum, %", lambda e: gap_range(e["gap_range"])),
        "above_best_known": ("above best known, %", lambda e: percent(e["above_best_known"], 1)),
        "above_best": ("above best in table, %", lambda e: percent(e["above_best"], 1 + adjusted)),
        "scale": ("scale", lambda e: scale_text(e["scale"])),
    }
    parts: Columns = {
        **_plain(
            *["cost"] * adjusted, "infection_cost", "treatment_cost", "coverage", "treatments"
        ),
        "extinct": ("extinct, %", lambda e: percent(e["extinct"], 1)),
    }
    if any("moves" in entry for entry in entries):  # as those of other diseases have
        parts |= _plain("final_size", "peak")
        controls = {tuple(entry.get("moves", ["treat"])) for entry in entries}
        if len(controls) == 1 and all(controls):
            parts["treatments"] = (" / ".join(*controls), _moves)
    known = {name for entry in entries for name, value in entry.items() if value is not None}
    return {k: v for k, v in ranking.items() if k in {*known, "cost"}}, parts


def cells_of(entry: Record, columns: Columns) -> list[str]:
    return ["" if entry.get(k) is None else show(entry) for k, (_, show) in columns.items()]


def _tables(record: Record) -> list[Rows]:
    ranked = sorted(shown_rows(record).items(), key=lambda item: rank(item[1]))
    return [
        [
            ["agent", *(title for title, _ in columns.values())],
            *([name, *cells_of(entry, columns)] for name, entry in ranked),
        ]
        for columns in columns_for([entry for _, entry in ranked])
    ]


def edge_kind(settings: Mapping[str, Any]) -> str:
    kind = "pairs with timed contacts" if settings.get("timed") else "edges"
    return f"directed {kind}" if settings.get("directed") else kind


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
        **{key: key for key in ("report_rate", "onset_rate", "waning_rate", "vaccination_cost")},
        **{key: key for key in ("susceptibility", "time_unit", "period")},
    }
    values = ", ".join(
        f"{symbol} by node" if isinstance(settings[key], list) else f"{symbol}={settings[key]:g}"
        for symbol, key in symbols.items()
        if key in settings and (key != "report_rate" or settings[key])
    )
    if isinstance(disease := settings.get("disease"), Mapping):
        values = f"{disease.get('name', 'a disease')} ({', '.join(disease['states'])}), {values}"
    elif disease:
        values = f"{disease}, {values}"
    if settings.get("hidden") or (isinstance(disease, Mapping) and disease.get("looks_like")):
        values = f"hidden {values}"
    start, dt = settings["initial_infected"], settings["dt"]
    cap = _limit(settings.get("treatment_cap"), "at most {:,} treatments, ", "at most {:,} by {}, ")
    cap += _limit(settings.get("capacity"), "capacity {:,}, ", "capacity {:,} in {}, ")
    drawn = f"{record['problems']:,} drawn problems, the first " if "problems" in record else ""
    return (
        f"{drawn}{network['name']} ({network['nodes']:,} nodes, "
        f"{network['edges']:,} {edge_kind(settings)}): {values}\n"
        f"{len(start) if isinstance(start, list) else start:,} infected at first, "
        f"horizon {settings['horizon']:g}, {cap}"
        f"decisions {'at every event' if dt is None else f'every {dt:g}'}; "
        f"{counted(record['episodes'], 'episode')} of seed {record['seed']}; mean ± standard error"
    )


def _limit(limit: Any, plain: str, named: str) -> str:
    if isinstance(limit, Mapping):
        return "".join(named.format(count, name) for name, count in limit.items())
    return "" if limit is None else plain.format(limit)


def _about_optimum(record: Record) -> Iterator[str]:
    dt, mean = record["settings"]["dt"], " on average" * ("problems" in record)
    if record["optimum"] is not None:
        yield f"The exact optimum is {record['optimum']:,.6g}{mean}."
    if gap := record.get("optimal_held", {}).get("gap"):
        yield (
            f"optimal decides at every event. Held for {dt:g}, as the agents' actions are, it "
            f"loses {gap['mean']:.1%}: up to that much of each gap is the price of the time step."
        )
    if bracket := record.get("bracket"):
        lower = f"{bracket['lower']:,.5g} (an estimated lower bound)"
        ends = f"from {lower} to {with_error(bracket['upper'])}"
        if bracket.get("locates_optimum", True):
            yield f"The optimum lies {ends}; gaps are to both."
        else:
            yield f"The optimum is not located: it may lie anywhere {ends}, the best known cost."
        if dt is not None:
            yield (
                f"Both are for a decision at every event. Deciding every {dt:g} has a price that "
                "no agent can avoid, which is part of each distance."
            )


def footnotes(record: Record) -> list[str]:
    notes, agents = list(record.get("notes", ())), record["agents"]
    if raw := [name for name, entry in agents.items() if "adjusted_cost" not in entry]:
        if len(raw) < len(agents):
            notes.insert(0, f"{ADJUSTED} For {', '.join(raw)} they use the raw cost.")
    elif agents:
        notes.insert(0, ADJUSTED)
    notes = [*_about_optimum(record), *notes]
    tail = math.exp(-record["settings"]["discount_rate"] * record["settings"]["horizon"])
    if tail > NEGLIGIBLE_TAIL and record["optimum"] is not None:
        notes.append(
            "The optimum has no horizon, but costs and gaps stop at one where the discount is "
            f"still {tail:.2g}: raise the horizon to compare them."
        )
    about: dict[str, list[str]] = {}
    for name, entry in agents.items():
        clipped = [f"{entry['clipped']:,} action values were clipped to the box."]
        for note in (*entry.get("notes", ()), *clipped * bool(entry["clipped"])):
            about.setdefault(note, []).append(name)
    return notes + [f"{', '.join(names)}: {note}" for note, names in about.items()]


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
    tables = [text_table(rows) for rows in _tables(record)]
    head, notes = (
        "\n".join(map(printable, lines))
        for lines in (heading(record).split("\n"), footnotes(record))
    )
    return "\n\n".join(filter(None, [head, *tables, notes]))


def as_html(record: Record) -> str:
    tables = [html_table(rows) for rows in _tables(record)]
    head = html.escape(heading(record)).replace("\n", "<br>")
    notes = [f"<p>{html.escape(note)}</p>" for note in footnotes(record)]
    return "\n".join([f"<p>{head}</p>", *tables, *notes])
