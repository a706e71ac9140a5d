"""`sis-gym train`: a graph policy, trained and then scored beside what it has to beat."""

import hashlib
import pkgutil
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ..support.errors import notify
from . import options


@click.command()
@options.problem_options
@options.dt_option
@click.option(
    "--learner",
    type=click.Choice(["value", "ppo"]),
    help="Policy iteration with a fitted value function, or stock PPO on the steady reward.  "
    "[value; for another disease ppo]",
)
@click.option("--steps", type=click.IntRange(0), help="Decisions to simulate.  [the learner's own]")
@options.episodes_option(1000)
@options.seed_option
@options.jobs_option
@options.out_option
@options.json_option
def train(
    learner: str | None,
    steps: int | None,
    episodes: int,
    seed: int,
    jobs: int | None,
    out: Path | None,
    as_json: bool,
    **settings: str | None,
) -> None:
    """Train a graph policy, and score it beside its untrained self and the best constant.

    The run is kept in --out, by default a folder of its own under runs/. After an interruption,
    the same command resumes it.
    """
    from ..envs.wrapper_types import wrappers_of
    from ..evaluation.api import compare
    from ..support.workers import job_count

    training = pkgutil.resolve_name("sis_agents.learned.training")
    given = options.with_env_made(settings)
    config = options.config_from(given)
    plan = training.plan_for(config, learner, steps, seed)
    job_count(jobs)
    folder = out or _default_folder(config.problem.fingerprint, plan)
    if wrappers_of(given["env"]):
        notify(training.WITHOUT_WRAPPERS)
    agent = training.train(
        config, learner=learner, steps=steps, seed=seed, out=folder, progress=True
    )
    click.echo(f"The agent is in {folder}: score it again with --agents {folder}", err=True)

    scored = config if settings["dt"] is not None else replace(config, dt=plan["dt"])
    agents = {"trained": agent, "untrained": training.train(config, steps=0, learner=learner)}
    comparison = compare(
        agents, scored, episodes, seed, references=["uniform"], jobs=jobs, progress=True
    )
    click.echo(comparison.to_json(brief=True) if as_json else f"{comparison}\n", nl=False)
    comparison.to_json(folder / "results.json")


def _default_folder(fingerprint: str, plan: dict[str, Any]) -> Path:
    """A name that the same command finds again, and no other does."""
    digest = hashlib.sha256(repr((fingerprint, plan)).encode()).hexdigest()[:8]
    return Path("runs", f"{plan['learner']}-seed{plan['seed']}-{digest}")
