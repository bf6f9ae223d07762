"""The whole firm as the page sees it: from the workers' latest records, with no monitor."""

import logging
import math
from collections import Counter
from typing import Any, NamedTuple

import msgspec
import numpy as np
from sqlalchemy import Connection

from tailwatch.config import Config, ConfigError, parse_config
from tailwatch.config.clock import MILLISECOND
from tailwatch.config.unused_limits import UnusedLimit
from tailwatch.console.shapes import Workers
from tailwatch.console.store import audit, cases, records
from tailwatch.console.store.intake import Stored
from tailwatch.console.store.messages import read_alert, read_record
from tailwatch.console.workers import LAGGING_SECONDS, Roster
from tailwatch.events.batch import NO_TIME, Reason
from tailwatch.monitor.outputs.outcome import Counts
from tailwatch.monitor.schema import Record
from tailwatch.service.topics.reports import Heartbeat
from tailwatch.service.topics.routed import owners_of
from tailwatch.web.alerts import FEED_LENGTH
from tailwatch.web.live import LiveState
from tailwatch.web.ranking import STATES, Columns, Ranking

log = logging.getLogger(__name__)

_LATEST_MS = np.iinfo(np.int64).max // MILLISECOND


class _Row(NamedTuple):
    severity: int
    trusted: bool
    utilisation: float
    ts: int
    text: bytes
    heard_at: float


class Firm(LiveState):
    """Its config has the workers' rules, once known, and the console's own connections."""

    has_store = True

    def __init__(self, config: Config, *, source: str = "", roster: Roster | None = None) -> None:
        super().__init__(config, source=source)
        self.roster, self.partition_count = roster or Roster(), None
        self.group_delay = self._delay_of_groups
        self.readiness_probes.append(lambda: None if self.roster.beats else "no worker is heard")
        self._rows: dict[str, _Row] = {}
        self._ranking: Ranking | None = None

    def note_stored(self, stored: Stored) -> None:
        for alert in stored.alerts:
            self.alerts.add(msgspec.json.decode(alert.text))
        for name, latest in stored.records.items():
            self._ranking = None
            if latest:
                self._rows[name] = row = _row_of(latest)
                self.last_event_at = max(self.last_event_at or 0, row.heard_at)
            elif self._rows.pop(name, None):
                self._usage.remove([name])
        if stored.settings is not None:
            try:
                rules = parse_config(stored.settings)
            except ConfigError as error:
                log.warning("The workers' config cannot be read here: %s", error)
                self.note_refused_reload("Upgrade the console: it cannot read the workers' config")
            else:
                own = {key: getattr(self.config, key) for key in ("kafka", "http", "console")}
                self.note_reload(rules.model_copy(update=own))

    def note_heartbeat(self, beat: Heartbeat) -> None:
        self.roster.add(beat)
        self.partition_count, self.counts = beat.partitions, Counts(self.roster.events)
        self.rejects = Counter({next(iter(Reason)): self.roster.rejected})  # Only the sum is shown.

    def workers(self) -> Workers:
        return self.roster.describe(has_groups=bool(self.group_names))

    def owner_of(self, portfolio: str) -> Heartbeat | None:
        if portfolio in self.group_names:
            return self.roster.owner_of_groups
        return self.roster.owners.get(self._partition_of(portfolio))

    def is_watched(self, portfolio: str) -> bool:
        if (owner := self.owner_of(portfolio)) is None:
            return False
        lag = owner.held.get(self._partition_of(portfolio), 0)
        return (owner.group_delay or 0 if portfolio in self.group_names else lag) <= LAGGING_SECONDS

    @property
    def portfolio_count(self) -> int:
        return len(self._rows)

    @property
    def group_count(self) -> int:
        return sum(name in self._rows for name in self.group_names)

    @property
    def groups_elsewhere(self) -> bool:
        return False

    @property
    def held(self) -> list[int]:
        return sorted(self.roster.owners)

    @property
    def partial(self) -> bool:
        return super().partial or (bool(self.group_names) and not self.roster.owner_of_groups)

    def unused_limits(self) -> list[UnusedLimit]:
        if self.config.limits and len(self._usage) != len(self._rows):
            self._usage.add(self._rows)
        return self._usage.unused()

    def ranking(self) -> Ranking:
        self._ranking = self._ranking or Ranking([_columns(self._rows)])
        return self._ranking

    def record_of(self, portfolio: str) -> Record | None:
        row = self._rows.get(portfolio)
        record: Record | None = row and msgspec.json.decode(row.text)
        return record

    def last_event_of(self, portfolio: str) -> float | None:
        row = self._rows.get(portfolio)
        return row.heard_at if row else None

    def _partition_of(self, portfolio: str) -> int:
        return int(owners_of([portfolio], self.partition_count or 1)[0])

    def _delay_of_groups(self) -> float | None:
        owner = self.roster.owner_of_groups
        return owner.group_delay if owner else None


def recall(db: Connection) -> Stored:
    """What the page knew when the last console stopped."""
    latest = (records.Latest(read_record(text, at), at) for text, at in records.latest_records(db))
    alerts = reversed(cases.latest_alerts(db, FEED_LENGTH))
    return Stored(
        [read_alert(msgspec.json.encode(alert), 0) for alert in alerts],
        {each.record.part.portfolio: each for each in latest},
        audit.latest_settings(db),
    )


def _row_of(latest: records.Latest) -> _Row:
    record, limits = latest.record, latest.record.part.limits
    used = (limit.utilisation for limit in limits if limit.utilisation is not None)
    is_timed = record.part.ts and abs(record.ts) < _LATEST_MS
    return _Row(
        max((STATES.index(limit.state) for limit in limits), default=0),
        record.part.trusted,
        max(used, default=math.nan),
        record.ts * MILLISECOND if is_timed else NO_TIME,
        record.text,
        latest.heard_at / 1000,
    )


def _columns(rows: dict[str, _Row]) -> Columns:
    kinds = enumerate((np.int64, np.bool_, np.float64, np.int64))
    columns: list[Any] = [np.array([row[at] for row in rows.values()], kind) for at, kind in kinds]
    return Columns(list(rows), *columns)
