"""`sis-gym solve`: the true optimum of a small graph."""

import json
from pathlib import Path

import click

from . import options


@click.command()
@options.problem_options
@click.option("--agents", metavar="A,B", help="Also give these agents' exact costs.")
@options.jobs_option
@options.out_option
@options.json_option
def solve(
    agents: str | None, jobs: int | None, out: Path | None, as_json: bool, **settings: str | None
) -> None:
    """Solve a small graph exactly, and print the optimal cost."""
    from .. import make_agent, policy_value
    from ..evaluation.record import versions
    from ..evaluation.tables import text_table
    from ..optimum import exact
    from ..support.storage import write_text

    problem = options.setup_from(settings).problem
    options.prepare_folder(out)
    exact.check_solvable(problem)
    names = [] if agents is None else options.names_from(agents)
    made = {name: make_agent(name, problem, jobs=jobs, progress=True) for name in names}
    solution = exact.solve(problem, jobs=jobs, progress=True)
    costs = {name: policy_value(agent, problem, jobs=jobs).cost for name, agent in made.items()}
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
        "states": len(solution.values),
        "agents": {name: {"cost": costs[name], "gap": gaps[name]} for name in costs},
    }
    text = json.dumps(record, indent=2)
    if out is not None:
        write_text(out / "solution.json", text + "\n")
    if as_json:
        click.echo(text)
        return
    click.echo(
        f"Optimal cost {solution.cost:.7g}, within {solution.error_bound:.1g} "
        f"(Bellman residual {solution.residual:.1g}, {len(solution.values):,} states)"
    )
    if costs:
        rows = [[name, f"{costs[name]:.7g}", f"{100 * gaps[name]:.2f}"] for name in costs]
        click.echo("\n" + text_table([["agent", "exact cost", "gap to optimum, %"], *rows]))
