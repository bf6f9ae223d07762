"""The parts of records and alerts that the console reads. It keeps their whole text beside them.

What a release before format 4 did not publish is optional.
"""

from datetime import date, datetime
from typing import Annotated, NamedTuple

from msgspec import Meta, Struct, json

from tailwatch.console.store.tables import milliseconds, time_text
from tailwatch.monitor.schema import Cause, State

Name = Annotated[str, Meta(min_length=1, max_length=256)]
Time = Annotated[datetime, Meta(tz=True)]


class Peak(Struct, gc=False):
    value: float
    utilisation: float
    ts: Time | None


class LimitPart(Struct, gc=False):
    name: Name
    state: State
    value: float | None
    utilisation: float | None
    peak: Peak | None = None


class MeasurePart(Struct, gc=False):
    value: float | None


class RecordPart(Struct, gc=False):
    portfolio: Name
    ts: Time | None
    events: Annotated[int, Meta(ge=0, le=2**63 - 1)]
    day_pnl: float
    measures: dict[str, MeasurePart]
    limits: list[LimitPart]
    trusted: bool = False
    day: date | None = None


class AlertPart(Struct, gc=False):
    id: Name
    portfolio: Name
    limit: Name
    measure: str
    state: State
    value: float | None
    threshold: Annotated[float, Meta(gt=0)]
    ts: Time | None
    component: str | None = None
    currency: str | None = None
    day: date | None = None
    cause: Cause | None = None
    peak: float | None = None


RECORD, ALERT = json.Decoder(RecordPart), json.Decoder(AlertPart)


class Published(NamedTuple):
    """A record, with its own time and day or else those at which it was sent."""

    part: RecordPart
    text: bytes
    sent_at: int
    ts: int
    day: str


class Raised(NamedTuple):
    """An alert, likewise."""

    part: AlertPart
    text: bytes
    ts: int
    day: str


def read_record(text: bytes, sent_at: int) -> Published:
    """Raises ``msgspec.DecodeError``, like `read_alert`."""
    part = RECORD.decode(text)
    return Published(part, text, sent_at, *_when(part, sent_at))


def read_alert(text: bytes, sent_at: int) -> Raised:
    part = ALERT.decode(text)
    return Raised(part, text, *_when(part, sent_at))


def _when(part: RecordPart | AlertPart, sent_at: int) -> tuple[int, str]:
    ts = milliseconds(part.ts) if part.ts else sent_at
    return ts, part.day.isoformat() if part.day else time_text(ts)[:10]
