"""`sis-gym render`: a GIF of agents side by side."""

from pathlib import Path

import click

from ..support.errors import InputError, check_number
from . import options


@click.command()
@options.problem_options
@options.dt_option
@click.option(
    "--agents",
    metavar="A,B",
    default="soc,planner",
    show_default=True,
    help="Reference agents, module:attribute, or saved agents.",
)
@options.seed_option
@click.option(
    "--episode",
    type=click.IntRange(0),
    default=0,
    show_default=True,
    help="Which of the episodes that benchmark runs for this seed.",
)
@click.option("--until", type=float, metavar="TIME", help="Stop filming here.  [the horizon]")
@click.option(
    "--frames",
    type=click.IntRange(1, 2000),
    default=100,
    show_default=True,
    help="The most frames after the first.",
)
@click.option("--fps", type=click.IntRange(1, 50), default=10, show_default=True)
@options.jobs_option
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="results/episode.gif",
    show_default=True,
    metavar="FILE.gif|DIR",
    help="The file to write, or a folder for episode.gif.",
)
def render(
    agents: str,
    seed: int,
    episode: int,
    until: float | None,
    frames: int,
    fps: int,
    jobs: int | None,
    out: Path,
    **settings: str | None,
) -> None:
    """Write a GIF of agents side by side, from the same start."""
    from ..evaluation.catalog import build
    from ..evaluation.policy import Policy
    from ..support.progress import progress_bar
    from ..support.wording import printable
    from ..support.workers import Workers
    from ..viz.film import frame_times, write_gif
    from ..viz.text_frames import headline

    setup, workers = options.setup_from(settings), Workers(jobs, progress=True)
    times = frame_times(setup, _end(until, setup.problem.horizon), frames)
    names, path = options.names_from(agents), _gif_path(out)
    options.prepare_folder(path.parent)
    policies = {name: Policy(build(name, setup, workers), setup) for name in _quick_first(names)}
    policies = {name: policies[name] for name in names}
    with progress_bar("Drawing", len(times), True) as advance:
        last = write_gif(path, policies, seed, episode, times, fps, advance)
    for name, moment in last.items():
        click.echo(f"{printable(name):<{max(map(len, names))}}  {headline(moment)}")
    click.echo(f"Wrote {path}", err=True)


def _end(until: float | None, horizon: float) -> float:
    if until is not None and check_number("--until", until, positive=True) > horizon:
        raise InputError(f"--until {until:g} is past the horizon, {horizon:g}: raise --horizon too")
    return until or horizon


def _gif_path(out: Path) -> Path:
    if out.is_dir() or not out.suffix:
        return out / "episode.gif"
    if out.suffix.lower() != ".gif":
        raise InputError(f"--out takes a .gif file or a folder, not {out}")
    return out


def _quick_first(names: list[str]) -> list[str]:
    """Users' agents and misspelt names go first, so that no tuning comes before their errors."""
    from ..evaluation.catalog import AGENTS

    return sorted(names, key=lambda name: name in AGENTS)
