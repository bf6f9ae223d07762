"""Each portfolio's days: the last record and the close of each, and the ageing of its history."""

from collections.abc import Collection, Iterator, Sequence
from datetime import date, timedelta
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import Connection, and_, func, insert, select, update

from tailwatch.console.store import history
from tailwatch.console.store.cases import raise_peaks
from tailwatch.console.store.messages import Published
from tailwatch.console.store.tables import days, in_parts, portfolios, upsert
from tailwatch.monitor.schema import DayClose, LimitClose, Record

FINE_DAYS, KEPT_DAYS = 3, 90
"""How long a day keeps every minute, and how long it keeps any history. Its close stays."""

_LATEST = portfolios.outerjoin(
    days, and_(days.c.portfolio == portfolios.c.id, days.c.day == portfolios.c.day)
)


class Latest(NamedTuple):
    """``heard_at`` is when the portfolio last had an event, as far as its records show."""

    record: Published
    heard_at: int


class KeptDay(NamedTuple):
    """Unless ``is_final``, a worker has not closed the day, and this is from its last record."""

    close: DayClose
    is_final: bool


def add_records(db: Connection, records: Sequence[Published | str]) -> dict[str, Latest | None]:
    """Store records in their order, and give each portfolio's last. A name alone retires one."""
    names = {each if isinstance(each, str) else each.part.portfolio for each in records}
    known, periods = _find_or_add(db, names), history.Periods()
    marks = {name: (row.ts or 0, row.events, row.heard_at) for name, row in known.items()}
    latest: dict[str, Latest | None] = {}
    by_day: dict[tuple[int, str], Latest] = {}
    for record in records:
        if isinstance(record, str):
            latest[record], marks[record] = None, (0, None, None)
            continue
        name = record.part.portfolio
        (since, events, heard_at), number = marks[name], known[name].id
        if events != record.part.events:
            # Records are sent again from time to time, so a first one may be of old events.
            heard_at = min(record.sent_at, record.ts) if events is None else record.sent_at
            periods.add(number, record, since)
        marks[name] = record.ts, record.part.events, heard_at
        latest[name] = by_day[number, record.day] = Latest(record, heard_at)
    periods.store(db)
    upsert(db, days, [_day_row(number, each) for (number, _), each in by_day.items()])
    moved = [
        {"id": known[name].id, "name": name, "day": day}
        for name, each in latest.items()
        if (day := each and each.record.day) != known[name].day
    ]
    upsert(db, portfolios, moved)
    raise_peaks(db, (each for each in records if not isinstance(each, str)))
    return latest


def add_closes(db: Connection, closes: Sequence[DayClose]) -> None:
    known = _find_or_add(db, {close["portfolio"] for close in closes})
    last = {(known[close["portfolio"]].id, close["day"]): close for close in closes}
    rows = [
        {"portfolio": number, "day": day, "close": msgspec.json.encode(close)}
        for (number, day), close in last.items()
    ]
    upsert(db, days, rows)


def latest_records(db: Connection) -> list[tuple[bytes, int]]:
    """The text of each portfolio's, and when it was last heard from."""
    query = select(days.c.record, days.c.heard_at).select_from(_LATEST)
    return [(text, at) for text, at in db.execute(query.where(days.c.record.is_not(None)))]


def latest_day(db: Connection) -> str | None:
    latest: str | None = db.scalar(select(func.max(portfolios.c.day)))
    return latest


def closes_of(db: Connection, day: str) -> Iterator[KeptDay]:
    """Every portfolio that has that day, in no order."""
    for row in db.execute(select(days.c.close, days.c.record).where(days.c.day == day)):
        if row.close:
            yield KeptDay(msgspec.json.decode(row.close), is_final=True)
        else:
            yield KeptDay(_close_so_far(msgspec.json.decode(row.record), day), is_final=False)


def age(db: Connection, today: date, count: int) -> int:
    """Thin or drop the history of at most so many old days, and say how many there were.

    A day is old beside its portfolio's latest too, so a recording from long ago stays in view.
    """
    done = 0
    stages = [(history.FINE_SECONDS, FINE_DAYS, history.COARSE_SECONDS)]
    for period, kept, becomes in (*stages, (history.COARSE_SECONDS, KEPT_DAYS, None)):
        old = select(days.c.portfolio, days.c.day, portfolios.c.day).select_from(
            days.join(portfolios, days.c.portfolio == portfolios.c.id)
        )
        old = old.where(days.c.period == period, days.c.day < _earlier(today, kept))
        for number, day, newest in db.execute(old).all():
            if done < count and (not newest or day < _earlier(date.fromisoformat(newest), kept)):
                history.thin(db, number, day, becomes)
                row = update(days).where(days.c.portfolio == number, days.c.day == day)
                db.execute(row, {"period": becomes})
                db.execute(row.where(days.c.close.is_not(None)), {"record": None})
                done += 1
    return done


def _earlier(day: date, count: int) -> str:
    return (max(day, date(1000, 1, 1)) - timedelta(count)).isoformat()


def _find_or_add(db: Connection, names: Collection[str]) -> dict[str, Any]:
    query = select(portfolios, days.c.ts, days.c.events, days.c.heard_at).select_from(_LATEST)
    known = {
        row.name: row
        for some in in_parts(list(names))
        for row in db.execute(query.where(portfolios.c.name.in_(some)))
    }
    if new := [name for name in names if name not in known]:
        db.execute(insert(portfolios), [{"name": name} for name in new])
        known |= _find_or_add(db, new)
    return known


def _day_row(number: int, latest: Latest) -> dict[str, object]:
    record = latest.record
    return {
        "portfolio": number,
        "day": record.day,
        "period": history.FINE_SECONDS,
        "ts": record.ts,
        "events": record.part.events,
        "heard_at": latest.heard_at,
        "record": record.text,
    }


def _close_so_far(record: Record, day: str) -> DayClose:
    return DayClose(
        portfolio=record["portfolio"],
        day=day,
        currency=record.get("currency"),
        day_pnl=record["day_pnl"],
        limits=[
            LimitClose(
                name=limit["name"],
                measure=limit["measure"],
                component=limit["component"],
                peak=limit.get("peak"),
            )
            for limit in record["limits"]
        ],
        backtest={name: it["today"] for name, it in record["backtest"].items() if "today" in it},
    )
