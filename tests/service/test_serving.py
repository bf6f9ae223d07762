import json
import signal
import subprocess
from operator import itemgetter

import pytest

from tests.support.broker import free_port
from tests.support.command import COMMAND, json_lines
from tests.support.feed import RULES, feed, losses, take
from tests.support.kafka import wait_until

STOP = '[[limits]]\nname = "stop"\nmeasure = "day_loss"\nlimit = {}\n'


def test_figures_equal_the_replay_commands_across_a_stop_and_start(group):
    events, alerts = feed(), group.folder / "alerts.jsonl"
    group.configure(RULES, publish_interval="1h", checkpoint_interval="1h")
    for count in (6000, 9000):
        group.send(take(events, count))
        worker = group.start().ready()
        total = sum(record["events"] for record in group.replay()[0].values())
        worker.wait_for(lambda worker=worker, total=total: accepted(worker) == total)
        worker.stop()

    command = ["replay", group.write_events(), "--config", group.config, "--alerts", alerts]
    printed = subprocess.check_output([*COMMAND, *command, "--format", "json"], text=True)
    # With such intervals, only the stop can have sent the records and spared a repeat of alerts.
    group.await_records({record["portfolio"]: record for record in json_lines(printed)})
    expected = sorted(alert["id"] for alert in json_lines(alerts.read_text()))
    assert len(expected) > 50
    assert sorted(alert["id"] for alert in group.raised()) == expected
    assert len(worker.err.splitlines()) == 3


def accepted(worker):
    """The events in the state of its portfolios."""
    return worker.reading("tailwatch_portfolio_events_total")


def test_a_restart_remembers_the_day_and_an_alert_waits_for_no_interval(group):
    group.configure(STOP.format(100))
    group.send(losses("desk", 80))
    worker = group.start()
    group.assert_matches_replay()
    worker.stop()

    group.configure(publish_interval="1h")
    group.start().ready()
    group.send(losses("desk", 30))
    wait_until(lambda: len(group.raised()) == 2)
    assert [(each["state"], each["value"]) for each in group.raised()] == [
        ("warning", 80),
        ("breach", 110),
    ]


def test_series_follow_a_portfolio_to_its_new_worker(group):
    def shown(worker):
        return {sample.labels.get("portfolio") for sample in worker.samples()} - {None}

    group.send(take(feed(), 500))
    names = {event["portfolio"] for event in group.sent}
    first = group.start()
    first.wait_for(lambda: shown(first) == names)
    second = group.start()
    second.wait_for(lambda: shown(second) and shown(first) == names - shown(second))
    assert shown(first)
    assert first.fetch(f"/api/portfolios/{min(shown(second))}")[0] == 404

    first.stop()
    second.wait_for(lambda: shown(second) == names)
    second.wait_for(lambda: second.reading("tailwatch_checkpoint_age_seconds") == 0)
    second.wait_for(lambda: len(second.samples("tailwatch_consumer_lag_messages")) == 8)
    assert second.reading("tailwatch_consumer_lag_messages") == 0
    assert first.err.count("WARNING") + second.err.count("WARNING") == 0


def test_a_hangup_changes_limits_and_keeps_state_but_refuses_a_bad_file(group):
    group.configure(STOP.format(1000))
    group.send(losses("desk", 80))
    worker = group.start("--log-format", "json")
    group.assert_matches_replay()

    group.configure(STOP.format(-5))
    worker.signal(signal.SIGHUP)
    worker.logged("the old one stays")
    group.send(losses("desk", 30))
    wait_until(lambda: group.records()["desk"]["day_pnl"] == -110)
    assert group.records()["desk"]["limits"][0]["threshold"] == 1000

    group.configure(STOP.format(100))
    worker.signal(signal.SIGHUP)
    wait_until(lambda: group.records()["desk"]["limits"][0]["state"] == "breach")
    worker.stop()
    assert {entry["level"] for entry in json_lines(worker.err)} == {"info", "error"}

    # A limit changed while no worker ran is judged without waiting for an event, too.
    group.configure(STOP.format(500))
    group.start()
    wait_until(lambda: len(group.raised()) == 2)
    assert [(each["state"], each["value"]) for each in group.raised()] == [
        ("breach", 110),
        ("ok", 110),
    ]


