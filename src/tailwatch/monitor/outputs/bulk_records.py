"""Many rows as the JSON of their records, a column at a time.

That takes a sixth of the time for each record, after a start that costs as much as two.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from itertools import chain, compress, islice, repeat
from operator import attrgetter
from typing import Any

import msgspec
import numpy as np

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
from tailwatch.monitor.kernels.limits import Subject
from tailwatch.monitor.kernels.pattern import DAY
from tailwatch.monitor.kernels.records import QUANTIZED, Figures, read_figures, read_probabilities
from tailwatch.monitor.outputs.alerts import STATES
from tailwatch.monitor.outputs.encoding import Column, floats, maps, objects, times, where
from tailwatch.monitor.outputs.records import doubts_in, score_of
from tailwatch.monitor.schema import SCHEMA, FeedRecord
from tailwatch.monitor.state.profile_tables import ProfileTables

_PIECE = 256
_encode = msgspec.json.Encoder().encode
_TESTS = ("expected", "kupiec", "independence", "conditional_coverage", "zone")


class RecordEncoder:
    """Gives the JSON of what a profile's `RecordBuilder` does, for rows with no components."""

    def __init__(self, tables: ProfileTables) -> None:
        self._tables = tables
        self._measures = [
            *zip(tables.config.measures.values(), tables.estimators.specs, strict=True)
        ]

    def encoded(
        self, rows: Table, parents: Callable[[str], list[str]] | None = None
    ) -> list[bytes]:
        """The JSON of each row's record. ``parents`` gives a portfolio's, if there are groups."""
        encoded: list[bytes] = []
        if len(rows) < 2 * _PIECE:
            encoded += map(_encode, self._records(rows, self._figures(rows), parents))
        else:
            # The kernel frees the interpreter, so the next piece's figures can use another core.
            # It borrows the scratch arrays and the row's season, which `_records` does not read.
            pieces = np.array_split(rows, len(rows) // _PIECE)
            with ThreadPoolExecutor(1) as thread:
                for piece, figures in zip(pieces, thread.map(self._figures, pieces), strict=True):
                    encoded += map(_encode, self._records(piece, figures, parents))
        return encoded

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
            limits=_limits(tables, rows),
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


def _limits(tables: ProfileTables, rows: Table) -> list[list[Any]]:
    """For each row, an object to encode for each ``LimitRecord``."""
    portfolios, by_row = tables.portfolios, [_shown(tables, row) for row in rows.tolist()]
    if not (indexes := [*chain.from_iterable(by_row)]):
        return [[] for _ in by_row]
    rows, rules = rows.repeat([*map(len, by_row)]), tables.limit_rules.table.take(indexes)
    limits = [tables.limit_rules.rules[index].limit for index in indexes]
    states = portfolios.limits.take(rows * portfolios.limits.shape[1] + rules["slot"])
    judged, closed = states["key"] == rules["key"], portfolios.feeds["between_days"][rows]
    peak = {
        name: np.where(closed, states["closed_peak"][name], states["peak"][name])
        for name in ("value", "threshold", "utilisation", "ts")
    }
    records = objects(
        **{key: map(attrgetter(key), limits) for key in ("name", "measure", "component", "basis")},
        state=map(STATES.__getitem__, states["severity"].tolist()),
        value=floats(np.where(judged, states["value"], math.nan)),
        threshold=rules["threshold"].tolist(),
        warning_threshold=rules["warning"].tolist(),
        breach_probability=floats(_chances(tables, rows, rules)),
        warn_probability=rules["warn_probability"].tolist(),
        utilisation=floats(np.where(judged, states["utilisation"], math.nan)),
        temporary=map(attrgetter("temporary"), limits),
        **{name: states[name].tolist() for name in ("warming", "warnings", "breaches")},
        peak=where(
            peak["threshold"] != 0,
            objects(
                **{name: floats(peak[name]) for name in ("value", "threshold", "utilisation")},
                ts=times(peak["ts"]),
            ),
        ),
    )
    return [[*islice(records, len(some))] for some in by_row]


def _shown(tables: ProfileTables, row: int) -> Sequence[int]:
    """The indexes of a row's rules that are in force and limit something."""
    limit_set, rules = tables.limit_sets[row], tables.limit_rules.rules
    if not limit_set.temporary:
        return limit_set.rules
    shown = {id(rule) for rule in tables.rules_in_force(row) if rule.subject != Subject.NOTHING}
    return [index for index in limit_set.rules if id(rules[index]) in shown]


def _chances(tables: ProfileTables, rows: Table, rules: Table) -> Table:
    """Of a breach, for the rules that are on the day's loss."""
    chances, stops = np.full(len(rules), math.nan), rules["subject"] == Subject.DAY_LOSS.value
    if count := np.count_nonzero(stops):
        found, arrays = np.zeros(count), (tables.estimators.arrays, tables.portfolios)
        read_probabilities(*arrays, rows[stops], rules["threshold"][stops], found)
        chances[stops] = found
    return chances


def _scores(tallies: Table, level: float) -> Column:
    observations, exceptions = tallies["observations"].tolist(), tallies["exceptions"].tolist()
    ends_in_one = (tallies["latest"] == tallies["observations"]).tolist()
    counts = (
        observations,
        exceptions,
        tallies["repeats"].tolist(),
        tallies["first"].tolist(),
        ends_in_one,
    )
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
    observations: int, exceptions: int, repeats: int, first: int, ends_in_one: bool, level: float
) -> tuple[msgspec.Raw, ...]:
    """The JSON of ``_TESTS``. They rest on a few counts, which many portfolios share."""
    latest = observations * ends_in_one
    score: Mapping[str, object] = score_of(
        (observations, exceptions, repeats, first, latest, 0.0), level
    )
    return tuple([msgspec.Raw(_encode(score[name])) for name in _TESTS])
