"""Storing what has been read of the topics, with the positions from which to read on."""

from dataclasses import dataclass, field
from typing import NamedTuple

from sqlalchemy import Connection, select

from tailwatch.console.store import audit, cases, records
from tailwatch.console.store.messages import Published, Raised
from tailwatch.console.store.tables import positions, upsert
from tailwatch.service.topics.reports import AuditEntry, ClosesEntry, ConfigEntry


class Position(NamedTuple):
    """A topic that is deleted and made again has another id."""

    topic_id: str
    next_offset: int


Positions = dict[tuple[str, int], Position]


class Stored(NamedTuple):
    """What the page must learn of an intake. ``settings`` are the latest, if a config came."""

    alerts: list[Raised]
    records: dict[str, records.Latest | None]
    settings: audit.Settings | None


@dataclass
class Intake:
    """Storing it twice does no harm, so one whose commit was not confirmed is stored again."""

    alerts: list[Raised] = field(default_factory=list)
    records: list[Published | str] = field(default_factory=list)
    entries: list[AuditEntry] = field(default_factory=list)
    positions: Positions = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.alerts) + len(self.records) + len(self.entries)

    def store(self, db: Connection) -> Stored:
        for entry in self.entries:
            if isinstance(entry, ClosesEntry):
                records.add_closes(db, entry.closes)
            elif isinstance(entry, ConfigEntry):
                audit.add_config(db, entry)
            else:
                audit.add_command(db, entry)
        rows = [
            {"topic": topic, "partition": partition} | position._asdict()
            for (topic, partition), position in self.positions.items()
        ]
        upsert(db, positions, rows)
        has_config = any(isinstance(entry, ConfigEntry) for entry in self.entries)
        return Stored(
            cases.add_alerts(db, self.alerts),
            records.add_records(db, self.records),
            audit.latest_settings(db) if has_config else None,
        )


def stored_positions(db: Connection) -> Positions:
    rows = db.execute(select(positions))
    return {(row.topic, row.partition): Position(row.topic_id, row.next_offset) for row in rows}
