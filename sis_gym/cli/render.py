"""`sis-gym render`: a GIF of agents side by side."""

from pathlib import Path

import click

from ..support.errors import InputError, check_number
from . import options
from .failures import each_agent, exit_status, prints_to_stderr


@click.command()
@options.problem_options
@options.dt_option
@click.option(
    "--agents",
    metavar="A,B",
    help="Reference agents, module:attribute, or saved agents.  [soc,planner; for another disease "
    "uniform,planner; with hidden states uniform,belief]",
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
    agents: str | None,
    seed: int,
    episode: int,
    until: float | None,
    frames: int,
    fps: int,
    jobs: int | None,
    out: Path,
    **settings: str | None,
) -> int:
    """Write a GIF of agents side by side, from the same start.

    The exit status is 1 if an agent failed.
    """
    from ..agent import baseline_for
    from ..engine import Snapshot
    from ..evaluation.api import bind_one
    from ..evaluation.plan import EvaluationPlan
    from ..loading import locate
    from ..support.progress import progress_bar
    from ..support.wording import printable
    from ..support.workers import Workers
    from ..viz.film import frame_times, replay, write_gif
    from ..viz.text_frames import headline

    names, path = [] if agents is None else options.names_from(agents), _gif_path(out)
    with prints_to_stderr():
        given, located = options.with_env_made(settings), {name: locate(name) for name in names}
    config, workers = options.config_from(given), Workers(jobs, progress=True)
    target = options.target_from(given, config)
    if not names:
        names = [baseline_for(config.problem), "belief" if config.problem.hidden else "planner"]
        located = {name: locate(name) for name in names}
    times = frame_times(config, _end(until, config.problem.horizon), frames)
    options.prepare_folder(path.parent)

    def played(name: str) -> list[Snapshot]:
        one, _ = bind_one(located[name], target, EvaluationPlan(1, seed, workers=workers))
        return list(replay(one, seed, episode, times))

    failures = list[str]()
    replays = each_agent(names, played, failures)
    if replays:
        with progress_bar("Drawing", len(times), True) as advance:
            last = write_gif(path, config.problem, replays, fps, advance)
        for name, moment in last.items():
            click.echo(f"{printable(name):<{max(map(len, names))}}  {headline(moment)}")
        click.echo(f"Wrote {path}", err=True)
    return exit_status(failures)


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
