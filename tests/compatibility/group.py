"""A group of workers whose broker's data is kept in an archive.

Stored state names the ids of its topics, which only the broker's own files can carry over. So a
sample is those files, and not a byte of what the release wrote is altered.
"""

import shutil
import tarfile
from contextlib import closing

from tests.support.broker import Broker
from tests.support.deployment import Deployment
from tests.support.kafka import wait_until
from tests.support.memory_group import MemoryGroup, in_a_loop, until

GROUP_TOPICS = ("tailwatch.changes", "tailwatch.groups")


class ArchivedBroker(Broker):
    def __init__(self, folder, archive):
        super().__init__(folder)
        self._archive = archive

    def _format(self):
        super()._format()  # for its settings, which hold this run's ports
        shutil.rmtree(self.folder / "data")
        with tarfile.open(self._archive) as archive:
            archive.extractall(self.folder, filter="data")


def deploy(broker, folder, rules):
    """A deployment with the same names in every run."""
    group = Deployment(broker.address, folder)
    outer = ("events", "estimates", "alerts", "rejected")
    for topic in (*outer, "routed", "checkpoints", "offsets"):
        setattr(group, topic, f"sample.{topic}")
    topics = {f"{topic}_topic": getattr(group, topic) for topic in outer}
    group.configure(rules, group="sample", partitions=2, **topics)
    return group


def resume_group(archive, sample, folder):
    """The records and alerts after each stage, for which a worker is started and then stopped.

    A later stage thus opens topics that hold the sample's format and today's side by side.
    """
    shown = []
    with (
        ArchivedBroker(folder / "kafka", archive) as broker,
        closing(deploy(broker, folder, sample["rules"])) as group,
    ):
        for stage in sample["stages"]:
            worker = group.start().ready()
            group.send(stage["events"])
            await_counts(group, worker, stage["counts"])
            worker.stop()
            shown.append({"records": group.records(), "alerts": by_portfolio(group.raised())})
        assert not group.client.read(group.rejected)
    return shown


def resume_groups(sample):
    """The groups' records from a worker that finds their topics, and nothing else."""
    shown = {}

    def times(records):
        return {name: record["ts"] for name, record in records.items()}

    @in_a_loop
    async def resume():
        async with MemoryGroup(sample["rules"]) as group:
            changes, state = [(await group.kafka.ensure(name, 1, {})).name for name in GROUP_TOPICS]
            for value in [None] * sample["start"] + sample["changes"]:
                group.kafka.append(changes, None, value, 0)
            group.kafka.logs[changes, 0].start = sample["start"]
            for key, value in sample["checkpoint"]:
                group.kafka.append(state, key, value, 0)
            group.start()
            await until(lambda: times(group.records()) == times(sample["shown"]))
            shown.update(group.records())

    resume()
    return shown


def await_counts(group, worker, counts):
    def missing():
        assert worker.process.poll() is None, worker.err
        seen = {name: record["events"] for name, record in group.records().items()}
        return {name: seen.get(name) for name in counts if seen.get(name, 0) < counts[name]}

    wait_until(lambda: not missing(), lambda: f"{missing()} of {counts}\n{worker.err}")


def by_portfolio(alerts):
    """Alerts are in order only within a portfolio, and may come more than once."""
    grouped = {}
    for alert in {alert["id"]: alert for alert in alerts}.values():
        grouped.setdefault(alert["portfolio"], []).append(alert)
    return grouped
