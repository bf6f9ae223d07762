"""Records, alerts and the answer to a what-if, as tables and lines."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from rich.text import Text

from tailwatch.cli.terminal.grid import Column, figures, names, table, words
from tailwatch.cli.terminal.text import UNKNOWN, amount, percent, printable
from tailwatch.monitor.schema import (
    DOUBTS,
    Alert,
    LimitRecord,
    MeasureRecord,
    Record,
    State,
    WhatIf,
)
from tailwatch.web.tree import arrange

_STATE_WORDS: dict[State, str] = {"ok": "ok", "warning": "WARNING", "breach": "BREACH"}
_STATE_STYLES: dict[State, str] = {"ok": "green", "warning": "bold yellow", "breach": "bold red"}
_DOUBT_STYLE = "magenta"
_DEEPEST = 6
_MARK, _REMARKS = "~", 3
_LEGEND = f"{_MARK} not converged: its 95% interval is still wide, or the tail is too heavy"


@dataclass(frozen=True, slots=True)
class Row:
    """What tables show of a record, which is a small part of it."""

    portfolio: str
    status: str
    doubts: list[str]
    observations: int
    day_pnl: float
    measures: dict[str, str]
    remarks: list[str]
    limits: list[LimitRecord]
    contributions: dict[str, dict[str, float]]
    currency: str | None
    depth: int | None
    """In the tree, for a group."""

    @classmethod
    def of(cls, record: Record, depth: int | None = None) -> "Row":
        measures = record["measures"]
        return cls(
            record["portfolio"],
            record["status"],
            record["doubts"],
            record["observations"],
            record["day_pnl"],
            {name: _figure(measure) for name, measure in measures.items()},
            [f"{name} {remark}" for name, each in measures.items() if (remark := _remark(each))],
            sorted(record["limits"], key=_urgency, reverse=True),
            {name: m["contributions"] for name, m in measures.items() if m.get("contributions")},
            record.get("currency"),
            depth,
        )

    @property
    def urgency(self) -> tuple[int, bool, float]:
        state, used = _urgency(self.limits[0]) if self.limits else (0, 0.0)
        return state, bool(self.doubts), used

    @property
    def components(self) -> list[str]:
        """Their names, by falling contribution to the first measure that is split."""
        first = next(iter(self.contributions.values()), {})
        return sorted(first, key=first.__getitem__, reverse=True)


def summary(records: Iterable[Record], width: int) -> Iterator[Text]:
    """The tree of groups and each portfolio's measures; then any limits and contributions."""
    groups, books = {}, []
    for record in records:
        if "group" in record:
            groups[record["portfolio"]] = record
        else:
            books.append(Row.of(record))
    tree = tree_rows(groups.values())
    if tree:
        limits = [row.limits[0] if row.limits else None for row in tree]
        states = state_columns(tree, limits) if any(limits) else []
        sums = _group_columns([groups[row.portfolio] for row in tree])
        yield from table([tree_column(tree), *states, *_figure_columns(tree), *sums], width)
        yield Text()
    if books:
        yield from table([portfolio_column(books), *_figure_columns(books)], width)
    rows = tree + books
    yield from legend(rows)
    present = {doubt for row in rows for doubt in row.doubts}
    yield from (Text(f"{doubt}: {DOUBTS[doubt]}", "dim") for doubt in DOUBTS if doubt in present)
    for section in (_limits(rows), contribution_columns(rows)):
        if section:
            yield Text()
            yield from table(section, width, keys=2)


def tree_rows(groups: Iterable[Record]) -> list[Row]:
    return [Row.of(branch.record, branch.depth) for branch in arrange(groups) if branch.record]


def tree_column(rows: Sequence[Row]) -> Column:
    """Names, with each group set in under its parent."""
    column = names("group", ("  " * min(row.depth or 0, _DEEPEST) + row.portfolio for row in rows))
    return replace(column, width=max(column.width, len("portfolio")))


def currency_columns(rows: Sequence[Row]) -> list[Column]:
    """What each row's amounts are in; no column if the config does not say."""
    known = any(row.currency for row in rows)
    return [words("ccy", (row.currency or UNKNOWN for row in rows))] if known else []


def portfolio_column(rows: Sequence[Row]) -> Column:
    return names("portfolio", (row.portfolio for row in rows))


def status_column(rows: Sequence[Row]) -> Column:
    return words("status", (row.status for row in rows))


def doubt_columns(rows: Sequence[Row]) -> list[Column]:
    """Why each portfolio is in doubt; no column if none is."""
    if not any(row.doubts for row in rows):
        return []
    doubts = (",".join(row.doubts) or UNKNOWN for row in rows)
    return [words("doubts", doubts, [_DOUBT_STYLE if row.doubts else "" for row in rows])]


def day_column(rows: Sequence[Row]) -> Column:
    return figures("day P&L", (amount(row.day_pnl) for row in rows))


def measure_columns(rows: Sequence[Row]) -> list[Column]:
    return [figures(name, (row.measures[name] for row in rows)) for name in rows[0].measures]


def state_columns(rows: Sequence[Row], limits: Sequence[LimitRecord | None]) -> list[Column]:
    """The state of a limit of each row, and how much of it is used."""
    states, styles = zip(*map(_state, rows, limits), strict=True)
    used = (percent(limit["utilisation"] if limit else None) for limit in limits)
    return [words("state", states, styles), figures("used", used, styles)]


def chance_columns(limits: Sequence[Sequence[LimitRecord]]) -> list[Column]:
    """The highest chance of a breach today among each row's limits that warn on it, if any do."""
    known = ([it["breach_probability"] for it in each if it["warn_probability"]] for each in limits)
    chances = [max((p for p in each if p is not None), default=None) for each in known]
    return [figures("chance", map(_chance, chances))] if set(chances) != {None} else []


