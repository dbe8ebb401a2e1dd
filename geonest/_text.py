"""Text for messages, and tables that read well in a terminal and are Markdown too."""

import reprlib
from collections.abc import Iterable, Sequence

brief = reprlib.repr


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def abridged(items: Sequence[str], most: int) -> list[str]:
    """At most `most` items, with dots for those left out of the middle."""
    if len(items) <= most:
        return list(items)
    return [*items[: most // 2], "...", *items[1 + most // 2 - most :]]


def listed(sites: Iterable[int]) -> str:
    return ", ".join(abridged(list(map(str, sites)), 10))


def printable(text: str) -> str:
    """A user's text for one cell of a table: it cannot steer the terminal, or end the cell."""
    return "".join(c if c.isprintable() else " " for c in text).replace("|", "\\|")


def axis_names(dimension: int) -> list[str]:
    return list("xyz"[:dimension]) if dimension <= 3 else [f"x{k + 1}" for k in range(dimension)]
