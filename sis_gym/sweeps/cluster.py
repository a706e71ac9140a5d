"""Running a sweep's tasks on Dask distributed."""

import contextlib
import logging
import pickle
import uuid
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cloudpickle

from .. import __version__
from ..envs.unwrap import this_process
from ..evaluation.agent_specs import AgentSpec
from ..evaluation.plan import Values
from ..loading import Imported, statistics_beside
from ..support import pickling
from ..support.errors import InputError, MissingExtraError, explain, notify
from ..support.sources import Files, make_importable, unpack
from ..support.workers import Workers
from .tasks import Outcome, Pending, Study, measure_cell, replays, run_here, score_agent

_SECONDS_TO_CONNECT = 3


@dataclass(frozen=True)
class Payload:
    """What every task needs. It travels to each worker once."""

    study: Study
    sources: Files
    version: str
    sender: tuple[str, int]


@dataclass(frozen=True)
class _Packed:
    """An agent, for a process that does not see this machine's files."""

    spec: pickling.Pickled
    files: Files  # of a saved agent or a script, which the spec then names

    @classmethod
    def of(cls, name: str, spec: AgentSpec) -> "_Packed":
        agent, files = spec.agent, []
        if isinstance(agent, Path):
            saved = agent / "agent.npz" if agent.is_dir() else agent
            files, agent = [saved, *statistics_beside(saved)], saved.name
        elif isinstance(agent, Imported) and pickling.pack(agent) is None:
            script, _, attribute = agent.name.rpartition(":")
            files = [Path(script)] if script.endswith(".py") else []
            agent = f"{files[0].name}:{attribute}" if files else agent.name
        pickled = pickling.pack(replace(spec, agent=agent))
        if pickled is None:
            raise InputError(
                f"agent {name}{'' if spec.env is None else ' or its env'} cannot be pickled, so "
                "workers cannot receive it: name it as module:attribute, or give a saved file"
            )
        return cls(pickled, {path.name: path.read_bytes() for path in files})

    def load(self) -> AgentSpec:
        spec: AgentSpec = self.spec.load()
        return replace(spec, agent=str(unpack(self.files) / spec.agent)) if self.files else spec


def _distributed() -> Any:
    try:
        import distributed
    except ImportError:
        raise MissingExtraError.of("running on a cluster", "cluster") from None
    return distributed


@contextlib.contextmanager
def connected(client: Any) -> Iterator[Any]:
    """The user's client, which stays open; or one for an address, which is closed afterwards."""
    distributed = _distributed()
    if isinstance(client, distributed.Client):
        if client.status != "running":
            raise InputError(f"the Dask client is {client.status}: pass one that is connected")
        yield client
        return
    if not isinstance(client, str) or not client.strip():
        raise InputError(f"expected a Dask client or a scheduler's address, not {client!r:.60}")
    try:
        distributed.comm.resolve_address(client)  # a client would fail less tidily on a bad one
        opened = distributed.Client(client, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {client} ({error}): "
            "start one with 'dask scheduler', and give the address that it prints"
        ) from None
    try:
        yield opened
    finally:
        _close_quietly(opened)


def _close_quietly(client: Any) -> None:
    """A client that has lost its scheduler logs a traceback as it stops trying to reconnect."""
    logger = logging.getLogger("distributed.client")
    disabled, logger.disabled = logger.disabled, True
    try:
        client.close()
    finally:
        logger.disabled = disabled


def thread_count(client: Any) -> int:
    """How many tasks the cluster runs at once; at least one, as workers may be on their way."""
    threads = sum(client.nthreads().values())
    if not threads:
        notify(f"waiting for workers: start them with 'dask worker {client.scheduler.address}'")
    return max(int(threads), 1)


def pack(study: Study) -> bytes:
    own = [name for name in study.rows if not study.is_reference(name)]
    rows = {name: [_Packed.of(name, spec) for spec in study.rows[name]] for name in own}
    sources = {k: v for row in rows.values() for one in row for k, v in one.spec.sources.items()}
    plans = [replace(c, workers=Workers(c.workers.jobs or 1, False)) for c in study.plans]
    sent = replace(study, rows={**study.rows, **rows}, plans=plans)
    payload = Payload(sent, sources, __version__, this_process())
    return bytes(cloudpickle.dumps(payload))


def verified(study: Study, outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
    """The workers' outcomes. Where a copy has not played as the agent in hand does, that one's."""
    for cell, name, found in outcomes:
        if isinstance(found, str) or study.is_reference(name) or replays(study, cell, name, found):
            yield Outcome(cell, name, found)
        else:
            notify(f"a worker's copy of agent {name} plays otherwise, so it is scored here")
            yield from run_here(study, {cell: [name]})


def run_there(client: Any, packed: bytes, pending: Pending) -> Generator[Outcome, None, None]:
    """Outcomes as they finish. Dask gives the tasks of a worker that dies to the others."""
    distributed = _distributed()
    with warnings.catch_warnings():
        # Scattering is Dask's advice for large data, but that is lost with the worker holding it.
        warnings.filterwarnings("ignore", "Sending large graph")
        payload = _submit(client, pickle.loads, packed)
    tasks = {}
    try:
        for cell, names in pending.items():
            value = _submit(client, _measure, payload, cell, priority=-cell)
            for name in names:
                arguments = (payload, cell, name, value)
                tasks[_submit(client, _score, *arguments, priority=-cell)] = (cell, name)
        suspects = []
        for future in distributed.as_completed(list(tasks), loop=client.loop):
            cell, name = tasks.pop(future)
            if future.status == "error" and isinstance(
                future.exception(), distributed.KilledWorker
            ):
                suspects.append((cell, name))
            else:
                yield _outcome(future, cell, name)
            future.release()
        # An agent that crashes workers takes their other tasks with it. Alone, only it fails.
        for cell, name in suspects:
            yield _outcome(_submit(client, _alone, payload, cell, name), cell, name)
    finally:
        if tasks and client.status == "running":
            client.cancel(list(tasks))


def _submit(client: Any, function: Callable[..., Any], *arguments: Any, priority: int = 0) -> Any:
    key = f"sis-gym{function.__name__}-{uuid.uuid4().hex}"
    return client.submit(function, *arguments, key=key, priority=priority)


def _outcome(future: Any, cell: int, name: str) -> Outcome:
    try:
        return Outcome(cell, name, future.result())
    except _distributed().KilledWorker:
        return Outcome(cell, name, "each worker that ran it died: it crashes, or needs more memory")
    except Exception as error:  # from Dask, or from a worker that lacks a package
        if future.cancelled():
            return Outcome(cell, name, "the scheduler was lost or cancelled it: run again")
        return Outcome(cell, name, f"on the cluster: {explain(error)}")


def _opened(payload: Payload) -> Study:
    if payload.version != __version__:
        raise InputError(
            f"a worker has sis-gym {__version__} and the client {payload.version}: "
            "install the same version on both"
        )
    if payload.sender != this_process():
        make_importable(payload.sources)
    return payload.study


def _measure(payload: Payload, cell: int) -> Values | str:
    return measure_cell(_opened(payload), cell)


def _score(payload: Payload, cell: int, name: str, value: Values | str) -> Any:
    return score_agent(_opened(payload), cell, name, value).found


def _alone(payload: Payload, cell: int, name: str) -> Any:
    return next(run_here(_opened(payload), {cell: [name]})).found
