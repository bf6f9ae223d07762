"""Figures over time: for each period, their last, lowest and highest values."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from msgspec import msgpack
from sqlalchemy import Connection, delete, insert, select

from tailwatch.console.shapes import DayFigures, Series
from tailwatch.console.store.messages import Published
from tailwatch.console.store.tables import (
    days,
    history,
    in_parts,
    milliseconds,
    portfolios,
    time_text,
    upsert,
)

FINE_SECONDS, COARSE_SECONDS = 60, 900

Figures = dict[str, list[float]]
"""The last, lowest and highest of each. The first letter of a key tells its kind."""
Place = tuple[int, str, int]
"""The portfolio, the day and the start of a period."""

_PNL, _MEASURE, _LIMIT = "p", "m", "l"
_FINE_MS = 1000 * FINE_SECONDS
_FIGURES = msgpack.Decoder(Figures)


class Periods:
    """What some records add to the history."""

    def __init__(self) -> None:
        self._values: defaultdict[Place, defaultdict[str, list[float]]] = defaultdict(
            lambda: defaultdict(list)
        )
        self._peaks: dict[tuple[Place, str], float] = {}

    def add(self, portfolio: int, record: Published, since: int) -> None:
        """``since`` is the time of the record before. A limit may have peaked between the two."""
        part = record.part
        values = self._values[portfolio, record.day, record.ts - record.ts % _FINE_MS]
        values[_PNL].append(part.day_pnl)
        for name, measure in part.measures.items():
            if measure.value is not None:
                values[_MEASURE + name].append(measure.value)
        for limit in part.limits:
            if limit.utilisation is not None:
                values[_LIMIT + limit.name].append(limit.utilisation)
            if limit.peak and limit.peak.ts and (at := milliseconds(limit.peak.ts)) >= since:
                place = portfolio, record.day, at - at % _FINE_MS
                self._peaks[place, _LIMIT + limit.name] = limit.peak.utilisation

    def store(self, db: Connection) -> None:
        merged = _stored(db, self._values.keys() | {place for place, _ in self._peaks})
        for place, values in self._values.items():
            new = {key: [each[-1], min(each), max(each)] for key, each in values.items()}
            _merge(merged[place], new)
        for (place, key), peak in self._peaks.items():
            figure = merged[place].setdefault(key, [peak, peak, peak])
            figure[2] = max(figure[2], peak)
        upsert(db, history, list(_rows(merged)))


def thin(db: Connection, portfolio: int, day: str, period: int | None) -> None:
    """Join a day's periods into longer ones, or with ``None`` drop them."""
    chosen = history.c.portfolio == portfolio, history.c.day == day
    joined: defaultdict[Place, Figures] = defaultdict(dict)
    if period:
        for row in db.execute(select(history).where(*chosen).order_by(history.c.start)):
            place = portfolio, day, row.start - row.start % (1000 * period)
            _merge(joined[place], _FIGURES.decode(row.figures))
    db.execute(delete(history).where(*chosen))
    if joined:
        db.execute(insert(history), list(_rows(joined)))


def figures_of(db: Connection, portfolio: str, day: str | None = None) -> DayFigures | None:
    """Those of its latest day unless one is named, or ``None`` for a name never seen."""
    number = db.scalar(select(portfolios.c.id).where(portfolios.c.name == portfolio))
    if number is None:
        return None
    kept = select(days.c.day, days.c.period).where(days.c.portfolio == number, days.c.period > 0)
    periods = {row.day: row.period for row in db.execute(kept.order_by(days.c.day.desc()))}
    day = day or next(iter(periods), None)
    chosen = select(history).where(history.c.portfolio == number, history.c.day == day)
    rows = db.execute(chosen.order_by(history.c.start)).all()
    figures = [_FIGURES.decode(row.figures) for row in rows]
    keys = dict.fromkeys(key for each in figures for key in each)

    def series(key: str) -> Series:
        found = [each.get(key) for each in figures]
        last, low, high = ([each[at] if each else None for each in found] for at in range(3))
        return Series(last=last, low=low, high=high)

    return DayFigures(
        portfolio=portfolio,
        day=day,
        days=list(periods),
        period_seconds=periods.get(day, FINE_SECONDS),
        ts=[time_text(row.start) for row in rows],
        day_pnl=series(_PNL),
        measures={key[1:]: series(key) for key in keys if key[0] == _MEASURE},
        utilisation={key[1:]: series(key) for key in keys if key[0] == _LIMIT},
    )


def _stored(db: Connection, places: Iterable[Place]) -> defaultdict[Place, Figures]:
    by_period = defaultdict(list)
    for portfolio, day, start in places:
        by_period[day, start].append(portfolio)
    found: defaultdict[Place, Figures] = defaultdict(dict)
    for (day, start), numbers in by_period.items():
        then = select(history).where(history.c.day == day, history.c.start == start)
        for some in in_parts(numbers):
            for row in db.execute(then.where(history.c.portfolio.in_(some))):
                found[row.portfolio, day, start] = _FIGURES.decode(row.figures)
    return found


def _merge(figures: Figures, later: Figures) -> None:
    for key, (last, low, high) in later.items():
        _, lowest, highest = figures.get(key, (last, low, high))
        figures[key] = [last, min(low, lowest), max(high, highest)]


def _rows(periods: dict[Place, Figures]) -> Iterator[dict[str, object]]:
    for (portfolio, day, start), figures in periods.items():
        packed = msgpack.encode(figures)
        yield {"portfolio": portfolio, "day": day, "start": start, "figures": packed}
