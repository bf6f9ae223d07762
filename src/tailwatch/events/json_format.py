"""Events as JSON: the limits of a message, reading it, and writing it."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise, repeat
from typing import Any

import msgspec
import numpy as np

from tailwatch.config.paths import Steps
from tailwatch.events.batch import (
    MAX_DEPTH,
    MAX_MESSAGE_BYTES,
    Components,
    EventBatch,
    EventError,
    Reason,
)
from tailwatch.events.deserializer import Deserializer, EventFields, Payloads
from tailwatch.events.times import format_time

PARSE_ERRORS = (msgspec.MsgspecError, UnicodeDecodeError)

FRAME_BYTES = 5
NO_REGISTRY = (
    "it begins with a zero byte, as Avro, Protobuf and JSON Schema do in Confluent's framing, "
    "but the config has no input.schema_registry"
)

_ALWAYS_WITHIN_LIMITS = 2 * MAX_DEPTH
"""A valid message of up to this many bytes is neither too large nor too deep."""

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NAME = re.compile(rb'"(?:[^"\\]++|\\.)*+"|[0-9]{1,20}+(?=\s*+[,}])')
_NOT_FINITE = re.compile(rb":\s*+(-?Infinity|NaN)\b")
_FIELD = re.compile(r"at `\$\.(\w+)")
_REASONS = {
    "portfolio": Reason.BAD_PORTFOLIO,
    "pnl": Reason.BAD_NUMBER,
    "ts": Reason.BAD_TIME,
}


class _UnparsedCurrency(EventFields, gc=False):
    """A currency that cannot be parsed, such as one not in UTF-8, may yet be ignored."""

    currency: msgspec.Raw = msgspec.Raw(b"null")


# The hook sees only untyped fields. It is for fractional epochs: as text they keep every digit.
_PARSER = msgspec.json.Decoder(EventFields, float_hook=str)
_LENIENT_PARSER = msgspec.json.Decoder(_UnparsedCurrency, float_hook=str)


class JsonDeserializer(Deserializer):
    """A message is one JSON object, in UTF-8."""

    def deserialize(self, value: bytes) -> EventFields:
        if len(value) > _ALWAYS_WITHIN_LIMITS:
            check_limits(value)
        try:
            return _PARSER.decode(value)
        except PARSE_ERRORS:
            pass
        try:
            return _LENIENT_PARSER.decode(value)
        except PARSE_ERRORS as error:
            raise explain(value, error) from None

    def portfolio_of(self, value: bytes) -> str | None:
        name = text_at(value, ("portfolio",))
        return name if isinstance(name, str) else None

    def deserialize_all(self, values: Payloads) -> list[EventFields] | None:
        if are_plain_objects(values):
            with suppress(*PARSE_ERRORS):
                events = _PARSER.decode_lines(values.text.data)
                return events if len(events) == len(values) else None
        return None


def text_at(message: bytes, steps: Steps) -> str | int | None:
    """The name that JSON which cannot be parsed seems to have at a path."""
    at = 0
    for step in steps:
        key = re.compile(re.escape(msgspec.json.encode(step)) + rb"\s*+:\s*+")
        if not (found := key.search(message, at, MAX_MESSAGE_BYTES)):
            return None
        at = found.end()
    if found := _NAME.match(message, at, MAX_MESSAGE_BYTES):
        with suppress(*PARSE_ERRORS):
            name: str | int = msgspec.json.decode(found[0])
            return name
    return None


def are_plain_objects(values: Payloads) -> bool:
    """Whether all are within the limits, and each is in braces.

    No JSON value can hold "}", a newline and "{". So such messages cannot run into each other,
    and if they give as many objects as there are messages, each has given its own.
    """
    data, first, last = values.data, values.start[:-1], values.start[1:] - 2
    longest = (last - first).max(initial=0) + 1
    if longest > MAX_MESSAGE_BYTES or (data[first] != ord("{")).any():
        return False
    for line_ending in b"\n\r":
        last -= data[last] == line_ending
    if longest > _ALWAYS_WITHIN_LIMITS:
        brackets = np.flatnonzero(values.text | 0x20 == ord("{")) + first[0]  # "[" too
        if np.diff(brackets.searchsorted(values.start)).max() > MAX_DEPTH:
            return False
    return bool((data[last] == ord("}")).all())


def check_size(message: bytes) -> None:
    if len(message) > MAX_MESSAGE_BYTES:
        raise EventError(
            f"{len(message):,} bytes are more than the limit of {MAX_MESSAGE_BYTES:,}",
            Reason.OVER_LIMIT,
        )


def check_limits(message: bytes) -> None:
    """Refuse a message that is too large or too deeply nested."""
    check_size(message)
    if message.count(b"{") + message.count(b"[") > MAX_DEPTH and _depth(message) > MAX_DEPTH:
        raise EventError(f"the JSON is nested more than {MAX_DEPTH} deep", Reason.OVER_LIMIT)


def _depth(message: bytes) -> int:
    syntax = np.frombuffer(_STRING.sub(b"", message), np.uint8)
    steps = np.isin(syntax, list(b"[{")).astype(np.int32) - np.isin(syntax, list(b"]}"))
    return int(steps.cumsum().max(initial=0))


def explain(message: bytes, error: Exception) -> EventError:
    """Say why a message could not be parsed."""
    if not message:
        return EventError("the message is empty")
    if message[0] == 0 and len(message) >= FRAME_BYTES:
        return EventError(NO_REGISTRY)
    if isinstance(error, UnicodeDecodeError) or "UTF-8" in str(error):
        return EventError("the text is not UTF-8 (for a file, pass --encoding)")
    if isinstance(error, msgspec.ValidationError):
        field = _FIELD.search(str(error))
        if not field:
            return EventError(f"an event must be a JSON object: {error}")
        reason = _REASONS.get(field[1], Reason.MALFORMED)
        return EventError(f"{field[1]} is not usable: {error}", reason)
    if found := _NOT_FINITE.search(_STRING.sub(b"", message)):
        return EventError(f"{found[1].decode()} is not a usable number", Reason.BAD_NUMBER)
    return EventError(f"not valid JSON: {str(error).removeprefix('JSON is malformed: ')}")


def encode_events(batch: EventBatch) -> list[bytes]:
    """The JSON of each event. One with ``NO_TIME`` gets no ``ts``."""
    return list(map(msgspec.json.encode, fields_of(batch)))


def fields_of(batch: EventBatch) -> Iterator[EventFields]:
    absent: Iterable[Any] = repeat(None)
    return map(
        EventFields,
        [batch.names[code] for code in batch.portfolio.tolist()],
        map(format_time, batch.ts.tolist()),
        batch.pnl.tolist(),
        absent if batch.raw_id is None else batch.raw_id,
        absent if batch.adjustment is None else [bool(flag) or None for flag in batch.adjustment],
        absent if batch.components is None else _objects(batch.components),
        absent if batch.raw_currency is None else batch.raw_currency,
        absent if batch.flow is None else [flow or None for flow in batch.flow.tolist()],
    )


def _objects(components: Components) -> Iterator[dict[str, Any] | None]:
    names = [components.names[key] for key in components.key.tolist()]
    pnl = components.pnl.tolist()
    for start, end in pairwise(components.start.tolist()):
        yield dict(zip(names[start:end], pnl[start:end], strict=True)) or None
