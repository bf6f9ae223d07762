"""What the console answers with. Times are ISO 8601 in UTC, and a day is a date."""

from typing import Any, Literal, TypedDict

from tailwatch.monitor.schema import Cause

CaseState = Literal["open", "acknowledged", "closed"]
Action = Literal["note", "acknowledge", "close"]
Proof = Literal["token", "proxy", "typed"]
"""How a user's name is known. A typed one is only the user's word."""


class Note(TypedDict):
    """What a person did about a breach. ``at`` is the console's clock."""

    id: str
    at: str
    user: str
    identified_by: Proof
    action: Action
    text: str
    cause: str | None


class Case(TypedDict):
    """A breach and its handling. The ``id`` is that of the alert that opened it."""

    id: str
    portfolio: str
    limit: str
    measure: str
    component: str | None
    currency: str | None
    day: str
    state: CaseState
    opened_at: str
    value: float | None  # as it opened, like the threshold
    threshold: float
    peak: float | None
    cleared_at: str | None
    cleared_by: Cause | None  # if the alert said
    cause: str | None  # as given by the last to close it
    notes: list[Note]  # the oldest first


class LimitChange(TypedDict):
    """``before`` and ``after`` are the limit's keys in the config, or ``None`` for no limit."""

    at: str
    worker: str
    limit: str
    target: str  # its pattern of portfolios or groups
    change: Literal["initial", "added", "changed", "removed"]
    before: dict[str, Any] | None
    after: dict[str, Any] | None
    reason: str | None
    approved_by: str | None


class CommandRecord(TypedDict):
    at: str
    action: str
    portfolio: str
    user: str
    reason: str
    refusal: str | None


class Series(TypedDict):
    """A figure in each period: at its end, at its lowest and at its highest."""

    last: list[float | None]
    low: list[float | None]
    high: list[float | None]


class DayFigures(TypedDict):
    """A portfolio through one trading day."""

    portfolio: str
    day: str | None
    days: list[str]  # those that have history, the latest first
    period_seconds: int
    ts: list[str]  # the start of each period
    day_pnl: Series
    measures: dict[str, Series]
    utilisation: dict[str, Series]  # by the limit's name


class WorkerRecord(TypedDict):
    worker: str
    url: str
    partitions: list[int]
    holds_groups: bool
    lag: float  # of its slowest partition, in seconds
    rules: str
    problems: list[str]
    reload_problem: str | None


class Workers(TypedDict):
    """Those heard from lately, and what they leave uncovered."""

    workers: list[WorkerRecord]
    partitions: int | None
    unheld: list[int]
    lagging: list[int]
    groups_unheld: bool
    disagree: bool  # on the config
