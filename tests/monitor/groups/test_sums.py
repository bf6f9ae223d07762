"""A group's figures are those of one portfolio that is given the summed P&L."""

import math
import pickle
from collections import defaultdict

import numpy as np
import pytest

from tailwatch import EventError, Monitor
from tests.support.groups import (
    BOOKS,
    MIDNIGHT,
    MORNING,
    TREE,
    assert_same_figures,
    firm,
    give,
    marks,
    one_by_one,
    states_of,
    stop_loss,
    summed,
)

LIMITS = [
    stop_loss("*", 20_000),
    {"name": "fall", "group": "*", "measure": "drawdown", "limit": 30_000},
    {"name": "var", "group": "*", "measure": "var_99", "limit": 15_000},
]


def as_running(events, books):
    """The same P&L, with some books sending the day's total. Each begins with a total of zero."""
    totals, sent = defaultdict(float), [(events[0][0], book, 0.0) for book in books]
    for at, book, pnl in events:
        totals[book, at // 86_400] += pnl
        sent.append((at, book, totals[book, at // 86_400] if book in books else pnl))
    return sent


@pytest.mark.parametrize("mode", ["tracking", "stationary"])
@pytest.mark.parametrize("running", [(), ("fx-2", "rates-1"), BOOKS], ids=["none", "some", "all"])
def test_a_group_equals_one_portfolio_given_the_sum(rng, mode, running):
    events = marks(rng, 3 * 3600, start=MIDNIGHT - 2 * 3600)
    events[:0] = [(events[0][0], book, 10.0 * size) for size, book in enumerate(BOOKS, 1)]
    defaults = {"mode": mode, "warmup": 60}
    overrides = [{"match": book, "feed": "running"} for book in running]
    monitor = firm(*LIMITS, defaults=defaults, portfolios=overrides)
    alerts = give(monitor, as_running(events, running))
    fx = [event for event in events if event[1].startswith("fx")]
    for name, own, part in (("firm", events, lambda book: book[:-2]), ("fx", fx, str)):
        expected, raised = summed(own, name, part, LIMITS, **defaults)
        record = monitor.record(name)
        assert record["feed"]["adjustments"] == sum(name == "firm" or "fx" in b for b in running)
        assert_same_figures(record, expected, "adjustments")
        assert states_of(alerts, name) == states_of(raised, name)
        assert raised


def test_measures_over_a_day_are_those_of_the_sum_too(rng):
    bars = [MORNING + 86_400 * day + 1800 * bar for day in range(40) for bar in range(14)]
    events = [(at, book, rng.normal(0, 100)) for at in bars for book in BOOKS]
    measures = {"var_1d": {"kind": "var", "level": 0.99, "over": "1d"}}
    monitor = firm(groups=[each | {"horizon": "30m"} for each in TREE], measures=measures)
    give(monitor, events)
    expected = summed(events, "firm", lambda book: book[:-2], measures=measures, horizon="30m")[0]
    assert_same_figures(monitor.record("firm"), expected)
    assert expected["measures"]["var_1d"]["value"] == pytest.approx(
        2.33 * 100 * math.sqrt(14 * 5), rel=0.4
    )


def test_a_desk_breaches_while_each_of_its_books_is_inside_its_limit():
    monitor = firm(stop_loss("fx", 100_000), {"measure": "day_loss", "limit": 50_000})
    alerts = one_by_one(monitor, [(MORNING + n, f"fx-{n}", -30_000) for n in range(6)])
    assert [(each["portfolio"], each["state"], each["value"]) for each in alerts] == [
        ("fx", "warning", 90_000),
        ("fx", "breach", 120_000),
    ]
    assert [limit["name"] for limit in monitor.record("fx")["limits"]] == ["stop"]
    assert monitor.record("firm")["limits"] == []


def test_hedges_of_one_second_never_breach_whichever_comes_first():
    monitor = firm(stop_loss("fx", 1000))
    assert one_by_one(monitor, [(MORNING + 0.1, "fx-1", -1e6), (MORNING + 0.9, "fx-2", 1e6)]) == []


def test_nothing_depends_on_batches_snapshots_or_the_order_of_books(rng):
    events = marks(rng, 3 * 3600, start=MIDNIGHT - 5400)
    events[700], events[704] = (*events[700][:2], -1e8), (events[704][0], events[700][1], 1e8)
    events.sort(key=lambda event: event[0])
    settings = {"defaults": {"warmup": 40}}

    def results(monitor, alerts):
        groups = [each["name"] for each in TREE]
        own = sorted(
            (each for each in alerts if each["portfolio"] in groups), key=lambda a: a["id"]
        )
        return [*monitor.records(groups)], own

    whole = firm(*LIMITS, **settings)
    expected = results(whole, give(whole, events))
    assert expected[1]
    assert expected[0][2]["feed"]["reversed"] == 1

    by_book = firm(*LIMITS, **settings)
    assert (
        results(by_book, give(by_book, sorted(events, key=lambda e: e[1], reverse=True)))
        == expected
    )

    monitor, alerts, cuts = firm(*LIMITS, **settings), [], rng.integers(1, len(events), 60)
    for part in np.split(np.arange(len(events)), np.unique([*cuts, *range(698, 730)])):
        alerts += give(monitor, [events[index] for index in part], flush=False)
        monitor = (
            pickle.loads(pickle.dumps(monitor))
            if len(part) % 2
            else Monitor.restore(monitor.snapshot())
        )
    assert results(monitor, alerts + monitor.flush()) == expected


def test_the_days_pnl_is_the_exact_sum_of_the_books(rng):
    monitor, sizes = firm(), 10.0 ** rng.integers(-2, 15, 300)
    give(
        monitor,
        [(MORNING + n, f"fx-{n % 50}", size * rng.normal()) for n, size in enumerate(sizes)],
    )
    total = math.fsum(monitor.record(f"fx-{n}")["day_pnl"] for n in range(50))
    assert monitor.record("firm")["day_pnl"] == pytest.approx(total, rel=3e-16, abs=0)


def test_a_book_on_two_paths_counts_once_under_the_first_member():
    groups = [
        {"name": "em", "members": ["*-em"]},
        {"name": "fx", "members": ["fx-*"]},
        {"name": "firm", "members": ["fx", "em", "*"]},
    ]
    monitor = firm(groups=groups)
    give(monitor, [(MORNING, "fx-em", -1), (MORNING, "rates-em", -20), (MORNING, "gold", -300)])
    monitor.advance(MORNING + 60)
    record = monitor.record("firm")
    assert (record["day_pnl"], record["members"]) == (-321, ["em", "fx", "gold"])
    assert record["measures"]["es_975"]["contributions"] == {"fx": 1, "em": 20, "gold": 300}
    assert monitor.record("em")["day_pnl"] == -21
    assert [monitor.record(name)["parents"] for name in ("fx-em", "gold", "em", "firm")] == [
        ["em", "fx"],
        ["firm"],
        ["firm"],
        [],
    ]


def test_halving_a_desk_gives_the_risk_of_the_sum_with_it_halved(rng):
    moves = rng.normal(0, [300, 400], (6000, 2))
    events = [
        (MORNING + 60 * n, b, row[k])
        for n, row in enumerate(moves)
        for k, b in enumerate(("fx-1", "rates-1"))
    ]
    monitor = firm(defaults={"mode": "stationary"})
    give(monitor, events)
    es = monitor.record("firm")["measures"]["es_975"]
    # For normal losses ES is 2.338 deviations, and its standard error here is 1.8%.
    assert es["value"] == pytest.approx(2.338 * 500, rel=0.09)
    assert es["diversification"] == pytest.approx(2.338 * 200, rel=0.25)
    halved = monitor.what_if("firm", {"rates": 0.5})["value"]
    assert halved == pytest.approx(2.338 * math.hypot(300, 200), rel=0.1)


def test_an_event_under_the_name_of_a_group_is_refused():
    monitor = firm()
    give(monitor, [(MORNING, "fx-1", -5)])
    with pytest.raises(EventError, match="'fx' is the name of a group"):
        monitor.update("fx", -1, MORNING)
    with pytest.raises(EventError, match="'rates' is the name of a group"):
        monitor.update_many(["fx-1", "rates"], [-1, -1], [MORNING] * 2)
    assert [each["day_pnl"] for each in monitor.records()] == [-5, -5, -5]


def test_events_with_no_times_count_at_once_and_the_group_is_not_converged(rng):
    monitor = firm(stop_loss("fx", 100), defaults={"mode": "stationary"})
    assert [monitor.update(book, -50) != [] for book in ("fx-1", "fx-2")] == [False, True]
    monitor.update_many(["fx-1", "fx-2"] * 5000, rng.normal(size=10_000))
    record = monitor.record("fx")
    assert (record["observations"], record["group"]["untimed"]) == (5002, True)
    assert monitor.record("fx-1")["measures"]["var_99"]["converged"]
    assert not record["measures"]["var_99"]["converged"]


@pytest.mark.parametrize(("horizon", "needed"), [("1m", "5m"), ("5m", None)])
def test_books_that_mark_less_often_than_the_horizon_leave_it_unconverged(rng, horizon, needed):
    moves = rng.normal(0, 100, 4000)
    events = [
        (MORNING + 300 * n + 100 * k, f"fx-{k}", pnl)
        for n, pnl in enumerate(moves)
        for k in range(3)
    ]
    events += [(MORNING + 86_400 * n, "fx-small", 1.0) for n in range(13)]
    monitor = firm(groups=[TREE[0] | {"horizon": horizon, "mode": "stationary"}])
    give(monitor, sorted(events))
    record = monitor.record("fx")
    var = record["measures"]["var_99"]
    assert (record["group"]["horizon_needed"], var["converged"]) == (needed, not needed)
    assert var["value"] == pytest.approx(2.326 * (100 if needed else 300), rel=0.13)


def test_past_64_members_the_largest_are_named_and_the_rest_pooled(rng):
    sizes = {f"fx-{n:03}": 1.0 for n in range(200)}
    monitor = firm(groups=TREE[:1], defaults={"warmup": 50})

    def trade(first, minutes):
        give(
            monitor,
            [
                (MORNING + 60 * n, b, rng.normal(0, s))
                for n in range(first, first + minutes)
                for b, s in sizes.items()
            ],
        )
        return monitor.record("fx")

    trade(0, 100)
    pooled = sorted(sizes.keys() - monitor.record("fx")["measures"]["es_975"]["contributions"])
    sizes[pooled[0]] = 100.0
    record = trade(100, 300)
    es = record["measures"]["es_975"]
    assert (len(record["members"]), record["group"]["pooled"]) == (200, 136)
    assert len(es["contributions"]) == 65
    assert sum(es["contributions"].values()) == pytest.approx(es["value"])
    # Its share of the variance is 98%.
    assert es["contributions"][pooled[0]] > 0.8 * es["value"]


def test_which_members_are_named_does_not_depend_on_batches_and_a_limit_names_one(rng):
    books = [f"fx-{n:03}" for n in range(150)]
    sizes = np.exp(np.outer(np.linspace(-1, 1, 120), np.linspace(3, -3, 150)))  # the order reverses
    moves = rng.normal(0, sizes)
    events = [(MORNING + 60 * n, b, moves[n, k]) for n in range(120) for k, b in enumerate(books)]
    limit = {"group": "fx", "measure": "es_975", "component": "fx-075", "limit": 1e6}
    whole, parts = (firm(limit, groups=TREE[:1], defaults={"warmup": 20}) for _ in range(2))
    give(whole, events)
    for some in np.split(np.arange(len(events)), np.unique(rng.integers(1, len(events), 40))):
        give(parts, [events[index] for index in some], flush=False)
        parts = Monitor.restore(parts.snapshot())
    parts.flush()
    record = whole.record("fx")
    assert record == parts.record("fx")
    assert {"fx-000", "fx-075"} <= record["measures"]["es_975"]["contributions"].keys()
    assert record["limits"][0]["value"] is not None


def test_the_share_diversified_away_does_not_swing_with_the_time_of_day(rng):
    seconds = MIDNIGHT + 900 * np.arange(96 * 50)
    sizes = np.where(seconds // 3600 % 24 < 12, 1, 3)
    events = [
        (at, f"fx-{k}", rng.normal(0, size))
        for at, size in zip(seconds, sizes, strict=True)
        for k in range(4)
    ]
    monitor = firm(groups=[TREE[0] | {"horizon": "15m"}])
    give(monitor, events[: -4 * 96])
    for hour in range(24):
        give(monitor, events[-4 * 96 :][16 * hour : 16 * hour + 16])
        es = monitor.record("fx")["measures"]["es_975"]
        # Four equal and independent books: the sum is twice the whole. The error is about 0.03.
        assert es["diversification"] / sum(es["standalone"].values()) == pytest.approx(
            0.5, abs=0.15
        )
