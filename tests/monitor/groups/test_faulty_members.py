"""A member's faults never stop or blind its group, and the group says what it doubts."""

import pytest

from tests.support.groups import (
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
)

FALL = {"name": "fall", "group": "*", "measure": "drawdown", "limit": 1e7}


def spiked(events, book, amount, first, later):
    """A spike in one of a book's events, undone some of its events later; and the pair's net."""
    own = [index for index, event in enumerate(events) if event[1] == book]
    at, undone = own[first], own[first + later]
    faulty, clean = list(events), list(events)
    faulty[at], faulty[undone] = (*events[at][:2], amount), (*events[undone][:2], 7 - amount)
    clean[at], clean[undone] = (*events[at][:2], 0.0), (*events[undone][:2], 7.0)
    return faulty, clean


@pytest.mark.parametrize("mode", ["tracking", "stationary"])
@pytest.mark.parametrize("amount", [-1e9, 1e9, 2e5])
@pytest.mark.parametrize(("first", "later"), [(100, 1), (100, 19), (900, 15)])
def test_a_reversed_spike_leaves_the_group_as_if_only_the_net_had_come(
    rng, mode, amount, first, later
):
    faulty, clean = spiked(marks(rng, 3 * 3600), "fx-1", amount, first, later)
    monitors = [firm(FALL, defaults={"mode": mode, "warmup": 50}) for _ in range(2)]
    give(monitors[0], faulty)
    give(monitors[1], clean)
    for name in ("fx", "firm"):
        record, expected = (each.record(name) for each in monitors)
        assert record["feed"]["reversed"] == 1
        alarmed = ["reversed", "warnings", "breaches"]
        if amount < 0:  # A loss raised a real alert, so it stays the day's peak.
            assert record["limits"][0]["peak"]["value"] == pytest.approx(-amount, rel=1e-3)
            alarmed.append("peak")
        assert_same_figures(record, expected, *alarmed, rel=1e-4)


@pytest.mark.parametrize("second_is_undone", [True, False])
def test_spikes_of_two_books_that_overlap_are_each_taken_out(rng, second_is_undone):
    faulty, clean = spiked(marks(rng, 7200), "fx-1", 1e8, 500, 18)
    begun = next(at for at, _, pnl in faulty if pnl == 1e8)
    first = sum(book == "fx-2" and at <= begun + 20 for at, book, _ in faulty)
    faulty, clean = (spiked(each, "fx-2", 3e8, first, 19) for each in (faulty, clean))
    faulty, clean = faulty[0], clean[second_is_undone]
    if not second_is_undone:
        faulty, clean = ([e for e in each if e[2] != 7 - 3e8] for each in (faulty, clean))
    monitors = [firm(FALL, defaults={"warmup": 50}) for _ in range(2)]
    give(monitors[0], faulty)
    give(monitors[1], clean)
    record, expected = (each.record("fx") for each in monitors)
    assert_same_figures(record, expected, "reversed", "warnings", "breaches", rel=1e-4)


def test_a_books_spike_of_a_gain_does_not_clear_its_groups_breach(rng):
    events = [(MORNING + n, book, rng.normal()) for n in range(60) for book in ("fx-1", "fx-2")]
    monitor = firm(stop_loss("fx", 1000))
    give(monitor, events)
    monitor.update("fx-2", -5000, MORNING + 60, adjustment=True)
    later = [(MORNING + 61, "fx-1", 1e6), *((MORNING + n, "fx-2", 1) for n in range(62, 99))]
    assert [state for state, _ in states_of(one_by_one(monitor, later), "fx")] == ["breach"]
    assert monitor.record("fx")["group"]["doubted"] == {"fx-1": ["spike"]}
    assert one_by_one(monitor, [(MORNING + 99, "fx-1", -1e6)]) == []
    assert (monitor.record("fx")["drawdown"] < 5100, monitor.record("fx")["trusted"]) == (
        True,
        True,
    )


@pytest.mark.parametrize("ahead", [2400, 86_400, 365 * 86_400])
@pytest.mark.parametrize("feed", [give, one_by_one])
def test_an_event_dated_ahead_neither_ends_the_day_nor_is_lost(ahead, feed):
    events = [(MIDNIGHT - 1800 + n, f"fx-{n % 2}", -10.0 - n % 3) for n in range(600)]
    events[300] = (events[300][0] + ahead, "fx-0", -500.0)
    monitor = firm(stop_loss("fx", 2000, warn_at=1))
    alerts = feed(monitor, events)
    record = monitor.record("fx")
    assert [state for state, _ in states_of(alerts, "fx")] == ["breach"]
    assert (record["ts"], record["observations"]) == ("2026-01-05T23:39:59Z", 9)
    assert record["day_pnl"] == sum(pnl for _, _, pnl in events)
    assert record["feed"]["early"] > 0


def test_a_loss_dated_ahead_counts_though_its_book_sends_nothing_more():
    events = [(MORNING + n, f"fx-{n % 2}", -1.0) for n in range(100)]
    events += [
        (MORNING + 2400, "fx-0", -5000.0),
        *((MORNING + n, "fx-1", 1) for n in range(100, 110)),
    ]
    monitor = firm(stop_loss("fx", 2000))
    alerts = [each for at, book, pnl in events for each in monitor.update(book, pnl, at)]
    ((state, ts),) = states_of(alerts, "fx")
    assert (state, ts < "2026-01-05T09:01:50Z") == ("breach", True)


