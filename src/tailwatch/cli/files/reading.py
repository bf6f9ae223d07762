"""Reading the file that a command was given."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from tailwatch.cli.errors import CommandError, UsageError
from tailwatch.cli.flags import FileFlags
from tailwatch.cli.terminal.progress import progress_bar
from tailwatch.cli.terminal.streams import say
from tailwatch.config import Config
from tailwatch.events.exchange import Exchange, NoExchange
from tailwatch.files import (
    Chunk,
    DateOrder,
    DecimalMark,
    FileError,
    FileOptions,
    FlagError,
    Notes,
    NumericTime,
    RowOrder,
    read_events,
)

_FIELD_TYPES = {
    "component_columns": tuple,
    "date_order": DateOrder,
    "decimal": DecimalMark,
    "flow_columns": tuple,
    "numeric_time": NumericTime,
    "row_order": RowOrder,
    "where": tuple,
}


class Source:
    """A file, or standard input for ``-``, and how to read it."""

    def __init__(self, file: str, flags: FileFlags) -> None:
        if file != "-" and not Path(file).exists():
            raise UsageError(f"{file}: no such file")
        if file != "-" and Path(file).is_dir():
            raise UsageError(f"{file} is a folder, not a file")
        if file == "-" and sys.stdin.isatty():
            say("Reading standard input; end it with Ctrl-D.")
        self.file = file
        self.notes = Notes()
        self.name = "standard input" if file == "-" else Path(file).name
        typed = {name: kind(flags[name]) for name, kind in _FIELD_TYPES.items() if name in flags}
        self._options = FileOptions(**flags | typed)

    def chunks(
        self,
        config: Config,
        *,
        follow: bool = False,
        convert: bool = True,
        latest: Callable[[], Config] | None = None,
    ) -> Iterator[Chunk]:
        """Read the file.

        Args:
            convert: Whether to put each event in its portfolio's currency.
            latest: Gives the config whose currencies hold now, if it can be reloaded.
        """
        exchange = Exchange(config) if convert else NoExchange(config)

        def current() -> Exchange:
            nonlocal exchange
            if latest and latest() is not exchange.config:
                exchange = type(exchange)(latest())
            return exchange

        try:
            yield from read_events(
                self.file, config, self._options, follow=follow, exchange=current, notes=self.notes
            )
        except FlagError as error:
            raise UsageError(str(error)) from None
        except FileError as error:
            raise CommandError(str(error)) from None

    def insist_on_events(self, events: int, rejected: int) -> None:
        """A file with no rows is no fault, but one with only unusable rows was misunderstood."""
        if not events and rejected:
            raise CommandError(f"{self.name} has no usable row")
        if not events:
            say(f"{self.name} has no events")

    @contextmanager
    def read_through(self, config: Config, *, convert: bool = True) -> Iterator[Iterator[Chunk]]:
        """The chunks with a progress bar, each read in a thread while the one before is used."""
        chunks = self.chunks(config, convert=convert)
        with ThreadPoolExecutor(1, "reader") as reader, progress_bar(self.name) as advance:
            first = reader.submit(next, chunks, None)

            def read_ahead() -> Iterator[Chunk]:
                upcoming = first
                while (chunk := upcoming.result()) is not None:
                    upcoming = reader.submit(next, chunks, None)
                    for note in chunk.notes:
                        say(note)
                    yield chunk
                    advance(chunk.done, chunk.total)

            yield read_ahead()
