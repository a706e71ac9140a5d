"""A sweep from start to end: check, resume, share out the work, and collect it."""

import contextlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..envs.setup import Setup, setup_of
from ..evaluation.advice import dull_settings
from ..evaluation.catalog import AGENTS
from ..evaluation.comparison import (
    announce_work,
    assemble,
    is_slow_to_build,
    line_up,
    policy_for,
    setup_for,
    should_solve,
    with_optimal,
)
from ..evaluation.record import FilePath, csv_text, provenance
from ..evaluation.result import Result
from ..evaluation.scoring import DEFAULT_EPISODES
from ..optimum.exact import check_solvable
from ..support.errors import InputError, check_count, notify
from ..support.progress import progress_bar
from ..support.storage import Arrays, write_text
from ..support.wording import counted
from ..support.workers import Workers, job_count
from . import cluster
from .entrants import Entrant, enter
from .folder import Folder
from .grid import Grid
from .results import RESULTS, TABLE, Cell, Sweep, failure_lines
from .tables import label
from .tasks import Outcome, Pending, Study, run_here

Found = dict[str, Arrays | str | None]  # a cell's agents: arrays, a failure, or nothing yet


def sweep(
    agents: Any,
    target: Any,
    grid: Mapping[str, Iterable[Any]],
    episodes: int = DEFAULT_EPISODES,
    seed: int = 0,
    *,
    references: Iterable[str] | None = None,
    gap: bool | None = None,
    out: FilePath | None = None,
    client: Any = None,
    jobs: int | None = None,
    progress: bool | None = None,
) -> Sweep:
    """`compare` at every combination of the grid's values, with the same numbers wherever it runs.

    An agent that fails costs only its own cells: see each cell's `failures`.

    Args:
        grid: lists of values for keywords of `Problem` and for `dt`. The rest are the target's.
        out: a folder for the results. The same call continues there, and retries failures.
        client: a `distributed.Client`, or a scheduler's address, to run on Dask.
        jobs: the number of cores, by default all; on Dask, those of one task, by default one.

    The other arguments are those of `compare`.

    Raises:
        InputError: before any work, for a bad cell or agent name, an unreachable scheduler, or a
            folder that holds results for other settings.
    """
    cells, entries = Grid.around(setup_of(target), grid), line_up(agents, references)
    workers = Workers(jobs, progress)
    found = run_grid(entries, cells, episodes, seed, workers, gap=gap, out=out, client=client)
    for line in failure_lines(found):
        notify(line)
    return found


def run_grid(
    entries: Mapping[str, Any],
    grid: Grid,
    episodes: int,
    seed: int,
    workers: Workers,
    *,
    gap: bool | None = None,
    out: FilePath | None = None,
    client: Any = None,
) -> Sweep:
    """Score the agents of `line_up` in every cell."""
    episodes, seed = check_count("episodes", episodes, least=1), check_count("seed", seed)
    everyone = with_optimal(entries, True)
    entrants = {name: enter(agent, grid.setups[0]) for name, agent in everyone.items()}
    for name, entrant in entrants.items():
        _check_fits_somewhere(name, entrant, grid)
    folder = None if out is None else Folder(out, grid.setups, episodes, seed)
    earlier = None if folder is None else folder.solved_earlier()
    solved = _choose_solved(grid, gap, "optimal" in entries, earlier)
    study = Study(grid.setups, solved, entrants, episodes, seed)
    with contextlib.ExitStack() as stack:
        if client is not None:
            packed, client = cluster.pack(study), stack.enter_context(cluster.connected(client))
        found = _resume(study, entries, folder)
        pending = _pending(found)
        notes = _dull_notes(grid)
        cores = job_count(workers.jobs) if client is None else cluster.thread_count(client)
        work = [(grid.setups[k].problem, [everyone[n] for n in pending[k]]) for k in pending]
        announce_work("this sweep" if grid.swept else "this comparison", work, episodes, cores)
        # One table on this machine shows each agent's progress, and all else one bar in total.
        detailed = client is None and not grid.swept
        if client is None:
            outcomes = run_here(
                study, pending, workers if detailed else Workers(workers.jobs, False)
            )
        else:
            running = cluster.run_there(client, packed, pending, workers.jobs)
            outcomes = stack.enter_context(contextlib.closing(running))
        _collect(study, outcomes, found, folder, False if detailed else workers.progress)
    cells = [_cell(study, k, grid.settings[k], found[k], notes[k]) for k in range(len(found))]
    head = provenance(grid.setups[0], seed, episodes)
    result = Sweep(grid.swept, cells, head)
    if folder is not None:
        write_text(folder.path / RESULTS, json_of(result, grid.setups[0]))
        write_text(folder.path / TABLE, _csv_of(result))
    return result


