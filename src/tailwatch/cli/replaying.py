"""Running a whole file through a monitor."""

from collections.abc import Container
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING, BinaryIO

from tailwatch.cli.errors import UsageError
from tailwatch.cli.files.outputs import write_json_lines
from tailwatch.cli.files.reading import Source
from tailwatch.cli.files.rejects import RejectLog
from tailwatch.cli.terminal.progress import explaining_compilation, prepare_kernels
from tailwatch.config import Config
from tailwatch.events.batch import EventBatch, Reason
from tailwatch.events.flags import with_rejects
from tailwatch.monitor import BatchMonitor
from tailwatch.monitor.groups.spool import Spool
from tailwatch.monitor.outputs.outcome import AllValues, Outcome

if TYPE_CHECKING:
    from tailwatch.cli.files.history import HistoryWriter
    from tailwatch.web.report import Report


@dataclass(frozen=True)
class Sinks:
    """The open file of each output that was asked for."""

    history: BinaryIO | None = None
    alerts: BinaryIO | None = None
    report: BinaryIO | None = None
    rejects: BinaryIO | None = None


def replay_source(source: Source, config: Config, sinks: Sinks) -> BatchMonitor:
    """Apply every event, writing the outputs a chunk at a time. Groups follow at the end."""
    rejects = RejectLog(sinks.rejects)
    with ExitStack() as stack:
        chunks = stack.enter_context(source.read_through(config))
        spool = stack.enter_context(Spool())
        writers = _Writers(sinks, config, source.name)
        stack.callback(writers.flush)
        prepare_kernels(everything=False)
        stack.enter_context(explaining_compilation())
        monitor = BatchMonitor(config)
        for chunk in chunks:
            batch = with_rejects(chunk.batch, chunk.rejects)
            outcome = monitor.apply(batch, history=writers.wanted(batch))
            writers.add(outcome)
            for reject in outcome.rejects:
                if reject.reason == Reason.BAD_PORTFOLIO:
                    raise UsageError(f"line {reject.position}: {reject.detail}")
            rejects.add(chunk, outcome.rejects)
            if groups := monitor.groups:
                for changes in monitor.take_changes():
                    spool.add(groups.numbered(changes))
        if groups := monitor.groups:
            for steps in spool.sorted():
                for outcome in groups.take(steps, writers.wanted):
                    writers.add(outcome)
    rejects.summarize()
    source.insist_on_events(len(monitor), rejects.count)
    writers.finish(monitor, rejects.count)
    return monitor


class _Writers:
    def __init__(self, sinks: Sinks, config: Config, title: str) -> None:
        self._sinks = sinks
        self._history: HistoryWriter | None = None
        self._report: Report | None = None
        if sinks.history:
            from tailwatch.cli.files import history

            self._history = history.HistoryWriter(sinks.history, config)
        if sinks.report:
            from tailwatch.web import report

            self._report = report.Report(title, [group.name for group in config.groups])

    def wanted(self, batch: EventBatch) -> bool | Container[str]:
        """Whose history to ask for. It costs far more than the estimates themselves."""
        charted = self._report.wanted(batch) if self._report else None
        if self._history:
            return AllValues(charted or ())
        return False if charted is None else charted

    def add(self, outcome: Outcome) -> None:
        if self._history and outcome.traced:
            self._history.add(outcome.traced)
        if self._report:
            self._report.add(outcome)
        if self._sinks.alerts:
            write_json_lines(self._sinks.alerts, outcome.alerts)

    def flush(self) -> None:
        if self._history:
            self._history.flush()

    def finish(self, monitor: BatchMonitor, rejected: int) -> None:
        if self._report and self._sinks.report:
            self._sinks.report.write(self._report.render(monitor, rejected=rejected).encode())
