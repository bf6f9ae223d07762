"""Checking a batch a column at a time.

Each check passes the ordinary values in bulk, and hands the others to the rule for one value, so
that a bad event costs only itself and both ways give the same answer.
"""

import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from operator import countOf
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from tailwatch.events.batch import (
    MAX_COMPONENTS,
    MAX_NAME_LENGTH,
    MAX_SIZE,
    Components,
    EventBatch,
    EventError,
    Reason,
    Reject,
)
from tailwatch.events.fields import hash_id, read_amount, read_components, read_flow, read_name
from tailwatch.events.numbering import factorise
from tailwatch.events.times import format_time

T = TypeVar("T")


class Validator:
    """The faults found so far in a batch's rows. A row keeps its first.

    Attributes:
        nameless: Rows whose portfolio could not be read.
    """

    def __init__(self) -> None:
        self._faults: dict[int, tuple[Reason, str]] = {}
        self.nameless: set[int] = set()

    def refuse(self, rows: Iterable[int], error: EventError) -> None:
        for row in rows:
            self._faults.setdefault(int(row), (error.reason, str(error)))

    def has_refused(self, row: int) -> bool:
        return row in self._faults

    def faults(self) -> dict[int, EventError]:
        return {row: EventError(detail, reason) for row, (reason, detail) in self._faults.items()}

    def attempt(self, row: int, read: Callable[[Any], T], value: object, otherwise: T) -> T:
        """Read one value; if that fails, refuse its row."""
        try:
            return read(value)
        except EventError as error:
            self.refuse([row], error)
            return otherwise

    def names(
        self,
        written: Sequence[str | None],
        codes: NDArray[np.int32],
        read: Callable[[str | None], str] = read_name,
    ) -> tuple[list[str], NDArray[np.int32]]:
        """Clean the distinct names that ``codes`` index, merging those that become equal."""
        if plain := _plain_names(written):
            return plain, codes
        index: dict[str, int] = {}
        recode = np.zeros(len(written), np.int32)
        errors = {}
        for code, name in enumerate(written):
            try:
                recode[code] = index.setdefault(read(name), len(index))
            except EventError as error:
                errors[code] = error
        for row in np.flatnonzero(np.isin(codes, list(errors))).tolist():
            self.refuse([row], errors[codes[row]])
            self.nameless.add(row)
        return list(index), recode[codes]

    def amounts(self, values: Sequence[object]) -> NDArray[np.float64]:
        """Read numbers and decimal strings."""
        if countOf(map(type, values), float) < len(values):
            values = [
                value if type(value) is float else self.attempt(row, read_amount, value, 0.0)
                for row, value in enumerate(values)
            ]
        return self.bounded(np.fromiter(values, np.float64, len(values)))

    def bounded(self, amounts: NDArray[np.float64], field: str = "pnl") -> NDArray[np.float64]:
        """Refuse NaN and what is too large."""
        usable = np.abs(amounts) < MAX_SIZE
        if not usable.all():
            for row in np.flatnonzero(~usable).tolist():
                self.attempt(row, lambda pnl: read_amount(pnl, field), float(amounts[row]), 0.0)
        return amounts + 0.0

    def flows(
        self, values: Sequence[object], is_read: Callable[[int], bool]
    ) -> NDArray[np.float64] | None:
        """Read the flows of the rows for which ``is_read`` holds, if there are any."""
        if values.count(None) == len(values):
            return None
        flows = np.zeros(len(values))
        for row, value in enumerate(values):
            if value is not None and value != 0 and is_read(row):
                flows[row] = self.attempt(row, read_flow, value, 0.0)
        return flows if flows.any() else None

    def ids(self, values: Sequence[object]) -> NDArray[np.uint64] | None:
        """Hash the ids, if there are any."""
        if values.count(None) == len(values):
            return None
        texts = [
            str(value) if type(value) is int and value < MAX_SIZE else value for value in values
        ]
        if plain := _plain_names(texts):
            hashes = [xxh3_64_intdigest(text.encode()) or 1 for text in plain]
        else:
            hashes = [self.attempt(row, hash_id, value, 0) for row, value in enumerate(values)]
        return np.array(hashes, np.uint64)

    def components(self, values: Sequence[object]) -> Components | None:
        """Lay the events' components end to end, if there are any."""
        if values.count(None) == len(values):
            return None
        with suppress(TypeError):
            if plain := _plain_components([{} if value is None else value for value in values]):
                return plain
        nothing: dict[str, float] = {}
        read = [self.attempt(row, read_components, v, nothing) for row, v in enumerate(values)]
        return pack_components(read) if any(read) else None

    def refuse_future(self, ts: NDArray[np.int64], now: int, allowance: int) -> None:
        """Refuse the times more than ``allowance`` after ``now``."""
        for row in (ts > now + allowance).nonzero()[0].tolist():
            detail = f"ts {format_time(ts[row])} is further ahead than input.max_future allows"
            self.refuse([row], EventError(detail, Reason.FUTURE_TIME))

    def finish(self, batch: EventBatch) -> tuple[EventBatch, list[Reject]]:
        """Part the good events from the refused ones."""
        if not self._faults:
            return batch, []
        rows = sorted(self._faults)
        rejects = [
            Reject(
                int(batch.position[row]),
                *self._faults[row],
                None if row in self.nameless else int(batch.portfolio[row]),
            )
            for row in rows
        ]
        return batch.take(np.delete(np.arange(len(batch)), rows)), rejects


def pack_components(events: Sequence[Mapping[str, float]]) -> Components:
    """Lay components end to end."""
    names, key = factorise(list(chain.from_iterable(events)))
    pnl = np.array([pnl for event in events for pnl in event.values()], np.float64)
    return Components(names, np.cumsum([0, *map(len, events)], dtype=np.int64), key, pnl + 0.0)


def _plain_names(values: Sequence[Any]) -> list[str] | None:
    """The values, if all are names that need no cleaning."""
    try:
        names = list(map(str.strip, values))
    except TypeError:
        return None
    if names != values or not all(names) or max(map(len, names), default=0) > MAX_NAME_LENGTH:
        return None
    joined = " ".join(names)
    if joined.isascii():
        return names
    ordinary = joined.isprintable() and "\N{REPLACEMENT CHARACTER}" not in joined
    return names if ordinary and unicodedata.is_normalized("NFC", joined) else None


def _plain_components(events: list[Any]) -> Components | None:
    """The components, if all are floats of a usable size under plain names."""
    kinds = set(map(type, chain.from_iterable(map(dict.values, events))))
    if kinds != {float} or max(map(len, events)) > MAX_COMPONENTS:
        return None
    packed = pack_components(events)
    return packed if _plain_names(packed.names) and np.abs(packed.pnl).max() < MAX_SIZE else None
