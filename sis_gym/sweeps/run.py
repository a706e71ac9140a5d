"""A sweep from start to end: check, resume, share out the work, and collect it."""

import contextlib
import inspect
import itertools
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..agent import fits
from ..envs.config import EnvConfig, base_config_of, resolve_id
from ..evaluation.advice import announce_work, dull_settings, references_for
from ..evaluation.agent_specs import (
    AgentSpec,
    Rows,
    reference_names,
    table_rows,
    with_optimal,
    wrapper_notes,
)
from ..evaluation.plan import DEFAULT_EPISODES, EvaluationPlan
from ..evaluation.reference_value import ValueKind
from ..evaluation.results.comparison import Comparison
from ..evaluation.results.record import FilePath, csv_text, provenance
from ..evaluation.results.tables import HELD
from ..loading import Imported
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
from .user_envs import for_all_cells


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
    """Run `compare` at every combination of some settings, with the same numbers anywhere.

    Each combination is a cell. An agent that fails costs only its own cells: see their `failures`.
    A reference agent is left out of the cells whose disease it is not for.

    Args:
        agents: as for `compare`.
        target: a Problem, a registered id or an env, which has the settings that are not swept.
            Underneath a wrapped env they change, while its wrappers stay as they were built.
        grid: lists of values for keywords of `Problem` and for `dt`.
        episodes: how many each agent plays in each cell.
        seed: chooses the episodes.
        references: as for `compare`.
        deterministic: as for `compare`.
        gap: as for `compare`.
        out: a folder for the results. The same call continues there, and retries failures.
        client: a `distributed.Client`, or a scheduler's address, to run on Dask.
        jobs: the number of cores, by default all; on Dask, those of one task, by default one.
        progress: whether to show progress; by default only on a terminal.

    Raises:
        InputError: before any work, for a bad cell or agent name, an unreachable scheduler, or a
            folder that holds results for other settings.

    Example:
        >>> import sis_gym
        >>> grid = {"infection_cost": [10, 50]}
        >>> found = sis_gym.sweep("none", "SIS-Kite-v0", grid, 200, references=[], gap=False)
        >>> [cell.settings for cell in found.cells]
        [{'infection_cost': 10}, {'infection_cost': 50}]
    """
    target = resolve_id(target)
    cells = Grid.around(base_config_of(target), grid)
    plan = EvaluationPlan(episodes, seed, deterministic, Workers(jobs, progress)).on(target)
    rows = table_rows(
        agents,
        references_for(references, cells.configs, plan.problems),
        target,
        cells.swept,
        cells.configs,
    )
    found = run_grid(rows, cells, plan, wrapper_notes(rows, target), gap, out, client)
    for line in failure_lines(found):
        notify(line)
    return found


def run_grid(
    rows: Rows,
    grid: Grid,
    plan: EvaluationPlan,
    notes: Sequence[str] = (),
    gap: bool | None = None,
    out: FilePath | None = None,
    client: Any = None,
) -> Sweep:
    """Score the rows of `table_rows` in every cell. `notes` go under each table."""
    # One table on this machine shows each agent's progress, and all else one bar in total.
    workers, detailed = plan.workers, client is None and not grid.swept
    plans = grid.plans(plan if detailed else replace(plan, workers=Workers(workers.jobs, False)))
    if plan.problems:
        grid = replace(
            grid, configs=[c.configs(s)[0] for c, s in zip(plans, grid.configs, strict=True)]
        )
    rows, kept = for_all_cells(rows, grid, plan)
    notes = [*notes, *kept]
    for spec in itertools.chain(*rows.values()):
        _check(spec, grid)
    folder = None if out is None else Folder(out, grid, plans)
    earlier = [] if folder is None else folder.solved_earlier() or []
    kinds = _choose_kinds(grid, plans, gap, reference_names(rows), earlier)
    study = Study(grid.configs, kinds, with_optimal(rows, True, True), plans)
    found: list[Found] = [
        dict.fromkeys(with_optimal(_rows_for(config, rows), kind == "exact", config.dt is not None))
        for config, kind in zip(grid.configs, kinds, strict=True)
    ]
    with contextlib.ExitStack() as stack:
        if client is not None:
            packed, client = cluster.pack(study), stack.enter_context(cluster.connected(client))
        if folder is not None:
            _resume(study, found, folder)
        pending, dull = _pending(found), _dull_notes(grid)
        cores = job_count(workers.jobs) if client is None else cluster.thread_count(client)
        work = [
            (
                grid.configs[k].problem,
                [spec.agent for name in pending[k] for spec in study.rows[name]],
            )
            for k in pending
        ]
        what = "this sweep" if grid.swept else "this comparison"
        announce_work(what, work, plan.episodes, cores)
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
    head = provenance(grid.configs[0], plan.seed, plan.episodes)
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


def _suits(spec: AgentSpec, config: EnvConfig) -> bool:
    return not spec.is_reference or fits(spec.agent, config.problem)


def _rows_for(config: EnvConfig, rows: Rows) -> Rows:
    """Without the reference agents that are for the diseases of other cells."""
    return {name: row for name, row in rows.items() if any(_suits(spec, config) for spec in row)}


def _check(spec: AgentSpec, grid: Grid) -> None:
    """What is known to fail in every cell is bad input, and not a failure."""
    if not any(_suits(spec, config) for config in grid.configs):
        spec.policy(grid.configs[0], Workers())  # raises, and says why
    if isinstance(spec.agent, Imported) and inspect.isclass(spec.agent.found):
        spec.agent.wants_problem()
    if isinstance(spec.agent, Path) or (spec.is_reference and spec.is_quick):
        _check_fits_somewhere(spec, grid)


def _check_fits_somewhere(spec: AgentSpec, grid: Grid) -> None:
    for config in grid.configs:
        try:
            spec.policy(config, Workers())
            return
        except InputError:
            if config is grid.configs[-1]:
                raise
        except (Exception, SystemExit):  # reported with the cell in which it happens
            return


def _choose_kinds(
    grid: Grid,
    plans: Sequence[EvaluationPlan],
    gap: bool | None,
    references: list[str],
    earlier: list[bool],
) -> list[ValueKind]:
    """Each cell's value function. Cache and memory have a say, so a rerun follows the first."""
    kinds: list[ValueKind] = []
    for k, (settings, config) in enumerate(zip(grid.settings, grid.configs, strict=True)):
        if k < len(earlier) and earlier[k] and gap is not False:
            kinds.append("exact")
            continue
        try:
            kinds.append(
                plans[k].value_kind(config, bool(gap) if k < len(earlier) else gap, references)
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
    failures.pop(HELD, None)  # `optimal` has failed too, and says why
    scored = {name: arrays for name, arrays in found.items() if isinstance(arrays, dict)}
    results = {name: study.result(cell, name, arrays) for name, arrays in scored.items()}
    table = Comparison._of(results, notes, study.configs[cell], failures) if results else None
    return Cell(settings, table, failures)
