"""The table of file formats, and telling from a file's content which one it has."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Protocol

from tailwatch.events.batch import Reason, Reject
from tailwatch.files.chunk import Notes
from tailwatch.files.formats import delimited, json_lines, parquet, web_page, workbook
from tailwatch.files.io.sources import ByteStream, Source, buffer_head
from tailwatch.files.io.text import Lines, LineSplitter, as_utf8
from tailwatch.files.options import FileError, FileOptions
from tailwatch.files.schema.header import HEAD_ROWS
from tailwatch.files.table import Block

Part = Block | Lines | None
"""Cells of a table, lines that are Kafka messages, or nothing new for now."""

_SIGNATURE_BYTES = 8
_OTHER_COMPRESSION = (b"\x28\xb5\x2f\xfd", b"\xfd7zXZ", b"BZh91AY", b"7z\xbc\xaf")
_DIGIT = re.compile(rb"[0-9]")


@dataclass(frozen=True, slots=True)
class BinaryFormat:
    """A format that needs the whole file, and so cannot be followed.

    Attributes:
        name: What a message calls such files.
        signatures: What such a file starts with, each of at most eight bytes.
        read: Takes a path, or the content of a pipe or a gzipped file.
    """

    name: str
    signatures: tuple[bytes, ...]
    read: Callable[[Path | bytes, FileOptions, Notes], Iterator[Block]]


class TextReader(Protocol):
    """Reads a text format. One reader serves all the files that follow one another under a name."""

    def read(self, runs: Iterator[Lines]) -> Iterator[Part]:
        """Yield for each run of lines, if only ``None``, so that the caller never hangs."""


@dataclass(frozen=True, slots=True)
class TextFormat:
    """A format that is read in runs of lines, already in UTF-8.

    Attributes:
        matches: Whether a file that starts with these lines has the format.
        whole: What a message calls such files, if they must be read whole.
        mapped_reader: Takes the place of ``reader`` if the config has ``[input.fields]``.
    """

    matches: Callable[[Lines], bool]
    reader: Callable[[FileOptions, Notes], TextReader]
    whole: str | None = None
    mapped_reader: Callable[[FileOptions, Notes], TextReader] | None = None


FORMATS: tuple[BinaryFormat | TextFormat, ...] = (
    BinaryFormat("Parquet files", parquet.SIGNATURES, parquet.read_parquet),
    BinaryFormat("spreadsheets", workbook.SIGNATURES, workbook.read_workbook),
    TextFormat(web_page.is_web_page, web_page.WebPageReader, whole="HTML files"),
    TextFormat(
        json_lines.is_json_lines, json_lines.JsonLinesReader, mapped_reader=json_lines.MappedReader
    ),
    TextFormat(lambda head: True, delimited.DelimitedReader),
)
"""Binary formats are tried first, then text formats in order. Delimited text takes what is left."""


class FormatReader:
    """Reads sources one after another, each in the format that its content shows."""

    def __init__(self, options: FileOptions, notes: Notes, mapped: bool = False) -> None:
        self._options = options
        self._notes = notes
        self._binary_formats = [entry for entry in FORMATS if isinstance(entry, BinaryFormat)]
        self._text_readers = [
            (entry, ((mapped and entry.mapped_reader) or entry.reader)(options, notes))
            for entry in FORMATS
            if isinstance(entry, TextFormat)
        ]

    def parts(self, source: Source) -> Iterator[Part]:
        stream = buffer_head(source.unzipped(), _SIGNATURE_BYTES)
        for head in stream:
            if head:
                yield from self._read(source, head, chain([head], stream))
                return
            yield None

    def _read(self, source: Source, head: bytes, stream: ByteStream) -> Iterator[Part]:
        if head.startswith(_OTHER_COMPRESSION):
            raise FileError("of compressed files only gzip can be read; unpack it first")
        if head.startswith(b"%PDF-"):
            raise FileError("this is a PDF; export the statement as CSV, xlsx or HTML")
        for entry in self._binary_formats:
            if head.startswith(entry.signatures):
                return self._read_binary(entry, source, stream)
        return self._read_text(source, stream)

    def _read_binary(
        self, entry: BinaryFormat, source: Source, stream: ByteStream
    ) -> Iterator[Block]:
        if source.growing:
            names = " and ".join(binary.name for binary in self._binary_formats)
            raise FileError(f"{names} cannot be followed; use replay")
        file = source.path if source.path and not source.gzipped else b"".join(stream)
        return entry.read(file, self._options, self._notes)

    def _read_text(self, source: Source, stream: ByteStream) -> Iterator[Part]:
        splitter = LineSplitter(self._notes)
        runs = splitter.split(as_utf8(stream, self._options.encoding), source.growing)
        head = Lines(1, b"")
        for run in runs:
            head += run
            if head.count >= HEAD_ROWS or _DIGIT.search(run.text):
                break
            yield None
        if head.text.strip() or head.count >= HEAD_ROWS:
            entry, reader = next(pair for pair in self._text_readers if pair[0].matches(head))
            if entry.whole and source.growing:
                raise FileError(f"{entry.whole} cannot be followed; use replay")
            yield from reader.read(chain([head], runs))
        if (last := splitter.unfinished).text:
            detail = "the file was replaced while this line was half written"
            reject = Reject(last.first, Reason.MALFORMED, detail)
            yield Block.of_rejects([reject], last.line)
