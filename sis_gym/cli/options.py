"""Options that several commands share, and the way from their text to a `EnvConfig`."""

import contextlib
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from ..support.errors import InputError, explain, suggest

if TYPE_CHECKING:
    from ..envs.config import EnvConfig

F = TypeVar("F", bound=Callable[..., Any])

NUMBERS = {
    "infection_rate": "β, per infected neighbour. Like other rates and costs, it may differ by "
    "node: give a table file keyed by label, a node attribute, or JSON with groups.  [6]",
    "transmission_reduction": "γ ≤ β, by which treatment lowers β.  [5]",
    "recovery_rate": "δ.  [1]",
    "recovery_boost": "ρ, added to δ under treatment.  [5]",
    "discount_rate": "η.  [1]",
    "infection_cost": "q.  [400]",
    "treatment_cost": "Q.  [1]",
    "horizon": "When an episode is cut off.  [10]",
    "max_rate": "The largest intensity.  [beyond the optimum's reach]",
    "capacity": "The most nodes under treatment at once: a count, a share or 'none'. For a table "
    "of your own, name the state, as in Q=3.  [none]",
    "report_rate": "From I to T without any control.  [0]",
    "onset_rate": "From E to I, in seir and seirs.  [4]",
    "waning_rate": "From R to S, in sirs and seirs.  [0.5]",
    "vaccination_cost": "Adds the control vaccinate, from S to R, with this Q; or 'none'.  [none]",
    "susceptibility": "A factor on all transmissions to a node.  [1]",
    "time_unit": "With --timed: how many of the file's units of time make one of the model's, such "
    "as 86400 for seconds and rates per day.  [1]",
    "period": "With --timed: when the record repeats, in the model's time.  [at its end]",
}
BY_NODE = {*NUMBERS} - {"discount_rate", "horizon", "max_rate", "capacity", "time_unit", "period"}
_READING = {
    "format": ("NAME", "The network file's format, if in doubt: edgelist, adjlist, matrix, ..."),
    "columns": ("A,B", "The columns that hold an edge's ends: names, or positions from 0."),
    "tie": ("COLUMN", "The column in which 0 or no means no edge; '' for none."),
    "missing": ("A,B", "The labels that stand for no one; '' for none."),
    "sheet": ("NAME", "The sheet of a workbook."),
    "member": ("NAME", "The file in a zip or tar archive."),
    "times": ("A[,B]", "With --timed: the column of the time, or those of the start and the end."),
    "duration": ("X", "With --timed: how long a contact without an end lasts, or its column."),
}