def test_unusable_events_are_set_aside_as_they_came_and_stop_nothing(group):
    one_too_many = b'{ "portfolio": "second",   "pnl": 1, "note": "kept" }'
    unusable = [
        b"\xff{",
        None,
        b'{"portfolio": "desk", "pnl": NaN}',
        b"[" * 2_000_000,
        one_too_many,
    ]
    group.configure("[input]\nmax_portfolios = 1", partitions=1)
    group.client.create(group.events, 1, {"max.message.bytes": 4_000_000})
    group.client.create(group.rejected, 1)
    group.send(losses("desk", 1))
    group.client.produce(
        group.events, [(b"key", value) for value in unusable], message_max_bytes=4_000_000
    )
    group.send(losses("desk", 2))
    group.start()
    records, _ = group.replay()
    group.await_records({"desk": records["desk"] | {"trusted": False, "doubts": ["rejected"]}})

    wait_until(lambda: len(group.client.read(group.rejected)) == len(unusable))
    rejects = {int(dict(m.headers())["offset"]): m for m in group.client.read(group.rejected)}
    cut = rejects.pop(4)
    assert dict(cut.headers())["truncated"] == b"true"
    assert cut.value().startswith(b"[" * 1_000_000)
    for offset, reject in rejects.items():
        assert (reject.key(), reject.value()) == (b"key", unusable[offset - 1])
    assert dict(rejects[1].headers())["reason"] == b"malformed"
    assert dict(rejects[5].headers())["reason"] == b"over_limit"


def test_a_portfolio_has_one_owner_whatever_the_keys_codecs_and_transactions(group):
    group.configure(RULES)
    workers = [group.start(), group.start()]
    for worker in workers:
        worker.wait_for(lambda worker=worker: worker.reading("tailwatch_assigned_partitions") == 2)
    events = feed(portfolios=8)

    def produce(key_of, *partition, **options):
        # Each portfolio changes partition between calls, so let one be read before the next.
        some = take(events, 300)
        messages = [(key_of(event), json.dumps(event), *partition) for event in some]
        group.client.produce(group.events, messages, **options)
        group.sent += some
        group.assert_matches_replay()

    produce(itemgetter("portfolio"), compression_type="gzip")
    produce(itemgetter("portfolio"), partitioner="murmur2", compression_type="zstd")
    produce(lambda _: None, 1, compression_type="lz4")
    produce(lambda _: "another portfolio", compression_type="snappy")

    producer = group.client.producer(transactional_id=group.group)
    producer.init_transactions()
    for committed in (False, True, False, True):
        producer.begin_transaction()
        for event in (some := take(events, 200)):
            producer.produce(group.events, json.dumps(event), event["portfolio"])
        producer.flush()
        if committed:
            producer.commit_transaction()
            group.sent += some
        else:
            producer.abort_transaction()
    group.assert_matches_replay()


def test_with_no_broker_it_says_so_in_one_line_and_exits_1(group):
    address = f"127.0.0.1:{free_port()}"
    worker = group.start("--broker", address)
    assert f"Cannot reach Kafka at {address}: nothing is listening" in worker.refusal()
    assert len(worker.err.splitlines()) == 1


@pytest.mark.long
def test_a_stop_that_outlasts_the_session_timeout_still_sends_every_last_record(group):
    intervals = {"publish_interval": "1h", "checkpoint_interval": "1h"}
    group.configure("[http]\nmax_metric_portfolios = 0", shutdown_timeout="2m", **intervals)
    group.send([{"portfolio": f"desk-{number}", "pnl": -1} for number in range(50_000)])
    worker = group.start().ready()
    worker.wait_for(lambda: worker.reading("tailwatch_events_total") == 50_000)
    worker.stop()
    assert len(group.records()) == 50_000
