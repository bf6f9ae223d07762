"""From messages, in any format, to a batch of checked events."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from tailwatch.config import Config
from tailwatch.config.clock import MILLISECOND, duration_ns
from tailwatch.events.batch import NO_TIME, EventBatch, EventError, Reject, joined
from tailwatch.events.coercion import is_empty
from tailwatch.events.deserializer import Deserializer, EventFields, Payloads
from tailwatch.events.exchange import Exchange
from tailwatch.events.extraction import Envelope, Extractor
from tailwatch.events.json_format import JsonDeserializer
from tailwatch.events.numbering import UNKNOWN, Numbering, factorise
from tailwatch.events.spelling import standard_spelling
from tailwatch.events.templates import Factorised, Template, UnsuitedError, taken
from tailwatch.events.time_column import Times, read_epochs, read_matrix, text_matrix
from tailwatch.events.times import EARLIEST, END_OF_TIME, Instant, WallTime, read_time
from tailwatch.events.validation import Validator
from tailwatch.events.zones import Zones

_WORTH_BULK = 10
"""Fewer times than this are read sooner one by one."""

_WORTH_A_TEMPLATE = 512
_SHAPES = 4
"""So many templates are tried in turn. Each must match a ``_SHAPES``th of what is left to it."""

_AT_ONCE, _AT_ONCE_BY_TEMPLATE = 4096, 32_768
"""Few enough that the objects or arrays made to decode them stay in the processor's cache."""


class _Messages(NamedTuple):
    values: Payloads
    positions: NDArray[np.int64]
    record_times: NDArray[np.int64] | None
    envelope: Envelope

    def only(self, rows: NDArray[np.intp]) -> "_Messages":
        """Their positions become their rows here."""
        parts = {name: taken(each, rows) for name, each in self.envelope.parts.items()}
        envelope = Envelope(parts, self.envelope.schemas)
        return _Messages(taken(self.values, rows), rows, self.times_of(rows), envelope)

    def times_of(self, rows: NDArray[np.intp]) -> NDArray[np.int64] | None:
        return None if self.record_times is None else self.record_times[rows]


class Decoder:
    """Decodes messages under one config. The result never depends on how they are batched.

    Args:
        deserializer: Takes the place of JSON, and of the config's mapping.
        warn: Is told, once for each schema, of configured paths that its messages lack.

    Attributes:
        exchange: Converts the amounts. It may be replaced between batches.
        batch_size: How many messages are best given at once, if they are like the last ones.
    """

    def __init__(
        self,
        config: Config,
        deserializer: Deserializer | None = None,
        warn: Callable[[str], None] | None = None,
    ) -> None:
        self.extractor = Extractor(config, warn)
        self._is_plain = bool(deserializer) or not (
            config.input.fields or config.input.schema_registry
        )
        self._deserializer = deserializer or JsonDeserializer()
        self._is_json = deserializer is None
        self._templates: list[Template | None] = [None] * _SHAPES
        self.batch_size = _AT_ONCE
        self.exchange = Exchange(config)
        self._zones = Zones(config)
        self._max_future = duration_ns(config.input.max_future)
        self._has_flows = config.has_cumulative_feed
        self._is_cumulative = lru_cache(maxsize=1 << 16)(
            lambda name: config.profile_of(name).feed == "cumulative"
        )

    def decode(
        self,
        values: Payloads,
        offsets: Sequence[int] | NDArray[np.int64],
        now: int,
        record_times: NDArray[np.int64] | None = None,
        known: Numbering | None = None,
        envelope: Envelope | None = None,
    ) -> tuple[EventBatch, list[Reject]]:
        """Turn each message into an event or a reject, whose ``position`` is its offset.

        Args:
            offsets: One for each message.
            now: The clock, in nanoseconds.
            record_times: Kafka's, in milliseconds, or -1. One stands in for a missing ``ts``.
            known: Valid names, which need no checking again. New ones are added, and all
                become the batch's ``names``. The batch may then lack its ``raw_id``.
        """
        positions = np.asarray(offsets, np.int64)
        messages = _Messages(values, positions, record_times, envelope or Envelope())
        return self._decode(messages, now, known, 0)

    def _decode(
        self, messages: _Messages, now: int, known: Numbering | None, shape: int
    ) -> tuple[EventBatch, list[Reject]]:
        """By the template of that ``shape`` if it will do, and otherwise in the ordinary way."""
        values, positions, record_times, envelope = messages
        are_many = self._is_json and len(values) >= _WORTH_A_TEMPLATE and shape < _SHAPES
        if are_many and (template := self._templates[shape]):
            with suppress(UnsuitedError):
                # Parts can be joined only if they share their names.
                fewest = len(values) // _SHAPES + 1 if known else len(values)
                alike, fields = template.columns(values, envelope, fewest)
                self.batch_size = self.batch_size if shape else _AT_ONCE_BY_TEMPLATE
                if alike.all():
                    return self._checked(fields, Validator(), positions, now, record_times, known)
                rows, others = alike.nonzero()[0], messages.only((~alike).nonzero()[0])
                some = self._checked(fields, Validator(), rows, now, messages.times_of(rows), known)
                return _merged(some, self._decode(others, now, known, shape + 1), positions)
        validator = Validator()
        if self._is_plain and not envelope.schemas:
            fields = self._columns(values, validator)
        else:
            fields = self.extractor.columns(values, envelope, validator)
        if are_many and not validator.has_refused(last := len(values) - 1):
            self._templates[shape], self.batch_size = None, self.batch_size if shape else _AT_ONCE
            with suppress(UnsuitedError):
                self._templates[shape] = Template(values[last] or b"", self.extractor.mapping)
        return self._checked(fields, validator, positions, now, record_times, known)

    def _checked(
        self,
        fields: dict[str, Any],
        validator: Validator,
        positions: NDArray[np.int64],
        now: int,
        record_times: NDArray[np.int64] | None,
        known: Numbering | None,
    ) -> tuple[EventBatch, list[Reject]]:
        written, amounts = fields["portfolio"], fields["pnl"]
        if known is None:
            names, portfolio = validator.names(*_factorised(written))
        else:
            names, portfolio = known.names, _number(written, known, validator)
        pnl = validator.amounts(amounts) if type(amounts) is list else validator.bounded(amounts)
        times = _read_times(fields["ts"], record_times, validator)
        self._zones.localise(times, names, portfolio)
        validator.refuse_future(times.ts, now, self._max_future)
        raw_ids, adjustments = fields["id"], fields["adjustment"]
        ids = validator.ids(raw_ids)
        batch = EventBatch(
            names,
            portfolio,
            times.ts,
            pnl,
            positions,
            ids,
            np.array(adjustments, np.bool_) if any(adjustments) else None,
            validator.components(fields["components"]),
            None if ids is None else raw_ids,
        )
        if self._has_flows:
            flow = validator.flows(
                fields["flow"],
                lambda row: bool(names) and self._is_cumulative(names[portfolio[row]]),
            )
            batch = replace(batch, flow=flow)
        if self.exchange.is_needed:
            batch = self.exchange.convert(batch, fields["currency"], validator)
        return validator.finish(batch)

    def _columns(self, values: Payloads, validator: Validator) -> dict[str, list[Any]]:
        messages = self._deserializer.deserialize_all(values) or self._each(values, validator)
        return {
            "portfolio": [message.portfolio for message in messages],
            "ts": [message.ts for message in messages],
            "pnl": [message.pnl for message in messages],
            "id": [message.id for message in messages],
            "adjustment": [message.adjustment for message in messages],
            "components": [message.components for message in messages],
            "currency": [each.currency for each in messages] if self.exchange.is_needed else [],
            "flow": [message.flow for message in messages] if self._has_flows else [],
        }

    def _each(self, values: Payloads, validator: Validator) -> list[EventFields]:
        messages: list[EventFields] = []
        for value in values.split():
            try:
                messages.append(self._deserializer.deserialize(value))
            except EventError as error:
                validator.refuse([len(messages)], error)
                # A stand-in like its neighbour keeps the columns uniform, and so on the bulk path.
                like = messages[-1] if messages else EventFields("?", None, 0.0)
                if not (name := self._deserializer.portfolio_of(value)):
                    validator.nameless.add(len(messages))
                messages.append(msgspec.structs.replace(like, portfolio=name or like.portfolio))
        return messages


