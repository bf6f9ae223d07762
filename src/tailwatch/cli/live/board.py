"""The portfolios that most need attention, as lines of text."""

import numpy as np
from rich.text import Text

from tailwatch.cli.terminal import records
from tailwatch.cli.terminal.grid import blocks, lines, names
from tailwatch.cli.terminal.records import Row
from tailwatch.cli.terminal.text import UNKNOWN, amount, counted, printable
from tailwatch.config.unused_limits import sentences
from tailwatch.monitor import BatchMonitor
from tailwatch.web.live import LiveState

_NOTE_LINES = 5
_SHOWN_LIMITS = 3


def totals(live: LiveState) -> Text:
    """What has been seen so far, and how long ago the feed last spoke."""
    parts = [counted(live.portfolio_count, "portfolio"), counted(live.counts.events, "event")]
    if doubted := in_doubt(live):
        parts.append(f"{doubted:,} in doubt")
    if live.rejects:
        parts.append(f"{live.rejects.total():,} rejected")
    if live.last_event_at is None:
        parts.append("waiting for events")
    elif (silence := live.clock() - live.last_event_at) >= 5:
        parts.append(f"none for {silence:,.0f} s")
    return Text(", ".join(parts))


def in_doubt(live: LiveState) -> int:
    return sum(int((~each.overview().trusted).sum()) for each in live.monitors.values())


def unused_limits(live: LiveState) -> list[Text]:
    """The first few limits that judge nothing."""
    unused = live.surely_unused_limits()
    return [Text(printable(line), "yellow") for line in sentences(unused, _SHOWN_LIMITS)]


def board(monitor: BatchMonitor, width: int, height: int) -> list[Text]:
    """As many portfolios and columns as fit, the most urgent first, and what was left out."""
    overview = monitor.overview()
    utilisation = np.nan_to_num(overview.utilisation, nan=-np.inf)
    order = np.lexsort((-utilisation, overview.trusted, -overview.severity))
    count = max(height - _NOTE_LINES, 1)
    rows = [Row.of(record) for record in monitor.records(overview.names[i] for i in order[:count])]
    if not rows:
        return []
    return [
        *_table(rows, width),
        *_left_out(overview.severity[order[count:]], overview.trusted[order[count:]]),
        *records.legend(rows),
        *_drivers(rows[0]),
    ]


def _table(rows: list[Row], width: int) -> list[Text]:
    limits = [row.limits[0] if row.limits else None for row in rows]
    columns = [records.portfolio_column(rows)]
    if any(limits):
        columns += records.state_columns(rows, limits)
    columns += records.doubt_columns(rows)
    if not any(limits) or any(row.status == "warming" for row in rows):
        columns.append(records.status_column(rows))
    columns += [records.day_column(rows), *records.chance_columns([row.limits for row in rows])]
    columns += records.measure_columns(rows)
    if any(limits):
        columns.append(names("limit", (limit["name"] if limit else UNKNOWN for limit in limits)))
    shown = blocks(columns, width)[0]
    unseen = [column.cells[0] for column in columns[len(shown) :]]
    note = [Text("A wider window would show: " + ", ".join(unseen), "dim")] if unseen else []
    return [*lines(shown), *note]


def _left_out(severity: np.ndarray, trusted: np.ndarray) -> list[Text]:
    if not len(severity):
        return []
    ok, warnings, breaches = np.bincount(severity, minlength=3)
    doubted = np.count_nonzero((severity == 0) & ~trusted)
    states = f"{breaches:,} breach, {warnings:,} warning, "
    states += f"{doubted:,} in doubt, " if doubted else ""
    return [Text(f"and {len(severity):,} more: {states}{ok - doubted:,} ok")]


def _drivers(row: Row) -> list[Text]:
    """What the risk of the most urgent portfolio comes from."""
    if not row.contributions:
        return []
    measure, parts = next(iter(row.contributions.items()))
    shares = ", ".join(f"{name} {amount(parts[name])}" for name in row.components if parts[name])
    return [Text(printable(f"{row.portfolio} {measure}: {shares}"))]
