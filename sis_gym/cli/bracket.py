"""`sis-gym bracket`: where the optimum of a larger graph lies."""

import json
from pathlib import Path

import click

from . import options
from .failures import prints_to_stderr


@click.command()
@options.problem_options
@click.option("--effort", type=float, default=1.0, show_default=True, help="A factor on the work.")
@options.jobs_option
@options.out_option
@options.json_option
def bracket(
    effort: float, jobs: int | None, out: Path | None, as_json: bool, **settings: str | None
) -> None:
    """Print the best known cost, and an estimated lower bound on the optimum.

    It is for graphs that are too large to solve. Tables then show each agent's distance from it.
    """
    from ..evaluation import optimum
    from ..evaluation.results.record import versions
    from ..evaluation.results.tables import with_error
    from ..support.storage import write_text

    with prints_to_stderr():
        problem = options.config_from(options.with_env_made(settings)).problem
    options.prepare_folder(out)
    found = optimum.bracket(problem, effort=effort, jobs=jobs, progress=True)
    upper = {"mean": found.upper, "sem": found.upper_sem}
    record = {
        "format": "sis-gym bracket",
        "format_version": 1,
        "versions": versions(),
        "settings": problem.settings(),
        "effort": found.effort,
        "upper": upper,
        "lower": found.lower,
        "lower_sem": found.lower_sem,
        "reason": found.reason,
    }
    text = json.dumps(record, indent=2)
    if out is not None:
        write_text(out / "bracket.json", text + "\n")
    if as_json:
        click.echo(text)
        return
    click.echo(f"Best known cost        {with_error(upper)}")
    if found.lower is None:
        click.echo(f"No lower bound: {found.reason}.")
    else:
        lower = with_error({"mean": found.lower, "sem": None})
        click.echo(f"Estimated lower bound  {lower}, after three standard errors")
        click.echo(f"Width                  {found.width:.2%}")
    if not found.locates_optimum:
        click.echo("The optimum is not located: a much better policy may exist.")
