"""Building a shard from its partition of the checkpoints topic."""

import asyncio

from tailwatch.config import Config
from tailwatch.config.kafka import Incident
from tailwatch.monitor import BatchMonitor, SnapshotError
from tailwatch.service.errors import stop_unless_accepted
from tailwatch.service.kafka.writer import Message
from tailwatch.service.shards.checkpoints import Manifest, key_of, parse_key
from tailwatch.service.shards.shard import Shard
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.storage.framing import UnreadableError, unframe

_PORTFOLIOS_AT_ONCE = 500


async def restore(kafka: KafkaClients, partition: int, config: Config) -> Shard:
    """The latest stored state, or an empty one if there is none."""
    table = await kafka.state_reader.table(kafka.topics.checkpoints, partition)
    extent = await kafka.state_reader.extent(kafka.topics.routed.name, partition)
    keys, shard = list(table), Shard(partition, BatchMonitor(config))
    try:
        if manifest := await _load(shard, table):
            kafka.topics.check_layout(manifest.layout)
            _resume(shard, manifest)
        if max(shard.position, *shard.stored.values(), 0) > extent.stop:
            raise UnreadableError("is ahead of the routed events, some of which Kafka has lost")
    except UnreadableError as error:
        await _discard(kafka, partition, keys, error, extent)
        shard = Shard(partition, BatchMonitor(config))
        shard.position = extent.start
    shard.live_from = extent.stop
    return shard


async def _load(shard: Shard, table: dict[bytes, bytes]) -> Manifest | None:
    latest = _latest_positions(table)
    manifest = None
    if (position := latest.pop(None, None)) is not None:
        manifest = unframe(key_of(position), table.pop(key_of(position)), Manifest)
    shard.stored = {name: position for name, position in latest.items() if name is not None}
    keys = [key_of(position, name) for name, position in shard.stored.items()]
    for start in range(0, len(keys), _PORTFOLIOS_AT_ONCE):
        some = keys[start : start + _PORTFOLIOS_AT_ONCE]
        try:
            shard.monitor.restore_portfolios([unframe(key, table.pop(key), bytes) for key in some])
        except SnapshotError as error:
            raise UnreadableError(f"cannot be read: {error}") from None
        await asyncio.sleep(0)
    shard.obsolete = list(table)
    return manifest


def _latest_positions(table: dict[bytes, bytes]) -> dict[str | None, int]:
    latest: dict[str | None, int] = {}
    for key, value in table.items():
        try:
            position, portfolio = parse_key(key)
            if key != key_of(position, portfolio):
                raise UnreadableError("is corrupt")
        except UnreadableError:
            unframe(key, value, object)  # may know better: a newer format has other keys
            raise
        latest[portfolio] = max(position, latest.get(portfolio, position))
    return latest


def _resume(shard: Shard, manifest: Manifest) -> None:
    if shard.monitor.overview().events.sum() < manifest.events:
        raise UnreadableError("is incomplete")
    shard.position = shard.checkpointed = manifest.position
    shard.source_offsets, shard.rules = dict(manifest.source_offsets), manifest.rules


async def _discard(
    kafka: KafkaClients, partition: int, keys: list[bytes], error: UnreadableError, extent: range
) -> None:
    topics = kafka.topics
    stop_unless_accepted(
        kafka.settings,
        Incident.BAD_CHECKPOINT,
        f"The checkpoint in {topics.checkpoints} partition {partition} {error}",
        f"discard it and rebuild from {topics.routed.name}, which "
        + ("has lost its oldest events" if extent.start else "still has its first event"),
    )
    # Manifests first, so that a crash in between leaves none that promises too much.
    keys.sort(key=lambda key: b"/" in key)
    await kafka.state_writer.write(
        topics.checkpoints, [Message(key, None, partition) for key in keys]
    )
