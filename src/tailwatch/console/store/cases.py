"""Alerts, the breaches that they open and clear, and what people do about those."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import Any, get_args

import msgspec
from sqlalchemy import ColumnElement, Connection, Row, bindparam, func, insert, select, update

from tailwatch.console.shapes import Action, Case, CaseState, Note, Proof
from tailwatch.console.store.messages import ALERT, Published, Raised
from tailwatch.console.store.tables import alerts, cases, in_parts, milliseconds, notes, time_text
from tailwatch.monitor.schema import Alert, State

STATES: tuple[CaseState, ...] = get_args(CaseState)
MAX_NOTES = 200
"""On one case. It can always be closed."""

_ACTIONS: tuple[Action, ...] = get_args(Action)
_CLOSED = STATES.index("closed")
_UNCLEARED = cases.c.cleared_at.is_(None)
_OUTCOME = ("peak", "cleared_at", "last_day", "cleared_by")


class CaseError(Exception):
    """A note does not fit its case as that stands."""


def add_alerts(db: Connection, raised: Sequence[Raised]) -> list[Raised]:
    """Store those that are new, and give them. Each opens or clears a case, if it should."""
    fresh: dict[str, Raised] = {}
    for each in raised:
        fresh.setdefault(each.part.id, each)
    for ids in in_parts(list(fresh)):
        for known in db.scalars(select(alerts.c.id).where(alerts.c.id.in_(ids))):
            del fresh[known]
    if fresh:
        rows = [
            {"id": part.id, "portfolio": part.portfolio, "state": part.state, "alert": text}
            for part, text, *_ in fresh.values()
        ]
        db.execute(insert(alerts), rows)
        _open_and_clear(db, list(fresh.values()))
    return list(fresh.values())


def _open_and_clear(db: Connection, raised: Sequence[Raised]) -> None:
    lasting = _uncleared(db, {each.part.portfolio for each in raised})
    opened, cleared = [], []
    for alert, _, ts, day in raised:
        if case := lasting.pop((alert.portfolio, alert.limit), None):
            # A second breach ends the first too, should the alert between them have expired.
            cause = None if alert.state == "breach" else alert.cause
            peaks = (peak for peak in (case["peak"], alert.peak) if peak is not None)
            # An alert at the end of a day is dated in the next.
            ended = date.fromisoformat(day) - timedelta(cause == "day_ended")
            last_day = max(ended.isoformat(), case["day"])
            case.update(zip(_OUTCOME, (max(peaks, default=None), ts, last_day, cause), strict=True))
            if "number" in case:
                cleared.append({key: case[key] for key in _OUTCOME} | {"which": case["number"]})
        if alert.state == "breach":
            case = dict.fromkeys(_OUTCOME) | {"id": alert.id, "day": day, "stage": 0}
            case |= {"portfolio": alert.portfolio, "limit_name": alert.limit}
            case |= {"opened_at": ts, "threshold": alert.threshold, "peak": alert.value}
            lasting[alert.portfolio, alert.limit] = case
            opened.append(case)
    if cleared:
        db.execute(update(cases).where(cases.c.number == bindparam("which")), cleared)
    if opened:
        db.execute(insert(cases), opened)


def raise_peaks(db: Connection, records: Iterable[Published]) -> None:
    """While a breach lasts, its peak is the highest that records show. Its end gives the rest."""
    seen = [
        (record.part.portfolio, limit, record.ts)
        for record in records
        for limit in record.part.limits
        if limit.state == "breach"
    ]
    lasting, risen = _uncleared(db, {name for name, *_ in seen}), {}
    for name, limit, ts in seen:
        if case := lasting.get((name, limit.name)):
            values = [(limit.value, ts)]
            if limit.peak and limit.peak.ts:
                values.append((limit.peak.value, milliseconds(limit.peak.ts)))
            for value, at in values:
                if value and at >= case["opened_at"] and value > (case["peak"] or 0):
                    case["peak"] = risen[case["number"]] = value
    if risen:
        rows = [{"which": number, "peak": peak} for number, peak in risen.items()]
        db.execute(update(cases).where(cases.c.number == bindparam("which")), rows)


def _uncleared(db: Connection, names: Iterable[str]) -> dict[tuple[str, str], dict[str, Any]]:
    return {
        (row.portfolio, row.limit_name): row._asdict()
        for some in in_parts(list(names))
        for row in db.execute(select(cases).where(cases.c.portfolio.in_(some), _UNCLEARED))
    }


def add_note(
    db: Connection,
    case: Case,
    *,
    id: str,
    at: int,
    user: str,
    identified_by: Proof,
    action: Action,
    text: str,
    cause: str | None,
) -> None:
    """The same note sent again is stored once. One that comes after the close is kept too."""
    said = {"identified_by": identified_by, "action": action, "text": text, "cause": cause}
    for note in case["notes"]:
        if note["id"] == id:
            if note | said | {"user": user} != note:
                raise CaseError(f"another note on this breach has the id {id!r}")
            return
    if len(case["notes"]) >= MAX_NOTES and (action != "close" or case["state"] == "closed"):
        raise CaseError(f"a breach takes at most {MAX_NOTES} notes")
    db.execute(insert(notes), said | {"case_id": case["id"], "id": id, "at": at, "user_name": user})
    stage = _ACTIONS.index(action)
    db.execute(
        update(cases).where(cases.c.id == case["id"], cases.c.stage < stage), {"stage": stage}
    )


def find_cases(
    db: Connection,
    *,
    id: str | None = None,
    states: Sequence[CaseState] = (),
    portfolio: str | None = None,
    day: str | None = None,
    offset: int = 0,
    limit: int | None = None,
) -> tuple[list[Case], int]:
    """A page of those that match, the newest first, and how many match.

    Args:
        day: A trading day on which the limit was in breach, if only for a part.
    """
    wanted: list[ColumnElement[bool]] = []
    if id is not None:
        wanted.append(cases.c.id == id)
    if states:
        wanted.append(cases.c.stage.in_([STATES.index(state) for state in states]))
    if portfolio is not None:
        wanted.append(cases.c.portfolio == portfolio)
    if day is not None:
        lasts = cases.c.last_day.is_(None) & ((cases.c.stage < _CLOSED) | (cases.c.day == day))
        wanted += [cases.c.day <= day, lasts | (cases.c.last_day >= day)]
    page = select(cases).where(*wanted).order_by(cases.c.number.desc()).offset(offset).limit(limit)
    total = db.scalar(select(func.count()).select_from(cases).where(*wanted))
    return _described(db, db.execute(page).all()), total or 0


def needing_attention(db: Connection, count: int) -> tuple[list[Case], dict[str, int]]:
    """The first of those not closed, and how many are open and acknowledged.

    Those that last come before those that have cleared, and then open before acknowledged.
    Among those that last, the furthest past its limit is first.
    """
    rows: list[Row[Any]] = []
    gravest = (cases.c.peak / cases.c.threshold).desc().nulls_last()
    for lasts, first in ((_UNCLEARED, gravest), (~_UNCLEARED, cases.c.cleared_at.desc())):
        for stage in range(_CLOSED):
            some = select(cases).where(cases.c.stage == stage, lasts)
            some = some.order_by(first, cases.c.number.desc())
            rows += db.execute(some.limit(count - len(rows)))
    by_stage = select(cases.c.stage, func.count()).where(cases.c.stage < _CLOSED)
    counts = {STATES[stage]: n for stage, n in db.execute(by_stage.group_by(cases.c.stage))}
    return _described(db, rows), {state: counts.get(state, 0) for state in STATES[:_CLOSED]}


def latest_alerts(
    db: Connection, limit: int, portfolio: str | None = None, state: State | None = None
) -> list[Alert]:
    query = select(alerts.c.alert).order_by(alerts.c.number.desc()).limit(limit)
    if portfolio is not None:
        query = query.where(alerts.c.portfolio == portfolio)
    if state is not None:
        query = query.where(alerts.c.state == state)
    return [msgspec.json.decode(text) for text in db.scalars(query)]


def _described(db: Connection, rows: Sequence[Row[Any]]) -> list[Case]:
    openings: dict[str, bytes] = {}
    written: defaultdict[str, list[Note]] = defaultdict(list)
    for ids in in_parts([row.id for row in rows]):
        found = db.execute(select(alerts.c.id, alerts.c.alert).where(alerts.c.id.in_(ids)))
        openings |= {row.id: row.alert for row in found}
        for note in db.execute(select(notes).where(notes.c.case_id.in_(ids)).order_by("number")):
            written[note.case_id].append(
                Note(
                    id=note.id,
                    at=time_text(note.at),
                    user=note.user_name,
                    identified_by=note.identified_by,
                    action=note.action,
                    text=note.text,
                    cause=note.cause,
                )
            )
    return [_case(row, openings[row.id], written[row.id]) for row in rows]


def _case(row: Row[Any], opening: bytes, written: list[Note]) -> Case:
    alert = ALERT.decode(opening)
    causes = [note["cause"] for note in written if note["action"] == "close"]
    return Case(
        id=row.id,
        portfolio=row.portfolio,
        limit=row.limit_name,
        measure=alert.measure,
        component=alert.component,
        currency=alert.currency,
        day=row.day,
        state=STATES[row.stage],
        opened_at=time_text(row.opened_at),
        value=alert.value,
        threshold=row.threshold,
        peak=row.peak,
        cleared_at=None if row.cleared_at is None else time_text(row.cleared_at),
        cleared_by=row.cleared_by,
        cause=causes[-1] if causes else None,
        notes=written,
    )
