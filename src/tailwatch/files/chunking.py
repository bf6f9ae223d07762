"""Driving the stages: from a source's bytes to chunks of events, in the order of the file."""

import re
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, lru_cache

from tailwatch.config import Config
from tailwatch.config.clock import duration_ns
from tailwatch.events.batch import Reason
from tailwatch.events.decoding import Decoder
from tailwatch.events.deserializer import Payloads
from tailwatch.events.exchange import Exchange, NoExchange
from tailwatch.events.fields import show
from tailwatch.events.zones import Zones
from tailwatch.files.chunk import Chunk, Notes
from tailwatch.files.conversion import Converter
from tailwatch.files.evidence.events import EventEvidence
from tailwatch.files.formats.detection import FormatReader, Part
from tailwatch.files.formats.json_lines import messages
from tailwatch.files.io.sources import File, Source
from tailwatch.files.io.text import Lines
from tailwatch.files.options import FileError, FileOptions
from tailwatch.files.schema.columns import Columns
from tailwatch.files.schema.currencies import CurrenciesSeen
from tailwatch.files.schema.headings import folded
from tailwatch.files.schema.layout import find_layout
from tailwatch.files.schema.selection import Selection
from tailwatch.files.table import Block

_NAMES_COMPARED = 10_000
_FLOW = re.compile(rb'"flow"\s*+:\s*+"?-?[0-9]')


class ChunkReader:
    """Reads sources one after another. ``name`` is the portfolio of a file that names none."""

    def __init__(
        self,
        config: Config,
        options: FileOptions,
        name: str,
        notes: Notes,
        exchange: Callable[[], Exchange],
    ) -> None:
        self._config = config
        self._exchange = exchange
        self._is_sent_on = isinstance(exchange(), NoExchange)
        self._feed_of = lru_cache(maxsize=1 << 16)(self._look_up_feed)
        self._selection = Selection(options.where, notes)
        self._evidence = EventEvidence(config, notes)
        self._currencies = CurrenciesSeen()
        self._options = options
        self._name = name
        self._notes = notes
        self._formats = FormatReader(options, notes, mapped=config.input.fields is not None)
        self._unmatched: list[str] = []
        self._decoder = Decoder(config, warn=self._unmatched.append)
        self._zones = Zones(config)
        self._max_future = duration_ns(config.input.max_future)
        self._names: set[str] = set()
        self._spellings: dict[str, str] = {}
        self._table: tuple[tuple[str, ...] | None, Converter] | None = None

    def chunks(self, source: Source) -> Iterator[Chunk]:
        empty = True
        for part in self._formats.parts(source):
            empty = empty and part is None
            progress = part.progress if isinstance(part, Block) else None
            done, total = progress or (source.done, source.total)
            chunk = self._chunk(part, source)
            self._note_lookalikes(chunk.batch.names)
            self._evidence.examine(chunk.batch)
            yield replace(chunk, done=done, total=total)
        if empty and not source.growing:
            raise FileError("the file is empty")
        self._selection.finish()

    def _look_up_feed(self, name: str) -> str | None:
        """Events that are sent on are judged by the workers' config, which may not be at hand."""
        feed = self._config.profile_of(name).feed
        if feed == "increment" and self._is_sent_on:
            return "cumulative" if any(self._options.flow_columns) else None
        return feed

    @cached_property
    def _flow_decoder(self) -> Decoder:
        """Keeps every portfolio's flows."""
        config, feed = self._config, {"feed": "cumulative"}
        portfolios = tuple(entry.model_copy(update=feed) for entry in config.portfolios)
        update = {"defaults": config.defaults.model_copy(update=feed), "portfolios": portfolios}
        return Decoder(config.model_copy(update=update), warn=self._unmatched.append)

    def _chunk(self, part: Part, source: Source) -> Chunk:
        if part is None:
            return Chunk()
        exchange = self._exchange()
        if isinstance(part, Lines):
            return self._decode(part, source, exchange)
        part = self._selection.apply(part)
        if not len(part.lines):
            return Chunk(rejects=part.rejects, original=part.original)
        converter = self._converter(part, source)
        converted = converter.convert(part, self._zones, exchange, time.time_ns(), self._max_future)
        return Chunk(*converted, part.original)

    def _decode(self, lines: Lines, source: Source, exchange: Exchange) -> Chunk:
        """Read lines as a worker reads messages."""
        mapping = self._decoder.extractor.mapping
        sends_flows = self._is_sent_on and ("flow" in mapping.given or _FLOW.search(lines.text))
        decoder = self._flow_decoder if sends_flows else self._decoder
        decoder.exchange = exchange
        self._notes.columns = [
            (mapping.spelling(f), f) for f, paths in mapping.given.items() if paths
        ]
        values, numbers = messages(lines)
        batch, rejects = decoder.decode(Payloads.of(values), numbers, time.time_ns())
        if self._unmatched:
            sentence = self._unmatched.pop()
            if decoder.extractor.sources:
                sentence += ". A file has no keys or headers"
            # A live feed may begin with messages of another kind.
            is_lacking = all(reject.reason is Reason.MISSING_FIELD for reject in rejects)
            if is_lacking and not len(batch) and source.path and not source.growing:
                raise FileError(
                    f"{sentence}. Correct the path, or pass --pnl-column to read it as a table"
                )
            self._notes.add(sentence, topic="paths")
        return Chunk(batch, rejects, lines.line)

    def _note_lookalikes(self, names: list[str]) -> None:
        if len(self._names) < _NAMES_COMPARED and not self._names.issuperset(names):
            self._names.update(names)
            for name in names:
                if (other := self._spellings.setdefault(folded(name).rstrip("."), name)) != name:
                    note = f"{show(other)} and {show(name)} are read as two portfolios"
                    self._notes.add(note, topic="lookalikes")

    def _converter(self, block: Block, source: Source) -> Converter:
        if self._table is None or self._table[0] != block.headings:
            columns = Columns(block, self._options)
            every = range(len(block.columns))
            self._notes.columns = [(columns.heading(index), "") for index in every]
            vouched_for = self._selection.vouched_for(block)
            layout = find_layout(
                columns, self._options, self._name, self._feed_of, vouched_for, self._notes
            )
            roles = layout.roles()
            self._notes.columns = [(columns.heading(i), roles.get(i, "")) for i in every]
            converter = Converter(
                layout,
                columns,
                self._options,
                self._feed_of,
                self._notes,
                lambda: self._reread(source, block.headings),
                self._currencies,
            )
            self._table = block.headings, converter
        return self._table[1]

    def _reread(self, source: Source, headings: tuple[str, ...] | None) -> Iterator[Block]:
        if source.path is not None:
            selection = Selection(self._options.where, Notes())
            for part in FormatReader(self._options, Notes()).parts(
                File(source.path, source.growing)
            ):
                if isinstance(part, Block) and part.headings == headings:
                    yield from filter(lambda block: len(block.lines), [selection.apply(part)])
