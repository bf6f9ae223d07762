"""The day's report: a page to read or print, and one table with every row."""

import base64
import csv
import hashlib
import html
import io
import json
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from string import Template
from typing import Any

from sqlalchemy import Connection

from tailwatch.config.clock import time_of_day
from tailwatch.console.shapes import Case, CommandRecord, LimitChange, Note
from tailwatch.console.store import audit
from tailwatch.console.store.cases import find_cases
from tailwatch.console.store.records import KeptDay, closes_of
from tailwatch.console.store.tables import milliseconds, time_text
from tailwatch.files.values.formulas import spreadsheet_text
from tailwatch.web.documents import STATIC

Row = Mapping[str, Any]

ROWS_SHOWN = 100
"""Of each table in the HTML."""

COLUMNS = (
    *("section", "day", "portfolio", "limit", "measure", "component", "currency", "at"),
    *("value", "threshold", "utilisation", "final"),
    *("breach", "state", "peak", "cleared_at", "cleared_by", "cause"),
    *("action", "user", "identified_by", "text"),
    *("target", "before", "after", "reason", "approved_by", "worker", "refusal"),
    *("level", "observations", "exceptions", "expected", "until"),
)

_PAGE = Template((STATIC / "day-report.html").read_text("utf-8"))
_STYLE = "".join((STATIC / name).read_text("utf-8") for name in ("theme.css", "day-report.css"))
_DIGEST = base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()
_OWN_POLICY = (
    f"default-src 'none'; style-src 'sha256-{_DIGEST}'; img-src data:; base-uri 'none'; "
    "form-action 'none'"
)
POLICY = f"{_OWN_POLICY}; frame-ancestors 'none'"
"""The Content-Security-Policy header to send with the HTML."""

_CLEARED = {
    "value": "the risk fell",
    "day_ended": "the day ended",
    "limit_changed": "the limit was changed",
    "limit_removed": "the limit was removed",
    "retired": "the portfolio was retired",
}
_PROOFS = {"token": "by token", "proxy": "by proxy", "typed": "name typed, not verified"}
_SCORE_HEADINGS = "Measure|#Level|#Observations|#Exceptions|#Expected"
_DONE = {"note": "Note", "acknowledge": "Acknowledged", "close": "Closed"}


class NoSuchDayError(LookupError):
    """The store has nothing of that day, which is not to say that all was well."""


@dataclass(frozen=True)
class DayReport:
    """Changes and commands are in the order made. In the other lists the worst comes first.

    Attributes:
        span: The milliseconds of the wall clock whose changes and commands it has.
        portfolios: With ``limits`` and ``backtests``, rows with the keys of `COLUMNS`.
    """

    day: date
    span: range
    portfolios: list[Row]
    limits: list[Row]
    breaches: list[Case]
    changes: list[LimitChange]
    commands: list[CommandRecord]
    backtests: list[Row]


def gather(db: Connection, day: date) -> DayReport:
    """Raises `NoSuchDayError`."""
    name = day.isoformat()
    missing = NoSuchDayError(f"The store has nothing for {name}")
    if not date.min < day < date.max:
        raise missing
    span = _span(day, audit.latest_settings(db) or {})
    kept = sorted(closes_of(db, name), key=lambda each: each.close["portfolio"])
    breaches = find_cases(db, day=name)[0][::-1]
    changes = audit.find_limit_changes(db, span)[0][::-1]
    commands = audit.find_commands(db, span)[0][::-1]
    # A breach that has not cleared matches every later day, those yet to come too.
    if not (kept or changes or commands or any(case["day"] == name for case in breaches)):
        raise missing
    return DayReport(
        day=day,
        span=span,
        portfolios=[_owner(each) | {"value": each.close["day_pnl"]} for each in kept],
        limits=sorted(_limits(kept), key=lambda row: -row.get("utilisation", -math.inf)),
        breaches=sorted(breaches, key=_urgency),
        changes=changes,
        commands=commands,
        backtests=sorted(_backtests(kept), key=_surprise, reverse=True),
    )


def _span(day: date, settings: audit.Settings) -> range:
    """A trading day has the date of its midpoint."""
    clock, zone = time_of_day(settings.get("defaults", {}).get("day_start", "00:00 UTC"))
    first = day - timedelta(clock.hour >= 12)
    ends = (datetime.combine(each, clock, zone) for each in (first, first + timedelta(1)))
    return range(*map(milliseconds, ends))


def _owner(kept: KeptDay) -> dict[str, Any]:
    close = kept.close
    return {"portfolio": close["portfolio"], "currency": close["currency"], "final": kept.is_final}


def _limits(kept: Iterable[KeptDay]) -> Iterator[Row]:
    for each in kept:
        for limit in each.close["limits"]:
            row = {**_owner(each), **limit, "limit": limit["name"], "peak": None}
            yield {**row, **peak, "at": peak["ts"]} if (peak := limit["peak"]) else row


def _backtests(kept: Iterable[KeptDay]) -> Iterator[Row]:
    for each in kept:
        for measure, score in each.close["backtest"].items():
            expected = round(score["observations"] * (1 - score["level"]), 9)
            yield {**_owner(each), **score, "measure": measure, "expected": expected}


