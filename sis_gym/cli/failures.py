"""Running users' agents from a command: what they print or raise does not spoil the rest."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import click

from ..support.errors import explain
from .advice import with_flags

T = TypeVar("T")


def each_agent(names: Iterable[str], work: Callable[[str], T], failures: list[str]) -> dict[str, T]:
    """`work` for each agent. One that raises costs only its own result, and joins `failures`."""
    found = {}
    for name in names:
        try:
            with prints_to_stderr():
                found[name] = work(name)
        except (Exception, SystemExit) as error:  # the user's code may raise anything
            failures.append(f"agent {name} failed: {explain(error)}")
    return found


def exit_status(failures: Iterable[str]) -> int:
    """Report these lines on stderr; 1 if there are any."""
    command = click.get_current_context().command
    lines = [f"sis-gym: error: {with_flags(line, command)}" for line in failures]
    for line in lines:
        click.echo(line, err=True)
    return int(bool(lines))


@contextlib.contextmanager
def prints_to_stderr() -> Iterator[None]:
    """Keep what agents print out of the results, be it from Python or from child processes."""
    stdout = sys.stdout
    stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)
