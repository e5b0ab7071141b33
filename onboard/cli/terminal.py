"""Text for people."""

import sys
from collections.abc import Iterable, Sequence


def plain(text: str) -> str:
    """On one line, and without the control characters that a file or its name may hold."""
    return "".join(character if character.isprintable() else " " for character in text)


def complain(message: str) -> None:
    print(plain(message), file=sys.stderr, flush=True)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], align: str) -> None:
    """`align` holds "<" or ">" for each column. A number is never cut to fit the window."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, collapse_padding=True)
    for heading, side in zip(headings, align, strict=True):
        table.add_column(heading, justify="left" if side == "<" else "right")
    for row in rows:
        table.add_row(*row)
    Console(width=1000, markup=False, emoji=False, highlight=False).print(table)
