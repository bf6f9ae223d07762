"""Printing results."""

import statistics
from collections.abc import Iterable, Sequence

from benchmarks.findings import Finding, Table


def spread(figures: Sequence[float], style: str) -> str:
    """The median, and the range."""
    low, middle, high = min(figures), statistics.median(figures), max(figures)
    return f"{middle:{style}} ({low:{style}} to {high:{style}})"


def show(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    findings = [Finding(dict(zip(headings, row, strict=True))) for row in rows]
    print(Table(title, findings).markdown())
