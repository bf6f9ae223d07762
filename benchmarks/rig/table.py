"""Printing results."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table


def show(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table that can be pasted into Markdown."""
    first, *others = headings
    table = Table(first, *(Column(each, justify="right") for each in others), box=box.MARKDOWN)
    for row in rows:
        table.add_row(*row)
    Console(width=120, markup=False, highlight=False).print(title, table)
