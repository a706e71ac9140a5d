"""What a header says about the times."""

import re

from ..tables.names import plain

_SECONDS = {
    "ms|milliseconds": 1e-3,
    "s|secs?|seconds": 1.0,
    "mins?|minutes": 60.0,
    "h|hrs?|hours": 3600.0,
    "days": 86400.0,
    "weeks": 604800.0,
}
_UNIT = f"(?:in)?(?P<unit>{'|'.join(_SECONDS)})"
_TIME = "(?:t|ts|date|(?:date)?time(?:stamp)?|(?:time)?step|hour|day|week|month|year)"
_ROLES = {
    "length": "(?:duration|dur|length)?",  # or a unit alone
    "start": f"{_TIME}?(?:start|started|begin|onset)(?:{_TIME}|at)?|{_TIME}from|from{_TIME}",
    "end": f"{_TIME}?(?:end|ended|stop|finish|terminus)(?:{_TIME}|at)?|{_TIME}to|to{_TIME}",
    "time": _TIME,
}
_PATTERNS = {
    role: re.compile(f"(?:contact|event|unix)?(?:{words})(?:{_UNIT}|utc)?")
    for role, words in _ROLES.items()
}


def role_of(name: str) -> str | None:
    """One of length, start, end and time, if the name is that of such a column."""
    name = plain(name)
    for role, pattern in _PATTERNS.items():
        if pattern.fullmatch(name) and (role != "length" or _names_a_length(name)):
            return role
    return None


def _names_a_length(name: str) -> bool:
    return (
        re.search("dur|length|seconds|minutes|hours|days|weeks|(?:sec|min|hr)s", name) is not None
    )


def seconds_in_unit(name: str) -> float | None:
    """60 for duration_min or for minutes. None if the name states no unit."""
    words = _words(name)
    found = [size for unit, size in _SECONDS.items() if words and re.fullmatch(unit, words[-1])]
    return found[0] if found and (len(words) > 1 or len(words[0]) > 1) else None


def counts_periods(name: str) -> bool:
    """Whether times are numbered hours, days and so on, beside which lengths may be in minutes."""
    return not {"hour", "day", "week", "month", "year"}.isdisjoint(_words(name))


def seconds_in_time(name: str) -> float | None:
    """As `seconds_in_unit`, for a column of times, which may also be named day or start_hour."""
    return seconds_in_unit(f"{name}s" if counts_periods(name) else name) or seconds_in_unit(name)


def _words(name: str) -> list[str]:
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]).lower())
