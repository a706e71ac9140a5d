"""A sweep's folder: the plan that says whose results it holds, and one file a finished task."""

import json
import os
import re
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..envs.config import EnvConfig
from ..envs.wrapper_types import wrappers_of
from ..evaluation.agent_specs import EVERY_EVENT, NO_CAP
from ..evaluation.plan import EvaluationPlan
from ..evaluation.results.record import FilePath, read_record, versions
from ..keywords import REPLAY
from ..problem import COSTS, PRESET_KEYWORDS, RATES
from ..support.errors import InputError, notify
from ..support.sources import digest_of
from ..support.storage import Arrays, atomic_write, write_text
from .grid import Grid
from .results import PLAN, RESULTS, TABLE
from .tables import label
from .tasks import Found, Study, replays

_PLAN_FORMAT, _CELL_FORMAT, _VERSION = "sis-gym plan", "sis-gym cell", 3
_ELSEWHERE = "choose another folder, or delete this one to start again"
_DAMAGE = (OSError, ValueError, KeyError, EOFError, TypeError, RuntimeError, zlib.error)


class Folder:
    """Opening one checks that it is new or holds this very sweep. Nothing is written yet."""

    def __init__(self, path: FilePath, grid: Grid, evaluations: Sequence[EvaluationPlan]) -> None:
        self.path, first = Path(path), evaluations[0]
        self._run = {"seed": first.seed, "episodes": first.episodes}
        self._deterministic = bool(first.deterministic)
        self._cells = [_terms(*cell) for cell in zip(grid.configs, evaluations, strict=True)]
        self._grows = "env" in grid.swept  # the suite gains ids at its end
        self._earlier = self._read_plan()

    def solved_earlier(self) -> list[bool] | None:
        """Which cells have gaps, if an earlier run has decided that."""
        return None if self._earlier is None else list(self._earlier["solved"])

    def begin(self, study: Study, found: Sequence[Found]) -> None:
        """Refuse what would mix results, put the stored ones into `found`, and write the plan."""
        solved = [kind == "exact" for kind in study.kinds]
        earlier = self.solved_earlier() or []
        if earlier != solved[: len(earlier)]:
            raise self._mismatch("gaps to the optimum are measured in other cells")
        for cell, agents in enumerate(found):
            agents |= {name: self._reusable(study, cell, name) for name in agents}
        plan = {
            "format": _PLAN_FORMAT,
            "format_version": _VERSION,
            "versions": versions() if self._earlier is None else self._earlier["versions"],
            **self._run,
            "cells": self._cells,
            "deterministic": self._deterministic,
            "solved": solved,
        }
        try:
            write_text(self.path / PLAN, json.dumps(plan, indent=2) + "\n")
        except OSError as error:
            raise InputError(f"cannot write to {self.path}: {error.strerror}") from None

    def write(self, study: Study, cell: int, name: str, arrays: Arrays) -> None:
        header = {"format_version": _VERSION, **self._header(study, cell, name, arrays)}
        header |= {"reference": _reference_name(study, name), "wrappers": _wrappers(study, name)}
        contents: dict[str, Any] = {"header": json.dumps(header), **arrays}
        with atomic_write(self._file(cell, name)) as file:
            np.savez_compressed(file, **contents)

    def _reusable(self, study: Study, cell: int, name: str) -> Arrays | None:
        """A finished task's arrays, if they are whole and are those of the agent in hand."""
        header, arrays = self._read(study, cell, name)
        if arrays is None:
            return None
        # Version 1 has a reference agent's name as its `identity`.
        reference = _reference_name(study, name)
        known = reference and reference == header.get("reference", header.get("identity"))
        # A new wrapper may act only after the episodes of a replay. Older files name none.
        rewrapped = "wrappers" in header and header["wrappers"] != _wrappers(study, name)
        same = not rewrapped and (known or replays(study, cell, name, arrays))
        if same is False:
            what = "the env of agent" if rewrapped else "agent"
            raise InputError(
                f"{what} {name} has changed since its results in {self.path}: "
                f"delete {self._home(name)} to score it again, or choose another folder"
            )
        if same is None:
            notify(
                f"agent {name} does not repeat itself, so it is scored again: seed its generator"
            )
        # A result that lacks its gap, because solving failed, is one to try again.
        lacks_gap = study.kinds[cell] == "exact" and not any(k.endswith("optimum") for k in arrays)
        return None if same is None or lacks_gap else arrays

    def _read(self, study: Study, cell: int, name: str) -> tuple[dict[str, Any], Arrays | None]:
        path = self._file(cell, name)
        if not path.exists():
            return {}, None
        try:
            # The archive's checksums catch a changed byte.
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                arrays = dict(stored)
            header, wanted = (
                json.loads(str(arrays.pop("header"))),
                self._header(study, cell, name, arrays),
            )
            same_cell = not _changes(header["cell"], wanted.pop("cell"))
            if same_cell and not _changes(header, wanted) and header["format_version"] <= _VERSION:
                return header, arrays
        except (*_DAMAGE, AttributeError, zipfile.BadZipFile):
            pass
        notify(f"{path} is damaged or belongs elsewhere, and is computed again")
        return {}, None

    def _header(self, study: Study, cell: int, name: str, arrays: Arrays) -> dict[str, Any]:
        return {
            "format": _CELL_FORMAT,
            **self._run,
            "cell": self._cells[cell],
            "solved": study.kinds[cell] == "exact",
            "agent": name,
            "arrays": sorted(arrays),
        }

    def _home(self, name: str) -> Path:
        safe = re.sub(r"[^a-z0-9-]+", "_", name.lower())[-40:]
        # The digest keeps names apart that differ only in what a file name cannot hold.
        unique = safe if name and safe == name else f"{safe}-{digest_of([name.encode()])[:8]}"
        return self.path / "cells" / unique

    def _file(self, cell: int, name: str) -> Path:
        return self._home(name) / f"{cell:04}.npz"

    def _read_plan(self) -> dict[str, Any] | None:
        if not os.path.exists(self.path / PLAN):
            for name in (RESULTS, TABLE):
                if os.path.exists(self.path / name):
                    raise InputError(f"{self.path} holds a {name} from another run: {_ELSEWHERE}")
            return None
        plan = read_record(self.path / PLAN, _PLAN_FORMAT, _VERSION)
        try:
            difference = self._difference(plan)
            whole = len(plan["solved"]) == len(plan["cells"]) and "sis-gym" in plan["versions"]
        except (KeyError, TypeError, AttributeError):
            whole = False
        if not whole:
            raise InputError(f"{self.path / PLAN} is damaged: {_ELSEWHERE}")
        if difference:
            raise self._mismatch(difference)
        if other := _changes(plan["versions"], versions()):
            notify(f"{self.path} was begun with other versions, whose results are kept: {other}")
        return plan

    def _difference(self, plan: Mapping[str, Any]) -> str:
        then = {"deterministic": True, **plan, "cells": len(plan["cells"])}
        now = {**self._run, "deterministic": self._deterministic, "cells": len(self._cells)}
        if self._grows and then["cells"] < len(self._cells):
            del now["cells"]
        pairs = [(then, now), *zip(plan["cells"], self._cells, strict=False)]
        return next(filter(None, (_changes(*pair) for pair in pairs)), "")

    def _mismatch(self, difference: str) -> InputError:
        return InputError(
            f"{self.path} holds results for other settings ({difference}): {_ELSEWHERE}"
        )


