"""The console on SQLite and PostgreSQL: a backlog, live alerts, and a month of history."""

import argparse
import json
import statistics
import time
import tomllib
import urllib.request
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from datetime import date, timedelta
from functools import partial

import msgspec
import numpy as np
from sqlalchemy import Connection, func, select, text

from benchmarks.rig.contenders import CONFIG, DAY_LOSS_LIMIT, Contender, Mark, Worker
from benchmarks.rig.feed import OPEN, Feed, name_of
from benchmarks.rig.kafka import PARTITIONS, Kafka, check, running_kafka
from benchmarks.rig.table import show, spread
from tailwatch import Monitor, parse_config
from tailwatch.console.store import cases, history, records, tables
from tailwatch.console.store.database import Store
from tailwatch.console.store.messages import read_alert, read_record
from tests.support.broker import free_port
from tests.support.postgres import Postgres

BOOKS = 1000
WARM_UP = 1000
BACKLOG_TURNS = 3
SESSION_MINUTES = 390
SETTLING_SECONDS = 5
BREACHES_A_SECOND, BREACHES_A_DAY = 5, 20
POLL_SECONDS, PAGE_POLL_SECONDS = 0.05, 1.0

Stores = dict[str, Callable[[], str]]
"""For each kind, what gives the place of a new and empty one."""

_direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def config_text(broker: str, name: str) -> str:
    """That of the `Worker` of this name."""
    return CONFIG.format(
        rules="", broker=broker, name=name, source=name, port=0, cap=0, partitions=PARTITIONS
    )


class Console(Contender):
    """``tailwatch console`` for the workers of a name. Its events are the records it has stored."""

    poll_interval = POLL_SECONDS

    def __init__(self, kafka: Kafka, name: str, place: str) -> None:
        self.store, self._port, self._topic = Store(place), free_port(), f"{name}.estimates"
        self.store.prepare()
        folder = kafka.folder / f"console-{self._port}"
        flags = "--config", folder / "config.toml", "--store", place, "--port", self._port
        super().__init__(folder, "tailwatch", "console", *flags)
        (folder / "config.toml").write_text(config_text(kafka.address, name))

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        self.store.close()

    def events(self) -> int:
        read = select(func.sum(tables.positions.c.next_offset))
        read = read.where(tables.positions.c.topic == self._topic)
        return int(self.store.run(lambda db: db.scalar(read)) or 0)

    def fetch(self, route: str) -> bytes:
        """Empty until the console listens, and if it refuses."""
        try:
            with _direct.open(f"http://127.0.0.1:{self._port}/{route}", timeout=60) as response:
                return response.read()
        except OSError:
            return b""

    def await_books(self) -> None:
        def has_all() -> bool:
            return all(self.fetch(f"api/portfolios/{name_of(n)}") for n in range(BOOKS))

        check(self.wait_until(has_all, 120), "the console shows every portfolio")


def published(books: int, rounds: int, seconds: int, day: date) -> Iterator[list[bytes]]:
    """Rounds of a warmed monitor's records, between which each book has an event."""
    monitor = Monitor(parse_config(tomllib.loads(config_text("127.0.0.1:9092", "any"))))
    names, rng = [*map(name_of, range(books))], np.random.default_rng(0)
    start = np.datetime64(f"{day}T{OPEN.time()}", "s")
    for step in range(-WARM_UP, rounds):
        ts = np.full(books, start + np.timedelta64(step * (seconds if step > 0 else 1), "s"))
        monitor.update_many(names, 1000 * rng.standard_t(4, books), ts)
        if step >= 0:
            yield [*map(msgspec.json.encode, monitor.records())]


