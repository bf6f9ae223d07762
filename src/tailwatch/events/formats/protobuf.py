"""Protobuf, read by Google's library from the descriptors of a schema and its imports."""

import base64
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from importlib import import_module
from pathlib import Path
from typing import Any

from confluent_kafka.schema_registry.confluent.types import decimal_pb2
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.json_format import MessageToDict
from google.protobuf.message import DecodeError
from google.protobuf.message_factory import GetMessageClass
from google.protobuf.unknown_fields import UnknownFieldSet

from tailwatch.config.clock import SECOND
from tailwatch.config.paths import Steps
from tailwatch.events.batch import MAX_DEPTH, EventError
from tailwatch.events.formats.base import (
    Column,
    Faults,
    Format,
    Money,
    SchemaError,
    Wanted,
    each_of,
    follow,
    scaled,
)
from tailwatch.events.times import Instant

_OWN_NAME = "tailwatch.proto"
_COMPILE_SECONDS = 30
_ITEMS_SHOWN = 4
_MODULES = {
    "google.protobuf": "any source_context type api descriptor duration empty field_mask struct "
    "timestamp wrappers",
    "google.type": "calendar_period color date datetime dayofweek decimal expr fraction interval "
    "latlng money month phone_number postal_address quaternion timeofday",
    "confluent_kafka.schema_registry.confluent": "meta",
}


def _built_in() -> dict[str, Any]:
    """The files that a schema may import with no reference."""
    modules = [f"{package}.{it}_pb2" for package, names in _MODULES.items() for it in names.split()]
    known = [*(import_module(it).DESCRIPTOR for it in modules), decimal_pb2.Decimal.DESCRIPTOR.file]
    files = [FileDescriptorProto.FromString(each.serialized_pb) for each in known]
    # Confluent's libraries have had its decimal under two names.
    files[-1].name, other = "confluent/type/decimal.proto", "confluent/types/decimal.proto"
    files.append(
        FileDescriptorProto(name=other, dependency=[files[-1].name], public_dependency=[0])
    )
    return {file.name: file for file in files}


_BUILT_IN = _built_in()
_WRAPPERS = ("Double", "Float", "Int64", "UInt64", "Int32", "UInt32", "Bool", "String", "Bytes")
_FREE_FORM = {f"google.protobuf.{name}" for name in ("Struct", "Value", "ListValue")}


def _free_form(message: Any) -> Any:
    with suppress(ValueError):  # JSON has no NaN.
        return MessageToDict(message)
    return Decimal("NaN")


_WELL_KNOWN: dict[str, Callable[[Any], Any]] = {
    "google.protobuf.Timestamp": lambda it: Instant(it.seconds * SECOND + it.nanos),
    "google.type.Date": lambda it: f"{it.year:04}-{it.month:02}-{it.day:02}",
    "google.type.Decimal": lambda it: it.value or "0",
    "google.type.Money": lambda it: Money(
        Decimal(f"{it.units * 10**9 + it.nanos}e-9"), it.currency_code
    ),
    "confluent.type.Decimal": lambda it: scaled(it.value, it.scale),
    **{f"google.protobuf.{name}Value": lambda it: it.value for name in _WRAPPERS},
    **dict.fromkeys(_FREE_FORM, _free_form),
}


class Protobuf(Format):
    """A message begins with the indexes that say which of the schema's types it is.

    Args:
        schema: A file's descriptor in base64, or its text.
        references: Likewise, by the name under which each is imported, and each after its imports.
    """

    name = "Protobuf"

    def __init__(self, schema: str, references: Mapping[str, str]) -> None:
        files = dict(_BUILT_IN)
        try:
            for name, text in [*references.items(), (_OWN_NAME, schema)]:
                if name not in files:
                    files[name] = _descriptor(text, files)
                    files[name].name = name
            self._pool, self._file = DescriptorPool(), files[_OWN_NAME]
            for file in _imported_by(self._file, files, {}).values():
                self._pool.Add(file)
        except (TypeError, KeyError, RecursionError) as error:
            raise SchemaError(f"its types cannot be resolved: {error}") from None
        self._classes: dict[tuple[int, ...], Any] = {}

    def parse(self, body: bytes) -> Any:
        return _plain_message(self._message(body))

    def columns(
        self, bodies: Sequence[bytes], wanted: tuple[Wanted, ...], faults: Faults
    ) -> list[Column]:
        messages = each_of(self._message, bodies, faults)
        rows_of = defaultdict(list)
        for row, message in enumerate(messages):
            if message is not None:
                rows_of[type(message)].append(row)
        columns: list[Column] = [[None] * len(bodies) for _ in wanted]
        for kind, rows in rows_of.items():
            alike = [messages[row] for row in rows]
            for column, (field, steps) in zip(columns, wanted, strict=True):
                values = _column(alike, kind.DESCRIPTOR, steps, field)
                for row, value in zip(rows, values, strict=True):
                    column[row] = value
        return columns

    def _message(self, body: bytes) -> Any:
        indexes, start = ((0,), 1) if body[:1] == b"\0" else _indexes(body)
        if indexes not in self._classes:
            self._classes[indexes] = self._class_at(indexes)
        try:
            return self._classes[indexes].FromString(body[start:])
        except (DecodeError, UnicodeDecodeError):
            raise EventError(
                "the Protobuf does not fit its schema, or is nested too deep"
            ) from None

    def _class_at(self, indexes: tuple[int, ...]) -> Any:
        names, choices = [self._file.package], list(self._file.message_type)
        for index in indexes:
            if not 0 <= index < len(choices):
                raise EventError(f"the schema has no message at the indexes {list(indexes)}")
            names.append(choices[index].name)
            choices = list(choices[index].nested_type)
        return GetMessageClass(self._pool.FindMessageTypeByName(".".join(filter(None, names))))


