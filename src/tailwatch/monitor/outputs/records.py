"""A portfolio's row, as the record that is published."""

import math
from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np

from tailwatch import measures
from tailwatch.config.clock import MILLISECOND
from tailwatch.config.measures import RootMeasure, TailMeasure
from tailwatch.estimators.estimate import known
from tailwatch.estimators.kernels.arrays import Stage
from tailwatch.estimators.measure_specs import PeriodSpec
from tailwatch.events.times import format_time
from tailwatch.measures import Distortion
from tailwatch.monitor.kernels import backtest, processing, risk
from tailwatch.monitor.kernels.doubts import UNJUDGED
from tailwatch.monitor.kernels.limits import LIMIT, Subject
from tailwatch.monitor.kernels.pattern import DAY
from tailwatch.monitor.outputs import attribution
from tailwatch.monitor.outputs.alerts import STATES
from tailwatch.monitor.outputs.closes import peak_of
from tailwatch.monitor.schema import (
    DOUBTS,
    SCHEMA,
    BacktestRecord,
    LimitRecord,
    MeasureRecord,
    Record,
    ScoreRecord,
    TestRecord,
)
from tailwatch.monitor.state.profile_tables import ProfileTables

WORST_SCENARIOS = 3

_key_and_value = itemgetter(*map(list(LIMIT.names or ()).index, ("key", "value")))


