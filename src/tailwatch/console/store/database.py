"""Opening a store, and running transactions on it without holding up the event loop."""

import asyncio
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import alembic.command
import alembic.config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url

VERSION_TABLE = "tailwatch_version"
_PATIENCE_SECONDS = 5
_ADVISORY_LOCK = 0x7A11_3A7C

T = TypeVar("T")


class StoreError(Exception):
    """The store cannot be used just now. The message is one line, and has no password."""


class UnusableStoreError(StoreError):
    """Waiting will not help."""


def default_place() -> Path:
    folder = os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share"
    return Path(folder, "tailwatch", "console.db")


class Store:
    """Writes take turns, even between processes. Reads see one moment, and wait for no write.

    Args:
        place: A SQLite file's path, or a URL.

    Attributes:
        name: The place without its password.
    """

    def __init__(self, place: str) -> None:
        self._url = url = _read_url(place)
        self._is_file = url.get_backend_name() == "sqlite"
        public = url.set(drivername="postgresql", query={}).render_as_string()
        self.name = str(url.database) if self._is_file else public
        self._engine = _sqlite(url) if self._is_file else _postgresql(url)
        self._writer, self._readers = ThreadPoolExecutor(1), ThreadPoolExecutor(3)
        self._is_prepared, self._preparing = False, threading.Lock()

    def prepare(self, *, create: bool = True) -> None:
        """Make the tables, or bring them up to this release's format."""
        config, path = alembic.config.Config(), Path(self.name)
        config.set_main_option("script_location", "tailwatch.console.store:migrations")
        known = [each.revision for each in ScriptDirectory.from_config(config).walk_revisions()]
        if self._is_file and not (create or path.exists()):
            raise UnusableStoreError(f"There is no store at {self.name}")
        try:
            if self._is_file:
                path.parent.mkdir(parents=True, exist_ok=True)
            if (found := self._run(_format_of, writing=False)) != known[0]:
                if found is None and not create:
                    raise UnusableStoreError(f"{self.name} is not a console's store")
                if found not in (None, *known):
                    raise UnusableStoreError(
                        f"The store {self.name} has format {found!r}, from a newer release of "
                        f"Tailwatch. This one reads up to {known[0]!r}: upgrade it"
                    )
                with self._transaction(writing=True) as config.attributes["connection"]:
                    alembic.command.upgrade(config, "head")
        except (StoreError, OSError) as error:
            if self._is_file:
                raise UnusableStoreError(str(error)) from None
            raise
        self._is_prepared = True

    def run(self, work: Callable[[Connection], T], *, writing: bool = False) -> T:
        """In one transaction, which has been made durable when this returns."""
        with self._preparing:
            if not self._is_prepared:
                self.prepare()
        return self._run(work, writing=writing)

    async def read(self, work: Callable[[Connection], T]) -> T:
        return await asyncio.wrap_future(self._readers.submit(self.run, work))

    async def write(self, work: Callable[[Connection], T]) -> T:
        return await asyncio.wrap_future(self._writer.submit(self.run, work, writing=True))

    def close(self) -> None:
        for threads in (self._writer, self._readers):
            threads.shutdown(wait=self._is_file, cancel_futures=True)
        self._engine.dispose()

    def _run(self, work: Callable[[Connection], T], *, writing: bool) -> T:
        with self._transaction(writing=writing) as db:
            return work(db)

    @contextmanager
    def _transaction(self, *, writing: bool) -> Iterator[Connection]:
        if self._is_file:
            begin = "BEGIN IMMEDIATE" if writing else "BEGIN"
        elif writing:
            begin = f"SELECT pg_advisory_xact_lock({_ADVISORY_LOCK})"
        else:
            begin = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY"
        try:
            with self._engine.begin() as db:
                db.exec_driver_sql(begin)
                yield db
        except (exc.DBAPIError, exc.TimeoutError) as error:
            cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
            for secret in filter(None, (self._url.password, self._url.query.get("password"))):
                cause = cause.replace(str(secret), "***")
            raise StoreError(f"The store {self.name} cannot be used: {cause}") from None


def _format_of(db: Connection) -> str | None:
    context = MigrationContext.configure(db, opts={"version_table": VERSION_TABLE})
    return context.get_current_revision()


def _read_url(place: str) -> URL:
    # No message quotes the place, which may hold a password.
    advice = "give a file's path, sqlite:///PATH or postgresql://USER:PASSWORD@HOST/DATABASE"
    is_path = "://" not in place and "password=" not in place and ":/" not in place[2:]
    try:
        url = URL.create("sqlite", database=place) if is_path else make_url(place)
    except (exc.ArgumentError, ValueError):
        raise UnusableStoreError(f"The store's URL cannot be read: {advice}") from None
    if url.get_backend_name() in ("postgresql", "postgres"):
        if "@" in f"{url.host}{url.database}":
            raise UnusableStoreError("In the store's URL, write an @ in the password as %40")
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.host or url.database in (None, "", ":memory:"):
        raise UnusableStoreError(f"The store is neither a SQLite file nor PostgreSQL: {advice}")
    return URL.create("sqlite", database=str(Path(url.database or "").expanduser().absolute()))


def _sqlite(url: URL) -> Engine:
    engine = create_engine(url, connect_args={"timeout": _PATIENCE_SECONDS})

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: object) -> None:
        connection.isolation_level = None  # The driver would begin too late, and not for tables.
        for pragma in ("journal_mode = WAL", "synchronous = FULL", "cache_size = -65536"):
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _postgresql(url: URL) -> Engine:
    patience = _PATIENCE_SECONDS
    options = {"connect_timeout": patience, "tcp_user_timeout": 4000 * patience}
    options |= {"keepalives_idle": patience, "keepalives_interval": patience}
    unset = {key: value for key, value in options.items() if key not in url.query}
    return create_engine(url, connect_args=unset, pool_pre_ping=True)
