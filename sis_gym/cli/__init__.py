"""The `sis-gym` command. Its modules import what is heavy only once a command runs."""

import os
import sys
import warnings
from typing import Any

import click

from .. import __version__
from ..support.errors import InputError, Notice
from .advice import with_flags
from .benchmark import benchmark
from .bracket import bracket
from .network import network
from .options import explain_unknown
from .paper import paper
from .render import render
from .solve import solve
from .train import train

__all__ = ["main"]


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="sis-gym")
def cli() -> None:
    """Controlled SIS epidemics on networks: benchmark agents against the true optimum."""


for _command in (benchmark, solve, bracket, paper, train, render, network):
    cli.add_command(_command)


def main(arguments: list[str] | None = None) -> int:
    """Run a command and return its exit status: 2, after one line on stderr, for bad input."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # for agents given as module:attribute
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # not every terminal can write the Greek letters
            stream.reconfigure(errors="replace")
    words = sys.argv[1:] if arguments is None else arguments
    command = cli.commands.get(words[0]) if words else None
    with warnings.catch_warnings():
        _print_notices(command)
        try:
            status = cli.main(arguments, "sis-gym", standalone_mode=False)
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message())
            return 0
        except click.NoSuchOption as error:
            return _fail(explain_unknown(error, error.ctx.command if error.ctx else cli), 2)
        except click.ClickException as error:
            return _fail(error.format_message(), 2)
        except InputError as error:
            return _fail(with_flags(str(error), command), 2)
        except OSError as error:
            return _fail(f"{error.filename or 'a file'}: {error.strerror or error}", 2)
        except (click.Abort, KeyboardInterrupt):
            return _fail("interrupted", 130)
    return status if isinstance(status, int) else 0


def _fail(message: str, status: int) -> int:
    click.echo(f"sis-gym: error: {' '.join(message.split())}", err=True)
    return status


def _print_notices(command: click.Command | None) -> None:
    show, seen = warnings.showwarning, set()

    def show_plainly(message: Warning | str, category: type[Warning], *details: Any) -> None:
        if not issubclass(category, Notice):
            show(message, category, *details)
        elif str(message) not in seen:
            seen.add(str(message))
            print(f"notice: {with_flags(str(message), command)}", file=sys.stderr)

    warnings.simplefilter("always", Notice)
    warnings.showwarning = show_plainly  # type: ignore[assignment]
