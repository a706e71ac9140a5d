"""The package's messages advise Python keywords. A command shows its own flags in their place."""

import ast
import re
import shlex

import click

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_VALUE = rf"(?:{_QUOTED}|True|False|None|none|-?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?)(?![\w/]|\.\w)"
_ADVICE = re.compile(
    rf"(?<!\w)(?:{_QUOTED})"  # what is quoted from a file stays as it is
    r"|\bat (?:\w+=[^\s:]+ ?)+:"  # and so does the name of a sweep's cell
    rf"|(?P<joint> with )?(?<![\w/.-])(?P<keyword>[a-z_]+)=(?P<value>{_VALUE})"
    r"|\b(?P<verb>(?:set|give|leave out) )(?P<bare>[a-z_]+)\b(?![=(])"
)


def with_flags(message: str, command: click.Command | None) -> str:
    """`columns='a,b'` becomes `--columns a,b`, and `leave out weight` `leave out --weight`."""
    parameters = command.params if command else ()
    options = {p.name: p for p in parameters if isinstance(p, click.Option)}
    last_flag_ended = -1

    def reword(found: re.Match[str]) -> str:
        nonlocal last_flag_ended
        option = options.get(found["keyword"] or found["bare"] or "")
        if option is None:
            return found[0]
        if found["verb"]:
            return found["verb"] + option.opts[0]
        joint = " " if found.start() == last_flag_ended else found["joint"]
        last_flag_ended = found.end()
        return (joint or "") + _as_typed(option, found["value"])

    return _ADVICE.sub(reword, message)


def _as_typed(option: click.Option, value: str) -> str:
    flag = option.opts[0]
    if value in ("True", "False"):
        return flag if value == "True" else next(iter(option.secondary_opts), f"no {flag}")
    try:
        text = ast.literal_eval(value) if value[0] in "'\"" else value.lower()
    except (SyntaxError, ValueError):  # a long message is cut in the middle
        return f"{flag} {value}"
    return f"{flag} {shlex.quote(text) if text.isprintable() else value}"
