"""`sis-gym benchmark`: a table of agents."""

from pathlib import Path

import click

from . import options


@click.command()
@options.problem_options
@options.dt_option
@click.option(
    "--agents",
    metavar="A,B",
    help="Reference agents, module:attribute, or saved agents; 'default' stands for the usual "
    "list. soc is always added.  [default]",
)
@options.episodes_option(1000)
@options.seed_option
@click.option(
    "--gap/--no-gap", default=None, help="Solve the problem and show gaps.  [if that is quick]"
)
@options.jobs_option
@options.out_option
@options.json_option
def benchmark(
    agents: str | None,
    episodes: int,
    seed: int,
    gap: bool | None,
    jobs: int | None,
    out: Path | None,
    as_json: bool,
    **settings: str | None,
) -> None:
    """Score agents on the same episodes, beside the paper's controller and the optimum."""
    from ..evaluation.comparison import compare

    setup = options.setup_from(settings)
    options.prepare_folder(out)
    comparison = compare(
        _agent_names(agents),
        setup,
        episodes,
        seed,
        references=(),
        gap=gap,
        jobs=jobs,
        progress=True,
    )
    click.echo(comparison.to_json(brief=True) if as_json else f"{comparison}\n", nl=False)
    if out is not None:
        comparison.to_json(out / "results.json")
        comparison.to_csv(out / "results.csv")


def _agent_names(text: str | None) -> list[str]:
    from ..evaluation.catalog import DEFAULT_AGENTS

    names = options.names_from("default" if text is None else text)
    return [one for name in names for one in (DEFAULT_AGENTS if name == "default" else [name])]
