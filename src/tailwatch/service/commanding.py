"""``tailwatch portfolio``: sending operators' commands, and waiting for their results."""

import asyncio
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress

from aiokafka.errors import KafkaError

from tailwatch.config.kafka import KafkaSettings, patience_of
from tailwatch.service.errors import ServiceError
from tailwatch.service.kafka.cluster import Cluster
from tailwatch.service.kafka.connection import check_reachable
from tailwatch.service.kafka.writer import Writer
from tailwatch.service.process import event_loop, quieten_libraries
from tailwatch.service.topics.commands import (
    Action,
    Command,
    Result,
    ensure_commands,
    message_of,
    read_entry,
)


def send_commands(
    settings: KafkaSettings,
    action: Action,
    states: Mapping[str, bytes],
    user: str,
    reason: str,
    wait: float,
) -> dict[str, str | None]:
    """Send a command for each portfolio in ``states``, whose values matter for a seed only.

    Returns:
        For each that a worker has dealt with in ``wait`` seconds, why it was refused, or ``None``.

    Raises:
        ServiceError: Kafka cannot be reached or refuses the commands.
    """
    quieten_libraries()
    fields = {"action": action, "user": user, "reason": reason, "at": time.time_ns() // 1_000_000}
    commands = [
        Command(id=uuid.uuid4().hex, portfolio=name, state=state, **fields)  # type: ignore[arg-type]
        for name, state in states.items()
    ]
    names, refusals = {each.id: each.portfolio for each in commands}, dict[str, str | None]()
    with event_loop() as loop:
        try:
            sending = asyncio.wait_for(_send(settings, commands), patience_of(settings))
            topic, offset = loop.run_until_complete(sending)
        except (TimeoutError, KafkaError) as error:
            cause = str(error) or "no answer"
            raise ServiceError(f"Kafka at {settings.broker} failed: {cause}") from error
        if wait:
            with suppress(TimeoutError):
                loop.run_until_complete(
                    asyncio.wait_for(_await_results(settings, topic, offset, names, refusals), wait)
                )
    return refusals


async def _send(settings: KafkaSettings, commands: list[Command]) -> tuple[str, int]:
    await check_reachable(settings)
    cluster, writer = Cluster(settings), Writer(settings, outlives_loss=False)
    await asyncio.gather(cluster.start(), writer.start())
    try:
        topic = (await ensure_commands(cluster, settings)).name
        offsets = await writer.write(topic, [*map(message_of, commands)])
    finally:
        await asyncio.gather(cluster.stop(), writer.stop())
    return topic, max(offsets[0][0], 0)


async def _await_results(
    settings: KafkaSettings,
    topic: str,
    offset: int,
    names: Mapping[str, str],
    refusals: dict[str, str | None],
) -> None:
    from tailwatch.service.kafka.fetcher import Fetcher  # Loads numba, which `send` should not.

    fetcher = Fetcher(settings, wait_ms=100, partition_bytes=4 << 20)
    await fetcher.start()
    try:
        fetcher.read_from(topic, 0, offset)
        while len(refusals) < len(names):
            for record in (record for each in await fetcher.poll() for record in each.records):
                entry = read_entry(record.value)
                if isinstance(entry, Result) and entry.id in names:
                    refusals[names[entry.id]] = entry.refusal
    finally:
        await fetcher.stop()