def _indexes(body: bytes) -> tuple[tuple[int, ...], int]:
    """A count and as many indexes, all zigzag varints, and the place after them."""
    numbers, bits, shift = [], 0, 0
    for at, byte in enumerate(body[: 2 * MAX_DEPTH], 1):
        bits, shift = bits | (byte & 0x7F) << shift, shift + 7
        if byte < 0x80:
            numbers.append(bits >> 1 ^ -(bits & 1))
            bits = shift = 0
            if len(numbers) == numbers[0] + 1:
                return tuple(numbers[1:]) or (0,), at
    raise EventError("the Protobuf does not begin with message indexes")


def _column(messages: Column, descriptor: Any, steps: Steps, purpose: str) -> Column:
    """What each has at a path. They are all of one type, or ``None``."""
    if not steps or descriptor.full_name in _FREE_FORM:
        return follow([None if it is None else _plain_message(it) for it in messages], steps)
    field = descriptor.fields_by_name.get(steps[0]) if isinstance(steps[0], str) else None
    if field is None:
        return [None] * len(messages)
    values = [None if it is None else _get(it, field) for it in messages]
    if field.message_type and not field.is_repeated:
        return _column(values, field.message_type, steps[1:], purpose)
    if steps[1:] and isinstance(at := steps[1], int) and field.is_repeated and not _is_map(field):
        values = [items[at] if items and at < len(items) else None for items in values]
        if field.message_type:
            return _column(values, field.message_type, steps[2:], purpose)
        return follow([None if it is None else _plain_item(it, field) for it in values], steps[2:])
    if field.is_repeated or field.enum_type:
        values = [None if value is None else _plain(value, field) for value in values]
    elif not field.has_presence and not all(values):
        values = [
            value or (None if it is None else _zero(it, field, purpose))
            for it, value in zip(messages, values, strict=True)
        ]
    return follow(values, steps[1:])


def _zero(message: Any, field: Any, purpose: str) -> Any:
    """proto3 does not write a zero. An amount is then 0, while a time or an id was not given."""
    if any(each.field_number == field.number for each in UnknownFieldSet(message)):
        return Decimal("NaN")  # It was written, as another type than the schema says.
    return None if purpose in ("ts", "id") or field.default_value == "" else field.default_value


def _get(message: Any, field: Any) -> Any:
    if field.has_presence and not (field.has_default_value or message.HasField(field.name)):
        return None
    return getattr(message, field.name)


def _plain_message(message: Any) -> Any:
    if convert := _WELL_KNOWN.get(message.DESCRIPTOR.full_name):
        return convert(message)
    return {field.name: _plain(_get(message, field), field) for field in message.DESCRIPTOR.fields}


def _plain(value: Any, field: Any) -> Any:
    if not field.is_repeated:
        return None if value is None else _plain_item(value, field)
    if _is_map(field):
        inner = field.message_type.fields_by_name["value"]
        # The library gives a map's entries in an order that differs from process to process.
        return {str(key): _plain_item(value[key], inner) for key in sorted(value)}
    # No field of an event is a list, so this is only shown, and a long one would be slow.
    return [_plain_item(item, field) for item in value[:_ITEMS_SHOWN]]


def _is_map(field: Any) -> bool:
    return bool(field.message_type and field.message_type.GetOptions().map_entry)


def _plain_item(value: Any, field: Any) -> Any:
    if field.enum_type and (symbol := field.enum_type.values_by_number.get(value)):
        return symbol.name
    return _plain_message(value) if field.message_type else value


def _imported_by(file: Any, files: Mapping[str, Any], found: dict[str, Any]) -> dict[str, Any]:
    """The file, after all that it needs."""
    for name in file.dependency:
        if name not in files:
            raise SchemaError(f"it imports {name!r}, which is not among its references")
        if name not in found:
            _imported_by(files[name], files, found)
    found[file.name] = file
    return found


def is_text(schema: str) -> bool:
    """Base64 has neither."""
    return ";" in schema or "{" in schema


def _descriptor(schema: str, files: Mapping[str, Any]) -> Any:
    if is_text(schema):
        return _compile(schema, list(files.values()))
    try:
        return FileDescriptorProto.FromString(base64.b64decode(schema))
    except (ValueError, DecodeError):
        raise SchemaError("it is not a Protobuf schema") from None


def _compile(text: str, importable: list[Any]) -> Any:
    """For a registry that gives schemas only as text."""
    with tempfile.TemporaryDirectory(prefix="tailwatch-") as folder:
        Path(folder, _OWN_NAME).write_bytes(text.encode(errors="replace"))
        Path(folder, "in").write_bytes(FileDescriptorSet(file=importable).SerializeToString())
        # Run as a module, protoc would add a folder of its own to the files that can be imported.
        program = "import sys, grpc_tools.protoc as it; sys.exit(it.main(sys.argv))"
        options = ["-I.", "--descriptor_set_in=in", "--descriptor_set_out=out", _OWN_NAME]
        done = subprocess.run(
            [sys.executable, "-c", program, *options],
            cwd=folder,
            capture_output=True,
            timeout=_COMPILE_SECONDS,
        )
        errors = done.stderr.decode(errors="replace").strip()
        if done.returncode and (faults := [it for it in errors.splitlines() if ".proto:" in it]):
            raise SchemaError(f"protoc refuses it: {faults[0]}")
        if done.returncode:
            raise OSError(f"protoc failed: {errors[-200:]}")
        return FileDescriptorSet.FromString(Path(folder, "out").read_bytes()).file[0]
