"""The shapes of what the monitor publishes. All are strict JSON: the unknown is ``None``."""

from typing import Literal, NotRequired, TypedDict

SCHEMA = 1

REMAINDER = "remainder"
"""The component that stands for the P&L which the named components leave unexplained."""

MAX_NAMED = 100
"""The most books that a group's record names for one reason."""

State = Literal["ok", "warning", "breach"]
Basis = Literal["value", "typical"]
Cause = Literal["value", "day_ended", "limit_changed", "limit_removed", "retired"]
Zone = Literal["green", "amber", "red"]

DOUBTS = {
    "silent": "No event has come for far longer than is usual at this time.",
    "frozen": "Events arrive, but the P&L has stood still for far longer than ever before.",
    "late": "Many recent events are older than the newest, so a clock may be wrong.",
    "repeated": "New events are being dropped because their ids have been used before.",
    "rejected": "An event was rejected, so the day's P&L may lack it.",
    "not_reset": "The source has not reset its running total for the new day.",
    "spike": "A gain of over 100 volatilities has yet to be borne out.",
    "uncounted": "A loss limit would be in breach if P&L that the feed may have lost were counted.",
    "unjudged": "A limit has no value yet.",
}
"""Why a record may not be trusted, in the order of the bits in `kernels.doubts`."""


class MeasureRecord(TypedDict):
    """One risk figure and how far it can be trusted."""

    kind: str
    value: float | None
    typical: float | None
    stderr: float | None
    ci: list[float] | None
    converged: bool
    warming: bool
    heavy_tail: bool
    effective_n: float
    gain: float | None
    residual: float | None
    level: NotRequired[float]  # VaR and ES
    over: NotRequired[str]  # those over a period
    days: NotRequired[int]  # likewise: the whole days seen, and those that end the warm-up
    days_needed: NotRequired[int]
    unavailable: NotRequired[str | None]  # likewise: why there is no value
    root: NotRequired[float | None]  # OCE and entropic
    scale: NotRequired[float | None]  # OCE, entropic and shortfall risk
    coherent: NotRequired[bool]  # measures read from the quantizer
    error_bound: NotRequired[float | None]  # likewise
    contributions: NotRequired[dict[str, float]]  # ES and distortions, given components
    standalone: NotRequired[dict[str, float]]  # likewise
    diversification: NotRequired[float]  # likewise


class QuantizerRecord(TypedDict):
    """``distortion`` is the mean squared distance from a loss to its point."""

    points: int
    distortion: float | None
    lowest: float | None
    highest: float | None


class TestRecord(TypedDict):
    statistic: float
    p_value: float


class ScoreRecord(TypedDict):
    """How the forecasts of one level fared over a span of observations."""

    observations: int
    exceptions: int
    expected: float
    kupiec: TestRecord | None
    independence: TestRecord | None
    conditional_coverage: TestRecord | None
    zone: Zone | None
    z2: float | None


class BacktestRecord(TypedDict):
    level: float
    lifetime: ScoreRecord
    window: ScoreRecord
    today: "BacktestClose"  # of the record's day


class Peak(TypedDict):
    """A limit when most of it was used."""

    value: float
    threshold: float
    utilisation: float
    ts: str | None


class LimitRecord(TypedDict):
    """A limit in force. ``warnings`` and ``breaches`` count the entries into each state."""

    name: str
    measure: str
    component: str | None
    basis: Basis
    state: State
    value: float | None
    threshold: float
    warning_threshold: float
    breach_probability: float | None  # on the day's loss
    warn_probability: float | None
    utilisation: float | None
    temporary: bool
    warming: bool
    warnings: int
    breaches: int
    peak: Peak | None  # of the record's day


class FeedRecord(TypedDict):
    """How often each feed rule has applied."""

    duplicates: int
    late: int
    stale: int
    adjustments: int
    day_resets: int
    early: int
    reversed: int
    resets: int


class Scenario(TypedDict):
    """A representative period: its probability, its loss and each component's part in it."""

    weight: float
    loss: float
    components: dict[str, float]


class GroupRecord(TypedDict):
    """What only a group has. A list of books is cut short past `MAX_NAMED`."""

    books: int
    member_count: int
    pooled: int  # direct members that are in the remainder, since others are larger
    silent_members: list[str]
    books_in_doubt: int
    doubted: dict[str, list[str]]  # each book's doubts
    unmatched: list[str]  # members in the config that have had no event
    other_day_start: list[str]  # books whose day is not the group's, so totals do not reconcile
    horizon_needed: str | None  # if the main books mark less often than the group's horizon
    untimed: bool  # whether a book's events have no times, and so cannot be matched with others
    day_pnl_by_currency: dict[str, float]  # each in its own currency


class Record(TypedDict):
    """A portfolio's or a group's state after its latest event."""

    schema: int
    portfolio: str
    ts: str | None
    day: str | None  # the date of the trading day that ``ts`` is in
    status: Literal["warming", "ready"]
    trusted: bool
    doubts: list[str]
    mode: str
    horizon: str | None
    events: int
    observations: int
    day_pnl: float
    previous_day_pnl: float | None
    drawdown: float
    last_loss: float | None
    feed: FeedRecord
    measures: dict[str, MeasureRecord]
    quantizer: QuantizerRecord
    backtest: dict[str, BacktestRecord]  # by the name of each VaR and ES measure
    limits: list[LimitRecord]
    worst_scenarios: NotRequired[list[Scenario]]  # given components; the worst comes first
    currency: NotRequired[str]  # if the config names one
    parents: NotRequired[list[str]]  # if the config has groups
    members: NotRequired[list[str]]  # of a group: its direct ones, like the next
    group: NotRequired[GroupRecord]


class Alert(TypedDict):
    """A limit's change of state. The same cause always gives the same ``id``."""

    schema: int
    id: str
    portfolio: str
    limit: str
    measure: str
    component: str | None
    basis: Basis
    state: State
    previous: State
    value: float | None
    breach_probability: float | None  # if the limit warns on that
    threshold: float
    utilisation: float | None
    warming: bool
    ts: str | None
    day: str | None  # the date of the trading day that ``ts`` is in
    cause: Cause
    peak: float | None  # as a breach ends: its highest value
    currency: NotRequired[str]


class LimitClose(TypedDict):
    name: str
    measure: str
    component: str | None
    peak: Peak | None


class BacktestClose(TypedDict):
    level: float
    observations: int
    exceptions: int


class DayClose(TypedDict):
    """A portfolio's trading day, with its peaks."""

    portfolio: str
    day: str
    currency: str | None
    day_pnl: float
    limits: list[LimitClose]
    backtest: dict[str, BacktestClose]  # of that day alone, by the name of each VaR and ES measure


class Distribution(TypedDict):
    """The quantized distribution of the next loss, in money, lowest point first."""

    points: list[float]
    weights: list[float]


class Pattern(TypedDict):
    """The size of a move at each time of day, as a multiple of an ordinary one.

    ``times`` are the local starts of the slots in which it trades, from ``day_start`` on.
    ``gaps`` is for the first move after a ``break``, a ``night`` or a ``weekend``.
    """

    zone: str
    days: int
    slot_minutes: int
    times: list[str]
    multipliers: list[float]
    gaps: dict[str, float]
    next: float


class WhatIf(TypedDict):
    """A measure of the portfolio with its components rescaled, beside the published one."""

    portfolio: str
    measure: str
    weights: dict[str, float]
    mean_loss: float | None
    published: float
    value: float
    change: float
    error_bound: float | None
    warming: bool