def _merged(
    one: tuple[EventBatch, list[Reject]],
    other: tuple[EventBatch, list[Reject]],
    positions: NDArray[np.int64],
) -> tuple[EventBatch, list[Reject]]:
    """Two parts of some messages, whose own positions index those given."""
    batch = joined([one[0], other[0]])
    batch = batch.take(batch.position.argsort(kind="stable"))
    rejects = sorted(one[1] + other[1], key=lambda reject: reject.position)
    return replace(batch, position=positions[batch.position]), [
        replace(reject, position=positions.item(reject.position)) for reject in rejects
    ]


def _factorised(written: list[str | None] | Factorised) -> Factorised:
    return written if isinstance(written, Factorised) else Factorised(*factorise(written))


def _number(
    written: list[str | None] | Factorised, known: Numbering, validator: Validator
) -> NDArray[np.int32]:
    if isinstance(written, Factorised):
        numbers = known.look_up(written.distinct)[written.codes]
    else:
        numbers = known.look_up(written)
    if numbers.min(initial=0) == UNKNOWN:
        names, codes = validator.names(*_factorised(written))
        for name in names:
            known.add(name)
        if not names:
            return codes
        numbers = known.look_up(names)[codes]
    return numbers.astype(np.int32)


def _read_times(
    values: list[Any] | Times, record_times: NDArray[np.int64] | None, validator: Validator
) -> Times:
    if isinstance(values, Times):
        return values
    times = Times.unread(len(values))
    if not is_empty(values):
        if len(values) >= _WORTH_BULK:
            times = _read_in_bulk(values)
        for row in (times.ts == NO_TIME).nonzero()[0].tolist():
            read = validator.attempt(row, read_time, values[row], (NO_TIME, False))
            times.ts[row], times.local[row] = read
    if record_times is not None and (missing := times.ts == NO_TIME).any():
        missing &= record_times >= 0
        latest = END_OF_TIME // MILLISECOND
        times.ts[missing] = np.minimum(record_times[missing], latest) * MILLISECOND
    return times


def _read_in_bulk(values: list[Any]) -> Times:
    kinds = set(map(type, values))
    if kinds == {int} and min(values) >= 0 and max(values) < END_OF_TIME:
        return read_epochs(np.array(values, np.int64))
    if kinds in ({Instant}, {WallTime}) and min(values) >= EARLIEST and max(values) < END_OF_TIME:
        return Times(np.array(values, np.int64), np.full(len(values), kinds == {WallTime}))
    if kinds != {str}:
        values = [str(value) if type(value) in (str, int) else "" for value in values]
    return read_matrix(text_matrix(values), standard_spelling, _WORTH_BULK)
