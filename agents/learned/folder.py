"""A run's folder. The checkpoint alone is the run's state; the other files are views of it."""

from pathlib import Path

from sis_gym.evaluation.results.record import FilePath, csv_text
from sis_gym.problem import KEYWORDS, Problem
from sis_gym.support.errors import InputError
from sis_gym.support.storage import Arrays, write_text

from . import archive
from .agent import GraphAgent

AGENT_FILE, CHECKPOINT_FILE, LOG_FILE = "agent.npz", "checkpoint.npz", "log.csv"
_SETTINGS = tuple(name for name in KEYWORDS if name not in ("network", "weight"))


class RunFolder:
    def __init__(self, path: FilePath) -> None:
        self._path = Path(path)
        if self._path.exists() and not self._path.is_dir():
            raise InputError(f"{path} is a file, and a run needs a folder: choose another")

    def asked_steps(self) -> int | None:
        """Of the run that was begun here, if any."""
        if not (self._path / CHECKPOINT_FILE).exists():
            return None
        record, _ = archive.read(self._path / CHECKPOINT_FILE, archive.CHECKPOINT)
        steps: int | None = record["training"].get("asked_steps")
        return steps

    def resume(
        self, problem: Problem, plan: archive.Record
    ) -> tuple[archive.Record, Arrays] | None:
        """The checkpoint of this very run, or None for a new one. Another run is refused."""
        if not (self._path / CHECKPOINT_FILE).exists():
            for name in (AGENT_FILE, LOG_FILE, "results.json"):
                if (self._path / name).exists():
                    raise InputError(
                        f"{self._path} has a {name} but no checkpoint to resume from: "
                        "choose another folder"
                    )
            return None
        record, state = archive.read(self._path / CHECKPOINT_FILE, archive.CHECKPOINT)
        changes = archive.differences(record, problem, _SETTINGS) + [
            f"{name} {record['training'].get(name)}, not {value}"
            for name, value in plan.items()
            if record["training"].get(name) != value
        ]
        if changes:
            raise InputError(
                f"{self._path} holds another run ({'; '.join(changes)}): repeat that run's "
                "settings to resume it, or choose another folder"
            )
        return record, state

    def checkpoint(self, record: archive.Record, state: Arrays) -> None:
        archive.write(self._path / CHECKPOINT_FILE, archive.CHECKPOINT, record, state)

    def publish(self, agent: GraphAgent) -> None:
        agent.save(self._path / AGENT_FILE)
        write_text(self._path / LOG_FILE, csv_text(agent.record["history"]))
