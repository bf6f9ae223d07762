"""Random feeds with every fault at once."""

import math

import numpy as np
import pytest

from tailwatch import Monitor, SnapshotError
from tailwatch.monitor.snapshot import stored
from tests.support.groups import BOOKS, MIDNIGHT, TREE, firm, stop_loss

SETTINGS = {
    "defaults": {"warmup": 10, "min_observations": 3},
    "portfolios": [
        {"match": "*-1", "feed": "running", "currency": "EUR"},
        {"match": "fx-2", "horizon": "30s"},
    ],
    "currencies": {"base": "USD", "rates": {"EUR": 1.25}},
}
LIMITS = [stop_loss("*", 60), {"group": "*", "measure": "var_99", "limit": 40}]


def faulty_events(random, count=700):
    """Across a midnight: wrong dates, stragglers, resends, corrections, spikes and their ends."""
    totals, undo, events = dict.fromkeys(BOOKS, 0.0), {}, []
    true_since = dict.fromkeys(BOOKS, 0)
    for number in range(count):
        book, at, fault = str(random.choice(BOOKS)), MIDNIGHT - count + 2 * number, random.random()
        pnl = round(random.normal(0, 5), 2)
        if at == MIDNIGHT + 20:
            totals = dict.fromkeys(BOOKS, 0.0)
        if book in undo and random.random() < 0.4:
            pnl -= undo.pop(book)
        elif fault < 0.01 and book not in undo:
            pnl = undo[book] = float(random.choice([-1e7, 1e7]))
        totals[book] += pnl
        error = int(random.choice([0, -3, -200, 900, 90_000], p=[0.92, 0.03, 0.01, 0.02, 0.02]))
        # A book whose date is wrong again before it has been put right cannot be mended.
        true_since[book] += not error
        if number < count - 100 and (error < 0 or true_since[book] > 4):
            at, true_since[book] = at + error, true_since[book] * (error <= 0)
        amount = totals[book] if book.endswith("1") else pnl
        events.append({"portfolio": book, "pnl": amount, "ts": at, "id": number})
        events[-1]["adjustment"] = 0.01 < fault < 0.03
        events += events[-1:] * (fault > 0.98)
    return events


def run(monitor, events, restores=()):
    alerts = []
    for number, event in enumerate(events):
        alerts += monitor.update(**event)
        if number in restores:
            monitor = Monitor.restore(monitor.snapshot())
    return monitor, alerts + monitor.flush()


@pytest.mark.parametrize("case", range(4))
def test_a_groups_day_is_its_books_and_a_restore_changes_nothing(rng, case):
    random = np.random.default_rng([case, rng.integers(2**32)])
    events = faulty_events(random)
    monitor, alerts = run(firm(*LIMITS, **SETTINGS), events)
    restored, again = run(firm(*LIMITS, **SETTINGS), events, set(random.integers(0, 700, 25)))
    assert ([*restored.records()], again) == ([*monitor.records()], alerts)

    records = {each["portfolio"]: each for each in monitor.records()}
    total = math.fsum(records[name]["day_pnl"] * (1.25 if "1" in name else 1) for name in BOOKS)
    assert records["firm"]["ts"].startswith("2026-01-06")
    assert records["firm"]["day_pnl"] == pytest.approx(total, abs=1e-8)
    assert records["firm"]["day_pnl"] == pytest.approx(
        records["fx"]["day_pnl"] + records["rates"]["day_pnl"], abs=1e-8
    )
    for name in ("fx", "rates", "firm"):
        limit = records[name]["limits"][0]
        assert limit["state"] == "breach" or -records[name]["day_pnl"] < 60


@pytest.mark.parametrize("field", ["names", "members", "held", "waiting", "arrivals", "calendars"])
def test_a_snapshot_whose_groups_do_not_fit_together_is_refused(field):
    monitor = firm(groups=TREE)
    monitor.update("fx-1", -1, MIDNIGHT)
    config, portfolios, groups = stored.read(stored.MONITOR, monitor.snapshot())
    setattr(groups, field, getattr(groups, field)[:-1])
    with pytest.raises(SnapshotError):
        Monitor.restore(stored.write(stored.MONITOR, config, portfolios, groups))