def _urgency(case: Case) -> tuple[bool, float]:
    return case["state"] == "closed", -(case["peak"] or 0) / case["threshold"]


def _surprise(row: Row) -> float:
    """The excess of exceptions, in binomial standard deviations."""
    spread = math.sqrt(row["expected"] * row["level"])
    return float(row["exceptions"] - row["expected"]) / spread if spread else -math.inf


def as_csv(report: DayReport) -> bytes:
    """A row leaves empty the columns that its ``section`` has no use for."""
    start, stop = time_text(report.span.start), time_text(report.span.stop)
    final = bool(report.portfolios) and all(row["final"] for row in report.portfolios)
    sections: dict[str, Iterable[Row]] = {
        "day": [{"at": start, "until": stop, "final": final}],
        "limit": report.limits,
        "breach": ({**it, "breach": it["id"], "at": it["opened_at"]} for it in report.breaches),
        "note": (
            {**note, "breach": case["id"], "portfolio": case["portfolio"], "limit": case["limit"]}
            for case in report.breaches
            for note in case["notes"]
        ),
        "limit_change": ({**each, "action": each["change"]} for each in report.changes),
        "command": report.commands,
        "backtest": report.backtests,
        "day_pnl": report.portfolios,
    }
    writer = csv.writer(text := io.StringIO())
    writer.writerow(COLUMNS)
    for section, rows in sections.items():
        first = section, report.day.isoformat()
        writer.writerows([*first, *(_field(row.get(key)) for key in COLUMNS[2:])] for row in rows)
    return text.getvalue().encode()


def _field(value: object) -> object:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return json.dumps(value, ensure_ascii=False) if isinstance(value, bool | dict) else value


class _Html(str):
    """Markup. Any other text is escaped as it enters an element."""

    __slots__ = ()


def _tag(name: str, *children: object, kind: str = "") -> _Html:
    """``name`` may have attributes after it. Only ``children`` may hold a user's text."""
    inner = "".join(it if isinstance(it, _Html) else html.escape(str(it or "")) for it in children)
    opening = f'{name} class="{kind}"' if kind else name
    return _Html(f"<{opening}>{inner}</{name.partition(' ')[0]}>")


def as_html(report: DayReport) -> str:
    """It has no scripts, and fetches nothing."""
    changes = sorted(report.changes, key=lambda each: each["change"] == "initial")
    return _PAGE.substitute(
        policy=_OWN_POLICY,
        style=_STYLE,
        day=report.day,
        count=f"{len(report.portfolios):,}",
        start=_moment(time_text(report.span.start)),
        stop=_moment(time_text(report.span.stop)),
        caveat=_caveat(report),
        summary=_summary(report),
        breaches=_table(
            "Portfolio|Limit|Opened|#Peak|#Threshold|Cleared|Case", _breach_rows, report.breaches
        ),
        changes=_table("At|Limit|Change|Before|After|Reason|Approved by", _change_row, changes),
        commands=_table("At|Command|Portfolio|By|Reason|Outcome", _command_row, report.commands),
        limits=_table("Portfolio|Limit|#Peak use|#Peak|#Threshold|At", _limit_row, report.limits),
        totals=_table(_SCORE_HEADINGS, _score_row, _totals(report.backtests)),
        backtests=_table(f"Portfolio|{_SCORE_HEADINGS}", _score_row, report.backtests),
    )


def _caveat(report: DayReport) -> str:
    count, unclosed = len(report.portfolios), sum(not row["final"] for row in report.portfolios)
    text = f"The day is not closed yet for {unclosed:,} of {count:,}, whose figures may change."
    if not count:
        text = "No portfolio has figures for this day, so limits and backtests are unknown."
    return _tag("p", text, kind="caveat doubt") if unclosed or not count else ""


def _summary(report: DayReport) -> _Html:
    states = Counter(case["state"] for case in report.breaches)
    used = [row["utilisation"] for row in report.limits if "utilisation" in row]
    changes = sum(each["change"] != "initial" for each in report.changes)
    tiles = [
        ("Breaches", len(report.breaches), "breach"),
        ("Not acknowledged", states["open"], "breach"),
        ("Acknowledged, not closed", states["acknowledged"], "warning"),
        ("Limits with no value", len(report.limits) - len(used), "doubt"),
        ("Limit changes", changes, "warning"),
    ]
    shown = [(label, f"{count:,}", tone if count else "") for label, count, tone in tiles]
    highest = (_share(used[0]), "breach" if used[0] >= 1 else "") if used else ("–", "doubt")
    shown.insert(3, ("Highest use of a limit", *highest))
    return _tag("dl", *(_tag("div", _tag("dt", a), _tag("dd", b), kind=c) for a, b, c in shown))


