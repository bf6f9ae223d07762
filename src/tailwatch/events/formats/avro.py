"""Avro, read by fastavro under a schema that has first been made safe to read with."""

import json
from collections.abc import Callable, Sequence
from io import BytesIO
from typing import Any
from uuid import UUID

from fastavro import parse_schema, schemaless_reader
from fastavro.read import LOGICAL_READERS

from tailwatch.config.clock import MILLISECOND, SECOND
from tailwatch.events.batch import EventError, Reason
from tailwatch.events.formats.base import Format, SchemaError, scaled
from tailwatch.events.times import DAY, Instant, WallTime

MAX_RECORD_DEPTH = 32

_MOST_EMPTY_VALUES = 1000
_PRIMITIVES = {"null", "boolean", "int", "long", "float", "double", "bytes", "string"}
_MICROSECOND = SECOND // 10**6
_TIMES: dict[str, tuple[type[Instant], int]] = {
    "timestamp-millis": (Instant, MILLISECOND),
    "timestamp-micros": (Instant, _MICROSECOND),
    "timestamp-nanos": (Instant, 1),
    "local-timestamp-millis": (WallTime, MILLISECOND),
    "local-timestamp-micros": (WallTime, _MICROSECOND),
    "local-timestamp-nanos": (WallTime, 1),
    "date": (WallTime, DAY),
    "io.debezium.time.Timestamp": (WallTime, MILLISECOND),
    "io.debezium.time.MicroTimestamp": (WallTime, _MICROSECOND),
    "io.debezium.time.NanoTimestamp": (WallTime, 1),
    "io.debezium.time.Date": (WallTime, DAY),
}
_TIMES_OF_DAY = {
    "time-millis",
    "time-micros",
    "io.debezium.time.Time",
    "io.debezium.time.MicroTime",
}

# fastavro's own logical types lose nanoseconds, and fail a message for a field that is not read.
_OWN = "tailwatch"
_CONVERTERS: dict[str, Callable[[Any, Any], Any]] = {
    "time": lambda count, unit: _TIMES[unit][0](count * _TIMES[unit][1]),
    "time of day": lambda count, unit: f"{count} as {unit}",
    "decimal": scaled,
    "variable decimal": lambda record, _: scaled(record["value"], record["scale"]),
    "uuid": lambda value, _: str(UUID(bytes=value)),
}


def _convert(value: Any, schema: Any, _reader: Any) -> Any:
    kind, detail = schema[_OWN]
    if kind == "refusal":
        raise EventError(detail, Reason.OVER_LIMIT)
    return _CONVERTERS[kind](value, detail)


LOGICAL_READERS.update({f"{kind}-{_OWN}": _convert for kind in (*_PRIMITIVES, "fixed", "record")})


class Avro(Format):
    """``references`` are the schemas that define the types which this one only names."""

    name = "Avro"

    def __init__(self, schema: str, references: Sequence[str] = ()) -> None:
        try:
            bounded = _Bounded()
            for each in references:
                bounded.define(json.loads(each))
            self._schema = parse_schema(bounded.copy(bounded.define(json.loads(schema)))[0])
        except SchemaError:
            raise
        except Exception as error:
            raise SchemaError(f"it is not an Avro schema: {error!r}") from None

    def parse(self, body: bytes) -> Any:
        stream = BytesIO(body)
        try:
            tree = schemaless_reader(stream, self._schema, None)
        except EventError:
            raise
        except Exception as error:  # fastavro has no error of its own for a broken message.
            cause = "ends too soon" if isinstance(error, EOFError) else "does not fit its schema"
            raise EventError(f"the Avro {cause}") from None
        if left := len(body) - stream.tell():
            raise EventError(f"the Avro has {left:,} bytes more than its schema accounts for")
        return tree


