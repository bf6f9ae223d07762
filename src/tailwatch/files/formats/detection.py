"""Telling a file's format from its content, and reading it in that format."""

import re
from collections.abc import Iterator
from itertools import chain

from tailwatch.events.batch import Reason, Reject
from tailwatch.files.chunk import Notes
from tailwatch.files.formats.delimited import DelimitedReader
from tailwatch.files.formats.json_lines import is_json_lines, is_wire_format, json_blocks
from tailwatch.files.formats.parquet import parquet_blocks
from tailwatch.files.formats.workbook import workbook_blocks
from tailwatch.files.io.sources import ByteStream, Source, buffer_head
from tailwatch.files.io.text import Lines, LineSplitter, as_utf8
from tailwatch.files.options import FileError, FileOptions
from tailwatch.files.schema.header import HEAD_ROWS
from tailwatch.files.table import Block

Part = Block | Lines | None
"""Cells of a table, lines that are Kafka messages, or nothing new for now."""

_DIGIT = re.compile(rb"[0-9]")
_PARQUET = b"PAR1"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_COMPRESSION = (b"\x28\xb5\x2f\xfd", b"\xfd7zXZ", b"BZh91AY", b"7z\xbc\xaf")


class Parser:
    """Reads a source, or each of the files that follow one another under a name."""

    def __init__(self, options: FileOptions, notes: Notes) -> None:
        self._options = options
        self._notes = notes
        self._delimited = DelimitedReader(options, notes)

    def parts(self, source: Source) -> Iterator[Part]:
        stream = buffer_head(source.unzipped(), 8)
        for head in stream:
            if head.startswith(_OTHER_COMPRESSION):
                raise FileError("of compressed files only gzip can be read; unpack it first")
            if head.startswith((_PARQUET, *_WORKBOOKS)):
                yield from self._binary(source, head, stream)
                return
            if head:
                yield from self._text(source, chain([head], stream))
                return
            yield None

    def _binary(self, source: Source, head: bytes, rest: ByteStream) -> Iterator[Part]:
        if source.growing:
            raise FileError("Parquet files and spreadsheets cannot be followed; use replay")
        file = source.path if source.path and not source.gzipped else b"".join([head, *rest])
        if head.startswith(_PARQUET):
            return parquet_blocks(file)
        return workbook_blocks(file, self._options, self._notes)

    def _text(self, source: Source, stream: ByteStream) -> Iterator[Part]:
        splitter = LineSplitter(self._notes)
        runs = splitter.split(as_utf8(stream, self._options.encoding), source.growing)
        held = Lines(1, b"")
        for run in runs:
            held += run
            if held.count >= HEAD_ROWS or _DIGIT.search(run.text):
                break
            yield None
        if held.text.strip() or held.count >= HEAD_ROWS:
            yield from self._lines(held, chain([held], runs))
        if (last := splitter.unfinished).text:
            detail = "the file was replaced while this line was half written"
            reject = Reject(last.first, Reason.MALFORMED, detail)
            yield Block.of_rejects([reject], last.line)

    def _lines(self, head: Lines, runs: Iterator[Lines]) -> Iterator[Part]:
        if not is_json_lines(head):
            return self._delimited.blocks(runs)
        if is_wire_format(head, self._options):
            return (run if run.text else None for run in runs)
        return json_blocks(runs)
