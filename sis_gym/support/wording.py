"""Pieces of messages. They quote files, so they must stay on one line and inert in a terminal."""


def counted(count: int, noun: str) -> str:
    """'1 edge', '2 edges'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shown(value: object) -> str:
    """The repr of `value`, cut short."""
    text = repr(value)
    return text if len(text) <= 50 else f"{text[:46]}...{text[-1]}"


def printable(message: str) -> str:
    """`message` with control characters escaped, and its middle cut out if it is very long."""
    if len(message) > 800:
        message = f"{message[:400]} ... {message[-300:]}"
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in message)
