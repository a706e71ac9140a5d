"""The stored form of results: one JSON-able record, which CSV and tables are views of."""

import csv
import importlib.metadata
import io
import json
import os
import platform
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ... import __version__
from ...envs.config import EnvConfig
from ...support.errors import InputError
from ...support.storage import write_text
from .tables import as_html, as_text

FORMAT, FORMAT_VERSION = "sis-gym results", 2  # version 1 is for the paper's model alone
MEASURES = (
    "cost",
    "infection_cost",
    "treatment_cost",
    "coverage",
    "treatments",
    "extinct",
    "events",
)
_DETAILS = ("curve_times", "curve", "state_curves", "node_treatments")

FilePath = str | os.PathLike[str]


def versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "numba", "gymnasium")
    found = {name: importlib.metadata.version(name) for name in libraries}
    return {"sis-gym": __version__, "python": platform.python_version(), **found}


def provenance(config: EnvConfig, seed: int, episodes: int, problems: int = 1) -> dict[str, Any]:
    """The head of a record: all that produced it. `settings` are keywords of `gym.make`.

    Of several `problems` that were drawn, the settings and the network are the first one's.
    """
    network = config.problem.network
    return {
        "format": FORMAT,
        "format_version": 1 if config.problem.is_paper_model else FORMAT_VERSION,
        "versions": versions(),
        "settings": {
            **config.problem.settings(),
            "dt": config.dt,
            "treatment_cap": config.treatment_cap,
        },
        "network": {
            "name": network.name,
            "nodes": network.n_nodes,
            "edges": network.n_edges,
            "fingerprint": network.fingerprint,
        },
        "seed": seed,
        "episodes": episodes,
        **({"problems": problems} if problems > 1 else {}),
    }


def read_record(path: FilePath, kind: str = FORMAT, newest: int = FORMAT_VERSION) -> dict[str, Any]:
    """The JSON record in a file, if it is of this kind and no newer than we know."""
    try:
        record = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(record, dict) or record.get("format") != kind:
        raise InputError(f"{path} does not hold {kind}")
    if record.get("format_version") not in range(1, newest + 1):
        raise InputError(
            f"{path} has format version {record.get('format_version')}, and this sis-gym reads "
            f"up to {newest}: upgrade it"
        )
    return record


def csv_text(rows: Iterable[Mapping[str, Any]]) -> str:
    """Rows as CSV. Text that a spreadsheet would take for a formula gets a leading quote."""
    cells = [{name: _cell(value) for name, value in row.items()} for row in rows]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(name for row in cells for name in row)))
    writer.writeheader()
    writer.writerows(cells)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value)
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value


def without_details(fields: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if name not in _DETAILS}


def csv_rows(record: Mapping[str, Any]) -> list[dict[str, Any]]:
    """One flat row an agent, each with the settings, seed and versions."""
    shared = {
        **{f"setting_{name}": value for name, value in record["settings"].items()},
        "network_fingerprint": record["network"]["fingerprint"],
        **{name: record[name] for name in ("optimum", "seed", "episodes", "format_version")},
        **{f"{name}_version": version for name, version in record["versions"].items()},
    }
    if gap := record.get("optimal_held", {}).get("gap"):
        shared |= _flat({"optimal_held_gap": gap})
    return [
        {"agent": k, **_flat(without_details(entry)), **shared}
        for k, entry in record["agents"].items()
    ]


def _flat(fields: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for name, value in fields.items():
        key = prefix + name
        flat |= _flat(value, f"{key}_") if isinstance(value, dict) else {key: value}
    return flat


class Report:
    """Whatever has a record prints as a table, shows as one in notebooks, and can be saved."""

    def to_dict(self) -> dict[str, Any]:
        raise NotImplementedError

    def to_json(self, path: FilePath | None = None, *, brief: bool = False) -> str:
        """The record as JSON text.

        Args:
            path: a file to write it to as well.
            brief: leave out the curves and the counts by node.
        """
        record = self.to_dict()
        if brief:
            agents = {name: without_details(entry) for name, entry in record["agents"].items()}
            record = {**without_details(record), "agents": agents}
        return offer(json.dumps(record, indent=2, allow_nan=False) + "\n", path)

    def to_csv(self, path: FilePath | None = None) -> str:
        """CSV text with one row for each agent.

        Args:
            path: a file to write it to as well.
        """
        return offer(csv_text(csv_rows(self.to_dict())), path)

    def __repr__(self) -> str:
        return as_text(self.to_dict())

    def _repr_html_(self) -> str:
        return as_html(self.to_dict())


def offer(text: str, path: FilePath | None) -> str:
    """Return the text, having written it to `path` if there is one."""
    if path is not None:
        write_text(path, text)
    return text
