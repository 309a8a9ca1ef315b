"""Text tables for the terminal."""

from typing import Sequence


def format_table(rows: Sequence[Sequence[str]]) -> str:
    """The first column is aligned to the left, and the others, being figures, to the right."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )
