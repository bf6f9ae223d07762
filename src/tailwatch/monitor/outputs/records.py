"""Portfolios' rows, as the records that are published."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import compress, repeat
from typing import Any

import msgspec
import numpy as np

from tailwatch import measures
from tailwatch._jit import Table
from tailwatch.config.clock import MILLISECOND
from tailwatch.config.measures import Measure, RootMeasure, TailMeasure
from tailwatch.estimators.kernels.arrays import Stage
from tailwatch.estimators.kernels.readings import READING
from tailwatch.estimators.measure_specs import MeasureSpec, PeriodSpec
from tailwatch.events.batch import NO_TIME
from tailwatch.measures import Distortion
from tailwatch.monitor.kernels import backtest
from tailwatch.monitor.kernels.doubts import UNJUDGED
from tailwatch.monitor.kernels.pattern import DAY
from tailwatch.monitor.kernels.records import QUANTIZED, Figures, read_figures
from tailwatch.monitor.outputs import attribution, limit_records
from tailwatch.monitor.outputs.encoding import Column, floats, maps, objects, times, where
from tailwatch.monitor.schema import DOUBTS, SCHEMA, FeedRecord, LimitRecord, Record
from tailwatch.monitor.state.profile_tables import ProfileTables

WORST_SCENARIOS = 3

_PIECE = 256
_encode = msgspec.json.Encoder().encode
_TESTS = ("expected", "kupiec", "independence", "conditional_coverage", "zone")


class RecordBuilder:
    """Builds the records of one profile."""

    def __init__(self, tables: ProfileTables) -> None:
        self._tables = tables
        self._measures = [
            *zip(tables.config.measures.values(), tables.estimators.specs, strict=True)
        ]

    def record(self, row: int) -> Record:
        record: Record = msgspec.json.decode(self.encoded(np.array([row]))[0])
        return record

    def encoded(
        self, rows: Table, parents: Callable[[str], list[str]] | None = None
    ) -> list[bytes]:
        """The JSON of each row's record. ``parents`` gives a portfolio's, if there are groups."""
        tables, encoded = self._tables, list[bytes]()
        if len(rows) < 2 * _PIECE:
            encoded += map(_encode, self._records(rows, self._figures(rows), parents))
        else:
            # The kernel frees the interpreter, so the next piece's figures can use another core.
            # It borrows the scratch arrays and the row's season, which `_records` does not read.
            pieces = np.array_split(rows, len(rows) // _PIECE)
            with ThreadPoolExecutor(1) as thread:
                for piece, figures in zip(pieces, thread.map(self._figures, pieces), strict=True):
                    encoded += map(_encode, self._records(piece, figures, parents))
        for line, row in enumerate(rows.tolist() if tables.splits.by_row else ()):
            if split := attribution.split_of(tables, row):
                record = msgspec.json.decode(encoded[line])
                attribution.add_contributions(tables, split, record["measures"])
                record["worst_scenarios"] = attribution.scenarios(tables, split, WORST_SCENARIOS)
                encoded[line] = _encode(record)
        return encoded

    def doubts(self, row: int) -> list[str]:
        return doubts_in(self._doubts(np.array([row])).item())

    def limits(self, row: int, *, forecast: bool = True) -> list[LimitRecord]:
        if not forecast:
            return limit_records.without_forecasts(self._tables, row)
        (limits,) = limit_records.of_rows(self._tables, np.array([row]))
        records: list[LimitRecord] = msgspec.json.decode(_encode(limits))
        return records

    def _figures(self, rows: Table) -> Figures:
        tables, count = self._tables, len(rows)
        figures = Figures(
            readings=np.zeros((count, len(self._measures)), READING),
            quantized=np.zeros(count, QUANTIZED),
            windows=np.zeros((count, tables.portfolios.tallies.shape[1]), backtest.TALLY),
        )
        arrays = tables.estimators.arrays, tables.portfolios, tables.rules
        read_figures(*arrays, rows, tables.profile.backtest_window, figures)
        return figures

    def _records(
        self, rows: Table, figures: Figures, parents: Callable[[str], list[str]] | None
    ) -> Iterator[Any]:
        tables, quantized = self._tables, figures.quantized
        feeds, doubts = tables.portfolios.feeds.take(rows), self._doubts(rows)
        closed, timed = feeds["closed"], feeds["timed"]
        days = np.where(feeds["between_days"], closed["start"], feeds["day_start"]).tolist()
        dates = {day: tables.calendar.date_of(day) for day in {*compress(days, timed.tolist())}}
        ready = tables.estimators.rows.heads["stage"][rows] == Stage.RUNNING.value
        names, error = (
            [*map(tables.names.__getitem__, rows.tolist())],
            np.sqrt(quantized["distortion"]),
        )
        by_measure = [
            objects(**self._measure(*each, rows, figures.readings[:, index], error))
            for index, each in enumerate(self._measures)
        ]
        return objects(
            schema=repeat(SCHEMA),
            portfolio=names,
            ts=times(np.where(timed, feeds["ts"], NO_TIME)),
            day=where(timed, map(dates.get, days)),
            status=map(("warming", "ready").__getitem__, ready.tolist()),
            trusted=(doubts == 0).tolist(),
            doubts=map(doubts_in, doubts.tolist()),
            mode=repeat(tables.profile.mode),
            horizon=repeat(tables.profile.horizon),
            events=feeds["events"].tolist(),
            observations=feeds["observations"].tolist(),
            day_pnl=floats(feeds["day_pnl"]),
            previous_day_pnl=floats(np.where(closed["known"], closed["pnl"], math.nan)),
            drawdown=(feeds["peak"] - feeds["day_pnl"]).tolist(),
            last_loss=np.where(feeds["observations"], feeds["last_loss"], math.nan).tolist(),
            feed=objects(**{name: feeds[name].tolist() for name in FeedRecord.__annotations__}),
            measures=maps([*tables.config.measures], by_measure),
            quantizer=objects(
                points=quantized["points"].tolist(),
                **{name: floats(quantized[name]) for name in ("distortion", "lowest", "highest")},
            ),
            backtest=self._backtests(rows, figures.windows, feeds["between_days"]),
            limits=limit_records.of_rows(tables, rows),
            **({"currency": repeat(tables.currency)} if tables.currency else {}),
            **({"parents": map(parents, names)} if parents else {}),
        )

    def _doubts(self, rows: Table) -> Table:
        portfolios = self._tables.portfolios
        states = portfolios.limits.take(rows, axis=0)
        unjudged = ((states["key"] != 0) & np.isnan(states["value"])).any(axis=1)
        bits: Table = portfolios.feeds["doubts"][rows] | portfolios.lookups["doubts"][rows]
        bits |= UNJUDGED * unjudged
        return bits

    def _measure(
        self, measure: Measure, spec: MeasureSpec, rows: Table, readings: Table, error: Table
    ) -> dict[str, Column]:
        """``error`` is the quantizer's."""
        low, high, size = readings["low"], readings["high"], readings["effective_n"]
        with np.errstate(all="ignore"):
            bounded = np.isfinite(high - low)
        columns: dict[str, Column] = {
            "kind": repeat(measure.kind),
            **{name: floats(readings[name]) for name in ("value", "typical", "stderr")},
            "ci": where(bounded, zip(floats(low), floats(high), strict=True)),
            **{name: readings[name].tolist() for name in ("converged", "warming", "heavy_tail")},
            "effective_n": size.tolist(),
            **{name: floats(readings[name]) for name in ("gain", "residual")},
        }
        if isinstance(measure, TailMeasure):
            columns["level"] = repeat(measure.level)
            if measure.over and isinstance(spec.estimator, PeriodSpec):
                columns["over"] = repeat(measure.over)
                columns |= self._period(spec.estimator, rows, np.isfinite(readings["value"]))
        if spec.certainty_equivalent:
            columns["root"] = floats(-readings["root"])
        if isinstance(measure, RootMeasure):
            scale = measure.scale
            columns["scale"] = repeat(scale) if scale else floats(readings["scale"])
        if isinstance(spec.estimator, Distortion):
            columns["coherent"] = repeat(spec.estimator.coherent)
            with np.errstate(all="ignore"):
                bound = spec.estimator.error_constant() * error
            columns["error_bound"] = floats(np.where(readings["warming"] & (size != 0), 0, bound))
        return columns

    def _period(self, spec: PeriodSpec, rows: Table, valued: Table) -> dict[str, Column]:
        tables, states = self._tables, self._tables.portfolios.patterns.take(rows)
        needed = tables.period_specs["days_needed"][tables.estimators.planner.periods.index(spec)]
        reasons = {
            None: valued,
            "the events have no times": ~tables.portfolios.feeds["timed"][rows],
            f"the period is shorter than the horizon, {tables.profile.horizon}": np.full(
                len(rows), (spec.length or DAY) * MILLISECOND < tables.horizon
            ),
            "the period is shorter than the time between observations": (states["moves"] > 1)
            & (states["step"] != 0),
            "the P&L has not yet moved at enough different times": np.ones(len(rows), np.bool_),
        }
        first = np.argmax([*reasons.values()], axis=0)
        return {
            "unavailable": map([*reasons].__getitem__, first.tolist()),
            "days": np.maximum(states["days"].astype(np.int64) - 1, 0).tolist(),
            "days_needed": repeat(int(needed)),
        }

    def _backtests(self, rows: Table, windows: Table, between_days: Table) -> Column:
        lifetimes, tested = (
            self._tables.portfolios.tallies.take(rows, axis=0),
            self._tables.backtested,
        )
        today = {
            name: np.where(between_days, lifetimes[f"closed_{name}"].T, lifetimes[f"day_{name}"].T)
            for name in ("observations", "exceptions")
        }
        by_measure = [
            objects(
                level=repeat(level),
                lifetime=_scores(lifetimes[:, index], level),
                window=_scores(windows[:, index], level),
                today=objects(
                    level=repeat(level),
                    **{name: counts[index].tolist() for name, counts in today.items()},
                ),
            )
            for _, level, index in tested
        ]
        return maps([name for name, _, _ in tested], by_measure)


