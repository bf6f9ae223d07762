"""A limit on a component judges the contribution as it is after each observation."""

import numpy as np
import pytest

from tailwatch import parse_config
from tailwatch.events.batch import Components, EventBatch
from tailwatch.events.times import format_time
from tailwatch.monitor import BatchMonitor

COUNT, START = 700, 1_767_603_600 * 10**9
MEASURES = {
    "es": {"kind": "es", "level": 0.975},
    "spectral": {"kind": "distortion", "function": "exponential", "p": 10},
}
AT_ONCE = {"clear_margin": 0, "clear_after": 0}


def books(kind, random):
    own, market = random.standard_t(4, (COUNT, 3)), random.standard_t(4, (COUNT, 1))
    if kind == "hedged":
        return own + market * [10, -9, 0]
    if kind == "turning":
        return own + market * np.where(np.arange(COUNT)[:, None] < 400, [-3, 6, 0], [3, 6, 0])
    if kind == "growing":
        own[COUNT // 2 :, 0] *= 6
    if kind == "jumping":
        own[:, 0] = 0.1 * own[:, 0] - 30 * (random.random(COUNT) < 0.02)
    if kind == "leaping unseen by the total":
        own += 30 * (random.random((COUNT, 1)) < 0.02) * np.array([-1, 1, 0])
    return own + market * (kind == "alike")


def events(parts):
    count, width = parts.shape
    keys = np.tile(np.arange(width, dtype=np.int32), count)
    split = Components(["a", "b", "c"], np.arange(count + 1) * width, keys, parts.ravel())
    ts, every = START + np.arange(count) * 300 * 10**9, np.arange(count)
    return EventBatch(["p"], np.zeros(count, np.int32), ts, parts.sum(1), every, components=split)


def monitor(*limits, mode="tracking"):
    settings = {"measures": MEASURES, "limits": limits, "defaults": {"mode": mode, "warmup": 100}}
    made = BatchMonitor(parse_config(settings))
    made.keeps_closes = True
    return made


@pytest.mark.parametrize(
    ("kind", "mode"),
    [
        ("alike", "stationary"),
        ("hedged", "tracking"),
        ("turning", "tracking"),
        ("growing", "tracking"),
        ("jumping", "tracking"),
        ("jumping", "stationary"),
        ("leaping unseen by the total", "tracking"),
    ],
)
def test_alerts_and_peaks_are_those_of_the_contribution_in_every_record(kind, mode, rng):
    batch, slow, records = events(books(kind, rng)), monitor(mode=mode), []
    for event in range(COUNT):
        slow.apply(batch.take(np.array([event])))
        records.append(slow.record("p")["measures"])
    limits, figures = [], {}
    for measure, component in [("es", "a"), ("es", "b"), ("spectral", "b"), ("spectral", "a")]:
        exact = np.array([record[measure]["contributions"][component] for record in records])
        exact[:29] = -np.inf  # It has too few observations to be judged.
        for line in np.quantile(np.abs(exact[29:]), [0.5, 0.9, 0.995]) * 1.0001:
            name = f"limit-{len(limits)}"
            limit = {"name": name, "measure": measure, "component": component, "limit": line}
            limits.append(limit | AT_ONCE)
            figures[name] = exact, line

    quick = monitor(*limits, mode=mode)
    outcome, day = quick.apply(batch), batch.ts // (86_400 * 10**9)
    assert outcome.alerts
    for index, limit in enumerate(quick.record("p")["limits"]):
        exact, line = figures[limit["name"]]
        alerts = [alert for alert in outcome.alerts if alert["limit"] == limit["name"]]
        severity = (exact >= 0.8 * line).astype(int) + (exact >= line)
        changes = np.flatnonzero(np.diff(severity, prepend=0))
        assert [alert["ts"] for alert in alerts] == [*map(format_time, batch.ts[changes])]
        assert [alert["value"] for alert in alerts] == exact[changes].tolist()
        assert limit["value"] == exact[-1]
        for number, close in zip(np.unique(day)[:-1], outcome.closes, strict=True):
            today = np.flatnonzero(day == number)
            with_the_standing_figure = exact[max(today[0] - 1, 0) : today[-1] + 1]
            peak = close["limits"][index]["peak"]["value"]
            assert exact[today].max() <= peak <= with_the_standing_figure.max()


def test_a_limit_on_an_absent_component_does_not_disturb_the_next(rng):
    asked = [("spectral", "a"), ("es", "absent"), ("es", "b")]
    made = monitor(*({"measure": each, "component": part, "limit": 9} for each, part in asked))
    made.apply(events(books("alike", rng)))
    record = made.record("p")
    assert [limit["value"] for limit in record["limits"]] == [
        record["measures"][measure]["contributions"].get(part) for measure, part in asked
    ]


def test_the_state_does_not_depend_on_the_batches_or_on_restarts(rng):
    batch = events(books("alike", rng))
    limits = [{"measure": measure, "component": "a", "limit": 3.5} for measure in MEASURES]
    whole, cut, alerts = monitor(*limits), monitor(*limits), []
    for number, part in enumerate(np.array_split(np.arange(COUNT), 101)):
        alerts += cut.apply(batch.take(part)).alerts
        if number % 10 == 5:
            cut = BatchMonitor.restore(cut.snapshot(), cut.config)
            cut.keeps_closes = True
    assert alerts
    assert whole.apply(batch).alerts == alerts
    assert cut.snapshot() == whole.snapshot()
