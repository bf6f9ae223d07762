"""A store's rows and what it shows. Write one for a new format: python -m tests.console.sample"""

import gzip
import json
import tempfile
from contextlib import closing
from pathlib import Path

import alembic.command
import alembic.config
from sqlalchemy import MetaData, insert, text

from tailwatch.console.store.database import VERSION_TABLE, Store
from tailwatch.service.topics.reports import ClosesEntry, CommandEntry
from tests.support.console import ConsoleSite
from tests.support.web import DAY_LIMIT, NOON, batch_of, noise

LATER = {"limits": [DAY_LIMIT | {"limit": 120, "reason": "New mandate", "approved_by": "head"}]}
ROUTES = [
    *(f"/api/{each}" for each in ("breaches", "alerts", "limit-changes", "commands", "portfolios")),
    "/api/figures?portfolio=book&day=2026-01-05",
]


def path_of(revision):
    return Path(__file__).with_name("samples") / f"format-{revision}.json.gz"


def load(place, revision, rows):
    """Make a store of that format, by its migrations, and put the rows in it."""
    config = alembic.config.Config()
    config.set_main_option("script_location", "tailwatch.console.store:migrations")
    with closing(Store(place)) as store, store._transaction(writing=True) as db:
        config.attributes["connection"] = db
        alembic.command.upgrade(config, revision)
        (found := MetaData()).reflect(db)
        for name, some in rows.items():
            db.execute(insert(found.tables[name]), [_read(row) for row in some])
            serial = found.tables[name].autoincrement_column
            if db.dialect.name == "postgresql" and serial is not None:
                sequence = f"pg_get_serial_sequence('{name}', '{serial.name}')"
                db.execute(text(f"SELECT setval({sequence}, max({serial.name})) FROM {name}"))


def includes(now, then):
    """Whether an answer has all that an earlier one had. It may have more keys."""
    if isinstance(then, dict):
        return all(key in now and includes(now[key], then[key]) for key in then)
    if isinstance(then, list):
        return len(now) == len(then) and all(map(includes, now, then))
    return now == then


def _read(row):
    return {k: bytes.fromhex(v["hex"]) if isinstance(v, dict) else v for k, v in row.items()}


def _fill(site):
    site.monitor.keeps_closes = True
    first = site.feed(batch_of({"book": [-150, 140, *noise(200) / 500], "nul\0": [-110]})).alerts[0]
    site.note(first["id"], action="acknowledge", text="Hedging", user="risk")
    site.note(first["id"], action="close", cause="market", user="head")
    site.reconfigure(LATER)
    closes = site.feed(batch_of({"book": [-300]}, NOON + 86_400)).closes
    said = {"action": "reset", "portfolio": "gone", "user": "ops", "reason": "", "refusal": "none"}
    origin = {"at": 1000 * NOON, "worker": "worker-1"}
    site.publish(
        entries=[ClosesEntry(closes=closes, **origin), CommandEntry(id="1", **origin, **said)]
    )


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(ConsoleSite(f"{folder}/s.db", {"limits": [DAY_LIMIT]})) as site,
    ):
        _fill(site)
        shown = {route: site.get(route).json() for route in ROUTES}
        with site.store._transaction(writing=True) as db:
            db.execute(text("INSERT INTO positions VALUES ('risk.alerts', 0, 'id', 7)"))
            (found := MetaData()).reflect(db)
            rows = {
                name: [row._asdict() for row in db.execute(table.select())]
                for name, table in found.tables.items()
            }
    ((version,),) = (row.values() for row in rows.pop(VERSION_TABLE))
    assert all(rows.values())
    content = json.dumps({"rows": rows, "shown": shown}, default=lambda data: {"hex": data.hex()})
    path_of(version).parent.mkdir(exist_ok=True)
    with path_of(version).open("xb") as file:
        file.write(gzip.compress(content.encode(), mtime=0))


if __name__ == "__main__":
    main()
