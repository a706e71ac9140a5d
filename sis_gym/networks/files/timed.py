"""Lists of contacts in time."""

from typing import Any

from ...support.errors import InputError, check_flag
from ..simplify import RawGraph
from .options import Options
from .text import Text


def check_timing(timed: Any, times: Any, duration: Any, weight: Any) -> tuple[bool, Any, Any]:
    """The options `timed`, `times` and `duration`."""
    if (timed := check_flag("timed", timed)) and weight:
        raise InputError("weight does not go with timed, where a contact's length is its weight")
    for name, value in (("times", times), ("duration", duration)):
        if value is not None and not timed:
            raise InputError(f"{name} applies only to contacts in time: set timed, or leave it out")
    return timed, times, duration


def read_timed(text: Text, options: Options) -> RawGraph:
    raise text.error("contacts in time cannot be read from a file")
