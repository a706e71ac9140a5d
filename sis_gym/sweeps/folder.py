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

from .. import __version__
from ..envs.setup import Setup
from ..evaluation.record import FilePath, read_record, versions
from ..problem import COSTS, RATES
from ..support.errors import InputError, notify
from ..support.storage import Arrays, atomic_write, write_text
from .results import PLAN, RESULTS, TABLE
from .sources import digest_of
from .tables import label
from .tasks import Study

_PLAN_FORMAT, _CELL_FORMAT, _VERSION = "sis-gym plan", "sis-gym cell", 1
_ELSEWHERE = "choose another folder, or delete this one to start again"
_DAMAGE = (OSError, ValueError, KeyError, EOFError, TypeError, RuntimeError, zlib.error)


class Folder:
    """Opening one checks that it is new or holds this very sweep. Nothing is written yet."""

    def __init__(self, path: FilePath, setups: Sequence[Setup], episodes: int, seed: int) -> None:
        self.path = Path(path)
        self._run = {"seed": seed, "episodes": episodes}
        self._cells = [_terms(setup) for setup in setups]
        self._earlier = self._read_plan()

    def solved_earlier(self) -> list[bool] | None:
        """Which cells have gaps, if an earlier run has decided that."""
        return None if self._earlier is None else list(self._earlier["solved"])

    def begin(self, study: Study) -> None:
        """Refuse what would mix results, and then write the plan."""
        if self.solved_earlier() not in (None, list(study.solved)):
            raise self._mismatch("gaps to the optimum are measured in other cells")
        known = {} if self._earlier is None else self._earlier["agents"]
        for name, entrant in study.entrants.items():
            changed = known.get(name, entrant.identity) != entrant.identity
            if changed and any(self._home(name).glob("*.npz")):
                raise InputError(
                    f"agent {name} has changed since its results in {self.path}: "
                    f"delete {self._home(name)} to score it again, or choose another folder"
                )
        plan = {
            "format": _PLAN_FORMAT,
            "format_version": _VERSION,
            "versions": versions() if self._earlier is None else self._earlier["versions"],
            **self._run,
            "cells": self._cells,
            "solved": list(study.solved),
            "agents": known | {name: one.identity for name, one in study.entrants.items()},
        }
        try:
            write_text(self.path / PLAN, json.dumps(plan, indent=2) + "\n")
        except OSError as error:
            raise InputError(f"cannot write to {self.path}: {error.strerror}") from None

    def read(self, study: Study, cell: int, name: str) -> Arrays | None:
        """A finished task's arrays; None if they are absent, damaged or another task's."""
        path = self._file(cell, name)
        if not path.exists():
            return None
        try:
            # The archive's checksums catch a changed byte.
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                arrays = dict(stored)
            header = json.loads(str(arrays.pop("header")))
            if header == self._header(study, cell, name, arrays):
                return arrays
        except (*_DAMAGE, zipfile.BadZipFile):
            pass
        notify(f"{path} is damaged or belongs elsewhere, and is computed again")
        return None

    def write(self, study: Study, cell: int, name: str, arrays: Arrays) -> None:
        header = json.dumps(self._header(study, cell, name, arrays))
        contents: dict[str, Any] = {"header": header, **arrays}
        with atomic_write(self._file(cell, name)) as file:
            np.savez_compressed(file, **contents)

    def _header(self, study: Study, cell: int, name: str, arrays: Arrays) -> dict[str, Any]:
        return {
            "format": _CELL_FORMAT,
            "format_version": _VERSION,
            "sis-gym": __version__,
            **self._run,
            "cell": self._cells[cell],
            "solved": study.solved[cell],
            "agent": name,
            "identity": study.entrants[name].identity,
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
            whole = len(plan["solved"]) == len(plan["cells"]) and isinstance(plan["agents"], dict)
        except (KeyError, TypeError, AttributeError):
            whole = False
        if not whole:
            raise InputError(f"{self.path / PLAN} is damaged: {_ELSEWHERE}")
        if difference:
            raise self._mismatch(difference)
        if other := _changes(plan["versions"], versions()):
            notify(
                f"{self.path} was begun with other libraries, which may round otherwise: {other}"
            )
        return plan

    def _difference(self, plan: Mapping[str, Any]) -> str:
        then = {**plan, "sis-gym": plan["versions"]["sis-gym"], "cells": len(plan["cells"])}
        now = {**self._run, "sis-gym": __version__, "cells": len(self._cells)}
        pairs = [(then, now), *zip(plan["cells"], self._cells, strict=False)]
        return next(filter(None, (_changes(*pair) for pair in pairs)), "")

    def _mismatch(self, difference: str) -> InputError:
        return InputError(
            f"{self.path} holds results for other settings ({difference}): {_ELSEWHERE}"
        )


def _changes(then: Mapping[str, Any], now: Mapping[str, Any]) -> str:
    """The first difference in words. Others may only follow from it, as `max_rate` does."""
    for name, value in now.items():
        if then[name] != value:
            if any(str(one).startswith("sha256:") for one in (value, then[name])):
                return f"the content of {name} differs"
            return f"{label({name: then[name]})} there, {label({name: value})} now"
    return ""


def _terms(setup: Setup) -> dict[str, Any]:
    """All about a cell that can change a result. Files count by what they hold."""
    problem, start = setup.problem, setup.problem.initial_nodes
    terms = {
        "network": f"sha256:{problem.network.fingerprint}",
        **{name: _number_or_hash(getattr(problem, name)) for name in (*RATES, *COSTS)},
        "initial_infected": _number_or_hash(
            problem.initial_count if start is None else sorted(start)
        ),
        "horizon": problem.horizon,
        "max_rate": problem.max_rate,
        "dt": setup.dt,
        "treatment_cap": setup.treatment_cap,
        "normalize_actions": bool(setup.normalize_actions),
        "observation_filter": None,
    }
    if setup.prepare_obs is not None:
        probe = np.outer([0, 0.5, 1], np.ones(4 * problem.n_nodes)).astype(np.float32)
        terms["observation_filter"] = _number_or_hash(setup.prepare_obs(probe))
    return terms


def _number_or_hash(value: Any) -> Any:
    return f"sha256:{digest_of([np.asarray(value, '<f8').tobytes()])}" if np.ndim(value) else value