class RecordBuilder:
    """Builds the records of one profile. `RecordEncoder` must give the same for many at once."""

    def __init__(self, tables: ProfileTables) -> None:
        self._tables = tables
        self._measures = [
            *zip(tables.config.measures.items(), tables.estimators.specs, strict=True)
        ]
        self._windows = np.zeros(tables.portfolios.tallies.shape[1], backtest.TALLY)

    def record(self, row: int) -> Record:
        tables = self._tables
        feed = _fields(tables.portfolios.feeds[row])
        points, _, distortion = tables.estimators.quantized(row)
        ready = tables.estimators.rows.heads[row]["stage"] == Stage.RUNNING
        doubts, closed = self.doubts(row), tables.portfolios.feeds[row]["closed"]
        day_start = int(closed["start"]) if feed["between_days"] else feed["day_start"]
        record: Record = {
            "schema": SCHEMA,
            "portfolio": tables.names[row],
            "ts": format_time(tables.newest_time(row)),
            "day": tables.calendar.date_of(day_start) if feed["timed"] else None,
            "status": "ready" if ready else "warming",
            "trusted": not doubts,
            "doubts": doubts,
            "mode": tables.profile.mode,
            "horizon": tables.profile.horizon,
            "events": feed["events"],
            "observations": feed["observations"],
            "day_pnl": feed["day_pnl"] + 0.0,
            "previous_day_pnl": float(closed["pnl"]) + 0.0 if closed["known"] else None,
            "drawdown": feed["peak"] - feed["day_pnl"],
            "last_loss": feed["last_loss"] if feed["observations"] else None,
            "feed": {
                "duplicates": feed["duplicates"],
                "late": feed["late"],
                "stale": feed["stale"],
                "adjustments": feed["adjustments"],
                "day_resets": feed["day_resets"],
                "early": feed["early"],
                "reversed": feed["reversed"],
                "resets": feed["resets"],
            },
            "measures": self._read_measures(row, math.sqrt(distortion)),
            "quantizer": {
                "points": len(points),
                "distortion": known(distortion),
                "lowest": known(points[0]) if len(points) else None,
                "highest": known(points[-1]) if len(points) else None,
            },
            "backtest": self._backtests(row, feed["between_days"]),
            "limits": self.limits(row),
        }
        if tables.currency:
            record["currency"] = tables.currency
        if split := attribution.split_of(tables, row):
            attribution.add_contributions(tables, split, record["measures"])
            record["worst_scenarios"] = attribution.scenarios(tables, split, WORST_SCENARIOS)
        return record

    def doubts(self, row: int) -> list[str]:
        portfolios = self._tables.portfolios
        states = map(_key_and_value, portfolios.limits[row].tolist())
        bits = UNJUDGED * any(key and math.isnan(value) for key, value in states)
        return doubts_in(bits | portfolios.feeds["doubts"][row] | portfolios.lookups["doubts"][row])

    def _read_measures(self, row: int, quantizer_error: float) -> dict[str, MeasureRecord]:
        records = {}
        readings = self._tables.read(row).tolist()
        for ((name, measure), spec), reading in zip(self._measures, readings, strict=True):
            value, stderr, low, high, converged, warming, heavy, *rest = reading
            size, gain, residual, root, scale, typical = rest
            record: MeasureRecord = {
                "kind": measure.kind,
                "value": known(value),
                "typical": known(typical),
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
                if measure.over and isinstance(spec.estimator, PeriodSpec):
                    self._describe_period(row, measure.over, spec.estimator, record)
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

    def _describe_period(
        self, row: int, over: str, spec: PeriodSpec, record: MeasureRecord
    ) -> None:
        tables, state = self._tables, self._tables.portfolios.patterns[row]
        needed = tables.period_specs["days_needed"][tables.estimators.planner.periods.index(spec)]
        record["over"], record["unavailable"] = over, None
        record["days"], record["days_needed"] = max(int(state["days"]) - 1, 0), int(needed)
        if record["value"] is not None:
            return
        if not tables.portfolios.feeds[row]["timed"]:
            record["unavailable"] = "the events have no times"
        elif (spec.length or DAY) * MILLISECOND < tables.horizon:
            record["unavailable"] = (
                f"the period is shorter than the horizon, {tables.profile.horizon}"
            )
        elif state["moves"] > 1 and state["step"]:
            record["unavailable"] = "the period is shorter than the time between observations"
        else:
            record["unavailable"] = "the P&L has not yet moved at enough different times"

    def _breach_probability(self, row: int, threshold: float) -> float | None:
        arrays = self._tables.estimators.arrays, self._tables.portfolios
        return known(risk.read_probability(*arrays, row, threshold))

    def _backtests(self, row: int, between_days: bool) -> dict[str, BacktestRecord]:
        portfolios = self._tables.portfolios
        processing.read_windows(
            portfolios, row, self._tables.profile.backtest_window, self._windows
        )
        lifetimes, windows = portfolios.tallies[row].tolist(), self._windows.tolist()
        days = [*map(_of_closed_day if between_days else _of_today, lifetimes)]
        return {
            name: {
                "level": level,
                "lifetime": score_of(_scored(lifetimes[index]), level),
                "window": score_of(_scored(windows[index]), level),
                "today": {
                    "level": level,
                    "observations": days[index][0],
                    "exceptions": days[index][1],
                },
            }
            for name, level, index in self._tables.backtested
        }

    def limits(self, row: int, *, forecast: bool = True) -> list[LimitRecord]:
        records: list[LimitRecord] = []
        peak = "closed_peak" if self._tables.portfolios.feeds["between_days"][row] else "peak"
        for rule in self._tables.rules_in_force(row):
            if rule.subject == Subject.NOTHING:
                continue
            limit, state = rule.limit, _fields(self._tables.portfolios.limits[row, rule.slot])
            judged = state["key"] == rule.key
            records.append(
                {
                    "name": limit.name,
                    "measure": limit.measure,
                    "component": limit.component,
                    "basis": limit.basis,
                    "state": STATES[state["severity"]],
                    "value": known(state["value"]) if judged else None,
                    "threshold": limit.limit,
                    "warning_threshold": limit.limit * limit.warn_at,
                    "breach_probability": self._breach_probability(row, limit.limit)
                    if forecast and rule.subject == Subject.DAY_LOSS
                    else None,
                    "warn_probability": limit.warn_probability,
                    "utilisation": known(state["utilisation"]) if judged else None,
                    "temporary": limit.temporary,
                    "warming": state["warming"],
                    "warnings": state["warnings"],
                    "breaches": state["breaches"],
                    "peak": peak_of(state[peak]),
                }
            )
        return records


def doubts_in(bits: int) -> list[str]:
    return [name for bit, name in enumerate(DOUBTS) if bits >> bit & 1] if bits else []


def _fields(record: np.void) -> dict[str, Any]:
    return dict(zip(record.dtype.names or (), record.item(), strict=True))


def _picker(*names: str) -> Callable[[tuple[Any, ...]], Any]:
    """Picks fields from a ``TALLY`` as a tuple, wherever they are in it."""
    return itemgetter(*map(list(backtest.TALLY.names or ()).index, names))


_scored = _picker("observations", "exceptions", "repeats", "first", "latest", "severity")
_of_today = _picker("day_observations", "day_exceptions")
_of_closed_day = _picker("closed_observations", "closed_exceptions")


def score_of(scored: tuple[Any, ...], level: float) -> ScoreRecord:
    observations, exceptions, repeats, first, latest, severity = scored
    record: ScoreRecord = {
        "observations": observations,
        "exceptions": exceptions,
        "expected": round(observations * (1 - level), 9),
        "kupiec": None,
        "independence": None,
        "conditional_coverage": None,
        "zone": None,
        "z2": None,
    }
    if observations:
        entered = exceptions - repeats - first
        left = exceptions - repeats - (latest == observations)
        calm = observations - 1 - entered - left - repeats
        coverage = measures.kupiec(exceptions, observations, level)
        independence = measures.christoffersen(calm, entered, left, repeats)
        record["kupiec"], record["independence"] = _test(coverage), _test(independence)
        record["conditional_coverage"] = _test(
            measures.conditional_coverage(coverage, independence)
        )
        record["zone"] = measures.basel_zone(exceptions, observations, level)
        record["z2"] = known(measures.z2(severity, observations, level))
    return record


def _test(result: measures.ChiSquareTest) -> TestRecord:
    return {"statistic": result.statistic, "p_value": result.p_value}