def contribution_columns(rows: Sequence[Row]) -> list[Column]:
    """A row a component, the largest first, and a column for each measure that is split."""
    measures = dict.fromkeys(name for row in rows for name in row.contributions)
    parts = [(row, component) for row in rows for component in row.components]
    if not parts:
        return []
    return [
        portfolio_column([row for row, _ in parts]),
        names("component", (component for _, component in parts)),
        *currency_columns([row for row, _ in parts]),
        *(
            figures(name, (amount(row.contributions.get(name, {}).get(c)) for row, c in parts))
            for name in measures
        ),
    ]


def legend(rows: Sequence[Row]) -> list[Text]:
    marked = any(_MARK in figure for row in rows for figure in row.measures.values())
    remarks = list(dict.fromkeys(remark for row in rows for remark in row.remarks))
    return [Text(printable(line), "dim") for line in [_LEGEND] * marked + remarks[:_REMARKS]]


def alert_line(alert: Alert, when: str | None) -> Text:
    """An alert on one line: its time, its new state, and the figure that caused it."""
    measure = alert["measure"] + (f"/{alert['component']}" if alert["component"] else "")
    measure += ", typical" if alert["basis"] == "typical" else ""
    if alert["state"] == "warning" and alert["breach_probability"] is not None:
        measure += f", {_chance(alert['breach_probability'])} chance of a breach"
    threshold = f"{amount(alert['threshold'])} {alert.get('currency', '')}".rstrip()
    detail = (
        f" {alert['portfolio']}: {alert['limit']} at {percent(alert['utilisation'])},"
        f" {amount(alert['value'])} of {threshold} ({measure})"
    )
    state = Text(_STATE_WORDS[alert["state"]].ljust(7), _STATE_STYLES[alert["state"]])
    warming = ", warming" if alert["warming"] else ""
    return Text.assemble(f"{when} " if when else "", state, printable(detail), warming)


def _figure_columns(rows: Sequence[Row]) -> list[Column]:
    return [
        status_column(rows),
        *doubt_columns(rows),
        figures("obs", (f"{row.observations:,}" for row in rows)),
        *currency_columns(rows),
        day_column(rows),
        *measure_columns(rows),
    ]


def _group_columns(groups: Sequence[Record]) -> list[Column]:
    return [
        figures("diversification", map(_diversification, groups)),
        figures("books", (f"{record['group']['books']:,}" for record in groups)),
    ]


def _diversification(record: Record) -> str:
    """The share of its members' risks that holding them together saves."""
    for measure in record["measures"].values():
        if (apart := sum(measure.get("standalone", {}).values())) > 0:
            return percent(max(measure.get("diversification", 0.0), 0.0) / apart)
    return UNKNOWN


def _state(row: Row, limit: LimitRecord | None) -> tuple[str, str]:
    if limit is None:
        return UNKNOWN, ""
    if limit["state"] == "ok" and row.doubts:
        return "ok?", _DOUBT_STYLE
    return _STATE_WORDS[limit["state"]], _STATE_STYLES[limit["state"]]


def _remark(measure: MeasureRecord) -> str | None:
    """Why a measure over a period is missing or rough."""
    if reason := measure.get("unavailable"):
        return f"has no value where {reason}"
    if measure["warming"] and "over" in measure:
        return f"is warming where it has seen under {measure['days_needed']} days"
    return None


def _figure(measure: MeasureRecord) -> str:
    doubtful = not measure["converged"] and measure["value"] is not None
    return (_MARK if doubtful else "") + amount(measure["value"])


def _chance(probability: float | None) -> str:
    if probability is None:
        return UNKNOWN
    return "<1%" if 0 < probability < 0.01 else percent(probability)


def _urgency(limit: LimitRecord) -> tuple[int, float]:
    return list(_STATE_WORDS).index(limit["state"]), limit["utilisation"] or 0.0


def _limits(rows: Sequence[Row]) -> list[Column]:
    held = [(row, limit) for row in rows for limit in row.limits]
    if not held:
        return []
    held.sort(key=lambda pair: _urgency(pair[1]), reverse=True)
    limits = [limit for _, limit in held]
    bases = [limit["basis"] for limit in limits]
    return [
        portfolio_column([row for row, _ in held]),
        names("limit", (limit["name"] for limit in limits)),
        *state_columns([row for row, _ in held], limits),
        *currency_columns([row for row, _ in held]),
        figures("value", (amount(limit["value"]) for limit in limits)),
        figures("threshold", (amount(limit["threshold"]) for limit in limits)),
        figures("breaches", (f"{limit['breaches']:,}" for limit in limits)),
        *([words("basis", bases)] if "typical" in bases else []),
        *chance_columns([[limit] for limit in limits]),
    ]


def what_if_lines(answer: WhatIf, width: int) -> Iterator[Text]:
    """The published figure beside the supposed one, and what was supposed."""
    changes = [f"{name} x {factor:g}" for name, factor in answer["weights"].items() if factor != 1]
    if answer["mean_loss"] is not None:
        changes.append(f"mean loss {amount(answer['mean_loss'])}")
    yield Text(printable("What if: " + (", ".join(changes) or "nothing changes")))
    columns = [
        names("portfolio", [answer["portfolio"]]),
        names("measure", [answer["measure"]]),
        figures("published", [amount(answer["published"])]),
        figures("what if", [amount(answer["value"])]),
        figures("change", ["+" * (answer["change"] > 0) + amount(answer["change"])]),
        figures("error bound", [amount(answer["error_bound"])]),
    ]
    yield from table(columns, width)
    if answer["warming"]:
        yield Text("The portfolio is still warming, so these rest on few observations.")
