"""Lists of contacts in time."""

from typing import Any

from ...support.errors import check_flag
from ..simplify import RawGraph
from .options import Options
from .text import Text


def check_timing(timed: Any, times: Any, duration: Any, weight: Any) -> tuple[bool, Any, Any]:
    """The options `timed`, `times` and `duration`."""
    return check_flag("timed", timed), times, duration


def read_timed(text: Text, options: Options) -> RawGraph:
    raise text.error("contacts in time cannot be read from a file")
