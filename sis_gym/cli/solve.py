"""`sis-gym solve`: the true optimum of a small graph."""

import json
from pathlib import Path

import click

from . import options
from .failures import each_agent, exit_status, prints_to_stderr


@click.command()
@options.problem_options
@click.option("--agents", metavar="A,B", help="Also give these agents' exact costs.")
@options.jobs_option
@options.out_option
@options.json_option
def solve(
    agents: str | None, jobs: int | None, out: Path | None, as_json: bool, **settings: str | None
) -> int:
    """Solve a small or symmetric graph exactly, and print the optimal cost.

    The exit status is 1 if an agent failed.
    """
    from .. import policy_value
    from ..evaluation.results.record import versions
    from ..evaluation.results.tables import text_table
    from ..loading import locate
    from ..optimum import exact
    from ..support.storage import write_text

    names = [] if agents is None else options.names_from(agents)
    with prints_to_stderr():
        given, located = options.with_env_made(settings), {name: locate(name) for name in names}
    config = options.config_from(given)
    problem, target = config.problem, options.target_from(given, config)
    options.prepare_folder(out)
    exact.check_solvable(problem)
    solution, failures = exact.solve(problem, jobs=jobs, progress=True), list[str]()
    costs = each_agent(
        names, lambda name: policy_value(located[name], target, jobs=jobs).cost, failures
    )
    gaps = {
        name: cost / solution.cost - 1 if solution.cost else 0.0 for name, cost in costs.items()
    }
    record = {
        "format": "sis-gym solution",
        "format_version": 1,
        "versions": versions(),
        "settings": problem.settings(),
        "cost": solution.cost,
        "residual": solution.residual,
        "error_bound": solution.error_bound,
        "states": solution.n_states,
        "agents": {name: {"cost": costs[name], "gap": gaps[name]} for name in costs},
    }
    text = json.dumps(record, indent=2)
    if out is not None:
        write_text(out / "solution.json", text + "\n")
    if as_json:
        click.echo(text)
        return exit_status(failures)
    click.echo(
        f"Optimal cost {solution.cost:.7g}, within {solution.error_bound:.1g} "
        f"(Bellman residual {solution.residual:.1g}, {solution.n_states:,} states)"
    )
    if costs:
        rows = [[name, f"{costs[name]:.7g}", f"{100 * gaps[name]:.2f}"] for name in costs]
        click.echo("\n" + text_table([["agent", "exact cost", "gap to optimum, %"], *rows]))
    return exit_status(failures)
