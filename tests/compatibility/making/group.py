"""The topics of a group whose worker was killed, and what a worker gives that starts on them."""

import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

import tomli_w

from tailwatch import Monitor, parse_config
from tests.compatibility.comparing import assert_same
from tests.compatibility.group import await_counts, by_portfolio, deploy, resume_group
from tests.compatibility.making.feed import END, STORED, Feed
from tests.compatibility.making.kinds import MEASURES
from tests.compatibility.making.monitors import LIMITS, settings
from tests.compatibility.resuming import play
from tests.support.broker import Broker

PORTFOLIOS = ["plain-ids", "running-ids", "bucketed", "split", "young", "lingering", "sliding"]
_REBUILT = (".index", ".timeindex", ".lock")  # the broker makes these again


def make(archive):
    """Write the broker's data to ``archive``, and give the rest of the sample."""
    config = settings("tracking", MEASURES, LIMITS)
    config["portfolios"].append({"match": "lingering", "mode": "stationary"})
    feed = Feed(PORTFOLIOS)
    spans = {
        "checkpointed": feed.between(0, STORED) + Feed(["idle"]).between(300, STORED),
        "routed": feed.between(STORED, STORED + 30),
        "unread": feed.between(STORED + 30, STORED + 60),
        "further": feed.between(STORED + 60, END),
    }
    monitor, counts, alerts = Monitor(parse_config(config)), {}, {}
    for span, events in spans.items():
        alerts[span] = play(monitor, {"events": events})
        counts[span] = {record["portfolio"]: record["events"] for record in monitor.records()}
    sample = {
        "rules": tomli_w.dumps(config),
        "counts": counts,
        "stages": [
            {"events": [], "counts": counts["unread"]},
            {"events": spans["further"], "counts": counts["further"]},
        ],
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with Broker(folder / "original") as broker:
            with closing(deploy(broker, folder, sample["rules"])) as group:
                _crash(group, spans, counts)
            broker.process.terminate()
            broker.process.wait()
        with tarfile.open(packed := folder / archive.name, "x:xz") as files:
            files.add(broker.folder / "data", "data", filter=_portable)
        shown, data = resume_group(packed, sample, folder), packed.read_bytes()
    # A sample must not enshrine a fault: the worker has to agree with the library.
    records = {record["portfolio"]: record for record in monitor.records()}
    since = by_portfolio(alerts["routed"] + alerts["unread"] + alerts["further"])
    assert_same({"records": records, "alerts": since}, shown[-1])
    archive.write_bytes(data)
    return sample | {"shown": shown}


def _crash(group, spans, counts):
    client = group.client
    for topic in (group.events, group.routed):
        client.create(topic, 2, {"retention.ms": "-1"})  # or the sample would expire
    group.configure(checkpoint_interval="1h")  # so that only a stop makes one

    group.send(spans["checkpointed"])
    worker = group.start().ready()
    await_counts(group, worker, counts["checkpointed"])
    worker.stop()
    for topic in (group.events, group.routed):
        for partition in range(2):
            client.trim(topic, partition)  # now only the checkpoint knows of these events
    checkpoint = client.table(group.checkpoints)

    worker = group.start().ready()
    group.send(spans["routed"])
    await_counts(group, worker, counts["routed"])
    worker.kill()
    assert client.table(group.checkpoints) == checkpoint
    assert {message.partition() for message in client.read(group.routed)} == {0, 1}
    assert client.table(group.offsets)

    group.send(spans["unread"])
    assert len(client.read(group.events)) == len(spans["routed"] + spans["unread"])
    for topic in (group.estimates, group.alerts, group.rejected):
        client.delete(topic)


def _portable(entry):
    if entry.name.endswith((*_REBUILT, "-delete")):
        return None
    entry.mtime = entry.uid = entry.gid = 0
    entry.uname = entry.gname = ""
    return entry
