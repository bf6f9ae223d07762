"""Facts about what a Kafka worker publishes, gathered by running one."""

import json
from contextlib import closing

from tests.compatibility.interface.outputs import metric_facts, shape_facts
from tests.compatibility.interface.scenario import BAD, EVENTS, RULES
from tests.support.command import json_lines
from tests.support.deployment import Deployment
from tests.support.kafka import shared_broker


def collect(folder):
    with closing(Deployment(shared_broker().address, folder)) as group:
        group.configure(RULES, partitions=1)
        # Small enough that the huge message is cut.
        group.client.create(group.rejected, 1, {"max.message.bytes": "100000"})
        group.send(EVENTS)
        worker = group.start("--log-format", "json").ready()
        *small, huge = BAD.items()  # apart, since one batch of them all would pass that size
        for messages in (small, [huge]):
            _await_rejects(group, worker, messages)
        worker.wait_for(lambda: worker.reading("tailwatch_events_total") == len(EVENTS))
        worker.wait_for(lambda: worker.reading("tailwatch_checkpoint_duration_seconds_count"))
        worker.wait_for(lambda: "firm" in group.records())
        yield from (f"worker {fact}" for fact in metric_facts(worker.fetch("/metrics")[1]))
        worker.stop()
        yield from shape_facts("worker log line", *json_lines(worker.err))
        yield from _topic_facts(group)


def _await_rejects(group, worker, messages):
    group.client.produce(group.events, messages)
    worker.wait_for(lambda: messages[-1][0].encode() in group.client.table(group.rejected))


def _topic_facts(group):
    for name, depth in (("estimates", 1), ("alerts", 9)):
        for message in group.client.read(getattr(group, name)):
            value = json.loads(message.value())
            yield from shape_facts(f"worker topic {name} value", value, depth=depth)
            if message.key() == value["portfolio"].encode():
                yield f"worker topic {name}: is keyed by portfolio"
    for message in group.client.read(group.rejected):
        headers, cause = dict(message.headers()), message.key().decode()
        yield from (f"worker topic rejected: has the header {name}" for name in headers)
        yield f"worker reject for {cause}: has the reason {headers['reason'].decode()}"
    for name in ("routed", "checkpoints", "offsets", "changes", "groups"):
        if group.client.partitions(f"{group.group}.{name}"):
            yield f"worker topic GROUP.{name}: exists"
