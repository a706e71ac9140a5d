"""The numbers of the paper's experiment, as tables, JSON and CSV."""

import copy
import html
import json
from collections.abc import Callable, Mapping
from typing import Any

from ..evaluation.results.comparison import Comparison
from ..evaluation.results.record import FilePath, Report, csv_rows, csv_text
from ..evaluation.results.tables import Record, Rows, heading, html_table, text_table, with_error
from ..problem import Problem
from ..support.storage import write_text
from ..support.wording import printable

FORMAT, FORMAT_VERSION = "sis-gym paper", 1
TOLERANCE = 0.05
LABELS = {
    "soc": "SOC",
    "uniform": "T",
    "uniform-fl": "T-FL",
    "most-neighbors": "MN",
    "most-neighbors-fl": "MN-FL",
    "least-neighbors": "LN",
    "least-neighbors-fl": "LN-FL",
    "spectral": "LRSR",
    "spectral-rank": "LRSR (1/rank)",
    "soc-lp": "SOC-LP",
}


class PaperResults(Report):
    """What `paper_experiment` found.

    Attributes:
        problem: the settings, with the `infection_cost` of the curves and the snapshot.
        comparisons: for each infection cost, a `Comparison` with every agent's episodes.
    """

    def __init__(
        self, problem: Problem, record: dict[str, Any], comparisons: Mapping[float, Comparison]
    ) -> None:
        self.problem, self.comparisons = problem, dict(comparisons)
        self._record = {**record, "notes": _notes(record)}

    def to_dict(self) -> dict[str, Any]:
        return copy.deepcopy(self._record)

    def to_json(self, path: FilePath | None = None, *, brief: bool = False) -> str:
        """The record as JSON, also written to `path` if given. `brief` leaves out the curves."""
        record = self.to_dict()
        if brief:
            del record["curve_times"], record["snapshot"]
            for entry in (entry for at in record["sweep"] for entry in at["agents"].values()):
                del entry["curve"], entry["node_treatments"]
        text = json.dumps(record, indent=2, allow_nan=False) + "\n"
        if path is not None:
            write_text(path, text)
        return text

    def to_csv(self, path: FilePath | None = None) -> str:
        """One row for each infection cost and agent, also written to `path` if given."""
        text = csv_text(row for point in self._record["sweep"] for row in self._rows(point))
        if path is not None:
            write_text(path, text)
        return text

    def _rows(self, point: Record) -> list[dict[str, Any]]:
        record, q = self._record, point["infection_cost"]
        blanks = {"roots": ("lower", "upper"), "budget_ratio": ("mean", "sem")}
        agents = {
            name: {
                **entry,
                **{key: entry[key] or dict.fromkeys(parts) for key, parts in blanks.items()},
                "budget": point["budget"],
                "root": record["root"],
            }
            for name, entry in point["agents"].items()
        }
        settings = {**record["settings"], "infection_cost": q}
        rows = csv_rows({**record, "settings": settings, "agents": agents, "optimum": None})
        return [{"q": q, **{k: v for k, v in row.items() if k != "optimum"}} for row in rows]

    def __repr__(self) -> str:
        tables = [f"{title}\n{text_table(rows)}" for title, rows in _tables(self._record).items()]
        head = "\n".join(map(printable, heading(self._record).split("\n")))
        return "\n\n".join([head, *tables, "\n".join(self._record["notes"])])

    def _repr_html_(self) -> str:
        def paragraph(text: str) -> str:
            return "<p>{}</p>".format(html.escape(text).replace("\n", "<br>"))

        tables = [paragraph(k) + html_table(rows) for k, rows in _tables(self._record).items()]
        notes = map(paragraph, self._record["notes"])
        return "\n".join([paragraph(heading(self._record)), *tables, *notes])


def lacks_root(entry: Record, root: str) -> bool:
    """Whether this is a scaled baseline that runs at the closest scale, for want of a root."""
    return entry["roots"] is not None and entry["roots"][root] is None


def _tables(record: Record) -> dict[str, Rows]:
    def table(first: dict[str, Callable[[Record], str]], show: Callable[[Record], str]) -> Rows:
        labels = [entry["label"] for entry in record["sweep"][0]["agents"].values()]
        rows = [["q", *first, *labels]]
        for point in record["sweep"]:
            cells = (
                show(entry) + ("*" if lacks_root(entry, record["root"]) else "")
                for entry in point["agents"].values()
            )
            leading = (cell(point) for cell in first.values())
            rows.append([f"{point['infection_cost']:g}", *leading, *cells])
        return rows

    return {
        "Coverage": table({}, lambda entry: with_error(entry["coverage"])),
        "Treatments over the budget, which is SOC's mean on separate episodes": table(
            {"budget": lambda point: with_error(point["budget"])}, _ratio
        ),
    }


def _ratio(entry: Record) -> str:
    ratio = entry["budget_ratio"]
    if ratio is None:
        return ""
    return f"{ratio['mean']:.3f}" + (f" ± {ratio['sem']:.3f}" if ratio["sem"] is not None else "")


def _notes(record: Record) -> list[str]:
    root, matched, missed = record["root"], 0, []
    rootless: dict[tuple[str, bool], list[str]] = {}
    for point in record["sweep"]:
        q = f"{point['infection_cost']:g}"
        for entry in point["agents"].values():
            if lacks_root(entry, root):
                key = (entry["label"], entry["roots"]["lower"] is None)
                rootless.setdefault(key, []).append(q)
            elif entry["roots"] is not None:
                matched += 1
                if not entry["within_tolerance"]:
                    missed.append(f"{entry['label']} at q = {q} ({_ratio(entry)})")
    notes = [
        f"{matched - len(missed)} of the {matched} baselines scaled to their {root} root are "
        f"within ±{TOLERANCE:.0%} of the budget on the scoring episodes."
    ]
    if missed:
        notes.append(f"Outside: {', '.join(missed)}. More episodes make these ratios less noisy.")
    for (label, never_reaches), costs in rootless.items():
        reason = (
            "no scale gives that many treatments, so it runs at the one that gives the most"
            if never_reaches
            else "the count stays above the budget at all larger scales, as far as max_rate "
            "allows them, so it runs at the largest"
        )
        notes.append(f"* {label} has no {root} root at q = {', '.join(costs)}: {reason}.")
    return notes
