"""The stored form of agents and checkpoints: an .npz of plain arrays and one JSON record."""

import json
import zipfile
import zlib
from typing import Any

import numpy as np

from sis_gym.envs.layout import Layout
from sis_gym.evaluation.results.record import FilePath, versions
from sis_gym.problem import COSTS, RATES, Problem
from sis_gym.support.errors import InputError
from sis_gym.support.storage import Arrays, atomic_write

Record = dict[str, Any]

AGENT, CHECKPOINT = "sis-gym agent", "sis-gym checkpoint"
FORMAT_VERSION = 3  # `graph_net` says what each version holds
_PARTS = {"settings": (*RATES, *COSTS), "network": ("name", "fingerprint"), "training": ()}
_DAMAGE = (ValueError, KeyError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile, zlib.error)


def describe(problem: Problem | None, training: Record) -> Record:
    """The record of weights that were trained in this way on this problem, or else on many."""
    record: Record = {"versions": versions(), "settings": None, "network": None}
    if problem is not None:
        record["settings"], network = problem.settings(), problem.network
        record["network"] = {
            "name": network.name,
            "nodes": network.n_nodes,
            "edges": network.n_edges,
            "fingerprint": network.fingerprint,
        }
        if not problem.is_paper_model:
            record["layout"] = [*map(list, Layout.of(problem))]
    return {**record, "training": training, "history": []}


def differences(record: Record, problem: Problem, names: tuple[str, ...]) -> list[str]:
    """In words, what the record has where the problem has another graph or setting."""
    found, settings, network = [], problem.settings(), record["network"]
    if network["fingerprint"] != problem.network.fingerprint:
        same_name = network["name"] == problem.network.name
        other = "this graph of that name" if same_name else problem.network.name
        found.append(f"network {network['name']}, not {other}")
    for name in names:
        then, now = record["settings"].get(name), settings.get(name)
        if then != now:
            listed = isinstance(then, list | dict) or isinstance(now, list | dict)
            then, now = (one or "sis" for one in (then, now)) if name == "disease" else (then, now)
            found.append(f"another {name}" if listed else f"{name} {then}, not {now}")
    return found


def write(path: FilePath, kind: str, record: Record, arrays: Arrays) -> None:
    version = FORMAT_VERSION if "layout" in record else 2
    text = json.dumps({**record, "format": kind, "format_version": version})
    contents: dict[str, Any] = {"record": np.frombuffer(text.encode(), np.uint8), **arrays}
    with atomic_write(path) as file:
        np.savez_compressed(file, **contents)


def read(path: FilePath, kind: str) -> tuple[Record, Arrays]:
    """The record and the arrays, if the file is of this kind and no newer than we know."""
    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as stored:
            arrays = dict(stored)
        record = dict(json.loads(arrays.pop("record").tobytes()))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except _DAMAGE:
        raise InputError(f"{path} is not a {kind}, or is damaged") from None
    if record.get("format") != kind:
        raise InputError(f"{path} holds a {record.get('format')}, not a {kind}")
    if record.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {record.get('format_version')}, and this sis-gym reads "
            f"up to {FORMAT_VERSION}: upgrade it"
        )
    # Weights that read the settings are for many problems, and their record names none.
    parts = {"training": ()} if kind == AGENT and "settings" in arrays else _PARTS
    if "layout" in record:  # a user's table has none of the paper's settings
        parts = {**parts, "settings": ("disease",)}
    for part, names in parts.items():
        if not isinstance(record.get(part), dict) or not set(names) <= set(record[part]):
            raise InputError(f"{path} is damaged: the {part} in its record is incomplete")
    return record, arrays
