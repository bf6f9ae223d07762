"""A clean feed, corrupted as real ones are, against the true day's loss kept by plain addition.

Whenever that has been over its limit for a few events, the limit is in breach or the record says
that it cannot be trusted. Two cases are left out, since a true feed can send the very same events:
those dated on a later day where no clock can say that they are early, and the amounts that an error
of under a minute puts on the other side of midnight.
"""

import json
from typing import NamedTuple

import numpy as np
import pytest
from arch.data import nasdaq, sp500

from benchmarks.feed_rules import survey
from tailwatch.config import Config
from tailwatch.config.clock import SECOND
from tailwatch.events.decoding import Decoder
from tailwatch.events.deserializer import Payloads
from tailwatch.events.flags import against_clock, with_rejects
from tests.support.desk import DAY, HOUR, MIDNIGHT, MINUTE, STOP, Desk, wiggle
from tests.support.events import FAR_FUTURE, decode
from tests.support.monitoring import batch_of, monitor_with

DECODER = Decoder(Config())
EVENTS, SPACING, A_FEW = 500, 2, 8
MARGIN = 50
"""Five volatilities: a total smaller than that cannot be told from one that was reset."""


class Event(NamedTuple):
    at: float  # its true time
    ts: float
    change: float
    total: float
    id: int | None
    lost: bool = False


