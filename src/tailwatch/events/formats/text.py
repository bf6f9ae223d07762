"""JSON with field names of its own, and the bare text of a key or a header."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from typing import Any, get_type_hints

import msgspec
import numpy as np

from tailwatch.config.paths import Steps
from tailwatch.events.batch import MAX_MESSAGE_BYTES, EventError
from tailwatch.events.deserializer import EventFields, Payloads
from tailwatch.events.formats.base import Column, Faults, Format, Wanted, each_of, find, follow
from tailwatch.events.json_format import (
    PARSE_ERRORS,
    are_plain_objects,
    check_limits,
    explain,
    text_at,
)

_ERRORS = (ArithmeticError, *PARSE_ERRORS)
_USUAL_TYPES = get_type_hints(EventFields) | {"portfolio": str | int | None}
_ESCAPED = re.compile(r'["\\\x00-\x1f]')
_BINARY = re.compile(r"[\x00-\x08\x0e-\x1f]")
_ANYTHING = msgspec.json.Decoder(float_hook=Decimal)


class Text(Format):
    """UTF-8. What is a JSON string, as Kafka Connect writes keys, loses its quotes."""

    name = "text"

    def parse(self, body: bytes) -> str:
        with suppress(*PARSE_ERRORS):
            if body.startswith(b'"'):
                return msgspec.json.decode(body, type=str)
        with suppress(UnicodeDecodeError):
            if not _BINARY.search(text := body.decode()):
                return text
        raise EventError("it is binary, not text in UTF-8")

    def in_bulk(self, payloads: Payloads, wanted: tuple[Wanted, ...]) -> list[Column] | None:
        """If the only control characters are the newlines between them, and none has a quote."""
        text, longest = payloads.text, np.diff(payloads.start).max(initial=0)
        special = np.count_nonzero((text < ord(" ")) | (text == ord('"')))
        if special == len(payloads) and longest <= MAX_MESSAGE_BYTES:
            with suppress(UnicodeDecodeError):
                texts: Column = text.tobytes().decode().split("\n")[:-1]
                for row in np.flatnonzero(payloads.null).tolist():
                    texts[row] = None
                return [texts] * len(wanted)
        return None

    @staticmethod
    def write(value: object) -> bytes:
        """What `parse` reads as that value, or as its digits."""
        if isinstance(value, str) and not _ESCAPED.search(value):
            return value.encode()
        return msgspec.json.encode(value)


class Json(Format):
    """A message is first read into a struct that has only the wanted places, in their usual types.

    Only one that does not fit is parsed whole. So it reads the same alone as in any batch.
    """

    def __init__(self, name: str = "JSON") -> None:
        self.name = name

    def parse(self, body: bytes) -> Any:
        check_limits(body)
        try:
            return _ANYTHING.decode(body)
        except (ArithmeticError, msgspec.ValidationError):
            raise EventError("the JSON has a number that is out of range") from None
        except PARSE_ERRORS as error:
            raise explain(body, error) from None

    def columns(
        self, bodies: Sequence[bytes], wanted: tuple[Wanted, ...], faults: Faults
    ) -> list[Column]:
        return self.in_bulk(Payloads.of(bodies), wanted) or self._each(bodies, wanted, faults)

    def in_bulk(self, payloads: Payloads, wanted: tuple[Wanted, ...]) -> list[Column] | None:
        """The columns, if every message fits the struct."""
        shape = _shape_of(wanted)
        if are_plain_objects(payloads):
            with suppress(*_ERRORS):
                if len(structs := shape.decoder.decode_lines(payloads.text.data)) == len(payloads):
                    return shape.columns(structs)
        return None

    def _each(
        self, bodies: Sequence[bytes], wanted: tuple[Wanted, ...], faults: Faults
    ) -> list[Column]:
        shape, misfits = _shape_of(wanted), Faults()
        columns = shape.columns(each_of(shape.read, bodies, misfits))
        for row in misfits:
            try:
                tree = self.parse(bodies[row])
            except EventError as error:
                faults[row] = error
                for column, (field, steps) in zip(columns, wanted, strict=True):
                    # Whose event it seems to be, so that its figures are doubted.
                    column[row] = text_at(bodies[row], steps) if field == "portfolio" else None
            else:
                for column, (_, steps) in zip(columns, wanted, strict=True):
                    column[row] = find(tree, steps)
        return columns


class _Shape:
    """Nested structs for some places. Below a list, or a value wanted twice, nothing is typed."""

    def __init__(self, wanted: tuple[Wanted, ...]) -> None:
        self._attributes: dict[Steps, str] = {}
        self._wanted = wanted
        self.decoder = msgspec.json.Decoder(self._type_at((), list(wanted)), float_hook=Decimal)

    def read(self, body: bytes) -> Any:
        check_limits(body)
        try:
            return self.decoder.decode(body)
        except _ERRORS:
            raise EventError("it does not fit") from None

    def columns(self, structs: Column) -> list[Column]:
        found: dict[Steps, Column] = {(): structs}
        for place, name in self._attributes.items():  # Each comes after its parent.
            parents = found[place[:-1]]
            try:
                found[place] = _getter(name)(parents)
            except AttributeError:
                found[place] = [getattr(parent, name, None) for parent in parents]
        columns = []
        for _, steps in self._wanted:
            depth = max(n for n in range(len(steps) + 1) if steps[:n] in found)
            columns.append(follow(found[steps[:depth]], steps[depth:]))
        return columns

    def _type_at(self, place: Steps, wanted: list[Wanted]) -> Any:
        below = defaultdict(list)
        for each in wanted:
            step = each.steps[len(place)] if len(each.steps) > len(place) else None
            if not isinstance(step, str) or _ESCAPED.search(step):
                return _USUAL_TYPES[each.field] if step is None and len(wanted) == 1 else Any
            below[step].append(each)
        keys = {f"field{number}": key for number, key in enumerate(below)}
        self._attributes |= {(*place, key): name for name, key in keys.items()}
        fields = [(n, self._type_at((*place, key), below[key]), None) for n, key in keys.items()]
        return msgspec.defstruct("Message", fields, rename=keys, gc=False) | None


@lru_cache
def _getter(attribute: str) -> Callable[[Column], Column]:
    """Three times as fast as ``attrgetter``. The name is one of ours, never a user's."""
    getter: Callable[[Column], Column] = eval(f"lambda all: [each.{attribute} for each in all]")
    return getter


_shape_of = lru_cache(maxsize=64)(_Shape)
