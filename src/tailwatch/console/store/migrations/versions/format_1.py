"""The first format."""

from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Column, Double, Integer, LargeBinary, Text

revision, down_revision = "1", None


def upgrade() -> None:
    op.create_table(
        "positions",
        Column("topic", Text, primary_key=True),
        Column("partition", Integer, primary_key=True),
        *_needed(topic_id=Text, next_offset=BigInteger),
    )
    op.create_table(
        "portfolios",
        Column("id", Integer, primary_key=True),
        Column("name", Text, nullable=False, unique=True),
        Column("day", Text),
    )
    op.create_table(
        "days",
        Column("portfolio", Integer, primary_key=True),
        Column("day", Text, primary_key=True),
        *_optional(period=Integer, ts=BigInteger, events=BigInteger, heard_at=BigInteger),
        *_optional(record=LargeBinary, close=LargeBinary),
    )
    op.create_table(
        "history",
        Column("portfolio", Integer, primary_key=True),
        Column("day", Text, primary_key=True),
        Column("start", BigInteger, primary_key=True),
        *_needed(figures=LargeBinary),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "alerts", _number(), _id(), *_needed(portfolio=Text, state=Text, alert=LargeBinary)
    )
    op.create_table(
        "cases",
        _number(),
        _id(),
        *_needed(portfolio=Text, limit_name=Text, day=Text, opened_at=BigInteger, stage=Integer),
        *_needed(threshold=Double),
        *_optional(peak=Double, cleared_at=BigInteger, last_day=Text, cleared_by=Text),
    )
    op.create_table(
        "notes",
        _number(),
        *_needed(case_id=Text, id=Text, at=BigInteger, user_name=Text, identified_by=Text),
        *_needed(action=Text, text=Text),
        *_optional(cause=Text),
    )
    op.create_table(
        "configs",
        _number(),
        _id(),
        *_needed(at=BigInteger, worker=Text),
        *_optional(settings=LargeBinary),
    )
    op.create_table("limit_changes", _number(), *_needed(at=BigInteger, change=LargeBinary))
    op.create_table("commands", _number(), _id(), *_needed(at=BigInteger, command=LargeBinary))
    op.create_index("days_by_day", "days", ["day"])
    op.create_index("days_by_period", "days", ["period", "day"])
    op.create_index("alerts_by_portfolio", "alerts", ["portfolio", "number"])
    op.create_index("cases_by_portfolio", "cases", ["portfolio", "cleared_at"])
    op.create_index("cases_by_stage", "cases", ["stage", "cleared_at"])
    op.create_index("cases_by_last_day", "cases", ["last_day"])
    op.create_index("notes_by_case", "notes", ["case_id", "id"], unique=True)
    op.create_index("ix_limit_changes_at", "limit_changes", ["at"])
    op.create_index("ix_commands_at", "commands", ["at"])


def _number() -> Column[int]:
    return Column("number", BigInteger().with_variant(Integer, "sqlite"), primary_key=True)


def _id() -> Column[str]:
    return Column("id", Text, nullable=False, unique=True)


def _needed(**kinds: Any) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name, kind in kinds.items()]


def _optional(**kinds: Any) -> list[Column[Any]]:
    return [Column(name, kind) for name, kind in kinds.items()]