def _stack(*options: Callable[[F], F]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def file_options(command: F) -> F:
    """How a network file is read: `weight`, `directed`, `timed`, and the `_READING` options."""
    return _stack(
        *(click.option(f"--{name}", metavar=m, help=text) for name, (m, text) in _READING.items()),
        click.option(
            "--weight",
            is_flag=False,
            flag_value="",
            metavar="[NAME]",
            help="Use edge weights, from the column or attribute NAME if one is given.",
        ),
        click.option(
            "--directed/--no-directed",
            default=None,
            help="Let an edge transmit one way only.  [no]",
        ),
        click.option(
            "--timed/--no-timed",
            default=None,
            help="Let contacts transmit only while they last.  [no]",
        ),
    )(command)


def problem_options(command: F) -> F:
    """One option for each keyword of `Problem`. The command gets their text as `**settings`."""
    return _stack(
        click.option(
            "--env",
            metavar="[MODULE:]ID|MODULE:FACTORY",
            help="Start from a registered id, or from the env that a function of yours returns.",
        ),
        click.option(
            "--network",
            metavar="NAME|FILE|JSON",
            help="usa, karate, kite, florentine, a file, or a generator.  [usa]",
        ),
        file_options,
        click.option(
            "--disease",
            metavar="NAME|FILE",
            help="sis, sir, sirs, seir, seirs, or a JSON or TOML file with a table.  [sis]",
        ),
        *(click.option(flag_of(name), metavar="X", help=text) for name, text in NUMBERS.items()),
        click.option(
            "--hidden/--no-hidden", default=None, help="Let every state but T look like S.  [no]"
        ),
        click.option(
            "--initial-infected",
            metavar="N|SHARE|A,B",
            help="A count, a share, or node labels; end a lone label with a comma.  [a fifth]",
        ),
    )(command)


dt_option = click.option("--dt", metavar="X", help="Hold each action this long, or 'none'.")
seed_option = click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
jobs_option = click.option("--jobs", type=int, help="Cores to use.  [all]")
json_option = click.option("--json", "as_json", is_flag=True, help="Print only JSON.")
out_option = click.option(
    "--out",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write files here.",
)


def episodes_option(default: int) -> Callable[[F], F]:
    return click.option("--episodes", type=click.IntRange(1), default=default, show_default=True)


def flag_of(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def parse_number(name: str, text: str) -> Any:
    """A numeric option's value. A rate or a cost may be by node, and a limit may be none."""
    if name in ("dt", "capacity", "vaccination_cost") and text.lower() == "none":
        return None
    if name == "capacity" and "=" in text:
        state, _, limit = text.rpartition("=")
        return {state.strip(): parse_number(name, limit.strip())}
    try:
        return int(text) if name == "capacity" and text.lstrip("+-").isdecimal() else float(text)
    except ValueError:
        if name in BY_NODE and (os.path.exists(text) or text.isidentifier()):
            return text
        if name in BY_NODE and text.lstrip().startswith("{"):
            with contextlib.suppress(ValueError):
                return json.loads(text)
        kind = "a number" + ", a table file, a node attribute or JSON" * (name in BY_NODE)
        raise InputError(f"{flag_of(name)} takes {kind}, not {text!r}") from None


def parse_start(text: str) -> int | float | list[str]:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return [label.strip() for label in text.split(",") if label.strip()]


def with_env_made(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings, in which a factory or a user's id in `--env` has become its env."""
    from ..envs.config import base_config_of, is_env_id, resolve_id
    from ..loading import import_object

    name = settings.get("env")
    if not isinstance(name, str):
        return dict(settings)
    if is_env_id(name) or name.startswith("sis_gym:"):
        factory = resolve_id(name)
    else:
        factory = import_object(name, "env factory") if ":" in name else name
    if factory is name:
        return dict(settings)
    try:
        env = factory() if callable(factory) else factory
    except Exception as error:  # the user's code may raise anything
        raise InputError(f"the env factory {name} failed: {explain(error)}") from error
    if hasattr(env, "close"):
        click.get_current_context().call_on_close(env.close)
    base_config_of(env)
    return {**settings, "env": env}


def keywords_from(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The env keywords that `problem_options` and `dt_option` stand for; only those given."""
    from ..envs.config import base_config_of, registered_keywords

    given = {name: text for name, text in with_env_made(settings).items() if text is not None}
    keywords: dict[str, Any] = {}
    # Through `Problem.replace`, another disease drops those of an id's settings that it lacks.
    if isinstance(given.get("env"), str) and "disease" not in given:
        keywords = {"dt": 0.05, **registered_keywords(given["env"])}
    elif "env" in given:
        keywords = base_config_of(given["env"]).keywords()
    keywords |= {
        name: parse_number(name, given[name]) for name in (*NUMBERS, "dt") if name in given
    }
    keywords |= {
        name: given[name] for name in ("disease", "hidden", "directed", "timed") if name in given
    }
    if "initial_infected" in given:
        keywords["initial_infected"] = parse_start(given["initial_infected"])
    if "weight" in given:
        keywords["weight"] = given["weight"] or True
    reading = {name: given[name] for name in _READING if name in given}
    if "network" in given:
        keywords["network"] = {"path": given["network"], **reading} if reading else given["network"]
    elif reading:
        raise InputError(f"--{next(iter(reading))} describes a file: give it with --network")
    return keywords


def config_from(settings: Mapping[str, Any], **defaults: Any) -> "EnvConfig":
    """The config that the options describe. Without --dt or --env, every event is a decision."""
    from ..envs.config import EnvConfig
    from ..envs.unwrap import draws_problems

    settings = with_env_made(settings)
    if draws_problems(settings.get("env")):
        raise InputError("this command is for one problem, and the env draws many: use benchmark")
    return EnvConfig.from_keywords(**{"dt": None, **defaults, **keywords_from(settings)})


def target_from(settings: Mapping[str, Any], config: "EnvConfig") -> Any:
    """Where users' agents play: the factory's env, if `with_env_made` made one, or the config."""
    from ..envs.config import config_of

    env = settings["env"]
    if hasattr(env, "step") and config_of(env) != config:
        raise InputError("this command takes the factory's env as it is: leave out other settings")
    return env if hasattr(env, "step") else config


def names_from(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",") if name.strip()]
    if not names:
        raise InputError("--agents names no agent: give a list such as soc,planner")
    return names


def prepare_folder(folder: Path | None) -> None:
    """Fail now, and not after the work, if results cannot be written."""
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise InputError(f"--out {folder} is not writable")


def explain_unknown(error: click.NoSuchOption, command: click.Command) -> str:
    """The package's own hint for an unknown option, which knows the paper's symbols."""
    from ..problem import SYMBOLS

    name = error.option_name.lstrip("-")
    flags = [flag for parameter in command.params for flag in parameter.opts]
    hint = SYMBOLS.get(name, "").replace("_", "-") or suggest(error.option_name, flags)
    return f"unknown option {error.option_name}: {hint}"
