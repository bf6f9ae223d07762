"""How the page and the metrics hear what monitors do, without being on the way to them."""

from collections.abc import Container, Iterable, Sequence

from tailwatch.events.batch import EventBatch, Reject
from tailwatch.monitor.batch_monitor import BatchMonitor
from tailwatch.monitor.outputs.outcome import Outcome
from tailwatch.monitor.schema import Alert

GROUPS = -1
"""In place of a partition, for a worker's monitor of all the groups."""


class Listener:
    """Told by whoever drives the monitors. It may read them, never change them."""

    def attach(self, monitor: BatchMonitor, partition: int = 0) -> None:
        """A partition has this monitor from now on."""

    def detach(self, partition: int) -> None:
        """A partition has gone to another process."""

    def history_wanted(self, batch: EventBatch) -> bool | Container[str]:
        """The portfolios whose every observation the outcome of this batch should list."""
        return False

    def note_outcome(self, outcome: Outcome, partition: int = 0) -> None:
        """A partition's monitor has taken a batch."""

    def note_alerts(self, alerts: Sequence[Alert]) -> None:
        """Alerts that no batch caused, such as those of a new config."""

    def note_retired(self, portfolio: str, partition: int = 0) -> None:
        """A portfolio has been removed from a partition's monitor."""

    def note_rejects(self, rejects: Iterable[Reject]) -> None:
        """Events that were set aside before they reached a monitor."""
