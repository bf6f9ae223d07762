"""A portfolio's row, as the record that is published."""

import math
from typing import Any

import numpy as np

from tailwatch.config.measures import RootMeasure, TailMeasure
from tailwatch.estimators.estimate import known
from tailwatch.estimators.kernels.tables import Stage
from tailwatch.events.times import format_time
from tailwatch.measures import Distortion
from tailwatch.monitor import attribution, backtests
from tailwatch.monitor.alerts import STATES
from tailwatch.monitor.book import Book
from tailwatch.monitor.kernels import backtest, processing
from tailwatch.monitor.kernels.limits import Subject
from tailwatch.monitor.schema import SCHEMA, BacktestRecord, LimitRecord, MeasureRecord, Record

WORST_SCENARIOS = 3


class Recorder:
    """Builds the records of one book."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self._measures = [*zip(book.config.measures.items(), book.bank.specs, strict=True)]
        self._windows = np.zeros(len(book.bank.planner.tails), backtest.TALLY)
        self._backtested = [
            (name, measure.level, int(planned["index"]))
            for (name, measure), planned in zip(
                book.config.measures.items(), book.bank.planner.plan.measures, strict=True
            )
            if isinstance(measure, TailMeasure)
        ]

    def record(self, row: int) -> Record:
        book = self._book
        feed = _fields(book.ledger.feeds[row])
        points, _, distortion = book.bank.quantized(row)
        record: Record = {
            "schema": SCHEMA,
            "portfolio": book.names[row],
            "ts": format_time(book.newest_time(row)),
            "status": "ready" if book.bank.rows.heads[row]["stage"] == Stage.RUNNING else "warming",
            "mode": book.profile.mode,
            "horizon": book.profile.horizon,
            "events": feed["events"],
            "observations": feed["observations"],
            "day_pnl": feed["day_pnl"] + 0.0,
            "drawdown": feed["peak"] - feed["day_pnl"],
            "last_loss": feed["last_loss"] if feed["observations"] else None,
            "feed": {
                "duplicates": feed["duplicates"],
                "late": feed["late"],
                "stale": feed["stale"],
                "adjustments": feed["adjustments"],
                "day_resets": feed["day_resets"],
            },
            "measures": self._read_measures(row, math.sqrt(distortion)),
            "quantizer": {
                "points": len(points),
                "distortion": known(distortion),
                "lowest": known(points[0]) if len(points) else None,
                "highest": known(points[-1]) if len(points) else None,
            },
            "backtest": self._backtests(row),
            "limits": self.limits(row),
        }
        if split := attribution.split_of(book, row):
            attribution.add_contributions(book, split, record["measures"])
            record["worst_scenarios"] = attribution.scenarios(book, split, WORST_SCENARIOS)
        return record

    def _read_measures(self, row: int, quantizer_error: float) -> dict[str, MeasureRecord]:
        records = {}
        readings = self._book.bank.read(row).tolist()
        for ((name, measure), spec), reading in zip(self._measures, readings, strict=True):
            value, stderr, low, high, converged, warming, heavy, size, gain, residual, *rest = (
                reading
            )
            root, scale = rest
            record: MeasureRecord = {
                "kind": measure.kind,
                "value": known(value),
                "stderr": known(stderr),
                "ci": [low + 0.0, high + 0.0] if math.isfinite(high - low) else None,
                "converged": converged,
                "warming": warming,
                "heavy_tail": heavy,
                "effective_n": size,
                "gain": known(gain),
                "residual": known(residual),
            }
            if isinstance(measure, TailMeasure):
                record["level"] = measure.level
            if spec.certainty_equivalent:
                record["root"] = known(-root)
            if isinstance(measure, RootMeasure):
                record["scale"] = measure.scale or known(scale)
            if isinstance(spec.estimator, Distortion):
                record["coherent"] = spec.estimator.coherent
                bound = spec.estimator.error_constant() * quantizer_error
                record["error_bound"] = 0.0 if warming and size else known(bound)
            records[name] = record
        return records

    def _backtests(self, row: int) -> dict[str, BacktestRecord]:
        ledger = self._book.ledger
        processing.read_windows(ledger, row, self._book.profile.backtest_window, self._windows)
        lifetimes, windows = ledger.tallies[row].tolist(), self._windows.tolist()
        return {
            name: {
                "level": level,
                "lifetime": backtests.score(lifetimes[index], level),
                "window": backtests.score(windows[index], level),
            }
            for name, level, index in self._backtested
        }

    def limits(self, row: int) -> list[LimitRecord]:
        records: list[LimitRecord] = []
        for rule in self._book.rules_in_force(row):
            if rule.subject == Subject.NOTHING:
                continue
            limit, state = rule.limit, _fields(self._book.ledger.limits[row, rule.slot])
            judged = state["key"] == rule.key
            records.append(
                {
                    "name": limit.name,
                    "measure": limit.measure,
                    "component": limit.component,
                    "state": STATES[state["severity"]],
                    "value": known(state["value"]) if judged else None,
                    "threshold": limit.limit,
                    "warning_threshold": limit.limit * limit.warn_at,
                    "utilisation": known(state["utilisation"]) if judged else None,
                    "temporary": limit.temporary,
                    "warming": state["warming"],
                    "warnings": state["warnings"],
                    "breaches": state["breaches"],
                }
            )
        return records


def _fields(record: np.void) -> dict[str, Any]:
    return dict(zip(record.dtype.names or (), record.item(), strict=True))
