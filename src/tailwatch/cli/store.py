"""Opening the console's store for a command. Its libraries are an extra."""

from collections.abc import Callable, Iterator
from contextlib import AbstractAsyncContextManager, contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from tailwatch.cli.errors import CommandError
from tailwatch.cli.terminal.streams import say
from tailwatch.config import Config

if TYPE_CHECKING:
    from tailwatch.console.store.database import Store
    from tailwatch.web.live import LiveState
    from tailwatch.web.server import Server

_ADVICE = "install the extra with: pip install 'tailwatch[console]'"


@contextmanager
def open_store(
    config: Config, flag: str | None, *, create: bool = True, may_be_down: bool = False
) -> Iterator["Store"]:
    """The flag's, or else the config's, or else the one in the user's data folder."""
    if not _is_installed():
        raise CommandError(f"a store needs SQLAlchemy, Alembic and psycopg: {_ADVICE}")
    from tailwatch.console.store import database

    configured = config.console.store and config.console.store.get_secret_value()
    try:
        store = database.Store(flag or configured or str(database.default_place()))
        try:
            try:
                store.prepare(create=create)
            except database.StoreError as error:
                if not may_be_down or isinstance(error, database.UnusableStoreError):
                    raise
            yield store
        finally:
            store.close()
    except database.StoreError as error:
        raise CommandError(str(error)) from None


@contextmanager
def live_state(
    config: Config, place: str | None, source: str, *, simulated: bool = False
) -> Iterator[tuple["LiveState", Callable[[], AbstractAsyncContextManager["Server"]] | None]]:
    """With what serves the console's screens, from a store that is dropped unless it is named."""
    from tailwatch.web.live import LiveState

    if place is None and not _is_installed():
        say(f"To handle breaches on the page, {_ADVICE}")
        yield LiveState(config, source=source, simulated=simulated), None
        return
    with (
        TemporaryDirectory(prefix="tailwatch-") as folder,
        open_store(config, place or str(Path(folder, "store.db"))) as store,
    ):
        from tailwatch.console.recording import RecordedState

        live = RecordedState(config, store, temporary=not place, source=source, simulated=simulated)
        yield live, live.serving


def _is_installed() -> bool:
    return all(map(find_spec, ("alembic", "psycopg", "sqlalchemy")))
