"""The portfolios that most need attention, as lines of text."""

from dataclasses import replace

import numpy as np
from rich.text import Text

from tailwatch.cli.terminal import records
from tailwatch.cli.terminal.grid import blocks, lines, names
from tailwatch.cli.terminal.records import Row
from tailwatch.cli.terminal.text import UNKNOWN, amount, counted, printable
from tailwatch.config.unused_limits import sentences
from tailwatch.monitor import BatchMonitor
from tailwatch.web.groups import GroupViews
from tailwatch.web.live import LiveState
from tailwatch.web.ranking import Ranking

_NOTE_LINES = 5
_SHOWN_LIMITS = 3
_SHOWN_MEMBERS = 5


def totals(live: LiveState) -> Text:
    """What has been seen so far, and how long ago the feed last spoke."""
    groups = live.group_count
    parts = [counted(live.portfolio_count - groups, "portfolio")]
    if live.group_names:
        idle = len(live.group_names) - groups
        parts.append(counted(groups + idle, "group") + f" ({idle:,} with no event)" * bool(idle))
    parts.append(counted(live.counts.events, "event"))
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
    """As many groups, portfolios and columns as fit, the worst first, and what was left out."""
    overview = monitor.overview()
    utilisation = np.nan_to_num(overview.utilisation, nan=-np.inf)
    order = np.lexsort((-utilisation, overview.trusted, -overview.severity))
    count = max(height - _NOTE_LINES, 1)
    tree: list[Row] = []
    left = order[:0]
    if groups := {group.name for group in monitor.config.groups}:
        ranking = Ranking([monitor])
        is_group = np.isin(order, ranking.among(groups))
        left, order = order[is_group], order[~is_group]
        room = max(count * 2 // 3, count - 1 - len(order), 1)
        urgent = GroupViews(monitor.config, ranking).most_urgent(room)
        tree = records.tree_rows(monitor.records(name for name in urgent if name in monitor))
        left = left[~np.isin(left, ranking.among(set(urgent)))]
        count = max(count - len(tree) - bool(tree), 0)
    books = [Row.of(record) for record in monitor.records(overview.names[i] for i in order[:count])]
    if not (rows := tree + books):
        return []
    left = np.concatenate([left, order[count:]])
    return [
        *_table(rows, width, len(tree)),
        *_left_out(overview.severity[left], overview.trusted[left]),
        *records.legend(rows),
        *_drivers(max(tree + books[:1], key=lambda row: row.urgency)),
    ]


def _table(rows: list[Row], width: int, groups: int) -> list[Text]:
    """The first so many rows are groups, and the others have the heading again."""
    limits = [row.limits[0] if row.limits else None for row in rows]
    columns = [records.tree_column(rows) if groups else records.portfolio_column(rows)]
    if any(limits):
        columns += records.state_columns(rows, limits)
    columns += records.doubt_columns(rows)
    if not any(limits) or any(row.status == "warming" for row in rows):
        columns.append(records.status_column(rows))
    columns += records.currency_columns(rows)
    columns += [records.day_column(rows), *records.chance_columns([row.limits for row in rows])]
    columns += records.measure_columns(rows)
    if any(limits):
        columns.append(names("limit", (limit["name"] if limit else UNKNOWN for limit in limits)))
    shown = blocks(columns, width)[0]
    unseen = [column.cells[0] for column in columns[len(shown) :]]
    note = [Text("A wider window would show: " + ", ".join(unseen), "dim")] if unseen else []
    table = list(lines(shown))
    if 0 < groups < len(rows):
        table.insert(groups + 1, next(lines([replace(shown[0], cells=["portfolio"]), *shown[1:]])))
    return table + note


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
    named = row.components if row.depth is None else row.components[:_SHOWN_MEMBERS]
    shares = ", ".join(f"{name} {amount(parts[name])}" for name in named if parts[name])
    shares += ", ..." * (len(named) < len(parts))
    measure += f" in {row.currency}" if row.currency else ""
    return [Text(printable(f"{row.portfolio} {measure}: {shares}"))]
