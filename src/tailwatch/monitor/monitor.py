"""The monitor: events in; records, alerts and snapshots out."""

from collections.abc import Container, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tailwatch.config import Config
from tailwatch.events.batch import NO_TIME, EventBatch, EventError, Reason, Reject
from tailwatch.events.single import single_event
from tailwatch.monitor import envelope
from tailwatch.monitor.alerts import lifted_limits
from tailwatch.monitor.directory import UNKNOWN, Directory
from tailwatch.monitor.outcome import Outcome, Overview
from tailwatch.monitor.overview import overview_of
from tailwatch.monitor.results import gather
from tailwatch.monitor.schema import Alert, Distribution, Record
from tailwatch.monitor.stored import StoredPortfolio


class Monitor:
    """Any number of portfolios, each with its feed rules, estimators, backtests and limits.

    Results depend on the order of each portfolio's events and on nothing else: not on the clock,
    on how events are cut into batches, or on a snapshot and restore between them. A monitor is
    not safe to use from two threads at once. Asking for an unknown portfolio raises KeyError.

    >>> from tailwatch import parse_config
    >>> monitor = Monitor(parse_config({"limits": [{"measure": "day_loss", "limit": 100}]}))
    >>> monitor.update("rates", pnl=-60)
    []
    >>> [alert["state"] for alert in monitor.update("rates", pnl=-60)]
    ['breach']
    >>> monitor.record("rates")["measures"]["var_99"]["value"]
    60.0
    """

    def __init__(self, config: Config | None = None) -> None:
        self._config = Config() if config is None else Config.model_validate(config)
        self._directory = Directory(self._config)

    @property
    def config(self) -> Config:
        return self._config

    @property
    def portfolios(self) -> list[str]:
        """Their names, in order of arrival."""
        return list(self._directory.addresses)

    def __len__(self) -> int:
        return len(self._directory.addresses)

    def __contains__(self, portfolio: object) -> bool:
        return portfolio in self._directory.addresses

    def update(
        self,
        portfolio: str,
        pnl: object,
        ts: object = None,
        *,
        id: str | int | None = None,
        adjustment: bool = False,
        components: Mapping[str, object] | None = None,
    ) -> list[Alert]:
        """Take one event, and give the alerts that it raises.

        Raises:
            EventError: The event cannot be used. Nothing has changed.
        """
        fields = {"id": id, "adjustment": adjustment, "components": components}
        outcome = self.apply(single_event(self._config, portfolio, pnl, ts, **fields))
        if outcome.rejects:
            raise EventError(outcome.rejects[0].detail, outcome.rejects[0].reason)
        return outcome.alerts

    def apply(self, batch: EventBatch, history: bool | Container[str] = False) -> Outcome:
        """Take a batch of events. ``history`` asks for each observation, of all or of some."""
        addresses, rejects = self._admit(batch)
        traced = None
        if history is not False:
            traced = np.array([history is True or name in history for name in batch.names], bool)
        books = self._directory.rows_by_book(addresses)
        results = [(book, book.process(batch, rows, traced)) for book, rows in books]
        return gather(batch, results, rejects, traced is not None)

    def record(self, portfolio: str) -> Record:
        """A portfolio's state after its latest event."""
        shelf, row = self._directory.find(portfolio)
        return shelf.recorder.record(row)

    def records(self, portfolios: Iterable[str] | None = None) -> Iterator[Record]:
        return map(self.record, self.portfolios if portfolios is None else portfolios)

    def overview(self) -> Overview:
        """Every portfolio's limit state and progress, far cheaper than their records."""
        return overview_of([shelf.book for shelf in self._directory.shelves])

    def distribution(self, portfolio: str) -> Distribution:
        """The quantized law of the portfolio's next loss."""
        shelf, row = self._directory.find(portfolio)
        points, weights, _ = shelf.book.bank.quantized(row)
        return {"points": (points + 0.0).tolist(), "weights": weights.tolist()}

    def reconfigure(self, config: Config) -> list[Alert]:
        """Carry on under another config, and judge every limit by it.

        Estimators that it leaves unchanged keep their state, and new ones warm up.
        """
        alerts = []
        if _substance(config) != _substance(self._config):
            successor = Monitor(config)
            successor._adopt(map(self._store, self.portfolios))
            for shelf in self._directory.shelves:
                alerts += lifted_limits(shelf.book, successor._limit_names)
            self._directory = successor._directory
        self._config = config
        return alerts + self.apply(_no_news(self.portfolios)).alerts

    def snapshot(self) -> bytes:
        """All the state, for `restore`. It holds no config and no code."""
        return envelope.seal(envelope.MONITOR, self.snapshot_portfolios(self.portfolios))

    @classmethod
    def restore(cls, snapshot: bytes, config: Config | None = None) -> Self:
        """Carry on from a snapshot, under the config that it was taken with or another.

        Raises:
            SnapshotError: It is damaged, or of a newer format.
        """
        monitor = cls(config)
        monitor.restore_portfolios(envelope.unseal(envelope.MONITOR, snapshot, list[bytes]))
        return monitor

    def snapshot_portfolios(self, portfolios: Iterable[str]) -> list[bytes]:
        """The state of each of some portfolios, for `restore_portfolios`."""
        return [envelope.seal(envelope.PORTFOLIO, self._store(name)) for name in portfolios]

    def restore_portfolios(self, snapshots: Iterable[bytes]) -> None:
        """Add portfolios, or replace those of the same name. Raises as `restore` does."""
        self._adopt(map(StoredPortfolio.read, snapshots))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).restore, (self.snapshot(), self._config)

    def _admit(self, batch: EventBatch) -> tuple[NDArray[np.int64], list[Reject]]:
        """Add new portfolios in the order of their events, and refuse those past the limit."""
        addresses = self._directory.look_up(batch.names)
        if addresses.min(initial=0) != UNKNOWN:
            return addresses, []
        strangers = batch.portfolio[addresses[batch.portfolio] == UNKNOWN]
        names, first = np.unique(strangers, return_index=True)
        limit = self._config.input.max_portfolios
        admitted = names[np.argsort(first)][: max(limit - len(self), 0)].tolist()
        self._directory.add(batch.names[name] for name in admitted)
        addresses = self._directory.look_up(batch.names)
        refused = batch.position[addresses[batch.portfolio] == UNKNOWN].tolist()
        detail = f"a new portfolio, past the limit of {limit:,} (input.max_portfolios)"
        return addresses, [Reject(position, Reason.OVER_LIMIT, detail) for position in refused]

    def _store(self, portfolio: str) -> StoredPortfolio:
        shelf, row = self._directory.find(portfolio)
        return shelf.archive.store(row)

    def _adopt(self, portfolios: Iterator[StoredPortfolio]) -> None:
        while some := {stored.name: stored for stored in islice(portfolios, 1024)}:
            for name in filter(self.__contains__, some):
                shelf, row = self._directory.find(name)
                shelf.book.clear(row)
            self._directory.add([name for name in some if name not in self])
            for name, stored in some.items():
                shelf, row = self._directory.find(name)
                shelf.archive.restore(row, stored)

    def _limit_names(self, portfolio: str) -> tuple[str, ...]:
        shelf, row = self._directory.find(portfolio)
        return shelf.book.limit_sets[row].names


def _substance(config: Config) -> object:
    return config.defaults, list(config.measures.items()), config.portfolios, config.limits


def _no_news(names: list[str]) -> EventBatch:
    """An event for each portfolio that only has its limits judged."""
    count = len(names)
    ts, pnl = np.full(count, NO_TIME), np.full(count, np.nan)
    return EventBatch(names, np.arange(count, dtype=np.int32), ts, pnl, np.arange(count))
