"""Reading the fields of events from messages of a firm's own shape, in any format."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Self
from weakref import WeakSet

import numpy as np

from tailwatch.config import Config
from tailwatch.config.paths import HEADER, KEY, VALUE, Path
from tailwatch.events.batch import EventError, Reason
from tailwatch.events.coercion import Coercion, is_empty
from tailwatch.events.deserializer import Payloads
from tailwatch.events.formats.base import (
    ABSENT,
    Column,
    Faults,
    Format,
    Unreadable,
    Wanted,
    find,
    leaves,
)
from tailwatch.events.formats.text import Json, Text
from tailwatch.events.framing import UNFRAMED, Framed, Schemas, count_ids
from tailwatch.events.mapping import REQUIRED, FieldMap
from tailwatch.events.validation import Validator

_SURVEYED = 100
_LISTED, _LONGEST_LISTED = 30, 80
_JSON, _TEXT = Json(), Text()


@dataclass(frozen=True, slots=True)
class Envelope:
    """What Kafka's messages have beside their values.

    Attributes:
        parts: Their keys and headers, by the name that a path gives them, as far as any does.
        schemas: One for each id that they name, if there is a registry.
    """

    parts: Mapping[str, Payloads] = field(default_factory=dict)
    schemas: Schemas = field(default_factory=dict)

    def part(self, first: int, stop: int) -> Self:
        parts = {name: each.part(first, stop) for name, each in self.parts.items()}
        return type(self)(parts, self.schemas)


class Extractor:
    """Follows one config's paths.

    Args:
        warn: Is told of paths that the first messages of a schema, or of plain JSON, do not have.

    Attributes:
        sources: The key and the headers that some path names.
    """

    def __init__(self, config: Config, warn: Callable[[str], None] | None = None) -> None:
        self.mapping, self._warn = FieldMap(config.input.fields), warn
        self._surveyed: WeakSet[Format] = WeakSet()
        places = defaultdict(list)
        for name, paths in self.mapping.paths.items():
            for path in paths:
                places[path.source, _unframed(path)].append(Wanted(name, path.steps))
        self._places = {source: tuple(wanted) for source, wanted in places.items()}
        self.sources = sorted({source for source, _ in places} - {VALUE})

    def schema_ids(self, values: Payloads, keys: Payloads) -> Counter[int]:
        """The schemas that are needed, and by how many messages."""
        return count_ids(values) + (count_ids(keys) if KEY in self.sources else Counter())

    def columns(
        self, values: Payloads, envelope: Envelope, validator: Validator
    ) -> dict[str, Column]:
        """Each field's values. A message that cannot be read is refused."""
        messages = _Messages(values, envelope)
        validator.refuse(np.flatnonzero(values.null), EventError("the message is empty"))
        found: dict[tuple[str, Path], Column] = {}
        for (source, unframed), wanted in self._places.items():
            faults = Faults()
            columns = messages.framed(source, unframed).columns(wanted, faults)
            for (name, steps), column in zip(wanted, columns, strict=True):
                found[name, Path(source, steps)] = column
            prefix = "" if source == VALUE else f"{source} cannot be read: "
            for row, error in faults.items():
                validator.refuse([row], EventError(f"{prefix}{error}", error.reason))
        coercion, fields = Coercion(validator), {}
        for name, paths in self.mapping.paths.items():
            column = [] if paths else [None] * len(values)
            for path in reversed(paths):
                column = _either(found[name, path], column)
            fields[name] = coercion.column(name, column)
        fields["currency"] = coercion.currencies(fields["currency"])
        self._refuse_incomplete(fields, messages, validator)
        if self._warn and self.mapping.given:
            self._survey_new_formats(fields, messages, self._warn)
        return fields

    def _unmatched(
        self, messages: "_Messages", rows: Iterable[int], fields: Iterable[str]
    ) -> str | None:
        """Which of the fields' paths none of these messages has, and what they do have."""
        trees = [tree for row in rows if VALUE in (tree := messages.parse(row, self._places))]
        lacking = [
            self._place(name)
            for name in fields
            if (paths := self.mapping.paths[name])
            and not any(_has(tree, path) for tree in trees for path in paths)
        ]
        if not (trees and lacking):
            return None
        return f"No message has {' or '.join(lacking)}. The messages have {_listing(trees)}"

    def _place(self, name: str) -> str:
        return f"{self.mapping.spelling(name)} (input.fields.{name})"

    def _refuse_incomplete(
        self, fields: dict[str, Column], messages: "_Messages", validator: Validator
    ) -> None:
        for name in REQUIRED:
            if all(fields[name]):  # It is quicker than a search for None.
                continue
            for row, value in enumerate(fields[name]):
                if value is None and not validator.has_refused(row):
                    detail = (
                        f"{name} is missing: there is no value at {self._place(name)}. "
                        f"The message has {_listing([messages.parse(row, self._places)])}"
                    )
                    validator.refuse([row], EventError(detail, Reason.MISSING_FIELD))

    def _survey_new_formats(
        self, fields: dict[str, Column], messages: "_Messages", warn: Callable[[str], None]
    ) -> None:
        """An optional field at a wrong path would otherwise go unnoticed."""
        values = messages.framed(VALUE, _JSON)
        is_uniform = (values.ids == values.ids[:1]).all()
        for schema in (values.ids[:1] if is_uniform else np.unique(values.ids)).tolist():
            if (kind := values.format_of(schema)) in self._surveyed or isinstance(kind, Unreadable):
                continue
            rows = np.flatnonzero(values.ids == schema).tolist()
            first = rows[:_SURVEYED]
            if any(VALUE in messages.parse(row, self._places) for row in first):
                self._surveyed.add(kind)
                unseen = [n for n in self.mapping.given if is_empty([fields[n][r] for r in rows])]
                if sentence := self._unmatched(messages, first, unseen):
                    which = kind.name if schema == UNFRAMED else f"{kind.name} with id {schema}"
                    warn(f"In the first messages of {which}: {sentence}")


