"""Many rows as the JSON of their records: a kernel reads the figures, and they fill a template."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property, lru_cache, partial
from itertools import islice, repeat
from typing import Any, NamedTuple

import msgspec
import numpy as np

from tailwatch._jit import Table
from tailwatch.config.clock import MILLISECOND
from tailwatch.config.measures import Measure, RootMeasure, TailMeasure
from tailwatch.estimators.measure_specs import MeasureSpec, PeriodSpec
from tailwatch.events.batch import NO_TIME
from tailwatch.measures import Distortion
from tailwatch.monitor.kernels.pattern import DAY
from tailwatch.monitor.kernels.records import (
    BACKTESTED,
    MEASURED,
    SHOWN_LIMIT,
    SUMMARY,
    Constants,
    Figures,
    read_figures,
)
from tailwatch.monitor.outputs.alerts import STATES
from tailwatch.monitor.outputs.encoding import MEMBERS, Either, Template, times
from tailwatch.monitor.outputs.records import doubts_in, score_of
from tailwatch.monitor.schema import SCHEMA, FeedRecord
from tailwatch.monitor.state.profile_tables import ProfileTables

_PIECE = 256

Parents = Callable[[str], list[str]]


class _Read(NamedTuple):
    """Some rows, and what the kernel has read of them."""

    rows: Table
    figures: Figures
    limits: Table
    parents: Parents | None


class RecordEncoder:
    """Gives the JSON of what a profile's `RecordBuilder` does, for rows with no components."""

    def __init__(self, tables: ProfileTables) -> None:
        self._tables = tables
        self._templates: dict[bool, Template[_Read]] = {}

    def encoded(self, rows: Table, parents: Parents | None = None) -> list[bytes]:
        """The JSON of each row's record. ``parents`` gives a portfolio's, if there are groups."""
        if (grouped := bool(parents)) not in self._templates:
            self._templates[grouped] = self._template(grouped)
        encode, read = self._templates[grouped].encode, partial(self._read, parents=parents)
        if len(rows) < 2 * _PIECE:
            whole = read(rows)
            return encode(whole.figures, whole)
        # The kernel frees the interpreter, so the next piece's figures can use another core.
        # It borrows the scratch arrays and the row's season, which the templates do not read.
        with ThreadPoolExecutor(1) as thread:
            pieces = thread.map(read, np.array_split(rows, len(rows) // _PIECE))
            return [record for piece in pieces for record in encode(piece.figures, piece)]

    @cached_property
    def _constants(self) -> Constants:
        tables = self._tables
        planner, estimators = (
            tables.estimators.planner,
            [s.estimator for s in tables.estimators.specs],
        )
        errors = [e.error_constant() if isinstance(e, Distortion) else math.nan for e in estimators]
        levels = [spec.level for spec in planner.tails] + [spec.level for spec in planner.periods]
        return Constants(
            np.array(errors, float), np.array(levels, float), tables.profile.backtest_window
        )

    def _figures(self, feeds: Table) -> Figures:
        """Room for those of the rows that have these feeds."""
        count, constants = len(feeds), self._constants
        return Figures(
            feeds=feeds,
            summaries=np.zeros(count, SUMMARY),
            measures=np.zeros((count, len(constants.error_constants)), MEASURED),
            backtests=np.zeros((count, len(constants.levels)), BACKTESTED),
        )

    def _read(self, rows: Table, parents: Parents | None) -> _Read:
        tables, portfolios = self._tables, self._tables.portfolios
        figures = self._figures(portfolios.feeds.take(rows))
        limits = np.zeros(portfolios.lookups["rules"][rows].sum(), SHOWN_LIMIT)
        arrays = tables.estimators.arrays, portfolios, tables.rules
        shown = read_figures(*arrays, self._constants, rows, figures, limits)
        return _Read(rows, figures, limits[:shown], parents)

    def _template(self, grouped: bool) -> Template[_Read]:
        tables = self._tables
        sample = self._figures(np.zeros(1, tables.portfolios.feeds.dtype))
        feed, summary = sample.feeds, sample.summaries
        measures = zip(tables.config.measures.items(), tables.estimators.specs, strict=True)
        shape = {
            "schema": SCHEMA,
            "portfolio": self._names,
            "ts": lambda read: times(read.figures.summaries["ts"]),
            "day": self._days,
            "status": Either(summary["ready"], "ready", "warming"),
            "trusted": summary["trusted"],
            "doubts": lambda read: map(_doubts, read.figures.summaries["doubts"].tolist()),
            "mode": tables.profile.mode,
            "horizon": tables.profile.horizon,
            **{name: feed[name] for name in ("events", "observations", "day_pnl")},
            "previous_day_pnl": summary["previous_day_pnl"],
            # These two keep the sign of a zero.
            "drawdown": lambda read: read.figures.summaries["drawdown"].tolist(),
            "last_loss": lambda read: read.figures.summaries["last_loss"].tolist(),
            "feed": {name: feed[name] for name in FeedRecord.__annotations__},
            "measures": {
                name: self._measure(measure, spec, sample.measures, index)
                for index, ((name, measure), spec) in enumerate(measures)
            },
            "quantizer": {
                name: summary[name] for name in ("points", "distortion", "lowest", "highest")
            },
            "backtest": {
                name: _backtest(sample.backtests, index, level)
                for name, level, index in tables.backtested
            },
            "limits": [self._limits],
        }
        if tables.currency:
            shape["currency"] = tables.currency
        if grouped:
            shape["parents"] = lambda read: map(read.parents, self._names(read))
        return Template(shape, sample)

    def _names(self, read: _Read) -> Iterable[str]:
        return map(self._tables.names.__getitem__, read.rows.tolist())

    def _days(self, read: _Read) -> Iterable[str | None]:
        days = read.figures.summaries["day"].tolist()
        return map(
            {day: self._tables.calendar.date_of(day) for day in {*days} - {NO_TIME}}.get, days
        )

    def _measure(
        self, measure: Measure, spec: MeasureSpec, sample: Table, index: int
    ) -> dict[str, Any]:
        measured, reading = sample[:, index], sample["reading"][:, index]
        shape: dict[str, Any] = {
            "kind": measure.kind,
            **{name: reading[name] for name in ("value", "typical", "stderr")},
            "ci": Either(measured["bounded"], [reading["low"], reading["high"]]),
            **{name: reading[name] for name in ("converged", "warming", "heavy_tail")},
            **{name: reading[name] for name in ("effective_n", "gain", "residual")},
        }
        if isinstance(measure, TailMeasure):
            shape["level"] = measure.level
            if measure.over and isinstance(spec.estimator, PeriodSpec):
                periods = self._tables.estimators.planner.periods
                needed = self._tables.period_specs["days_needed"][periods.index(spec.estimator)]
                shape["over"] = measure.over
                shape["unavailable"] = partial(self._unavailable, spec.estimator, index)
                shape["days"], shape["days_needed"] = self._whole_days, int(needed)
        if spec.certainty_equivalent:
            shape["root"] = measured["negated_root"]
        if isinstance(measure, RootMeasure):
            shape["scale"] = measure.scale or reading["scale"]
        if isinstance(spec.estimator, Distortion):
            shape["coherent"] = spec.estimator.coherent
            shape["error_bound"] = measured["error_bound"]
        return shape

    def _unavailable(self, spec: PeriodSpec, index: int, read: _Read) -> Iterable[str | None]:
        tables, count = self._tables, len(read.rows)
        states = tables.portfolios.patterns.take(read.rows)
        reasons = {
            None: np.isfinite(read.figures.measures["reading"]["value"][:, index]),
            "the events have no times": ~read.figures.feeds["timed"],
            f"the period is shorter than the horizon, {tables.profile.horizon}": np.full(
                count, (spec.length or DAY) * MILLISECOND < tables.horizon
            ),
            "the period is shorter than the time between observations": (states["moves"] > 1)
            & (states["step"] != 0),
            "the P&L has not yet moved at enough different times": np.ones(count, np.bool_),
        }
        return map([*reasons].__getitem__, np.argmax([*reasons.values()], axis=0).tolist())

    def _whole_days(self, read: _Read) -> Iterable[int]:
        days = self._tables.portfolios.patterns["days"][read.rows].tolist()
        return [max(each - 1, 0) for each in days]

    def _limits(self, read: _Read) -> Iterable[msgspec.Raw]:
        """Each row's, with commas between."""
        encoded = iter(self._limit_template.encode([read.limits], read.limits))
        counts = read.figures.summaries["limits"].tolist()
        return map(msgspec.Raw, map(b",".join, map(islice, repeat(encoded), counts)))

    @cached_property
    def _limit_template(self) -> Template[Table]:
        rules, shown = self._tables.limit_rules.rules, np.zeros(1, SHOWN_LIMIT)

        @cache
        def heading(index: int) -> msgspec.Raw:
            keys = "name", "measure", "component", "basis"
            return _members({key: getattr(rules[index].limit, key) for key in keys})

        is_temporary = cache(lambda index: rules[index].limit.temporary)
        peak = {name: shown["peak"][name] for name in ("value", "threshold", "utilisation")}
        shape: dict[object, Any] = {
            MEMBERS: lambda limits: map(heading, limits["rule"].tolist()),
            "state": lambda limits: map(STATES.__getitem__, limits["severity"].tolist()),
            **{name: shown[name] for name in ("value", "threshold", "warning_threshold")},
            **{name: shown[name] for name in ("breach_probability", "warn_probability")},
            "utilisation": shown["utilisation"],
            "temporary": lambda limits: map(is_temporary, limits["rule"].tolist()),
            **{name: shown[name] for name in ("warming", "warnings", "breaches")},
            "peak": Either(
                shown["has_peak"], {**peak, "ts": lambda limits: times(limits["peak"]["ts"])}
            ),
        }
        return Template(shape, [shown])


def _backtest(sample: Table, index: int, level: float) -> dict[str, Any]:
    def score(span: str) -> dict[object, Any]:
        def tests(read: _Read) -> Iterable[msgspec.Raw]:
            counts = read.figures.backtests[span]["counts"][:, index].tolist()
            return map(_tests, counts, repeat(level))

        return {MEMBERS: tests, "z2": sample[span]["z2"][:, index]}

    today = {name: sample[name][:, index] for name in ("observations", "exceptions")}
    return {
        "level": level,
        "lifetime": score("lifetime"),
        "window": score("window"),
        "today": {"level": level, **today},
    }


@lru_cache(maxsize=1 << 14)
def _tests(counts: tuple[int, ...], level: float) -> msgspec.Raw:
    """A score without its ``z2``. That rests on a few counts, which many portfolios share."""
    observations, *others, ends_in_one = counts
    score = score_of((observations, *others, observations * ends_in_one, 0.0), level)
    return _members({key: value for key, value in score.items() if key != "z2"})


@cache
def _doubts(bits: int) -> msgspec.Raw:
    return msgspec.Raw(msgspec.json.encode(doubts_in(bits)))


def _members(values: dict[str, Any]) -> msgspec.Raw:
    return msgspec.Raw(msgspec.json.encode(values)[1:-1])