def json_of(result: Sweep, setup: Setup, brief: bool = False) -> str:
    """A sweep's record; where nothing is swept, that of its one table, which is for `setup`."""
    if result.swept:
        return result.to_json(brief=brief)
    (cell,) = result.cells
    if cell.comparison is not None:
        return cell.comparison.to_json(brief=brief)
    record = result.to_dict()
    head = provenance(setup, record["seed"], record["episodes"])
    empty: dict[str, Any] = {"optimum": None, "agents": {}, "notes": []}
    return json.dumps({**head, **empty, "failures": cell.failures}, indent=2) + "\n"


def _csv_of(result: Sweep) -> str:
    if result.swept:
        return result.to_csv()
    comparison = result.cells[0].comparison
    return csv_text([]) if comparison is None else comparison.to_csv()


def _check_fits_somewhere(name: str, entrant: Entrant, grid: Grid) -> None:
    """A reference or saved agent that refuses every cell is bad input, and not a failure."""
    given = entrant.given
    is_reference = isinstance(given, str) and given in AGENTS and not is_slow_to_build(given)
    if not (is_reference or isinstance(given, Path)):
        return
    for setup in grid.setups:
        try:
            policy_for(name, given, setup, Workers())
            return
        except InputError:
            if setup is grid.setups[-1]:
                raise
        except (Exception, SystemExit):  # reported with the cell in which it happens
            return


def _choose_solved(
    grid: Grid, gap: bool | None, optimal_named: bool, earlier: list[bool] | None
) -> list[bool]:
    """Which cells get gaps. Cache and memory have a say, so a rerun keeps the first answer."""
    if earlier is not None and gap is None and not optimal_named:
        return earlier
    solved = [should_solve(setup.problem, gap, optimal_named) for setup in grid.setups]
    if (gap or optimal_named) and solved != earlier:
        refusals = list(_refusals(grid))
        # A named `optimal` is an agent like any other, which may fail in some of the cells.
        if refusals and (gap or len(refusals) == len(solved)):
            raise InputError(refusals[0])
    return solved


def _refusals(grid: Grid) -> Iterator[str]:
    for settings, setup in zip(grid.settings, grid.setups, strict=True):
        try:
            check_solvable(setup.problem)
        except InputError as error:
            yield f"at {label(settings)}: {error}" if settings else str(error)


def _resume(study: Study, entries: Mapping[str, Any], folder: Folder | None) -> list[Found]:
    names = [with_optimal(entries, solved) for solved in study.solved]
    if folder is None:
        return [dict.fromkeys(agents) for agents in names]
    folder.begin(study)
    found: list[Found] = []
    for cell, agents in enumerate(names):
        stored = {name: folder.read(study, cell, name) for name in agents}
        found.append({name: _if_whole(study, cell, arrays) for name, arrays in stored.items()})
    total, left = sum(map(len, found)), sum(map(len, _pending(found).values()))
    if left < total:
        notify(f"{total - left:,} of {counted(total, 'result')} are taken from {folder.path}")
    return found


def _if_whole(study: Study, cell: int, arrays: Arrays | None) -> Arrays | None:
    """A result that lacks its gap, because solving failed, is one to try again."""
    return None if arrays is None or (study.solved[cell] and "optimum" not in arrays) else arrays


def _pending(found: Sequence[Found]) -> Pending:
    left = ([name for name, arrays in cell.items() if arrays is None] for cell in found)
    return {cell: names for cell, names in enumerate(left) if names}


def _dull_notes(grid: Grid) -> list[list[str]]:
    """Each cell's reasons to be dull, of which the user hears once."""
    notes = [dull_settings(setup.problem) for setup in grid.setups]
    dull = [k for k, reasons in enumerate(notes) if reasons]
    if dull:
        share = f"{len(dull)} of {counted(len(notes), 'cell')}"
        where = f"In {share}, first at {label(grid.settings[dull[0]])}: " if grid.swept else ""
        notify(where + " ".join(notes[dull[0]]))
    return notes


def _collect(
    study: Study,
    outcomes: Iterable[Outcome],
    found: list[Found],
    folder: Folder | None,
    progress: bool | None,
) -> None:
    pending = _pending(found)
    if not pending:
        return
    title, total = f"Scoring {counted(len(pending), 'cell')}", sum(map(len, pending.values()))
    with progress_bar(title, total, progress) as advance:
        for cell, name, arrays in outcomes:
            found[cell][name] = arrays
            if folder is not None and not isinstance(arrays, str):
                folder.write(study, cell, name, arrays)
            advance(1)


def _cell(
    study: Study, cell: int, settings: dict[str, Any], found: Found, notes: list[str]
) -> Cell:
    setup = study.setups[cell]
    failures = {name: message for name, message in found.items() if isinstance(message, str)}
    results = {
        name: Result._from_arrays(arrays, setup_for(name, setup), study.seed, name)
        for name, arrays in found.items()
        if isinstance(arrays, dict)
    }
    return Cell(settings, assemble(setup, results, notes, failures) if results else None, failures)
