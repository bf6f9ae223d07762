"""Confluent's framing: a zero, a schema's id in four bytes, and then the message in its format."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tailwatch.events.batch import MAX_MESSAGE_BYTES, EventError
from tailwatch.events.deserializer import Payloads
from tailwatch.events.formats.base import Column, Faults, Format, Unreadable, Wanted
from tailwatch.events.json_format import FRAME_BYTES, NO_REGISTRY, check_size

UNFRAMED = -1

Schemas = Mapping[int, Format]

_NO_SCHEMA = Unreadable(NO_REGISTRY)


def schema_ids(payloads: Payloads) -> NDArray[np.int64]:
    """The id that each names, or ``UNFRAMED``."""
    starts, ids = payloads.start[:-1], np.full(len(payloads), UNFRAMED)
    if (framed := payloads.data[starts] == 0).any():
        framed &= np.diff(payloads.start) > FRAME_BYTES
        digits = payloads.data[starts[framed, None] + np.arange(1, FRAME_BYTES)]
        ids[framed] = digits.view(">u4")[:, 0]
    return ids


def count_ids(payloads: Payloads) -> Counter[int]:
    ids = schema_ids(payloads)
    distinct, counts = np.unique(ids[ids != UNFRAMED], return_counts=True)
    return Counter(dict(zip(distinct.tolist(), counts.tolist(), strict=True)))


class Framed:
    """The values, the keys or one header of some messages, each in the format that it names.

    Args:
        unframed: The format of those that name none.
        schemas: ``None`` if framing is not looked for.
    """

    def __init__(self, payloads: Payloads, unframed: Format, schemas: Schemas | None) -> None:
        self.payloads, self._unframed, self._schemas = payloads, unframed, schemas or {}
        self.ids = np.full(len(payloads), UNFRAMED) if schemas is None else schema_ids(payloads)

    def format_of(self, schema: int) -> Format:
        return self._unframed if schema == UNFRAMED else self._schemas.get(schema, _NO_SCHEMA)

    def parse(self, row: int) -> Any:
        """All of one message. Raises ``EventError``."""
        schema, message = int(self.ids[row]), self.payloads[row] or b""
        check_size(message)
        return self.format_of(schema).parse(message[0 if schema == UNFRAMED else FRAME_BYTES :])

    def columns(self, wanted: tuple[Wanted, ...], faults: Faults) -> list[Column]:
        """For each place, what each message has there. A null message has nothing."""
        payloads = self.payloads
        if found := self._unframed.in_bulk(payloads, wanted):
            return found
        messages, rows_of = payloads.split(), defaultdict(list)
        passed_over = payloads.null | (np.diff(payloads.start) > MAX_MESSAGE_BYTES + 1)
        for row in np.flatnonzero(passed_over).tolist():
            try:
                check_size(messages[row])
            except EventError as error:
                faults[row] = error
        rows = np.flatnonzero(~passed_over)
        for row, schema in zip(rows.tolist(), self.ids[rows].tolist(), strict=True):
            rows_of[self.format_of(schema)].append(row)
        columns: list[Column] = [[None] * len(messages) for _ in wanted]
        for kind, own in rows_of.items():
            start, broken = 0 if kind is self._unframed else FRAME_BYTES, Faults()
            found = kind.columns([messages[row][start:] for row in own], wanted, broken)
            for index, fault in broken.items():
                schema = self.ids.item(row := own[index])
                prefix = f"schema {schema}: " if schema in self._schemas else ""
                faults[row] = EventError(f"{prefix}{fault}", fault.reason)
            if len(own) == len(messages):
                return found
            for column, values in zip(columns, found, strict=True):
                for row, value in zip(own, values, strict=True):
                    column[row] = value
        return columns
