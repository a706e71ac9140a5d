"""Progress bars on stderr."""

import contextlib
import importlib.util
import time
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress, TimeElapsedColumn

_SECONDS_BETWEEN_LINES = 10.0

Advance = Callable[[float], None]  # takes the amount of work just finished


def no_progress(amount: float) -> None:
    """The `Advance` of work that shows none."""


@contextlib.contextmanager
def progress_bar(description: str, total: float, show: bool | None = None) -> Iterator[Advance]:
    """Yield the function that moves the bar on.

    A terminal gets a bar that vanishes at the end. Elsewhere `show=True` prints a line at the
    start and every ten seconds, and `show=None` prints nothing. `show=False` is always silent.
    """
    console = Console(stderr=True)
    # Without ipywidgets, a bar in a notebook is only a warning and a blank output.
    has_bar = importlib.util.find_spec("ipywidgets") if console.is_jupyter else console.is_terminal
    if show is not False and has_bar:
        columns = (*Progress.get_default_columns(), TimeElapsedColumn())
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(escape(description), total=total)
            yield lambda amount: bar.advance(task, amount)
    elif show:
        yield _line_printer(console, description, total)
    else:
        yield no_progress


def _line_printer(console: Console, description: str, total: float) -> Advance:
    done, printed = 0.0, time.monotonic()
    console.out(f"{description} ...", highlight=False)

    def advance(amount: float) -> None:
        nonlocal done, printed
        done += amount
        if time.monotonic() - printed > _SECONDS_BETWEEN_LINES:
            printed = time.monotonic()
            console.out(f"{description}: {min(done / total, 1):.0%}", highlight=False)

    return advance
