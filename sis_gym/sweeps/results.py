"""What a sweep found, and its views."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..evaluation.results import record as stored
from ..evaluation.results.comparison import Comparison
from ..evaluation.results.record import FilePath, csv_rows, csv_text, offer, read_record
from ..support.errors import InputError
from ..support.wording import counted
from .tables import as_html, as_text, label

FORMAT, FORMAT_VERSION = "sis-gym sweep", 2  # version 1 is for the paper's model alone
PLAN, RESULTS, TABLE = "plan.json", "results.json", "results.csv"
_HEAD = ("versions", "seed", "episodes")


@dataclass(frozen=True)
class Cell:
    """One combination of the swept values."""

    settings: dict[str, Any]
    comparison: Comparison | None  # None if every agent failed
    failures: dict[str, str]  # agent -> one line


class Sweep:
    """A comparison at each point of a grid, as `sweep` returns it. Print it for one table.

    Args:
        swept: the values of each swept setting.
        cells: in the order of nested loops with the last setting innermost. Each has `settings`,
            its swept values; `comparison`, None if every agent failed; and `failures`, a message
            for each agent that did.
        head: the `versions`, `seed` and `episodes` that all cells share.

    Example:
        >>> import sis_gym
        >>> grid = {"dt": [None, 0.1]}
        >>> found = sis_gym.sweep("soc", "SIS-Kite-v0", grid, 10, references=[], gap=False)
        >>> _ = found.to_json("sweep.json"), found.to_csv("sweep.csv")
        >>> sis_gym.Sweep.load("sweep.json").to_dict()["swept"]
        {'dt': [None, 0.1]}
    """

    def __init__(
        self, swept: dict[str, list[Any]], cells: Sequence[Cell], head: Mapping[str, Any]
    ) -> None:
        self.swept, self.cells = swept, list(cells)
        self._head = {name: head[name] for name in _HEAD}

    @classmethod
    def load(cls, folder: FilePath) -> "Sweep":
        """Open a finished sweep, without its per-episode arrays.

        Args:
            folder: the one given as `out`, or a file from `to_json`.
        """
        path = Path(folder) / RESULTS if Path(folder).is_dir() else Path(folder)
        if not path.exists() and path.with_name(PLAN).exists():
            raise InputError(f"the sweep in {path.parent} is unfinished: run it again to continue")
        try:
            if _holds_one_table(path):
                record = read_record(path)
                comparison = Comparison(record) if record["agents"] else None
                return cls({}, [Cell({}, comparison, record.get("failures", {}))], record)
            record = read_record(path, FORMAT, FORMAT_VERSION)
            return cls(record["swept"], [_cell_from(cell) for cell in record["cells"]], record)
        except (KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged ({error!r}): run the sweep again") from None

    def to_dict(self) -> dict[str, Any]:
        """The record that `to_json` writes."""
        return self._record(brief=False)

    def to_json(self, path: FilePath | None = None, *, brief: bool = False) -> str:
        """The record as JSON text.

        Args:
            path: a file to write it to as well.
            brief: leave out the curves and the counts by node.
        """
        return offer(json.dumps(self._record(brief), indent=2, allow_nan=False) + "\n", path)

    def to_csv(self, path: FilePath | None = None) -> str:
        """CSV text with one row for each cell and agent.

        Args:
            path: a file to write it to as well.
        """
        rows = [
            {"cell": k, **cell.settings, **row}
            for k, cell in enumerate(self.cells)
            for row in _rows_of(cell)
        ]
        return offer(csv_text(rows), path)

    def __repr__(self) -> str:
        return as_text(self._record(brief=True))

    def _repr_html_(self) -> str:
        return as_html(self._record(brief=True))

    def _record(self, brief: bool) -> dict[str, Any]:
        cells = [
            {
                "settings": cell.settings,
                "failures": cell.failures,
                "results": cell.comparison and json.loads(cell.comparison.to_json(brief=brief)),
            }
            for cell in self.cells
        ]
        tables = (cell.comparison._record for cell in self.cells if cell.comparison)
        version = FORMAT_VERSION if any("disease" in one["settings"] for one in tables) else 1
        kind = {"format": FORMAT, "format_version": version}
        return {**kind, **self._head, "swept": self.swept, "cells": cells}


def failure_lines(sweep: Sweep) -> list[str]:
    """One line for each agent that failed anywhere, with the first of its messages."""
    failed: dict[str, list[Cell]] = {}
    for cell in sweep.cells:
        for name in cell.failures:
            failed.setdefault(name, []).append(cell)
    lines = []
    for name, cells in failed.items():
        share = f" in {len(cells)} of {counted(len(sweep.cells), 'cell')}"
        where = f"{share}, first at {label(cells[0].settings)}" if sweep.swept else ""
        lines.append(f"agent {name} failed{where}: {cells[0].failures[name]}")
    return lines


def _holds_one_table(path: Path) -> bool:
    try:
        return bool(json.loads(path.read_bytes())["format"] == stored.FORMAT)
    except (OSError, ValueError, RecursionError, KeyError, TypeError):
        return False  # `read_record` says what is wrong


def _cell_from(entry: Mapping[str, Any]) -> Cell:
    comparison = None if entry["results"] is None else Comparison(entry["results"])
    return Cell(entry["settings"], comparison, entry["failures"])


def _rows_of(cell: Cell) -> list[dict[str, Any]]:
    scored = [] if cell.comparison is None else csv_rows(cell.comparison.to_dict())
    failed = [{"agent": name, "failure": message} for name, message in cell.failures.items()]
    return [*({"agent": None, "failure": None, **row} for row in scored), *failed]