def _reference_name(study: Study, name: str) -> str | None:
    first, *others = study.rows[name]
    return (
        first.agent
        if first.is_reference and not others and first.own in ({}, EVERY_EVENT, NO_CAP)
        else None
    )


def _wrappers(study: Study, name: str) -> list[list[str]]:
    return [wrappers_of(spec.env) for spec in study.rows[name]]


def _changes(then: Mapping[str, Any], now: Mapping[str, Any]) -> str:
    """The first difference in words. Others may only follow from it, as `max_rate` does."""
    for name, value in now.items():
        if then.get(name) != value:
            if any(str(one).startswith("sha256:") for one in (value, then.get(name))):
                return f"the content of {name} differs"
            return f"{label({name: then.get(name)})} there, {label({name: value})} now"
    return ""


def _terms(config: EnvConfig, evaluation: EvaluationPlan) -> dict[str, Any]:
    """All about a cell that can change a result. Files count by what they hold."""
    problem, start = config.problem, config.problem.initial_nodes
    drawn = [one.fingerprint.encode() for one in evaluation.problems]
    table: dict[str, Any] = {"disease": None}
    if not problem.is_paper_model:
        chosen, digest = problem._chosen, digest_of([problem.disease._text.encode()])
        table = {name: _number_or_hash(getattr(problem, name)) for name in PRESET_KEYWORDS}
        table |= {name: _number_or_hash(problem._contact_settings.get(name)) for name in REPLAY}
        table = {"disease": chosen if isinstance(chosen, str) else f"sha256:{digest}", **table}
        table["capacity_state"] = problem.capacity_state
    return {
        **table,
        "network": f"sha256:{problem.network.fingerprint}",
        **{name: _number_or_hash(getattr(problem, name)) for name in (*RATES, *COSTS)},
        "initial_infected": _number_or_hash(
            problem.initial_count if start is None else sorted(start)
        ),
        "horizon": problem.horizon,
        "max_rate": problem.max_rate,
        "dt": config.dt,
        "treatment_cap": config.treatment_cap,
        "normalize_actions": bool(config.normalize_actions),
        "capacity": problem.capacity,
        "problems": f"sha256:{digest_of(drawn)}" if drawn else None,
    }


def _number_or_hash(value: Any) -> Any:
    return f"sha256:{digest_of([np.asarray(value, '<f8').tobytes()])}" if np.ndim(value) else value
