"""A sweep from start to end: check, resume, share out the work, and collect it."""

import contextlib
import inspect
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..envs.config import EnvConfig, base_config_of
from ..evaluation.advice import dull_settings
from ..evaluation.comparison import (
    Comparison,
    announce_work,
    is_quick,
    reference_names,
    references_for,
    stepping_notes,
)
from ..evaluation.course import DEFAULT_EPISODES, Course
from ..evaluation.making import Imported
from ..evaluation.normalizers import normalizer_in
from ..evaluation.players import Player, Row, line_up, with_optimal
from ..evaluation.results.record import FilePath, csv_text, provenance
from ..evaluation.transparency import is_transparent
from ..evaluation.yardstick import Kind
from ..optimum.exact import check_solvable
from ..support.errors import InputError, notify
from ..support.progress import progress_bar
from ..support.storage import write_text
from ..support.wording import counted
from ..support.workers import Workers, job_count
from . import cluster
from .folder import Folder
from .grid import Grid
from .results import RESULTS, TABLE, Cell, Sweep, failure_lines
from .tables import label
from .tasks import Found, Outcome, Pending, Study, run_here


def sweep(
    agents: Any,
    target: Any,
    grid: Mapping[str, Iterable[Any]],
    episodes: int = DEFAULT_EPISODES,
    seed: int = 0,
    *,
    references: Iterable[str] | None = None,
    deterministic: bool = True,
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
            Underneath a wrapped env they change, while its wrappers stay as they were built.
        out: a folder for the results. The same call continues there, and retries failures.
        client: a `distributed.Client`, or a scheduler's address, to run on Dask.
        jobs: the number of cores, by default all; on Dask, those of one task, by default one.

    The other arguments are those of `compare`.

    Raises:
        InputError: before any work, for a bad cell or agent name, an unreachable scheduler, or a
            folder that holds results for other settings.
    """
    cells = Grid.around(base_config_of(target), grid)
    course = Course(episodes, seed, deterministic, Workers(jobs, progress)).on(target)
    rows = line_up(agents, references_for(references, cells.configs, course), target, cells.swept)
    found = run_grid(rows, cells, course, stepping_notes(rows, target), gap, out, client)
    for line in failure_lines(found):
        notify(line)
    return found


def run_grid(
    rows: Mapping[str, Row],
    grid: Grid,
    course: Course,
    notes: Sequence[str] = (),
    gap: bool | None = None,
    out: FilePath | None = None,
    client: Any = None,
) -> Sweep:
    """Score the rows of `line_up` in every cell. `notes` go under each table."""
    # One table on this machine shows each agent's progress, and all else one bar in total.
    workers, detailed = course.workers, client is None and not grid.swept
    courses = grid.courses(
        course if detailed else replace(course, workers=Workers(workers.jobs, False))
    )
    if course.problems:
        grid = replace(
            grid, configs=[c.configs(s)[0] for c, s in zip(courses, grid.configs, strict=True)]
        )
    rows = {name: [_checked(name, one, grid, course) for one in row] for name, row in rows.items()}
    if grid.swept and any(player.env is not None for row in rows.values() for player in row):
        notes = [*notes, "Wrappers stay as they were built, whatever a cell's settings."]
    folder = None if out is None else Folder(out, grid, courses)
    earlier = [] if folder is None else folder.solved_earlier() or []
    kinds = _choose_kinds(grid, courses, gap, reference_names(rows), earlier)
    study = Study(grid.configs, kinds, with_optimal(rows, True), courses)
    found: list[Found] = [dict.fromkeys(with_optimal(rows, kind == "exact")) for kind in kinds]
    with contextlib.ExitStack() as stack:
        if client is not None:
            packed, client = cluster.pack(study), stack.enter_context(cluster.connected(client))
        if folder is not None:
            _resume(study, found, folder)
        pending, dull = _pending(found), _dull_notes(grid)
        cores = job_count(workers.jobs) if client is None else cluster.thread_count(client)
        work = [
            (grid.configs[k].problem, [list(study.rows[n]) for n in pending[k]]) for k in pending
        ]
        what = "this sweep" if grid.swept else "this comparison"
        announce_work(what, work, course.episodes, cores)
        if client is None:
            outcomes = run_here(study, pending)
        else:
            running = stack.enter_context(
                contextlib.closing(cluster.run_there(client, packed, pending))
            )
            outcomes = cluster.verified(study, running)
        _collect(study, outcomes, found, folder, False if detailed else workers.progress)
    cells = [
        _cell(study, k, grid.settings[k], found[k], [*dull[k], *notes]) for k in range(len(found))
    ]
    head = provenance(grid.configs[0], course.seed, course.episodes)
    result = Sweep(grid.swept, cells, head)
    if folder is not None:
        write_text(folder.path / RESULTS, json_of(result, grid.configs[0]))
        write_text(folder.path / TABLE, _csv_of(result))
    return result


def json_of(result: Sweep, config: EnvConfig, brief: bool = False) -> str:
    """A sweep's record; where nothing is swept, that of its one table, which is for `config`."""
    if result.swept:
        return result.to_json(brief=brief)
    (cell,) = result.cells
    if cell.comparison is not None:
        return cell.comparison.to_json(brief=brief)
    record = result.to_dict()
    head = provenance(config, record["seed"], record["episodes"])
    empty: dict[str, Any] = {"optimum": None, "agents": {}, "notes": []}
    return json.dumps({**head, **empty, "failures": cell.failures}, indent=2) + "\n"


def _csv_of(result: Sweep) -> str:
    if result.swept:
        return result.to_csv()
    comparison = result.cells[0].comparison
    return csv_text([]) if comparison is None else comparison.to_csv()


def _checked(name: str, player: Player, grid: Grid, course: Course) -> Player:
    """The player for all cells. What is known to fail in each is bad input, and not a failure."""
    if player.env is not None and not course.problems:
        nodes = base_config_of(player.env).problem.n_nodes
        if any(config.problem.n_nodes != nodes for config in grid.configs):
            if normalizer_in(player.env) or not is_transparent(player.env):
                raise InputError(
                    f"the env of agent {name} is built for {nodes} nodes, which a sweep cannot "
                    "change: compare on each network with an env of its own"
                )
            player = replace(player, env=None)
    if isinstance(player.agent, Imported) and inspect.isclass(player.agent.found):
        player.agent.wants_problem()
    if isinstance(player.agent, Path) or (player.is_reference and is_quick([player])):
        _check_fits_somewhere(player, grid)
    return player


def _check_fits_somewhere(player: Player, grid: Grid) -> None:
    for config in grid.configs:
        try:
            player.policy(config, Workers())
            return
        except InputError:
            if config is grid.configs[-1]:
                raise
        except (Exception, SystemExit):  # reported with the cell in which it happens
            return


def _choose_kinds(
    grid: Grid,
    courses: Sequence[Course],
    gap: bool | None,
    references: list[str],
    earlier: list[bool],
) -> list[Kind]:
    """Each cell's value function. Cache and memory have a say, so a rerun follows the first."""
    kinds: list[Kind] = []
    for k, (settings, config) in enumerate(zip(grid.settings, grid.configs, strict=True)):
        if k < len(earlier) and earlier[k] and gap is not False:
            kinds.append("exact")
            continue
        try:
            kinds.append(
                courses[k].kind(config, bool(gap) if k < len(earlier) else gap, references)
            )
        except InputError as error:
            raise InputError(f"at {label(settings)}: {error}" if settings else str(error)) from None
    # A named `optimal` is an agent like any other, which may fail in some of the cells.
    if "optimal" in references and not earlier:
        refusals = list(_refusals(grid))
        if refusals and (gap or len(refusals) == len(kinds)):
            raise InputError(refusals[0])
    return kinds


def _refusals(grid: Grid) -> Iterator[str]:
    for settings, config in zip(grid.settings, grid.configs, strict=True):
        try:
            check_solvable(config.problem)
        except InputError as error:
            yield f"at {label(settings)}: {error}" if settings else str(error)


def _resume(study: Study, found: list[Found], folder: Folder) -> None:
    folder.begin(study, found)
    total, left = sum(map(len, found)), sum(map(len, _pending(found).values()))
    if left < total:
        notify(f"{total - left:,} of {counted(total, 'result')} are taken from {folder.path}")


def _pending(found: Sequence[Found]) -> Pending:
    left = ([name for name, arrays in cell.items() if arrays is None] for cell in found)
    return {cell: names for cell, names in enumerate(left) if names}


def _dull_notes(grid: Grid) -> list[list[str]]:
    """Each cell's reasons to be dull, of which the user hears once."""
    notes = [dull_settings(config.problem) for config in grid.configs]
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
    failures = {name: message for name, message in found.items() if isinstance(message, str)}
    scored = {name: arrays for name, arrays in found.items() if isinstance(arrays, dict)}
    results = {name: study.result(cell, name, arrays) for name, arrays in scored.items()}
    table = Comparison.of(results, notes, study.configs[cell], failures) if results else None
    return Cell(settings, table, failures)
