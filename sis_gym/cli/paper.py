"""`sis-gym paper`: the paper's experiment, its figure and its numbers."""

from pathlib import Path

import click

from ..support.errors import InputError
from . import options


@click.command()
@options.problem_options
@click.option(
    "--sweep",
    metavar="Q,Q",
    help="The infection costs of the first panel; --infection-cost sets that of the other two.  "
    "[ten from 1 to 500]",
)
@click.option(
    "--root",
    type=click.Choice(["lower", "upper"]),
    default="lower",
    show_default=True,
    help="Which of the two scales that match soc's treatments the baselines get.",
)
@click.option("--soc-lp", is_flag=True, help="Add the controller as printed; takes minutes.")
@click.option("--lrsr-rank", is_flag=True, help="Weight LRSR by 1/rank, as the authors' code does.")
@options.episodes_option(50)
@options.seed_option
@options.jobs_option
@click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    default="results/paper",
    show_default=True,
    metavar="DIR",
    help="Write paper.png, paper.pdf, paper.json and paper.csv here.",
)
@options.json_option
def paper(
    sweep: str | None,
    root: str,
    soc_lp: bool,
    lrsr_rank: bool,
    episodes: int,
    seed: int,
    jobs: int | None,
    out: Path,
    as_json: bool,
    **settings: str | None,
) -> None:
    """Run the paper's experiment, and write its figure and numbers."""
    from ..paper.protocol import SWEEP, paper_experiment
    from ..viz.paper_figure import write_figure

    costs = SWEEP if sweep is None else _costs_from(sweep)
    problem = options.config_from(settings).problem
    problem._require_paper_model("the paper's experiment", "use sis-gym benchmark")
    options.prepare_folder(out)
    results = paper_experiment(
        problem,
        episodes,
        seed,
        sweep=costs,
        root=root,
        soc_lp=soc_lp,
        lrsr_rank=lrsr_rank,
        jobs=jobs,
        progress=True,
    )
    click.echo(results.to_json(brief=True) if as_json else f"{results}\n", nl=False)
    results.to_json(out / "paper.json")
    results.to_csv(out / "paper.csv")
    write_figure(results, out / "paper.png", out / "paper.pdf")
    click.echo(f"Wrote the figure and the numbers to {out}", err=True)


def _costs_from(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"--sweep takes numbers such as 1,50,400, not {text!r}") from None
