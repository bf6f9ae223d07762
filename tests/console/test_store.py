"""Opening a store, its format, and its being down or full."""

import gzip
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import event

from tailwatch.console.store import database, tables
from tailwatch.console.store.database import Store, StoreError, UnusableStoreError
from tests.console import sample
from tests.support.console import ConsoleSite
from tests.support.kafka import wait_until
from tests.support.web import DAY_LIMIT, NOON, batch_of

FORMATS = ScriptDirectory(str(Path(database.__file__).with_name("migrations"))).walk_revisions()


def test_the_migrations_give_the_tables_that_the_code_uses(place):
    def differences(db):
        context = MigrationContext.configure(db, opts={"version_table": database.VERSION_TABLE})
        return compare_metadata(context, tables.metadata)

    with closing(Store(place)) as store:
        assert store.run(differences) == []


@pytest.mark.parametrize("revision", [each.revision for each in FORMATS])
def test_a_store_of_each_format_opens_whole(place, revision):
    stored = json.loads(gzip.decompress(sample.path_of(revision).read_bytes()))
    sample.load(place, revision, stored["rows"])
    with closing(ConsoleSite(place, sample.LATER)) as site:
        for route, shown in stored["shown"].items():
            assert sample.includes(site.get(route).json(), shown), route


def test_a_store_from_a_newer_release_is_refused_by_name(place):
    with closing(Store(place)) as store:
        newer = f"UPDATE {database.VERSION_TABLE} SET version_num = '999'"
        store.run(lambda db: db.exec_driver_sql(newer).close(), writing=True)
        with pytest.raises(UnusableStoreError, match="'999', from a newer release") as refusal:
            store.prepare()
        assert store.name in str(refusal.value)


@pytest.mark.parametrize(
    "url",
    [
        "mysql://user:hunter2@127.0.0.1/db",
        "postgresql://user:hunter2@127.0.0.1:port/db",
        "postgresql://user:x@hunter2@127.0.0.1:1/db",
        "postgresql:/user:hunter2@127.0.0.1/db",
        "host=127.0.0.1 password=hunter2",
        "postgresql://user:hunter2@127.0.0.1:1/db",
        "postgresql://user@127.0.0.1:1/db?password=hunter2",
        "sqlite://",
    ],
)
def test_no_message_has_the_password(url):
    with pytest.raises(StoreError) as failure, closing(Store(url)) as store:
        store.prepare()
    assert "hunter2" not in str(failure.value)


def test_a_file_that_is_no_database_is_refused_and_left_alone(tmp_path):
    (path := tmp_path / "pnl.csv").write_text(text := "ts,pnl\n" * 500)
    with closing(Store(str(path))) as store, pytest.raises(UnusableStoreError, match="not a data"):
        store.prepare()
    assert path.read_text() == text


def assert_rides_out(site, fail, mend, cause):
    (alert,) = site.feed(batch_of({"book": [-150]})).alerts
    site.beat()
    fail()
    alerts = site.monitor.apply(batch_of({f"b{n}": [-150] for n in range(200)}, NOON + 1)).alerts
    try:
        sending = site.send(site.monitor.records(), alerts)
        wait_until(lambda: site.get("/healthz").status == 503)
        assert cause in site.get("/page/console").json()["store_problem"]
        assert cause in site.get("/page/overview").json()["status"]["problems"][0]
        refusal = site.note(alert["id"], id="n", text="€" * 4000, user="risk")
        assert (refusal.status, "not confirmed" in refusal.json()["error"]) == (503, True)
    finally:
        mend()
    sending.result()
    wait_until(lambda: site.get("/readyz").status == 200)
    assert len(site.note(alert["id"], id="n", text="€" * 4000, user="risk").json()["notes"]) == 1
    assert site.get("/api/breaches").json()["total"] == 201


def test_while_postgresql_is_down(postgres, caplog):
    with closing(ConsoleSite(postgres.new_database(), {"limits": [DAY_LIMIT]})) as site:
        assert_rides_out(site, postgres.stop, postgres.start, "cannot be used")
    assert "cannot be used" in caplog.text
    assert postgres.password not in caplog.text


def test_while_the_file_is_full(tmp_path):
    with closing(ConsoleSite(str(tmp_path / "s.db"), {"limits": [DAY_LIMIT]})) as site:
        pages = [2**30]

        @event.listens_for(site.store._engine, "checkout")
        def limit_size(connection: sqlite3.Connection, *_):
            connection.execute(f"PRAGMA max_page_count = {pages[-1]}")

        assert_rides_out(site, lambda: pages.append(1), pages.pop, "is full")
