"""The tables as the latest migration leaves them. Times are milliseconds since the epoch."""

import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, TypeVar

from sqlalchemy import (
    BigInteger,
    Column,
    Connection,
    Dialect,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)
from sqlalchemy.dialects import postgresql, sqlite

_EPOCH, _MILLISECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(milliseconds=1)
_IN_A_QUERY = 2000
_Serial = BigInteger().with_variant(Integer, "sqlite")

T = TypeVar("T")


class AnyText(TypeDecorator[str]):
    """PostgreSQL has no NUL in text, so it and its escape are stored as two characters each."""

    impl, cache_ok = Text, True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.replace("\1", "\1b").replace("\0", "\1a")

    def process_result_value(self, value: str | None, dialect: Dialect) -> str | None:
        return value and re.sub("\1(.)", lambda found: "\0" if found[1] == "a" else "\1", value)


metadata = MetaData()

positions = Table(
    "positions",
    metadata,
    Column("topic", Text, primary_key=True),
    Column("partition", Integer, primary_key=True),
    Column("topic_id", Text, nullable=False),
    Column("next_offset", BigInteger, nullable=False),
)

portfolios = Table(
    "portfolios",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", AnyText, nullable=False, unique=True),
    Column("day", Text),  # of its latest record; none once it is retired
)

days = Table(
    "days",
    metadata,
    Column("portfolio", Integer, primary_key=True),
    Column("day", Text, primary_key=True),
    Column("period", Integer),  # of its history, in seconds, while it has any
    Column("ts", BigInteger),  # of its last record, like the next three
    Column("events", BigInteger),
    Column("heard_at", BigInteger),  # when the count of events last changed
    Column("record", LargeBinary),
    Column("close", LargeBinary),
    Index("days_by_day", "day"),
    Index("days_by_period", "period", "day"),
)

history = Table(
    "history",
    metadata,
    Column("portfolio", Integer, primary_key=True),
    Column("day", Text, primary_key=True),
    Column("start", BigInteger, primary_key=True),
    Column("figures", LargeBinary, nullable=False),
    sqlite_with_rowid=False,
)

alerts = Table(
    "alerts",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("id", AnyText, nullable=False, unique=True),
    Column("portfolio", AnyText, nullable=False),
    Column("state", Text, nullable=False),
    Column("alert", LargeBinary, nullable=False),
    Index("alerts_by_portfolio", "portfolio", "number"),
)

cases = Table(
    "cases",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("id", AnyText, nullable=False, unique=True),
    Column("portfolio", AnyText, nullable=False),
    Column("limit_name", AnyText, nullable=False),
    Column("day", Text, nullable=False),
    Column("opened_at", BigInteger, nullable=False),
    Column("threshold", Double, nullable=False),
    Column("peak", Double),  # only rises
    Column("cleared_at", BigInteger),  # set once, like the next two
    Column("last_day", Text),
    Column("cleared_by", Text),
    Column("stage", Integer, nullable=False),  # the furthest that a note has taken it
    Index("cases_by_portfolio", "portfolio", "cleared_at"),
    Index("cases_by_stage", "stage", "cleared_at"),
    Index("cases_by_last_day", "last_day"),
)

notes = Table(
    "notes",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("case_id", AnyText, nullable=False),
    Column("id", AnyText, nullable=False),
    Column("at", BigInteger, nullable=False),
    Column("user_name", AnyText, nullable=False),
    Column("identified_by", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("text", AnyText, nullable=False),
    Column("cause", AnyText),
    Index("notes_by_case", "case_id", "id", unique=True),
)

configs = Table(
    "configs",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("id", AnyText, nullable=False, unique=True),
    Column("at", BigInteger, nullable=False),
    Column("worker", AnyText, nullable=False),
    Column("settings", LargeBinary),  # compressed; none if they are the same as the last
)

limit_changes = Table(
    "limit_changes",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("at", BigInteger, nullable=False, index=True),
    Column("change", LargeBinary, nullable=False),
)

commands = Table(
    "commands",
    metadata,
    Column("number", _Serial, primary_key=True),
    Column("id", AnyText, nullable=False, unique=True),
    Column("at", BigInteger, nullable=False, index=True),
    Column("command", LargeBinary, nullable=False),
)


def upsert(db: Connection, table: Table, rows: Sequence[dict[str, Any]]) -> None:
    """Insert rows, or set the columns given on those whose key is taken."""
    if rows:
        statement = (postgresql if db.dialect.name == "postgresql" else sqlite).insert(table)
        keys = table.primary_key.columns
        given = {name: statement.excluded[name] for name in rows[0] if name not in keys}
        db.execute(statement.on_conflict_do_update(index_elements=keys, set_=given), rows)


def in_parts(values: Sequence[T]) -> Iterator[Sequence[T]]:
    """Few enough for one ``IN``."""
    return (values[at : at + _IN_A_QUERY] for at in range(0, len(values), _IN_A_QUERY))


def milliseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // _MILLISECOND


def time_text(at: int) -> str:
    return (_EPOCH + at * _MILLISECOND).isoformat(timespec="milliseconds").replace("+00:00", "Z")
