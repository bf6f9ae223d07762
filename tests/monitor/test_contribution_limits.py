"""A limit on a component is not worked out at every event, and must behave as if it were."""

import numpy as np
import pytest

from tailwatch import parse_config
from tailwatch.events.batch import Components, EventBatch
from tailwatch.events.times import format_time
from tailwatch.monitor import BatchMonitor

COUNT, START = 1500, 1_767_603_600 * 10**9
MEASURES = {"es": {"kind": "es", "level": 0.975}}


def books(kind, random):
    own, market = random.standard_t(4, (COUNT, 3)), random.standard_t(4, (COUNT, 1))
    if kind == "hedged":
        return own + market * [10, -9, 0]
    if kind == "growing":
        own[COUNT // 2 :, 0] *= 6
    if kind == "jumping":
        own[:, 0] = 0.1 * own[:, 0] - 30 * (random.random(COUNT) < 0.01)
    return own + market * (kind == "alike")


def events(parts):
    count, width = parts.shape
    keys = np.tile(np.arange(width, dtype=np.int32), count)
    split = Components(["a", "b", "c"], np.arange(count + 1) * width, keys, parts.ravel())
    ts, every = START + np.arange(count) * 300 * 10**9, np.arange(count)
    return EventBatch(["p"], np.zeros(count, np.int32), ts, parts.sum(1), every, components=split)


def monitor(*limits):
    made = BatchMonitor(parse_config({"measures": MEASURES, "limits": limits}))
    made.keeps_closes = True
    return made


@pytest.mark.parametrize("kind", ["alike", "hedged", "growing", "jumping"])
def test_alerts_and_peaks_are_those_of_the_contribution_in_every_record(kind, rng):
    batch, slow, exact = events(books(kind, rng)), monitor(), []
    for event in range(COUNT):
        slow.apply(batch.take(np.array([event])))
        exact.append(slow.record("p")["measures"]["es"]["contributions"]["a"])
    exact = np.array(exact)
    exact[:29] = -np.inf  # It has too few observations to be judged.

    line = 0.9 * exact.max()
    limit = {"measure": "es", "component": "a", "limit": line}
    quick = monitor(limit | {"clear_margin": 0, "clear_after": 0})
    outcome = quick.apply(batch)
    severity = (exact >= 0.8 * line).astype(int) + (exact >= line)
    changes = np.flatnonzero(np.diff(severity, prepend=0))
    assert [alert["ts"] for alert in outcome.alerts] == [*map(format_time, batch.ts[changes])]
    assert [alert["value"] for alert in outcome.alerts] == pytest.approx(exact[changes], rel=1e-9)
    assert quick.record("p")["limits"][0]["value"] == pytest.approx(exact[-1], rel=1e-9)
    day = batch.ts // (86_400 * 10**9)
    for number, close in zip(np.unique(day)[:-1], outcome.closes, strict=True):
        today = np.flatnonzero(day == number)
        with_the_standing_figure = exact[max(today[0] - 1, 0) : today[-1] + 1]
        peak = close["limits"][0]["peak"]["value"]
        assert exact[today].max() - 1e-9 <= peak <= with_the_standing_figure.max() + 1e-9


def test_the_state_does_not_depend_on_the_batches(rng):
    batch, limit = events(books("alike", rng)), {"limit": 9}
    whole, cut = (monitor(limit | {"measure": "es", "component": "a"}) for _ in range(2))
    alerts = whole.apply(batch).alerts
    parts = np.array_split(np.arange(COUNT), 211)
    assert [alert for part in parts for alert in cut.apply(batch.take(part)).alerts] == alerts
    assert cut.snapshot() == whole.snapshot()