def _table(headings: str, rows: Callable[[Any], _Html], items: Sequence[Any]) -> str:
    """A heading after ``#`` is of a column of numbers."""
    if not items:
        return _tag("p", "None on record.", kind="remark")
    cells = (
        _tag("th", each.lstrip("#"), kind="number" if each[0] == "#" else "")
        for each in headings.split("|")
    )
    bodies = (_tag("tbody", rows(each)) for each in items[:ROWS_SHOWN])
    table = _tag("div", _tag("table", _tag("thead", _tag("tr", *cells)), *bodies))
    cut = f"These are the first {ROWS_SHOWN} of {len(items):,}. The CSV has them all."
    return _tag("p", cut, kind="remark") + table if len(items) > ROWS_SHOWN else table


def _row(*cells: object) -> _Html:
    """A cell with a class of its own comes as a pair."""
    pairs = (each if isinstance(each, tuple) else (each, "") for each in cells)
    return _tag("tr", *(_tag("td", content, kind=kind) for content, kind in pairs))


def _breach_rows(case: Case) -> _Html:
    cleared = _tag("span", "Not yet", kind="badge breach")
    if case["cleared_at"]:
        why = _CLEARED.get(case["cleared_by"] or "", "no reason is on record")
        cleared = _tag("span", _tag("time", _moment(case["cleared_at"])), _tag("small", why))
    tone = {"open": "breach", "acknowledged": "warning", "closed": "ok"}[case["state"]]
    first = _row(
        _tag("strong", case["portfolio"]),
        case["limit"],
        _tag("time", _moment(case["opened_at"])),
        _money(case["peak"], case),
        _money(case["threshold"], case),
        cleared,
        _tag("span", case["state"], kind=f"badge {tone}"),
    )
    notes = _tag('td colspan="7"', _tag("ol", *map(_note, case["notes"])))
    return _Html(first + _tag("tr", notes, kind="notes")) if case["notes"] else first


def _note(note: Note) -> _Html:
    return _tag(
        "li",
        _tag("time", _moment(note["at"])),
        f" {_DONE[note['action']]} by ",
        _tag("bdi", note["user"]),
        f" ({_PROOFS[note['identified_by']]})",
        note["cause"] and _tag("span", ". Cause: ", _tag("bdi", note["cause"])),
        note["text"] and _tag("blockquote", note["text"]),
    )


def _limit_row(row: Row) -> _Html:
    use = _tag("span", "no value", kind="badge doubt")
    if (share := row.get("utilisation")) is not None:
        use = _tag("span", _share(share), kind="badge breach" if share >= 1 else "badge")
    return _row(
        _tag("span", row["portfolio"], not row["final"] and _tag("em", " so far")),
        row["limit"],
        (use, "number"),
        _money(row.get("value"), row),
        _money(row.get("threshold"), row),
        _tag("time", _moment(row.get("at"))),
    )


def _change_row(change: LimitChange) -> _Html:
    before, after = change["before"] or {}, change["after"] or {}
    keys = [key for key in before | after if before.get(key) != after.get(key)]
    if not (before and after):
        keys = [key for key in ("measure", "component", "limit", "from", "until") if key in keys]

    def side(limit: Row) -> _Html:
        shown = (key for key in keys if limit and key not in ("reason", "approved_by"))
        return _tag("ul", *(_tag("li", f"{key}: {_setting(limit.get(key))}") for key in shown))

    return _row(
        _tag("time", _moment(change["at"])),
        _tag("span", change["limit"], _tag("small", "on ", change["target"])),
        change["change"],
        side(before),
        side(after),
        change["reason"] or "–",
        change["approved_by"] or "–",
    )


def _command_row(command: CommandRecord) -> _Html:
    outcome = f"Refused: {command['refusal']}" if command["refusal"] else "Done"
    said = command["action"], command["portfolio"], command["user"], command["reason"]
    return _row(_tag("time", _moment(command["at"])), *said, outcome)


def _totals(backtests: Iterable[Row]) -> list[Row]:
    sums: defaultdict[tuple[str, float], Counter[str]] = defaultdict(Counter)
    for row in backtests:
        counts = {key: row[key] for key in ("observations", "exceptions", "expected")}
        sums[row["measure"], row["level"]].update(counts)
    return [{"measure": name, "level": level, **sums[name, level]} for name, level in sorted(sums)]


def _score_row(row: Row) -> _Html:
    names = (row[key] for key in ("portfolio", "measure") if key in row)
    counts = f"{row['observations']:,}", f"{row['exceptions']:,}", f"{row['expected']:,.1f}"
    return _row(*names, *((text, "number") for text in (f"{100 * row['level']:g}%", *counts)))


def _money(amount: float | None, owner: Row) -> tuple[str, str]:
    if amount is None:
        return "–", "number"
    digits = f"{amount:,.0f}" if 100 <= abs(amount) < 1e15 else f"{amount:.4g}"
    return f"{digits} {owner['currency'] or ''}".strip(), "number"


def _share(share: float) -> str:
    """Rounded down, so that 100% is never shown of a limit that held."""
    percent = math.floor(round(100 * min(max(share, 0), 100), 10))
    return ">9,999%" if percent > 9999 else f"{min(percent, 99) if share < 1 else percent:,}%"


def _setting(value: object) -> str:
    return f"{value:,.15g}" if isinstance(value, float) else "none" if value is None else str(value)


def _moment(ts: str | None) -> str:
    return ts[:19].replace("T", " ") if ts else "–"
