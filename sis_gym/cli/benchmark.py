"""`sis-gym benchmark`: a table of agents, at one setting or over a grid."""

import shlex
from pathlib import Path
from typing import Any

import click

from ..support.errors import InputError
from . import lists, options
from .failures import exit_status, prints_to_stderr

_NO_EFFECT_ON_NUMBERS = ("jobs", "scheduler", "out", "as_json")


@lists.repeatable
@click.command()
@options.problem_options
@options.dt_option
@click.option(
    "--agents",
    metavar="A,B",
    help="Reference agents, module:attribute, or saved agents; 'default' stands for the usual "
    "list. soc is always added, or for another disease uniform.  [default]",
)
@click.option("--suite", is_flag=True, default=None, help="Score on each of the frozen ids.")
@options.episodes_option(1000)
@options.seed_option
@click.option(
    "--gap/--no-gap", default=None, help="Solve the problem and show gaps.  [if that is quick]"
)
@click.option("--stochastic", is_flag=True, default=None, help="Let models sample their actions.")
@options.jobs_option
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
@options.out_option
@options.json_option
def benchmark(
    agents: str | None,
    suite: bool | None,
    episodes: int,
    seed: int,
    gap: bool | None,
    stochastic: bool | None,
    jobs: int | None,
    scheduler: str | None,
    out: Path | None,
    as_json: bool,
    **settings: Any,
) -> int:
    """Score agents on the same episodes, beside the paper's controller and the optimum.

    Lists make a sweep over every combination: --infection-cost 10,50,400 --dt none,0.05. Repeat
    --initial-infected or --network to sweep those. With --out, the same command continues a run
    that was stopped. The exit status is 1 if an agent failed (with --suite: on the paper's model).
    """
    from ..evaluation.advice import references_for
    from ..evaluation.agent_specs import table_rows, wrapper_notes
    from ..evaluation.plan import EvaluationPlan
    from ..support.storage import write_text
    from ..support.workers import Workers
    from ..sweeps.results import failure_lines
    from ..sweeps.run import json_of, run_grid
    from ..sweeps.suite import (
        leaderboard_markdown,
        leaderboard_text,
        suite_grid,
        without_other_diseases,
    )

    for name, value in settings.items():
        if suite and value not in (None, ()):
            raise InputError(f"the suite's settings are frozen: leave out {options.flag_of(name)}")
    plan = EvaluationPlan(episodes, seed, not stochastic, Workers(jobs, True))
    with prints_to_stderr():
        settings = options.with_env_made(settings)
        grid = suite_grid() if suite else lists.grid_from(settings)
        target = settings["env"] if hasattr(settings["env"], "step") else grid.configs[0]
        plan, names = (
            plan.on(target),
            options.names_from("default" if agents is None else agents),
        )
        usual = references_for(None if "default" in names else (), grid.configs, plan.problems)
        names = [one for name in names for one in (usual if name == "default" else [name])]
        rows = table_rows(names, (), target, grid.swept, grid.configs)
        found = run_grid(rows, grid, plan, wrapper_notes(rows, target), gap, out, scheduler)
    for network in {c.problem.network.name: c.problem.network for c in grid.configs}.values():
        if network.read_as:
            click.echo(f"Read {network.name} as: {network.read_as}", err=True)
    table = found if found.swept else found.cells[0].comparison
    if as_json:
        click.echo(json_of(found, grid.configs[0], brief=True), nl=False)
    elif table is not None:
        click.echo(leaderboard_text(found) if suite else table)
    status = exit_status(failure_lines(without_other_diseases(found) if suite else found))
    if out is not None:
        from ..viz import write_report

        command = _command_line(click.get_current_context())
        write_report(found if table is None else table, out / "report.html", command)
        if suite:
            write_text(out / "leaderboard.md", leaderboard_markdown(found, command))
    return status


def _command_line(context: click.Context) -> str:
    """The command that gives these numbers again."""
    words = ["sis-gym", "benchmark"]
    for option in context.command.params:
        value = context.params.get(option.name or "")
        if value is None or option.name in _NO_EFFECT_ON_NUMBERS:
            continue
        if isinstance(value, bool):
            words += option.opts if value else option.secondary_opts
        else:
            for one in value if option.multiple else [value]:
                words += [option.opts[0], str(one)] if one != "" else option.opts
    return shlex.join(words)
