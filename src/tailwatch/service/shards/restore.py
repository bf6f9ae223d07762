"""Building a shard from its partition of the checkpoints topic."""

import asyncio
from collections import defaultdict

from tailwatch.config import Config, ConfigError
from tailwatch.config.kafka import Incident
from tailwatch.monitor import BatchMonitor, SnapshotError
from tailwatch.service.errors import ServiceError, stop_unless_accepted
from tailwatch.service.kafka.batches import Message
from tailwatch.service.kafka.records import Record
from tailwatch.service.shards.ahead import decode_counted
from tailwatch.service.shards.checkpoints import Manifest, Snapshot, key_of, parse_key
from tailwatch.service.shards.shard import Shard
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.storage.framing import UnreadableError, unframe

_PORTFOLIOS_AT_ONCE = 500


async def restore(kafka: KafkaClients, partition: int, config: Config) -> Shard:
    """The latest stored state, or an empty one if there is none."""
    table, end = await kafka.state_reader.latest(kafka.topics.checkpoints, partition)
    extent = await kafka.state_reader.extent(kafka.topics.routed.name, partition)
    keys, shard = list(table), Shard(partition, BatchMonitor(config))
    try:
        if manifest := await _load(shard, table):
            kafka.topics.check_layout(manifest.layout)
        _fit(shard, manifest, extent.stop)
    except UnreadableError as error:
        await _discard(kafka, partition, keys, error, extent)
        shard = Shard(partition, BatchMonitor(config))
        shard.position, shard.is_rebuilt = extent.start, True
    shard.live_from, shard.stored_until = extent.stop, end
    return shard


async def _load(shard: Shard, table: dict[bytes, Record]) -> Manifest | None:
    latest = _latest_positions(table)
    latest.pop(None, None)
    manifest = _take_manifest(shard, table)
    shard.stored = {
        name: version
        for name, version in latest.items()
        if name is not None and version >= shard.retired.get(name, 0)
    }
    names, by_counted = list(shard.stored), defaultdict(list)
    for start in range(0, len(names), _PORTFOLIOS_AT_ONCE):
        states = []
        for name in names[start : start + _PORTFOLIOS_AT_ONCE]:
            key = key_of(shard.stored[name], name)
            snapshot: Snapshot = unframe(key, table.pop(key).value, Snapshot)  # type: ignore[arg-type]
            if isinstance(snapshot, tuple):
                snapshot, counted = snapshot
                by_counted[counted].append(name)
            elif shard.stored[name] > (shard.checkpointed or 0):
                shard.ahead.positions[name] = shard.stored[name]
            states.append(snapshot)
        try:
            shard.monitor.restore_portfolios(states)
        except SnapshotError as error:
            raise UnreadableError(f"cannot be read: {error}") from None
        except ConfigError as error:
            raise ServiceError(str(error)) from None
        await asyncio.sleep(0)
    for counted, portfolios in by_counted.items():
        shard.ahead.add(portfolios, decode_counted(counted), shard.source_offsets)
    shard.obsolete = list(table)
    return manifest


def _take_manifest(shard: Shard, table: dict[bytes, Record]) -> Manifest | None:
    """Resume from the latest whose snapshots Kafka had kept when it was written."""
    for key in sorted((key for key in table if b"/" not in key), key=int, reverse=True):
        manifest = unframe(key, table[key].value, Manifest)
        if table[key].offset >= (manifest.follows or 0):
            del table[key]
            shard.position, shard.checkpointed = manifest.position, int(key)
            shard.skew, shard.rules = int(key) - manifest.position, manifest.rules
            shard.source_offsets = dict(manifest.source_offsets)
            shard.source_epochs = dict(manifest.source_epochs)
            shard.watermarks, shard.retired = manifest.watermarks, manifest.retired
            return manifest
    return None


def _latest_positions(table: dict[bytes, Record]) -> dict[str | None, int]:
    latest: dict[str | None, int] = {}
    for key, (_, _, value) in table.items():
        try:
            position, portfolio = parse_key(key)
            if key != key_of(position, portfolio):
                raise UnreadableError("is corrupt")
        except UnreadableError:
            unframe(key, value, object)  # may know better: a newer format has other keys
            raise
        latest[portfolio] = max(position, latest.get(portfolio, position))
    return latest


def _fit(shard: Shard, manifest: Manifest | None, end: int) -> None:
    """Go back to the routed partition's end if it has lost its tail: receipts tell what is due."""
    if manifest and shard.monitor.overview().events_ever.sum() < manifest.events:
        raise UnreadableError("is incomplete")
    latest = max(shard.checkpointed or 0, *shard.stored.values(), 0)
    if latest > end + shard.skew:
        if shard.ahead.positions or (manifest and manifest.follows is None):  # before receipts
            raise UnreadableError("is ahead of the routed events, some of which Kafka has lost")
        shard.position = min(shard.position, end)
        shard.skew = latest + 1 - shard.position
        shard.note_changed(())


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
