"""JSON Lines: events as they are on the wire, or objects with keys of their own."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from itertools import chain
from typing import Any

import msgspec
import numpy as np

from tailwatch.events.batch import EventError, Reject
from tailwatch.events.deserializer import EventFields
from tailwatch.events.json_format import PARSE_ERRORS, check_limits, explain
from tailwatch.events.times import read_time
from tailwatch.files.chunk import Notes
from tailwatch.files.io.text import Lines
from tailwatch.files.options import FileError, FileOptions, FlagError
from tailwatch.files.schema.header import HEAD_ROWS
from tailwatch.files.schema.headings import Role, has_role
from tailwatch.files.table import Block
from tailwatch.files.values.timestamps import is_date

MAX_KEYS = 10_000

_OBJECT = re.compile(rb'\{\s*+["}]')
_DOCUMENT = re.compile(rb'\s*+(?:\[\s*+[{\]]|\{ *+\n\s*+")')
_parse = msgspec.json.Decoder(dict[str, Any], float_hook=Decimal).decode


def is_json_lines(lines: Lines) -> bool:
    """Whether any of the first lines is a JSON object.

    Raises:
        FileError: If they are the start of one JSON document.
    """
    head = [line.strip() for line in lines.head(HEAD_ROWS)]
    whole = sum(line.startswith(b"{") and line.endswith(b"}") for line in head)
    if whole <= 1 and _DOCUMENT.match(lines.text):
        raise FileError("this is one JSON document; write one object a line (jq -c '.[]' does)")
    return any(map(_OBJECT.match, head))


class JsonLinesReader:
    """Passes on lines that are Kafka messages as they are, and makes a table of any others."""

    def __init__(self, options: FileOptions, notes: Notes) -> None:
        self._options = options
        self._notes = notes

    def read(self, runs: Iterator[Lines]) -> Iterator[Block | Lines | None]:
        head = next(runs)
        runs = chain([head], runs)
        if self._are_messages(head):
            return (run if run.text else None for run in runs)
        return _blocks(runs)

    def _are_messages(self, head: Lines) -> bool:
        """Whether the lines are to be read exactly as Kafka messages are."""
        return not _asks_for_table(self._options) and _is_wire_format(head)


class MappedReader(JsonLinesReader):
    """For a config with ``[input.fields]``: the lines are messages, whatever their keys."""

    def _are_messages(self, head: Lines) -> bool:
        if self._options.pnl_column:
            self._notes.add("[input.fields] is not applied, since --pnl-column is given")
            return False
        if _asks_for_table(self._options):
            raise FlagError(
                "JSON Lines are read by the config's [input.fields], which cannot go with flags "
                "about columns, rows or values; to read them as a table, also pass --pnl-column"
            )
        return True


def _asks_for_table(options: FileOptions) -> bool:
    rest = replace(options, encoding=None, row_order=None, table=None)
    return replace(rest, losses=options.losses or None) != FileOptions()


def _is_wire_format(lines: Lines) -> bool:
    """Whether the objects have an event's own keys."""
    objects = _objects(Lines(1, b"\n".join([*lines.head(HEAD_ROWS), b""])))[0].values()
    keys = set(chain.from_iterable(objects))
    if "ts" not in keys and any(has_role(key, Role.TIME) for key in keys):
        return False
    times = [entry["ts"] for entry in objects if "ts" in entry]
    if times and all(map(_is_local_spelling, times)):
        return False
    never_amounts = set(EventFields.__struct_fields__) - {"pnl", "currency", "flow"}
    return keys >= {"portfolio", "pnl"} or keys <= never_amounts


def _is_local_spelling(ts: object) -> bool:
    with suppress(EventError):
        read_time(ts)
        return False
    return isinstance(ts, str) and is_date(ts)


def messages(lines: Lines) -> tuple[list[bytes], list[int]]:
    """The lines that are not blank, and their numbers."""
    numbers = [number for number, line in enumerate(lines.each, lines.first) if line.strip()]
    return [lines.each[number - lines.first] for number in numbers], numbers


def _blocks(runs: Iterator[Lines]) -> Iterator[Block | None]:
    """Read objects as a table with a column for every key seen so far."""
    keys: dict[str, None] = {}
    for run in runs:
        if not run.text:
            yield None
            continue
        objects, rejects = _objects(run)
        keys.update(dict.fromkeys(chain.from_iterable(objects.values())))
        if len(keys) > MAX_KEYS:
            raise FileError(f"the objects have more than {MAX_KEYS:,} different keys")
        columns = [[entry.get(key) for entry in objects.values()] for key in keys]
        numbers = np.array(list(objects), np.int64)
        yield Block(tuple(keys), columns, numbers, run.line, rejects, keyed=True)


def _objects(lines: Lines) -> tuple[dict[int, dict[str, Any]], list[Reject]]:
    objects, rejects = {}, []
    for line, number in zip(*messages(lines), strict=True):
        try:
            check_limits(line)
            objects[number] = _parse(line)
        except (EventError, ArithmeticError, *PARSE_ERRORS) as error:
            cause = error if isinstance(error, EventError) else explain(line, error)
            rejects.append(Reject(number, cause.reason, str(cause)))
    return objects, rejects
