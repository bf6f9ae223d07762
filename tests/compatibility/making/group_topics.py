"""The groups' two topics as a kill would leave them: a checkpoint, and every kind of message."""

import asyncio

from tailwatch.service.topics.commands import Command, message_of
from tests.compatibility.group import GROUP_TOPICS, resume_groups
from tests.support.feed import GROUPS, RULES, feed, take
from tests.support.memory_group import MemoryGroup, in_a_loop, until

LATER = (RULES + GROUPS).replace("limit = 10_000", "limit = 5_000")
LAST_STEP = "2026-01-05T23:51:38Z"


def groups_of(group):
    return {name: record for name, record in group.records().items() if "members" in record}


def make():
    sample = {"rules": LATER}

    @in_a_loop
    async def crash():
        events = feed(8)
        async with MemoryGroup(RULES + GROUPS, checkpoint_interval="1h") as group:
            group.send(take(events, 1500))
            worker = group.start()
            await until(lambda: group.records().get("firm", {}).get("events", 0) > 60)
            await worker.stop()  # with steps still open
            log = group.kafka.logs[GROUP_TOPICS[0], 0]
            stopped = worker.app.worker.result().groups.shards[-1]
            log.start, worker = stopped.position, group.start()
            group.send(take(events, 500))
            group.configure(LATER, checkpoint_interval="1h")
            await worker.holding(-1, 0, 1)
            worker.hangup.set()
            reset = Command(id="1", action="reset", portfolio="odd", user="", reason="", at=0)
            await group.kafka.ensure("tailwatch.commands", 1, {})
            group.kafka.append("tailwatch.commands", *message_of(reset)[:3])
            await until(lambda: group.records()["firm"]["ts"] == "2026-01-05T23:51:33Z")
            await asyncio.sleep(0.1)
            sample["start"] = log.start
            sample["changes"] = [each.value for each in log.records[log.start :]]
            sample["checkpoint"] = [*map(list, group.kafka.table(GROUP_TOPICS[1]).items())]
            # Left alive, it closes the open steps once the grace has passed, as its heir must.
            await until(lambda: {each["ts"] for each in groups_of(group).values()} == {LAST_STEP})
            sample["shown"] = groups_of(group)

    crash()
    assert resume_groups(sample) == sample["shown"]
    return sample
