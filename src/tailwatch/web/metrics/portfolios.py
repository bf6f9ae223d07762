"""The series of one portfolio, each read from its record."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from operator import itemgetter
from typing import Any, Generic, TypeVar, get_args

from tailwatch.monitor.schema import MAX_NAMED, GroupRecord, MeasureRecord, Record, State, Zone
from tailwatch.web.metrics.declaration import Metric, Sample

STATES: tuple[State, ...] = get_args(State)
ZONES: tuple[Zone, ...] = get_args(Zone)

Part = TypeVar("Part")
Parts = Iterable[tuple[tuple[str, ...], Part]]


@dataclass(frozen=True, slots=True)
class Reading:
    """A metric, and how to read its samples from a record."""

    metric: Metric
    read: Callable[[Record], list[Sample]]


@dataclass(frozen=True, slots=True)
class Scope(Generic[Part]):
    """Like parts of a record, such as its limits, and the labels that tell them apart."""

    labels: tuple[str, ...]
    parts: Callable[[Record], Parts[Part]]

    def __call__(self, name: str, meaning: str, number: Callable[[Part], float | None]) -> Reading:
        def read(record: Record) -> list[Sample]:
            portfolio = record["portfolio"]
            return [((portfolio, *labels), number(part)) for labels, part in self.parts(record)]

        return Reading(Metric(f"tailwatch_{name}", meaning, ("portfolio", *self.labels)), read)


def _whole(record: Record) -> Parts[Record]:
    return [((), record)]


def _identity(record: Record) -> Parts[int]:
    kind = "group" if "group" in record else "book"
    top = kind == "group" and not record["parents"]
    return [((kind, str(top).lower(), record.get("currency", "")), 1)]


def _parents(record: Record) -> Parts[int]:
    return [((name,), 1) for name in record.get("parents", ())]


def _group(record: Record) -> Parts[GroupRecord]:
    return [((), record["group"])] if "group" in record else []


def _rules(record: Record) -> Parts[Any]:
    return [((rule,), count) for rule, count in record["feed"].items()]


def _measures(record: Record) -> Parts[MeasureRecord]:
    return [((name,), measure) for name, measure in record["measures"].items()]


def _components(record: Record) -> Iterator[tuple[tuple[str, ...], Mapping[str, float | None]]]:
    for name, measure in record["measures"].items():
        standalone = measure.get("standalone", {})
        for component, amount in measure.get("contributions", {}).items():
            yield (name, component), {"amount": amount, "standalone": standalone.get(component)}


def _scores(record: Record) -> Iterator[tuple[tuple[str, ...], Mapping[str, Any]]]:
    for name, backtest in record["backtest"].items():
        yield (name, "window"), backtest["window"]
        yield (name, "lifetime"), backtest["lifetime"]


def _tests(record: Record) -> Iterator[tuple[tuple[str, ...], Mapping[str, Any]]]:
    for labels, score in _scores(record):
        for test in ("kupiec", "independence", "conditional_coverage"):
            yield (*labels, test), score[test] or {}


def _limits(record: Record) -> Parts[Mapping[str, Any]]:
    return [((limit["name"], limit["measure"]), limit) for limit in record["limits"]]


def event_time(record: Record) -> float | None:
    return datetime.fromisoformat(record["ts"]).timestamp() if record["ts"] else None


portfolio = Scope((), _whole)
identity = Scope(("kind", "top", "currency"), _identity)
parent = Scope(("parent",), _parents)
group = Scope((), _group)
rule = Scope(("rule",), _rules)
measure = Scope(("measure",), _measures)
component = Scope(("measure", "component"), _components)
score = Scope(("measure", "span"), _scores)
test = Scope(("measure", "span", "test"), _tests)
limit = Scope(("limit", "measure"), _limits)

# fmt: off
PORTFOLIO = (
    portfolio("portfolio_observations_total", "Observations that those events gave.",
              itemgetter("observations")),
    rule("portfolio_feed_rules_total", "Times that a feed rule applied.", float),
    portfolio("portfolio_warming", "1 until the warm-up is complete.",
              lambda record: record["status"] == "warming"),
    portfolio("portfolio_last_event_timestamp_seconds", "Event time of the latest event.",
              event_time),
    portfolio("portfolio_day_pnl", "The day's P&L.", itemgetter("day_pnl")),
    portfolio("portfolio_previous_day_pnl", "The P&L of the day that closed last.",
              itemgetter("previous_day_pnl")),
    portfolio("portfolio_drawdown", "The fall from the day's best P&L.", itemgetter("drawdown")),
    portfolio("portfolio_last_loss", "The latest observation.", itemgetter("last_loss")),
    identity("portfolio_info", "1. `kind` is book or group; `top` is true of a group in no other.",
             float),
    parent("portfolio_parent_info", "1 for each group of which it is a direct member.", float),
    group("group_silent_members", f"A group's silent books, counted up to {MAX_NAMED}.",
          lambda books: len(books["silent_members"])),
)

MEASURES = (
    measure("measure_value", "The risk figure.", itemgetter("value")),
    measure("measure_typical", "The same without the time of day.", itemgetter("typical")),
    measure("measure_warmup_ratio", "For a measure over a period, the days seen over those needed.",
            lambda figure: figure["days"] / figure["days_needed"] if "over" in figure else None),
    measure("measure_stderr", "The figure's standard error.", itemgetter("stderr")),
    measure("measure_ci_low", "The lower end of its 95% interval.",
            lambda figure: figure["ci"][0] if figure["ci"] else None),
    measure("measure_ci_high", "The upper end of its 95% interval.",
            lambda figure: figure["ci"][1] if figure["ci"] else None),
    measure("measure_converged", "1 if the estimate has converged.", itemgetter("converged")),
    measure("measure_warming", "1 while the measure warms up.", itemgetter("warming")),
    measure("measure_heavy_tail", "1 if the tail is too heavy for the measure to converge.",
            itemgetter("heavy_tail")),
    measure("measure_effective_observations", "The effective sample size.",
            itemgetter("effective_n")),
    measure("measure_gain", "The recursion's current gain.", itemgetter("gain")),
    measure("measure_residual", "How far the estimate is from solving its equation.",
            itemgetter("residual")),
    measure("measure_root", "The root of an OCE, in units of P&L.",
            lambda figure: figure.get("root")),
    measure("measure_error_bound", "The most that quantization adds to the error.",
            lambda figure: figure.get("error_bound")),
    portfolio("quantizer_distortion", "Mean squared distance from a loss to its quantizer point.",
              lambda record: record["quantizer"]["distortion"]),
)

CONTRIBUTIONS = (
    component("component_contribution", "A component's part of the measure; the parts add up.",
              itemgetter("amount")),
    component("component_standalone", "The measure of the component on its own.",
              itemgetter("standalone")),
    measure("measure_diversification", "The sum of the stand-alone figures less the measure.",
            lambda figure: figure.get("diversification")),
)

BACKTESTS = (
    score("backtest_observations", "Observations scored.", itemgetter("observations")),
    score("backtest_exceptions", "Losses above the VaR that stood before them.",
          itemgetter("exceptions")),
    score("backtest_expected_exceptions", "Exceptions that a right model gives on average.",
          itemgetter("expected")),
    score("backtest_zone", "The Basel-style zone: 0 green, 1 amber, 2 red.",
          lambda span: ZONES.index(span["zone"]) if span["zone"] else None),
    score("backtest_z2", "Acerbi and Szekely's Z2; below 0, ES was too low.", itemgetter("z2")),
    test("backtest_p_value", "The p-value of kupiec, independence or conditional_coverage.",
         lambda outcome: outcome.get("p_value")),
)

PAGING = (
    portfolio("portfolio_events_total", "Events accepted.", itemgetter("events")),
    portfolio("portfolio_trusted", "0 while there is a doubt, which qualifies every ok.",
              itemgetter("trusted")),
    limit("limit_state", "0 ok, 1 warning, 2 breach.", lambda held: STATES.index(held["state"])),
    limit("limit_utilisation_ratio", "The value over the threshold.", itemgetter("utilisation")),
    limit("limit_breaches_total", "Entries into breach.", itemgetter("breaches")),
)

LIMITS = (
    limit("limit_warnings_total", "Entries into warning.", itemgetter("warnings")),
    limit("limit_value", "The figure that the limit judges.", itemgetter("value")),
    limit("limit_typical", "1 if that is the measure's typical figure.",
          lambda held: held["basis"] == "typical"),
    limit("limit_breach_probability", "The chance that the day's loss touches its limit today.",
          itemgetter("breach_probability")),
    limit("limit_threshold", "The value that breaches.", itemgetter("threshold")),
    limit("limit_warning_threshold", "The value that warns.", itemgetter("warning_threshold")),
    limit("limit_temporary", "1 while a temporary limit is in force.", itemgetter("temporary")),
)
# fmt: on

EVERYTHING = (*PAGING, *LIMITS, *PORTFOLIO, *MEASURES, *CONTRIBUTIONS, *BACKTESTS)
