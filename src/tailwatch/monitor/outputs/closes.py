"""Days that have ended, as published."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tailwatch._jit import Table
from tailwatch.events.times import format_time
from tailwatch.monitor.kernels.arrays import Output
from tailwatch.monitor.kernels.closes import CLOSE
from tailwatch.monitor.schema import DayClose, Peak
from tailwatch.monitor.state.profile_tables import ProfileTables


@dataclass(frozen=True, slots=True)
class ClosedDays:
    """Closes as arrays, a line each. All portfolios close at once, so the rest is put off."""

    tables: ProfileTables
    closes: Table
    peaks: Table
    counts: Table

    @classmethod
    def of(cls, tables: ProfileTables, out: Output, lines: int) -> Self:
        return cls(tables, *(each[:lines].copy() for each in (out.closes, out.peaks, out.counts)))

    @classmethod
    def unfinished(cls, tables: ProfileTables, row: int) -> Self:
        """A row's day so far."""
        feed, tallies = tables.portfolios.feeds[row], tables.portfolios.tallies[row, None]
        close = np.array([(row, feed["day_start"], feed["day_pnl"])], CLOSE)
        counts = tallies[["day_observations", "day_exceptions"]]
        return cls(tables, close, tables.portfolios.limits["peak"][row, None].copy(), counts.copy())

    def __len__(self) -> int:
        return len(self.closes)

    def close(self, line: int) -> DayClose:
        tables, (row, start, pnl) = self.tables, self.closes.item(line)
        peaks, counts = self.peaks[line].tolist(), self.counts[line].tolist()
        # A slot's last rule is the standing one, if it has any.
        rules = map(tables.limit_rules.rules.__getitem__, tables.limit_sets[row].rules)
        limits = {rule.slot: rule.limit for rule in rules}
        return {
            "portfolio": tables.names[row],
            "day": tables.calendar.date_of(start),
            "currency": tables.currency,
            "day_pnl": pnl + 0.0,
            "limits": [
                {
                    "name": limit.name,
                    "measure": limit.measure,
                    "component": limit.component,
                    "peak": peak,
                }
                for slot, limit in limits.items()
                if (peak := peak_of(peaks[slot])) or not limit.temporary
            ],
            "backtest": {
                name: {"level": level, "observations": counts[at][0], "exceptions": counts[at][1]}
                for name, level, at in tables.backtested
            },
        }


def peak_of(fields: tuple[float, float, float, int]) -> Peak | None:
    """From those of a ``PEAK``."""
    value, threshold, utilisation, ts = fields
    if not threshold:
        return None
    return {
        "value": value + 0.0,
        "threshold": threshold,
        "utilisation": utilisation + 0.0,
        "ts": format_time(ts),
    }
