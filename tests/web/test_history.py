import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatch.config import parse_config
from tailwatch.monitor import BatchMonitor
from tailwatch.web import history
from tests.support.web import DAY_LIMIT, apply, batch_of, live_of, noise, reload


def rows_of(live, name):
    return live.history.follow(name, live.clock()).rows


def crowd(pnl=1, size=2 * history.MAX_PORTFOLIOS):
    return batch_of({f"p{index}": pnl for index in range(size)})


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.integers(1, 1500), min_size=1, max_size=6))
def test_history_is_the_latest_observations_however_they_are_batched(sizes):
    live, whole = live_of(), batch_of({"a": noise(sum(sizes))})
    for part in np.split(np.arange(len(whole)), np.cumsum(sizes)[:-1]):
        apply(live, whole.take(part))
    expected, rows = BatchMonitor().apply(whole, history=True).history, rows_of(live, "a")
    latest = slice(-history.LENGTH, None)
    np.testing.assert_array_equal(rows["number"], np.arange(1, len(whole) + 1)[latest])
    for column in ("ts", "loss", "values", "low", "high", "exception"):
        np.testing.assert_array_equal(rows[column], getattr(expected, column)[latest])


def test_among_many_only_the_viewed_and_the_alerting_are_recorded():
    live = live_of({"limits": [DAY_LIMIT]})
    apply(live, crowd())
    apply(live, batch_of({"p1": -150}))
    assert len(rows_of(live, "p2")) == 0
    outcome = apply(live, crowd())
    assert {outcome.history.names[owner] for owner in outcome.history.portfolio} == {"p1", "p2"}
    assert rows_of(live, "p1")["number"].tolist() == [3]


def test_a_storm_of_alerts_neither_grows_the_history_nor_displaces_a_viewed_portfolio():
    live = live_of({"limits": [DAY_LIMIT]})
    apply(live, batch_of({"viewed": 1}))
    apply(live, crowd(-150))
    assert len(apply(live, crowd()).history.loss) == history.MAX_PORTFOLIOS - 1
    assert len(rows_of(live, "viewed")) == 1


def test_a_feed_too_fast_to_record_leaves_a_gap_in_the_numbers():
    live, flood = live_of(), history.ROWS_IN_HAND + 1
    apply(live, batch_of({"a": noise(3)}))
    assert apply(live, batch_of({"a": noise(flood)})).history is None
    apply(live, batch_of({"a": noise(2)}))
    assert rows_of(live, "a")["number"].tolist() == [1, 2, 3, flood + 4, flood + 5]


def test_recording_keeps_to_its_share_of_a_fast_feed(monkeypatch):
    monkeypatch.setattr(history, "ROWS_IN_HAND", 10_000)
    live, batch, seconds, recorded = live_of(), batch_of({"a": noise(1000)}), 3, 0
    for _ in range(100 * seconds):
        live.clock.now += 0.01
        recorded += 1000 * (apply(live, batch).history is not None)
    earned = seconds * history.ROWS_PER_SECOND
    assert earned <= recorded <= earned + 10_000 + len(batch)


def test_observations_gone_through_again_after_a_restore_are_not_charted_twice():
    live = live_of()
    apply(live, batch_of({"a": [1, 2]}))
    checkpoint = live.monitors[0].snapshot()
    apply(live, batch_of({"a": [3, 4]}))
    live.attach(BatchMonitor.restore(checkpoint))
    apply(live, batch_of({"a": [3, 4, 5]}))
    assert rows_of(live, "a")["loss"].tolist() == [-1, -2, -3, -4, -5]


def test_history_starts_afresh_when_a_reload_changes_the_measures():
    live = live_of()
    apply(live, batch_of({"a": [1, 2]}))
    reload(live, parse_config({"measures": {"median": {"kind": "var", "level": 0.5}}}))
    apply(live, batch_of({"a": 3}))
    track = live.history.follow("a", live.clock())
    assert (track.measures, track.rows["number"].tolist()) == (["median"], [3])