def clean_feed(rng, with_ids):
    """A losing streak, which half of the time runs over midnight."""
    start = rng.choice([10 * HOUR, DAY - SPACING * rng.integers(100, 300)])
    times = start + np.cumsum(rng.exponential(SPACING, EVENTS))
    changes, events, total = 10 * rng.standard_t(5, EVENTS) - 9, [], 0.0
    for index, (at, change) in enumerate(zip(times.tolist(), changes.tolist(), strict=True)):
        total = change + total * (not index or at // DAY == times[index - 1] // DAY)
        events.append(Event(at, at, change, total, index + 1 if with_ids else None))
    return events


def skewed(rng, events, first):
    skew = rng.choice([-1, 1]) * rng.choice([30, 600, 2400, 2 * HOUR, DAY])
    last, every = first + rng.choice([1, 3, 10, 60]), rng.choice([1, 1, 2])
    wrong = range(first, last, every)
    return [e._replace(ts=e.ts + skew) if n in wrong else e for n, e in enumerate(events)]


def reordered(rng, events, first):
    delays = (np.arange(len(events)) >= first) * rng.exponential(rng.choice([1, 4]), len(events))
    return [events[index] for index in np.argsort(np.arange(len(events)) + delays)]


def resent(rng, events, first):
    return [*events[:first], *events[max(first - rng.integers(1, 200), 0) :]]


def restarted(rng, events, first):
    """The source's total and its numbering both begin again."""
    lost, day = events[first - 1].total, events[first - 1].at // DAY
    return events[:first] + [
        each._replace(
            total=each.total - lost * (each.at // DAY == day), id=each.id and each.id - first
        )
        for each in events[first:]
    ]


def silenced(rng, events, first):
    return [each._replace(lost=number >= first) for number, each in enumerate(events)]


def garbled(rng, events, first):
    bad = events[first]._replace(change=float("nan"), total=float("nan"))
    return [*events[:first], bad, *events[first + 1 :]]


CORRUPTIONS = [skewed, reordered, resent, restarted, silenced, garbled]


@pytest.mark.parametrize("live", [False, True], ids=["recorded", "live"])
@pytest.mark.parametrize("with_ids", [False, True])
@pytest.mark.parametrize("feed", ["increment", "running"])
@pytest.mark.parametrize("corrupt", CORRUPTIONS)
def test_a_true_breach_is_never_a_trusted_ok(corrupt, feed, with_ids, live, rng):
    checked = 0
    for _ in range(6):
        truth = clean_feed(rng, with_ids)
        monitor, now, over, heard = monitor_with(feed=feed, limits=[STOP]), truth[0], 0, 0.0
        truly_dated, margin = A_FEW, MARGIN
        for event in corrupt(rng, truth, int(rng.integers(30, 400))):
            if event.ts // DAY != event.at // DAY and abs(event.ts - event.at) <= MINUTE:
                margin += abs(event.change)
            if event.at >= now.at:
                same_day = event.at // DAY == now.at // DAY
                now = next(each for each in truth if each.at == event.at)
                over = (over * same_day + 1) * (-now.total >= STOP["limit"] + margin)
            if event.lost:
                monitor.advance(MIDNIGHT + now.at)
            else:
                send(monitor, event, feed, now.at if live else None)
                heard = now.at
            unseen = not live or event.ts - event.at <= MINUTE
            truly_dated = 0 if unseen and event.ts // DAY > event.at // DAY else truly_dated + 1
            if over > A_FEW and truly_dated >= 3 and not 0 < now.at - heard <= 120:
                checked += 1
                state, doubts = monitor.limits("p")[0]["state"], monitor.doubts("p")
                assert state == "breach" or doubts, (event, now, monitor.record("p"))
    assert checked > 100


def send(monitor, event, feed, clock):
    pnl = event.total if feed == "running" else event.change
    fields = {
        "portfolio": "p",
        "ts": round(1000 * (MIDNIGHT + event.ts)),
        "pnl": pnl,
        "id": event.id,
    }
    now = FAR_FUTURE if clock is None else round(1e9 * (MIDNIGHT + clock))
    if clock is not None:
        monitor.apply(monitor.ticks(now - 2 * SECOND))
    batch, rejects = DECODER.decode(Payloads.of([json.dumps(fields).encode()]), [0], now)
    monitor.apply(with_rejects(against_clock(batch, now, now), rejects))


@pytest.mark.parametrize(("dated", "doubts"), [(DAY - 5, []), (DAY - 2 * HOUR, ["uncounted"])])
def test_a_loss_dated_far_back_into_yesterday_may_be_todays(dated, doubts):
    desk = Desk(DAY - 50.5)
    desk.trade(wiggle(100))
    desk.move(-600, at=dated)
    desk.trade([-10] * 50)
    assert (desk.record["day_pnl"], desk.record["doubts"]) == (-500, doubts)


def test_a_loss_dated_far_back_as_the_day_ends_may_be_tomorrows():
    desk = Desk(DAY - 110)
    desk.trade(wiggle(100))
    desk.move(-600, at=DAY - 2 * HOUR)
    desk.now = DAY
    desk.trade([-10] * 50)
    assert (desk.record["day_pnl"], desk.record["doubts"]) == (-500, ["uncounted"])


def test_a_reset_among_dropped_totals_is_not_taken_for_one_that_is_yet_to_come():
    desk = Desk(DAY - 200, feed="running")
    for number in range(1, 121):
        desk.now += 1
        desk.send(-10 * number, id=number)
    for number in range(1, 131):  # The ids begin again, and the new day loses as much as the last.
        desk.send(-10 * number, at=DAY + number, id=number)
    assert (desk.state, desk.record["doubts"]) == ("ok", ["uncounted"])


def test_a_reject_puts_increments_in_doubt_until_they_are_adjusted():
    monitor = monitor_with()
    values = [b'{"portfolio": "%s", "pnl": %s}' % pair for pair in [(b"p", b"1"), (b"q", b"2")]]
    bad = [
        b'{"portfolio": "p", "pnl": NaN}',
        b'{"portfolio": "new", "pnl": "x"}',
        b"{",
        b'{"pnl": 1}',
    ]
    monitor.apply(with_rejects(*decode([*values, *bad, *values])))
    assert {each["portfolio"]: each["doubts"] for each in monitor.records()} == {
        "p": ["rejected"],
        "q": [],
    }
    monitor.update("p", 0, adjustment=True)
    assert monitor.record("p")["trusted"]


@pytest.mark.parametrize("index", [sp500, nasdaq], ids=["sp500", "nasdaq"])
def test_on_a_real_market_no_move_is_discarded_and_no_record_is_in_doubt(index):
    prices = index.load()["Adj Close"]
    batch = batch_of(-1e6 * prices.pct_change().to_numpy()[1:])
    batch.ts[:] = prices.index[1:].as_unit("ns").asi8
    (found,) = survey([batch], "increment").values()
    assert (found.discarded, found.in_doubt, found.records) == (0, 0, len(batch) - 249)
