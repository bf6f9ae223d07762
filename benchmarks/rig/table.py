"""Printing results."""

from collections.abc import Iterable, Sequence

from benchmarks.findings import Finding, Table


def show(title: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    findings = [Finding(dict(zip(headings, row, strict=True))) for row in rows]
    print(Table(title, findings).markdown())