class _Bounded:
    """Copies a schema so that no message can take long, or overflow the stack.

    A record gets a copy for each depth at which it occurs, which ends any recursion. Items that
    take no bytes are refused, since a few bytes could ask for any number of them.
    """

    def __init__(self) -> None:
        self._named: dict[str, dict[str, Any]] = {}
        self._copies: dict[tuple[str, int], tuple[str, int]] = {}

    def define(self, schema: Any, space: str = "") -> Any:
        """Note the named types, and give the schema with their full names in their place."""
        if isinstance(schema, list):
            return [self.define(branch, space) for branch in schema]
        if isinstance(schema, str):
            full = f"{space}.{schema}"
            return full if schema not in _PRIMITIVES and full in self._named else schema
        kind = schema["type"]
        if kind in ("array", "map"):
            part = "items" if kind == "array" else "values"
            return {"type": kind, part: self.define(schema[part], space)}
        if kind not in ("record", "error", "enum", "fixed"):
            return (
                schema
                if isinstance(kind, str) and kind in _PRIMITIVES
                else self.define(kind, space)
            )
        own, _, name = schema["name"].rpartition(".")
        space = own or schema.get("namespace", space) or ""
        self._named[full := f"{space}.{name}".removeprefix(".")] = schema
        for field in schema.get("fields", ()):
            field["type"] = self.define(field["type"], space)
        return full

    def copy(self, schema: Any, depth: int = 0) -> tuple[Any, int]:
        """The copy and, if it takes no bytes, how many values it makes of them."""
        if isinstance(schema, list):
            return [self.copy(branch, depth)[0] for branch in schema], 0
        if isinstance(schema, str):
            if schema not in _PRIMITIVES:
                return self._copy_named(schema, depth)
            return schema, int(schema == "null")
        if schema["type"] == "map":
            return {"type": "map", "values": self.copy(schema["values"], depth)[0]}, 0
        if schema["type"] == "array":
            items, empty = self.copy(schema["items"], depth)
            if empty:
                refusal = {"name": "refusal", "type": _refusal("an array of items with no bytes")}
                # The items' type may be defined here, and be used again by name.
                fields = [refusal, {"name": "items", "type": items}]
                items = {"type": "record", "name": self._new_name(), "fields": fields}
            return {"type": "array", "items": items}, 0
        return {"type": schema["type"], **_logical(schema)}, int(schema["type"] == "null")

    def _copy_named(self, name: str, depth: int) -> tuple[Any, int]:
        if (name, depth) in self._copies:
            return self._copies[name, depth]
        if not (schema := self._named.get(name)):
            raise SchemaError(f"it uses the type {name!r}, which none of its references defines")
        if schema["type"] == "enum":
            copy, empty = {"type": "enum", "symbols": schema["symbols"]}, 0
        elif schema["type"] == "fixed":
            copy, empty = {"type": "fixed", "size": schema["size"]}, int(not schema["size"])
        elif depth >= MAX_RECORD_DEPTH:
            return _refusal(f"records nested more than {MAX_RECORD_DEPTH} deep"), 0
        else:
            parts = {each["name"]: self.copy(each["type"], depth + 1) for each in schema["fields"]}
            fields = [{"name": key, "type": part} for key, (part, _) in parts.items()]
            copy, counts = {"type": "record", "fields": fields}, [n for _, n in parts.values()]
            if (empty := 1 + sum(counts) if all(counts) else 0) > _MOST_EMPTY_VALUES:
                raise SchemaError(f"{name!r} makes {empty:,} values out of no bytes")
        self._copies[name, depth] = (new := self._new_name()), empty
        return copy | _logical(schema) | {"name": new}, empty

    def _new_name(self) -> str:
        name = f"Type{len(self._copies)}"
        self._copies[name, -1] = name, 0
        return name


def _refusal(what: str) -> dict[str, Any]:
    return {"type": "null", "logicalType": _OWN, _OWN: ("refusal", f"the Avro has {what}")}


def _logical(schema: dict[str, Any]) -> dict[str, Any]:
    """The keys that have fastavro call `_convert`. Other logical types read as what they hold."""
    kind, logical = schema["type"], schema.get("logicalType") or schema.get("connect.name")
    conversion: tuple[str, Any]
    if logical in _TIMES and kind in ("int", "long"):
        conversion = "time", logical
    elif logical in _TIMES_OF_DAY:  # As a number it would pass for an epoch.
        conversion = "time of day", logical
    elif logical == "decimal" and kind in ("bytes", "fixed"):
        conversion = "decimal", int(schema.get("scale", 0))
    elif logical == "io.debezium.data.VariableScaleDecimal" and kind == "record":
        conversion = "variable decimal", None
    elif logical == "uuid" and schema.get("size") == 16:
        conversion = "uuid", None
    else:
        return {}
    return {"logicalType": _OWN, _OWN: conversion}
