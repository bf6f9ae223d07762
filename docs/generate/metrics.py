"""The tables of docs/reference/metrics.md. ``python -m docs.generate.metrics`` rewrites them."""

from pathlib import Path

from tailwatch.console import metrics as console
from tailwatch.service import health as worker
from tailwatch.web.metrics import breaches, doubts, portfolios, recent, totals, trading_day

PAGE = Path(__file__).parents[1] / "reference" / "metrics.md"
MARKER = "<!-- The rest is written by `python -m docs.generate.metrics`. -->\n"


def _of(readings):
    return [reading.metric for reading in readings]


SECTIONS = {
    "The process": totals.METRICS,
    "The Kafka worker": worker.METRICS,
    "The console": console.METRICS,
    "Paging": [*_of(portfolios.PAGING), recent.BREACH_AGE],
    "At `/metrics/breaches`": [breaches.NEW_BREACH],
    "Doubts": doubts.METRICS,
    "Limits": _of(portfolios.LIMITS),
    "Portfolios": [*_of(portfolios.PORTFOLIO), trading_day.DAY_END],
    "Measures and convergence": _of(portfolios.MEASURES),
    "Backtests": _of(portfolios.BACKTESTS),
    "Contributions": _of(portfolios.CONTRIBUTIONS),
}


def render() -> str:
    """The page as it should be."""
    introduction, _ = PAGE.read_text(encoding="utf-8").split(MARKER)
    lines = []
    for title, metrics in SECTIONS.items():
        lines += [
            "",
            f"## {title}",
            "",
            "| Metric | Type | Labels | Meaning |",
            "|---|---|---|---|",
        ]
        lines += [
            f"| `{metric.name}` | {metric.kind} | {', '.join(metric.labels)} | {metric.help} |"
            for metric in metrics
        ]
    return introduction + MARKER + "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