def test_a_member_that_falls_behind_counts_and_is_named():
    events = [(MORNING + n - 30 * (n % 2) * (n > 20), f"fx-{n % 2}", -10.0) for n in range(600)]
    monitor = firm(stop_loss("fx", 5900, warn_at=1))
    alerts = one_by_one(monitor, events)
    record = monitor.record("fx")
    assert (record["day_pnl"], record["feed"]["late"] > 280) == (-6000, True)
    assert [state for state, _ in states_of(alerts, "fx")] == ["breach"]
    assert record["group"]["doubted"] == {"fx-1": ["late"]}
    assert monitor.record("firm")["doubts"] == ["late"]


@pytest.mark.parametrize("ahead", [30, 3600])
def test_a_member_whose_clock_is_always_fast_does_not_cut_the_buckets_short(ahead):
    events = [(MORNING + n + ahead * (n % 2), f"fx-{n % 2}", -1.0) for n in range(601)]
    monitor = firm()
    one_by_one(monitor, events)
    record = monitor.record("fx")
    assert (record["observations"], record["last_loss"], record["day_pnl"]) == (10, 60, -601)
    assert record["group"]["doubted"] == {"fx-1": ["late"]}


def test_a_silent_member_is_named_but_not_one_that_is_quiet_as_usual():
    def day(number, book, hours):
        return [(MORNING + 86_400 * number + 60 * n, book, 1.0) for n in range(60 * hours)]

    monitor = firm()
    books = {"fx-all": 8, "fx-mornings": 3, "rates-1": 8}
    events = [event for book, hours in books.items() for event in day(0, book, hours)]
    events += day(1, "fx-all", 8) + day(1, "fx-mornings", 3) + day(1, "rates-1", 5)
    give(monitor, sorted(events))
    assert [monitor.record(name)["doubts"] for name in ("fx", "rates", "firm")] == [
        [],
        ["silent"],
        ["silent"],
    ]
    assert monitor.record("firm")["group"]["silent_members"] == ["rates-1"]
    one_by_one(monitor, [(MORNING + 86_400 + 8 * 3600, "rates-1", 1)])
    assert monitor.record("firm")["trusted"]


def test_time_passes_for_a_group_whose_books_are_all_silent():
    monitor = firm(stop_loss("fx", 100))
    assert monitor.update("fx-1", -150, MORNING) == []
    assert states_of(monitor.advance(MORNING + 1), "fx") == [("breach", "2026-01-05T09:00:00Z")]
    assert states_of(monitor.advance(MIDNIGHT + 5), "fx") == [("ok", "2026-01-06T00:00:00Z")]
    record = monitor.record("fx")
    assert (record["day_pnl"], record["previous_day_pnl"], record["last_loss"]) == (0, -150, 150)
    assert record["group"]["silent_members"] == ["fx-1"]


def test_a_straggler_joins_the_groups_closed_day_and_is_judged():
    monitor = firm(stop_loss("fx", 100, warn_at=1))
    events = [(MIDNIGHT - 9, "fx-1", -60), (MIDNIGHT - 8, "fx-2", -1)]
    events += [(MIDNIGHT + n, "fx-2", 1) for n in range(30)] + [(MIDNIGHT - 1, "fx-2", -50)]
    assert [state for state, _ in states_of(one_by_one(monitor, events), "fx")] == ["breach", "ok"]
    record = monitor.record("fx")
    assert (record["previous_day_pnl"], record["day_pnl"]) == (-111, 30)


def test_a_running_total_that_resets_late_moves_nothing_in_the_group(rng):
    moves = rng.normal(20, 10, 1200)
    totals = moves.cumsum()
    totals[630:] -= totals[599]
    monitor = firm(FALL | {"limit": 500}, defaults={"feed": "running"})
    assert (
        give(monitor, [(MIDNIGHT - 600 + n, "fx-1", total) for n, total in enumerate(totals)]) == []
    )
    record = monitor.record("fx")
    assert record["day_pnl"] == monitor.record("fx-1")["day_pnl"] == pytest.approx(totals[-1])
    assert record["quantizer"]["highest"] < 0


def test_pnl_that_a_book_may_lack_puts_the_groups_ok_in_doubt():
    monitor = firm(stop_loss("fx", 1000))
    monitor.update("fx-1", -10, MORNING, id=1)
    monitor.update("fx-1", -2000, MORNING + 1, id=1)
    monitor.flush()
    assert [monitor.record(name)["doubts"] for name in ("fx-1", "fx", "firm")] == [
        [],
        ["uncounted"],
        [],
    ]


def test_a_group_with_a_day_of_its_own_sums_that_day_and_says_so():
    groups = [TREE[0] | {"day_start": "12:00 UTC", "horizon": "1h"}]
    monitor = firm(groups=groups, defaults={"feed": "running"})
    hours = range(9, 32)  # to 07:00 tomorrow, at a loss of 1 an hour
    give(monitor, [(MORNING + 3600 * (hour - 9), "fx-1", -1 - hour % 24) for hour in hours])
    record = monitor.record("fx")
    assert (record["previous_day_pnl"], record["day_pnl"]) == (-12, -20)
    assert record["group"]["other_day_start"] == ["fx-1"]


def test_books_with_different_wrong_dates_do_not_leave_the_group_in_tomorrow():
    events = [(MORNING + n, f"fx-{n % 3}", -1.0) for n in range(300)]
    for index, ahead in ((150, 86_400), (151, 90_000), (152, 200_000)):
        events[index] = (MORNING + ahead, *events[index][1:])
    monitor = firm(stop_loss("fx", 290, warn_at=1))
    one_by_one(monitor, events)
    record = monitor.record("fx")
    assert (record["ts"], record["day_pnl"]) == ("2026-01-05T09:04:59Z", -300)
    assert record["limits"][0]["state"] == "breach"
