"""Driving the stages: from a source's bytes to chunks of events, in the order of the file."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from tailwatch.config import Config
from tailwatch.config.clock import duration_ns
from tailwatch.events.decoding import Decoder
from tailwatch.events.deserializer import Payloads
from tailwatch.events.exchange import Exchange
from tailwatch.events.fields import show
from tailwatch.events.zones import Zones
from tailwatch.files.chunk import Chunk, Notes
from tailwatch.files.conversion import Converter
from tailwatch.files.formats.detection import FormatReader, Part
from tailwatch.files.formats.json_lines import messages
from tailwatch.files.io.sources import File, Source
from tailwatch.files.io.text import Lines
from tailwatch.files.options import FileError, FileOptions
from tailwatch.files.schema.currencies import CurrenciesSeen
from tailwatch.files.schema.headings import folded
from tailwatch.files.schema.layout import find_layout
from tailwatch.files.table import Block

_NAMES_COMPARED = 10_000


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
        self._exchange = exchange
        self._currencies = CurrenciesSeen()
        self._options = options
        self._name = name
        self._notes = notes
        self._formats = FormatReader(options, notes)
        self._decoder = Decoder(config)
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
            yield replace(chunk, done=done, total=total)
        if empty and not source.growing:
            raise FileError("the file is empty")

    def _chunk(self, part: Part, source: Source) -> Chunk:
        if part is None:
            return Chunk()
        exchange = self._decoder.exchange = self._exchange()
        if isinstance(part, Lines):
            values, numbers = messages(part)
            decoded = self._decoder.decode(Payloads.of(values), numbers, time.time_ns())
            return Chunk(*decoded, part.line)
        if not len(part.lines):
            return Chunk(rejects=part.rejects, original=part.original)
        converter = self._converter(part, source)
        converted = converter.convert(part, self._zones, exchange, time.time_ns(), self._max_future)
        return Chunk(*converted, part.original)

    def _note_lookalikes(self, names: list[str]) -> None:
        if len(self._names) < _NAMES_COMPARED and not self._names.issuperset(names):
            self._names.update(names)
            for name in names:
                if (other := self._spellings.setdefault(folded(name).rstrip("."), name)) != name:
                    note = f"{show(other)} and {show(name)} are read as two portfolios"
                    self._notes.add(note, topic="lookalikes")

    def _converter(self, block: Block, source: Source) -> Converter:
        if self._table is None or self._table[0] != block.headings:
            layout = find_layout(block, self._options, self._name, self._notes)
            converter = Converter(
                layout,
                self._options,
                self._notes,
                lambda: self._reread(source, block.headings),
                self._currencies,
            )
            self._table = block.headings, converter
        return self._table[1]

    def _reread(self, source: Source, headings: tuple[str, ...] | None) -> Iterator[Block]:
        if source.path is not None:
            for part in FormatReader(self._options, Notes()).parts(
                File(source.path, source.growing)
            ):
                if isinstance(part, Block) and len(part.lines) and part.headings == headings:
                    yield part
