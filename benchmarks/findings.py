"""Tables of measured figures, each row with a verdict, printed as Markdown."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """A row: text by column heading. ``met`` is None where there is no target to meet."""

    cells: dict[str, str]
    met: bool | None = None


@dataclass(frozen=True)
class Table:
    title: str
    findings: Sequence[Finding]

    @property
    def misses(self) -> list[dict[str, str]]:
        return [row.cells for row in self.findings if row.met is not None and not row.met]

    def markdown(self) -> str:
        rows = [[*self.findings[0].cells, "Verdict"]]
        for row in self.findings:
            verdict = "" if row.met is None else "met" if row.met else "MISSED"
            rows.append([*row.cells.values(), verdict])
        columns = [column for column in zip(*rows, strict=True) if any(column[1:])]
        padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
        ruled = [[head, "-" * len(head), *body] for head, *body in padded]
        lines = [f"| {' | '.join(row)} |" for row in zip(*ruled, strict=True)]
        return "\n".join([f"### {self.title}", "", *lines, ""])


def publish(tables: Iterable[Table]) -> int:
    """Print each table as it is ready. Returns the exit status: 1 if a target was missed."""
    missed = 0
    for table in tables:
        print(table.markdown(), flush=True)
        missed += len(table.misses)
    print(f"Targets missed: {missed}")
    return int(missed > 0)
