"""A day's peaks and backtest counts: setting them aside as it ends, and giving them out."""

from tailwatch._jit import Struct, kernel, struct
from tailwatch.estimators.kernels.linking import deferred
from tailwatch.monitor.kernels.arrays import Closing, Output, PortfolioTable

CLOSE = struct(row="i8", start="i8", pnl="f8")
COUNTS = struct(observations="i8", exceptions="i8")


@kernel
def finish_step(portfolios: PortfolioTable, row: int, out: Output) -> None:
    """After a step that ended a day or changed the closed one, once it has been observed."""
    feed, progress = portfolios.feeds[row], out.progress[0]
    feed.spike.spans_days = True
    if progress.closing == Closing.ENDED:
        for limit in portfolios.limits[row]:
            _copy(limit.peak, limit.closed_peak)
            set_peak(limit.peak, 0.0, 0.0, 0.0, 0)
        for tally in portfolios.tallies[row]:
            tally.closed_observations = tally.day_observations
            tally.closed_exceptions = tally.day_exceptions
            tally.day_observations = tally.day_exceptions = 0
    progress.closing = Closing.NONE.value
    if len(out.closes):
        _give_out(portfolios, row, out)


@deferred
def reopen(portfolios: PortfolioTable, row: int) -> None:
    """The closed day is today again, with all that was booked ahead of it."""
    portfolios.feeds[row].spike.spans_days = True
    for limit in portfolios.limits[row]:
        closed, peak = limit.closed_peak, limit.peak
        if closed.threshold and (closed.utilisation >= peak.utilisation or not peak.threshold):
            _copy(closed, peak)
    for tally in portfolios.tallies[row]:
        tally.day_observations += tally.closed_observations
        tally.day_exceptions += tally.closed_exceptions
        tally.closed_observations = tally.closed_exceptions = 0


@kernel
def set_peak(peak: Struct, value: float, threshold: float, utilisation: float, ts: int) -> None:
    peak.value, peak.threshold, peak.utilisation, peak.ts = value, threshold, utilisation, ts


@kernel
def _copy(peak: Struct, to: Struct) -> None:
    set_peak(to, peak.value, peak.threshold, peak.utilisation, peak.ts)


@deferred
def _give_out(portfolios: PortfolioTable, row: int, out: Output) -> None:
    """A run of stragglers leaves one close, the last."""
    closed, progress = portfolios.feeds[row].closed, out.progress[0]
    line = max(progress.closes - 1, 0)
    if not (
        progress.closes and out.closes[line].row == row and out.closes[line].start == closed.start
    ):
        line = progress.closes
        progress.closes += 1
    close = out.closes[line]
    close.row, close.start, close.pnl = row, closed.start, closed.pnl
    for slot, limit in enumerate(portfolios.limits[row]):
        _copy(limit.closed_peak, out.peaks[line, slot])
    for level, tally in enumerate(portfolios.tallies[row]):
        counts = out.counts[line, level]
        counts.observations, counts.exceptions = tally.closed_observations, tally.closed_exceptions
