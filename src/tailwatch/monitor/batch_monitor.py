"""The monitor as Tailwatch's own commands drive it. What it adds is not a public interface."""

from collections.abc import Container, Iterable, Sequence

from tailwatch.events.batch import EventBatch
from tailwatch.monitor.monitor import Monitor
from tailwatch.monitor.outcome import Outcome
from tailwatch.monitor.overview import Overview
from tailwatch.monitor.schema import LimitRecord
from tailwatch.monitor.stored import StoredPortfolio


class BatchMonitor(Monitor):
    """Takes batches that a reader has checked, and is read and stored a part at a time."""

    @property
    def names(self) -> Sequence[str]:
        """Not a copy. A portfolio's place here is its number, which it keeps under any config."""
        return self._directory.numbering.names

    def number_of(self, portfolio: str) -> int:
        return self._directory.numbering.numbers[portfolio]

    def apply(self, batch: EventBatch, history: bool | Container[str] = False) -> Outcome:
        """Take a batch of events. ``history`` asks for each observation, of all or of some."""
        return self._apply(batch, history)

    def events_of(self, portfolio: str) -> int:
        shelf, row = self._directory.find(portfolio)
        return int(shelf.book.ledger.feeds[row]["events"])

    def limits(self, portfolio: str) -> list[LimitRecord]:
        """Just the ``limits`` of a portfolio's record, at a fraction of its cost."""
        shelf, row = self._directory.find(portfolio)
        return shelf.recorder.limits(row)

    def overview(self) -> Overview:
        """Every portfolio's limit state and progress, far cheaper than their records."""
        return Overview([shelf.book for shelf in self._directory.shelves])

    def snapshot_portfolios(self, portfolios: Iterable[str]) -> list[bytes]:
        """The state of each of some portfolios."""
        return [self._store(name).write() for name in portfolios]

    def restore_portfolios(self, snapshots: Iterable[bytes]) -> None:
        """Add portfolios, or replace those of the same name. Raises as `restore` does."""
        self._adopt(map(StoredPortfolio.read, snapshots))