def doubts_in(bits: int) -> list[str]:
    return [name for bit, name in enumerate(DOUBTS) if bits >> bit & 1] if bits else []


def _scores(tallies: Table, level: float) -> Column:
    observations, exceptions = tallies["observations"].tolist(), tallies["exceptions"].tolist()
    others = tallies["exceptions"] - tallies["repeats"]
    entered = (others - tallies["first"]).tolist()
    left = (others - (tallies["latest"] == tallies["observations"])).tolist()
    counts = observations, exceptions, entered, left, tallies["repeats"].tolist()
    with np.errstate(all="ignore"):  # As `measures.z2`, and unknown with no observation.
        z2 = 1 - tallies["severity"] / (tallies["observations"] * (1 - level))
    tests = zip(*map(_tests, *counts, repeat(level)), strict=True)
    return objects(
        observations=observations,
        exceptions=exceptions,
        **dict(zip(_TESTS, tests, strict=True)),
        z2=floats(z2),
    )


@lru_cache(maxsize=1 << 14)
def _tests(
    observations: int, exceptions: int, entered: int, left: int, repeats: int, level: float
) -> tuple[Any, ...]:
    """The values of ``_TESTS``. They rest on a few counts, which many portfolios share."""
    expected = round(observations * (1 - level), 9)
    if not observations:
        return expected, None, None, None, None
    calm = observations - 1 - entered - left - repeats
    coverage = measures.kupiec(exceptions, observations, level)
    independence = measures.christoffersen(calm, entered, left, repeats)
    both = measures.conditional_coverage(coverage, independence)
    zone = measures.basel_zone(exceptions, observations, level)
    return expected, _test(coverage), _test(independence), _test(both), zone


def _test(result: measures.ChiSquareTest) -> msgspec.Raw:
    return msgspec.Raw(_encode({"statistic": result.statistic, "p_value": result.p_value}))
