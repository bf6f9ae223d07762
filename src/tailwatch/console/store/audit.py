"""The record of configs, of the changes of limits between them, and of operators' commands."""

import json
import zlib
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, date, datetime, time
from typing import Any

import msgspec
from sqlalchemy import Column, Connection, Table, func, insert, select

from tailwatch.console.shapes import CommandRecord, LimitChange
from tailwatch.console.store.tables import commands, configs, limit_changes, milliseconds, time_text
from tailwatch.service.topics.reports import CommandEntry, ConfigEntry

Settings = dict[str, Any]

_DAY_MS = 86_400_000


def add_config(db: Connection, entry: ConfigEntry) -> None:
    """Limits are compared with those of the last config that any worker took up."""
    if _has(db, configs, entry.id):
        return
    old, new = latest_settings(db), entry.settings
    row = {"id": entry.id, "at": entry.at, "worker": entry.worker}
    db.execute(insert(configs), row | {"settings": None if old == new else entry.compressed})
    changes = [msgspec.json.encode(change) for change in _changes(old, new, entry)]
    if changes:
        db.execute(insert(limit_changes), [{"at": entry.at, "change": each} for each in changes])


def add_command(db: Connection, entry: CommandEntry) -> None:
    if not _has(db, commands, entry.id):
        record = CommandRecord(
            at=time_text(entry.at),
            action=entry.action,
            portfolio=entry.portfolio,
            user=entry.user,
            reason=entry.reason,
            refusal=entry.refusal,
        )
        row = {"id": entry.id, "at": entry.at, "command": msgspec.json.encode(record)}
        db.execute(insert(commands), row)


def latest_settings(db: Connection) -> Settings | None:
    stored = select(configs.c.settings).where(configs.c.settings.is_not(None))
    found = db.scalar(stored.order_by(configs.c.number.desc()).limit(1))
    return None if found is None else dict(json.loads(zlib.decompress(found)))


def find_limit_changes(
    db: Connection, during: range | None = None, offset: int = 0, limit: int | None = None
) -> tuple[list[LimitChange], int]:
    """A page of those made in a span of milliseconds, the newest first, and how many there are."""
    return _page(db, limit_changes.c.change, during, offset, limit)


def find_commands(
    db: Connection, during: range | None = None, offset: int = 0, limit: int | None = None
) -> tuple[list[CommandRecord], int]:
    return _page(db, commands.c.command, during, offset, limit)


def utc_day(day: date) -> range:
    start = milliseconds(datetime.combine(day, time(), UTC))
    return range(start, start + _DAY_MS)


def _page(
    db: Connection, column: Column[bytes], during: range | None, offset: int, limit: int | None
) -> tuple[list[Any], int]:
    table = column.table
    wanted = [] if during is None else [table.c.at >= during.start, table.c.at < during.stop]
    page = select(column).where(*wanted).order_by(table.c.number.desc()).offset(offset).limit(limit)
    total = db.scalar(select(func.count()).select_from(table).where(*wanted))
    return [msgspec.json.decode(each) for each in db.scalars(page)], total or 0


def _has(db: Connection, table: Table, id: str) -> bool:
    return db.scalar(select(table.c.number).where(table.c.id == id)) is not None


def _changes(old: Settings | None, new: Settings, entry: ConfigEntry) -> Iterator[LimitChange]:
    were, are = _limits(old or {}), _limits(new)
    for key in were | are:
        before, after = were.get(key), are.get(key)
        # A key that only one of two releases has is no change that anyone made.
        if before and after and all(after[it] == before[it] for it in after.keys() & before.keys()):
            continue
        limit = after or before or {}
        yield LimitChange(
            at=time_text(entry.at),
            worker=entry.worker,
            limit=limit["name"],
            target=limit.get("group") or limit["match"],
            change="initial"
            if old is None
            else ("changed" if before and after else "added" if after else "removed"),
            before=before,
            after=after,
            reason=(after or {}).get("reason"),
            approved_by=(after or {}).get("approved_by"),
        )


def _limits(settings: Settings) -> dict[tuple[object, ...], Settings]:
    """By what makes a limit the same one in another config."""
    found, repeats = {}, Counter[tuple[object, ...]]()
    for limit in settings.get("limits", ()):
        key = (*map(limit.get, ("name", "match", "group", "from")), bool(limit.get("until")))
        repeats[key] += 1
        found[*key, repeats[key]] = limit
    return found