class _Messages:
    def __init__(self, values: Payloads, envelope: Envelope) -> None:
        self._parts, self._schemas = {VALUE: values, **envelope.parts}, envelope.schemas
        self._framed: dict[tuple[str, Format], Framed] = {}

    def framed(self, source: str, unframed: Format) -> Framed:
        if (source, unframed) not in self._framed:
            part = self._parts.get(source) or Payloads.of([None] * len(self._parts[VALUE]))
            schemas = None if source.startswith(HEADER) else self._schemas
            self._framed[source, unframed] = Framed(part, unframed, schemas)
        return self._framed[source, unframed]

    def parse(self, row: int, places: Iterable[tuple[str, Format]]) -> dict[str, Any]:
        """The parts of one message that are there and can be read. A key is at least its text."""
        parts: dict[str, Any] = {}
        for source, unframed in dict.fromkeys([(VALUE, _JSON), *places, (KEY, _TEXT)]):
            if source in self._parts and not self._parts[source].null[row] and source not in parts:
                with suppress(EventError):
                    parts[source] = self.framed(source, unframed).parse(row)
        return parts


def _unframed(path: Path) -> Format:
    return _JSON if path.steps or path.source == VALUE else _TEXT


def _either(first: Column, second: Column) -> Column:
    if is_empty(second):
        return first
    return [other if one is None else one for one, other in zip(first, second, strict=True)]


def _has(parts: dict[str, Any], path: Path) -> bool:
    return find(parts, (path.source, *path.steps), ABSENT) is not ABSENT


def _without_schema(tree: Any) -> Any:
    """Kafka Connect's JSON describes itself first, at a length that would crowd out the fields."""
    is_connects = type(tree) is dict and tree.keys() == {"schema", "payload"}
    return {"payload": tree["payload"]} if is_connects else tree


def _listing(messages: list[dict[str, Any]]) -> str:
    paths = dict.fromkeys(
        Path(source, steps)
        for parts in messages
        for source, tree in parts.items()
        for steps in islice(leaves(_without_schema(tree)), _LISTED + 1)
        if steps or tree != {}
    )
    names = [str(path)[:_LONGEST_LISTED] for path in islice(paths, _LISTED)]
    listing = ", ".join(name if name.isprintable() else ascii(name) for name in names)
    return (listing or "no fields") + (" and more" if len(paths) > _LISTED else "")
