"""The JSON of one event: its limits, its fields' types, and why it could not be parsed."""

import re
from typing import Any

import msgspec
import numpy as np

from tailwatch.events.batch import MAX_DEPTH, MAX_MESSAGE_BYTES, EventError, Reason

PARSE_ERRORS = (msgspec.MsgspecError, UnicodeDecodeError)

ALWAYS_WITHIN_LIMITS = 2 * MAX_DEPTH
"""A valid message of up to this many bytes is neither too large nor too deep."""

_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_FINITE = re.compile(rb":\s*+(-?Infinity|NaN)\b")
_FIELD = re.compile(r"at `\$\.(\w+)")
_REASONS = {
    "portfolio": Reason.BAD_PORTFOLIO,
    "pnl": Reason.BAD_NUMBER,
    "ts": Reason.BAD_TIME,
}


class Message(msgspec.Struct, gc=False, omit_defaults=True):
    """An event on the wire. What is missing is found later, with the other rules."""

    portfolio: str | None = None
    ts: Any = None
    pnl: float | str | None = None
    id: str | int | None = None
    adjustment: bool | None = None
    components: dict[str, float | str | None] | None = None


# Only `ts` is untyped, so the hook sees only fractional epochs: as text they keep every digit.
parse_message = msgspec.json.Decoder(Message, float_hook=str).decode


def check_limits(message: bytes) -> None:
    """Refuse a message that is too large or too deeply nested."""
    if len(message) > MAX_MESSAGE_BYTES:
        raise EventError(
            f"{len(message):,} bytes are more than the limit of {MAX_MESSAGE_BYTES:,}",
            Reason.OVER_LIMIT,
        )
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