def backlog(kafka: Kafka, stores: Stores, count: int) -> None:
    """Each reader is timed from its first batch, which leaves out its start."""
    rounds = list(published(BOOKS, count // BOOKS, 1, OPEN.date()))
    names, count = [*map(name_of, range(BOOKS))], BOOKS * len(rounds)
    pnl = np.array([[json.loads(record)["day_pnl"] for record in each] for each in rounds])
    kafka.create("backlog.estimates")
    kafka.load("backlog.estimates", (it for each in rounds for it in zip(names, each, strict=True)))

    def is_complete(db: Connection) -> bool:
        for name, values in zip(names, pnl.T, strict=True):
            kept = history.figures_of(db, name)["day_pnl"]
            low, high = (np.array(kept[key], float) for key in ("low", "high"))
            found = np.nanmin(low), np.nanmax(high), kept["last"][-1]
            if found != (values.min(), values.max(), values[-1]):
                return False
        return {record for record, _ in records.latest_records(db)} == set(rounds[-1])

    def store_all(place: str) -> Mark:
        with Console(kafka, "backlog", place) as console:
            first = console.reach(1)
            done = console.reach(count) - first
            check(console.store.run(is_complete), "each book has its last record and its extremes")
        return done

    turns = [
        [parse_only(kafka, count), *(store_all(new()) for new in stores.values())]
        for _ in range(BACKLOG_TURNS)
    ]
    rates = np.array([[it.rate for it in turn] for turn in turns]).T
    readers = ["a consumer that only parses", *(f"the console on {kind}" for kind in stores)]
    show(
        f"A backlog of {count:,} records of {len(rounds[-1][0]):,} bytes, for {BOOKS:,} books",
        ["", "records/s", "share of the peer's speed"],
        (
            [name, spread(own, ",.0f"), spread(own / rates[0], ".2f")]
            for name, own in zip(readers, rates, strict=True)
        ),
    )


def parse_only(kafka: Kafka, count: int) -> Mark:
    read, first = 0, None
    # By default the client rests for a second whenever its queue has been full.
    with closing(kafka.reader("backlog.estimates", **{"fetch.queue.backoff.ms": 1})) as consumer:
        while read < count:
            messages = consumer.consume(min(1000, count - read), 60)
            check(bool(messages), "the peer read every record")
            read += sum("portfolio" in msgspec.json.decode(each.value()) for each in messages)
            last = Mark(read, time.perf_counter(), time.process_time())
            first = first or last
    return last - first


def alert_delays(kafka: Kafka, kind: str, place: str, rate: int, duration: int) -> list[list[str]]:
    """Live events, among which probes take one book after another over its stop-loss."""
    name, seen, sent = f"live-{kind}", [], {}
    kafka.create(name)
    pnl, producer = Feed.shuffled(BOOKS, rate), kafka.producer(**{"linger.ms": 1})
    keys, amounts = [*map(name_of, pnl.portfolio.tolist())], (pnl.cents / 100).tolist()

    def send(key: str, amount: float, **fields: object) -> None:
        event = {"portfolio": key, "ts": round(time.time() * 1000), "pnl": amount, **fields}
        producer.produce(name, msgspec.json.encode(event), key)

    def poll(route: str, seconds: float, until: float, keep: list[tuple[float, bytes]]) -> None:
        while time.time() < until:
            body = console.fetch(route)
            check(bool(body), f"{route} answered")
            keep.append((time.time(), body))
            time.sleep(seconds)

    with ExitStack() as running:
        worker = running.enter_context(Worker(kafka, name, name))
        console = running.enter_context(Console(kafka, name, place))
        check(worker.wait_until(lambda: worker.fetch("/readyz"), 300), "the worker became ready")
        for number in range(BOOKS):
            send(name_of(number), 1.0)
        console.await_books()
        threads, start, produced = running.enter_context(ThreadPoolExecutor()), time.time(), 0
        end = start + SETTLING_SECONDS + duration + SETTLING_SECONDS
        pages = [
            threads.submit(poll, "page/console", POLL_SECONDS, end, seen),
            threads.submit(poll, "page/overview", PAGE_POLL_SECONDS, end, []),
        ]
        while (elapsed := time.time() - start) < end - start:
            for index in range(produced, produced := max(produced, int(elapsed * rate))):
                send(keys[index % rate], amounts[index % rate])
            if len(sent) < min(
                min(elapsed - SETTLING_SECONDS, duration) * BREACHES_A_SECOND, BOOKS
            ):
                sent[key := name_of(len(sent))] = time.time()
                # The page lists only the worst breaches, so each is worse than the last.
                send(key, -(1 + len(sent)) * DAY_LOSS_LIMIT, adjustment=True)
            producer.poll(0)
            time.sleep(0.002)
        for page in pages:
            page.result()
        delays = []
        with closing(kafka.reader(worker.alerts)) as reader:
            while len(delays) < len(sent):
                check((message := reader.poll(30)) is not None, "each probe raised an alert")
                alert = json.loads(message.value())
                if (alert["limit"], alert["state"]) == ("day", "breach"):
                    wanted = msgspec.json.encode(alert["id"])
                    shown = next((at for at, body in seen if wanted in body), None)
                    check(shown is not None, "each breach reached the page")
                    since = message.timestamp()[1] / 1000, sent[alert["portfolio"]]
                    delays.append(np.subtract(shown, since))
    from_alert, from_event = np.transpose(delays)
    waits = np.linspace(0, PAGE_POLL_SECONDS, 101)
    found = {
        "the alert, to the console's answer": from_alert,
        "the event, to the console's answer": from_event,
        "the event, plus the page's wait of up to 1 s": np.add.outer(from_event, waits),
    }
    return [
        [kind, span, str(len(sent)), *(f"{at:.2f}" for at in np.quantile(each, [0.5, 0.99, 1]))]
        for span, each in found.items()
    ]


class Month:
    """Stores whose history is copies of two days of one book, as the console stored and aged them.

    Every book has its own last record, and each day has closes and closed breaches.
    """

    def __init__(self) -> None:
        self.today = OPEN.date()
        self._sessions = [
            [each for (each,) in published(1, 2 * SESSION_MINUTES, 30, day)]
            for day in (self.today - timedelta(records.FINE_DAYS + 1), self.today)
        ]
        (self._latest,) = published(BOOKS, 1, 1, self.today)
        monitor = Monitor(parse_config(tomllib.loads(config_text("127.0.0.1:9092", "any"))))
        (self._breach,) = monitor.update(name_of(0), -2 * DAY_LOSS_LIMIT, OPEN, adjustment=True)

    def fill(self, store: Store, days: int) -> dict[int, list[float]]:
        """Give the bytes that each day added for a book, by the period of its history."""
        write, added = partial(store.run, writing=True), {}
        write(self._take_in)
        for ago in reversed(range(days)):
            before = store.run(_size)
            period = write(partial(self._copy, ago=ago))
            if ago:
                added.setdefault(period, []).append((store.run(_size) - before) / BOOKS)
        write(lambda db: db.exec_driver_sql("DROP TABLE pattern"))
        if store.name.startswith("postgresql"):  # As its autovacuum would have.
            write(lambda db: db.exec_driver_sql("ANALYZE"))
        return added

    def _take_in(self, db: Connection) -> None:
        for session in self._sessions:
            records.add_records(db, [read_record(each, 0) for each in session])
        check(records.age(db, self.today, 10) == 1, "the older day was thinned")
        # Without the periods before the open, in which a limit peaked during the warm-up.
        copy = "CREATE TABLE pattern AS SELECT period, start, figures FROM history h JOIN days d "
        db.execute(text(f"{copy} ON d.day = h.day WHERE start / 3600000 % 24 >= {OPEN.hour}"))
        records.add_records(db, [read_record(each, 0) for each in self._latest])
        db.exec_driver_sql("DELETE FROM history")
        db.execute(tables.days.delete().where(tables.days.c.day < str(self.today)))
        self._closes = [each.close for each in records.closes_of(db, str(self.today))]

    def _copy(self, db: Connection, ago: int) -> int:
        day, is_fresh = self.today - timedelta(ago), ago <= records.FINE_DAYS
        period = history.FINE_SECONDS if is_fresh else history.COARSE_SECONDS
        shift = 86_400_000 * ((0 if is_fresh else records.FINE_DAYS + 1) - ago)
        given = {"day": str(day), "today": str(self.today), "period": period, "shift": shift}
        order = "start, id" if is_fresh else "id, start"  # That in which the console writes them.
        copy = "INSERT INTO history SELECT id, :day, start + :shift, figures FROM pattern, "
        db.execute(text(f"{copy} portfolios WHERE period = :period ORDER BY {order}"), given)
        if ago:
            copy = "INSERT INTO days (portfolio, day, period, ts, events, heard_at, record) "
            copy += "SELECT portfolio, :day, :period, ts, events, heard_at, "
            copy += f"{'record' if is_fresh else 'NULL'} FROM days WHERE day = :today"
            db.execute(text(copy), given)
            records.add_closes(db, [close | {"day": str(day)} for close in self._closes])
        for number in range(BREACHES_A_DAY):
            self._add_case(db, name_of(number), day, closed=ago > 0)
        return period

    def _add_case(self, db: Connection, name: str, day: date, *, closed: bool) -> None:
        alert = self._breach | {"portfolio": name, "day": day, "ts": f"{day}T12:00:00Z"}
        both = (alert | {"id": f"{name} {day} {it}", "state": it} for it in ("breach", "ok"))
        cases.add_alerts(db, [read_alert(msgspec.json.encode(each), 0) for each in both])
        if closed:
            (case,), _ = cases.find_cases(db, id=f"{name} {day} breach")
            note = {"user": "risk-desk", "identified_by": "token", "text": "Cut.", "cause": None}
            cases.add_note(db, case, id="1", at=0, action="close", **note)


def _size(db: Connection) -> int:
    if db.dialect.name == "postgresql":
        return db.scalar(text("SELECT pg_database_size(current_database())"))
    return db.scalar(text("PRAGMA page_count")) * db.scalar(text("PRAGMA page_size"))


def long_history(kafka: Kafka, stores: Stores, days: int, turns: int) -> None:
    """A console with one day and one with many take turns, each time for another book."""
    month, times, sizes = Month(), [], []
    kafka.create("history.estimates")

    def page(console: Console, _: int) -> None:
        check(all(map(console.fetch, ("page/overview", "page/console"))), "the page answered")

    def chart(ago: int, points: int, console: Console, turn: int) -> None:
        day = month.today - timedelta(ago)
        body = console.fetch(f"api/figures?portfolio={name_of(turn * 37 % BOOKS)}&day={day}")
        check(len(json.loads(body or '{"ts": []}')["ts"]) == points, f"{day} has its chart")

    today = partial(chart, 0, SESSION_MINUTES)
    asks = {
        "the firm's page": (page, page),
        "today's chart": (today, today),
        "a fresh past day's chart": (today, partial(chart, records.FINE_DAYS, SESSION_MINUTES)),
        "the oldest day's chart": (today, partial(chart, days - 1, SESSION_MINUTES // 15)),
    }
    for kind, new in stores.items():
        consoles = [Console(kafka, "history", new()) for _ in range(2)]
        month.fill(consoles[0].store, 1)
        added = month.fill(consoles[1].store, days)
        periods = history.FINE_SECONDS, history.COARSE_SECONDS
        sizes.append([kind, *(f"{statistics.mean(added[each]):,.0f}" for each in periods)])
        with consoles[0], consoles[1]:
            for console in consoles:
                console.await_books()
            for title, pair in asks.items():
                taken = [
                    [
                        _timed(ask, console, turn)
                        for ask, console in zip(pair, consoles, strict=True)
                    ]
                    for turn in range(turns)
                ]
                one, many = 1000 * np.median(taken, axis=0)
                times.append([kind, title, f"{one:.1f}", f"{many:.1f}", f"{many / one:.2f}"])
    headings = ["store", "", "1 day, ms", f"{days} days, ms", "ratio"]
    show(f"Median time to answer, with {BOOKS:,} portfolios", headings, times)
    title = f"Bytes a portfolio a day, for a session of {SESSION_MINUTES / 60:g} hours"
    show(title, ["store", "fresh, by the minute", "thinned to 15 minutes"], sizes)


def _timed(work: Callable[..., None], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["backlog", "alerts", "history"])
    parser.add_argument("--records", type=int, default=100_000, help="in the backlog")
    parser.add_argument("--rate", type=int, default=5000, help="events a second, for alerts")
    parser.add_argument("--seconds", type=int, default=30, help="of that")
    parser.add_argument("--days", type=int, default=30, help="of history")
    parser.add_argument("--turns", type=int, default=50, help="of each request for that")
    options = parser.parse_args()
    if options.days < records.FINE_DAYS + 2:
        parser.error(f"--days: it takes {records.FINE_DAYS + 2} for one to be thinned")
    with running_kafka() as kafka, Postgres(durable=True) as postgres:
        stores = {
            "SQLite": lambda: str(kafka.folder / f"{time.time_ns()}.db"),
            "PostgreSQL": postgres.new_database,
        }
        if options.only in (None, "backlog"):
            backlog(kafka, stores, options.records)
        if options.only in (None, "alerts"):
            live = partial(alert_delays, kafka, rate=options.rate, duration=options.seconds)
            show(
                f"Seconds to a breach, with {BOOKS:,} portfolios and {options.rate:,} events a "
                f"second, asking the console every {POLL_SECONDS:g} s",
                ["store", "from", "breaches", "median", "p99", "longest"],
                [row for kind, new in stores.items() for row in live(kind, new())],
            )
        if options.only in (None, "history"):
            long_history(kafka, stores, options.days, options.turns)


if __name__ == "__main__":
    main()
