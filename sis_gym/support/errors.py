"""How the package refuses bad input, and how it mentions what it decided for the user."""

import difflib
import inspect
import math
import numbers
import traceback
import warnings
from collections.abc import Iterable
from pathlib import Path
from types import FrameType

from .wording import printable


class InputError(ValueError):
    """The error for bad input, such as an invalid setting or an unreadable file.

    It is a `ValueError`. Its message is one line that names the cause and how to fix it.

    Example:
        >>> import sis_gym
        >>> try:
        ...     sis_gym.Problem("kite", infection_rate=-1)
        ... except sis_gym.InputError as error:
        ...     print(error)
        infection_rate must be finite and not negative, not -1
    """


class KeywordError(InputError, TypeError):
    """An unknown keyword; also a `TypeError`, as Python's own complaint would be."""


class MissingExtraError(InputError, ImportError):
    """A feature needs an optional dependency that is not installed."""

    @classmethod
    def of(cls, feature: str, extra: str) -> "MissingExtraError":
        return cls(
            f"{feature} needs the '{extra}' extra: run pip install '.[{extra}]' "
            f"in the sis-gym folder to install sis-gym[{extra}]"
        )


class Notice(UserWarning):
    """The warning that sis-gym assumed or simplified something, and carried on.

    Read it once, since it may change what a result means. Python's `warnings` module can then hide
    it, with `warnings.simplefilter("ignore", sis_gym.Notice)`, or turn it into an error.

    Example:
        >>> import sis_gym
        >>> import warnings
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", sis_gym.Notice)
        ...     problem = sis_gym.Problem([("a", "b"), ("b", "c"), ("c", "c")])
        >>> print(caught[0].message)
        graph: dropped 1 self-loop
    """


def notify(message: str) -> None:
    """Issue a `Notice`, attributed to the first caller outside this package and its agents."""
    ours = ("sis_gym", "sis_agents", "contextlib")
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and str(frame.f_globals.get("__name__")).split(".")[0] in ours:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, Notice, stacklevel=level)


def explain(error: BaseException) -> str:
    """An error in one line. Where it is not one of our own, the line says where it arose."""
    text = str(error)
    if not isinstance(error, InputError):
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if not _is_library(frame.filename)] or frames
        place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
        text = f"{type(error).__name__}{': ' if text else ''}{text}{place}"
    return printable(" ".join(text.split()))


def _is_library(filename: str) -> bool:
    homes = (Path(__file__).parents[1], Path(traceback.__file__).parent)
    path = Path(filename)
    return "site-packages" in path.parts or any(map(path.is_relative_to, homes))


def suggest(name: object, known: Iterable[object]) -> str:
    """The end of an error message: the nearest known name, or else the first few."""
    names = {str(option).casefold(): option for option in known}
    nearest = difflib.get_close_matches(str(name).casefold(), names, n=1)
    if nearest:
        return f"did you mean {names[nearest[0]]!r}?"
    shown = [str(option) for option, _ in zip(names.values(), range(20), strict=False)]
    return f"choose from {', '.join(shown)}{', ...' if len(names) > len(shown) else ''}"


def check_number(name: str, value: object, *, positive: bool = False) -> float:
    """`value` as a finite float that is not negative, and not zero if `positive`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not math.isfinite(number) or number < 0 or (positive and number == 0):
        bound = "above zero" if positive else "not negative"
        raise InputError(f"{name} must be finite and {bound}, not {number:g}")
    return number


def check_count(name: str, value: object, *, least: int = 0) -> int:
    """`value` as an int of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def check_flag(name: str, value: object) -> bool:
    """`value`, which must be Python's or numpy's True or False."""
    if not isinstance(value, bool) and getattr(value, "dtype", None) != "bool":
        raise InputError(f"{name} is True or False, not {value!r:.60}")
    return bool(value)
