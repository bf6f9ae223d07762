"""``tailwatch check --broker``: finding out whether a worker would work, and changing nothing."""

import asyncio
from collections.abc import Awaitable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from difflib import get_close_matches

from aiokafka.errors import KafkaError

from tailwatch.config import Config
from tailwatch.config.kafka import KafkaSettings
from tailwatch.service.errors import DeniedError, ServiceError
from tailwatch.service.kafka.cluster import Cluster, Topic
from tailwatch.service.kafka.connection import check_reachable
from tailwatch.service.process import event_loop, quieten_libraries
from tailwatch.service.registry.schemas import SchemaStore
from tailwatch.service.sampling import Sample, read_sample
from tailwatch.service.topics import layout
from tailwatch.service.topics.audit import TopicAudit
from tailwatch.service.topics.commands import ensure_commands
from tailwatch.service.topics.reports import audit_topic, heartbeats_topic

PATIENCE_SECONDS = 20

_SIZE, _CLEANUP = "max.message.bytes", "cleanup.policy"
_ROOMY_ENOUGH = 1_000_000


@dataclass(slots=True)
class Resource:
    """A topic, or the consumer group, as a worker would find it.

    Attributes:
        exists: ``None`` if this user may not see it.
        needs: The operations that a worker must be allowed.
        denied: Those of them that it is not; ``None`` if Kafka does not tell.
    """

    name: str
    needs: list[str]
    exists: bool | None = None
    denied: list[str] | None = None
    partitions: int | None = None
    cleanup: str | None = None
    largest: int | None = None


@dataclass(slots=True)
class Findings:
    """With any of ``faults`` a worker would stop, wait for ever, or count nothing."""

    topics: dict[str, Resource] = field(default_factory=dict)
    group: Resource | None = None
    sample: Sample | None = None
    warnings: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)


def check(config: Config) -> Findings:
    """Creates no topic, joins no group, and commits and writes nothing.

    Raises:
        ServiceError: Kafka cannot be reached, or the config cannot be used here.
    """
    quieten_libraries()
    with event_loop() as loop:
        try:
            return loop.run_until_complete(_check(config))
        except KafkaError as error:
            raise ServiceError(f"Kafka at {config.kafka.broker} failed: {error}") from None


async def _check(config: Config) -> Findings:
    settings, findings, store = config.kafka, Findings(), SchemaStore()
    store.configure(config.input)
    await check_reachable(settings)
    cluster = _Rehearsal(settings, findings)
    try:
        try:
            async with asyncio.timeout(PATIENCE_SECONDS):
                await cluster.start()
                await _check_topics(cluster, config, findings)
                await _check_group(cluster, settings.group, findings)
        except TimeoutError:
            brokers = ", ".join(f"{host}:{port}" for host, port in cluster.advertised())
            raise ServiceError(
                f"Kafka at {settings.broker} was not ready in {PATIENCE_SECONDS} s "
                f"({cluster.obstacle}). It says that its brokers are at {brokers or 'no address'}"
            ) from None
        source = findings.topics[settings.events_topic]
        if source.exists is False:
            findings.warnings.insert(0, await _missing_source(cluster, source.name))
        readable = source.partitions if source.exists and not source.denied else None
        findings.sample = await read_sample(config, store, readable or 0)
        findings.warnings += findings.sample.warnings
        findings.faults += findings.sample.faults
    finally:
        await asyncio.gather(cluster.stop(), store.close())
    return findings


class _Rehearsal(Cluster):
    """A worker's own start is run against this, which notes each topic instead of creating it.

    Attributes:
        problems: Where the next of them go.
    """

    def __init__(self, settings: KafkaSettings, findings: Findings) -> None:
        super().__init__(settings)
        self._findings, self.problems = findings, findings.faults
        self._planned: dict[str, dict[str, str]] = {}

    def advertised(self) -> list[tuple[str, int]]:
        return sorted((each.host, each.port) for each in self.client.cluster.brokers())

    async def ensure(
        self, name: str, partitions: int, config: Mapping[str, object], needs: str = "Describe"
    ) -> Topic:
        found = self._findings.topics[name] = Resource(name, needs.split(" and "))
        topic, wanted = None, {key: str(value) for key, value in config.items()}
        try:
            topic = await self.describe(name, needs)
        except DeniedError:
            found.denied = found.needs
        else:
            found.exists = bool(topic)
            found.denied = _lacking(found, await self.allowed_on_topic(name))
        if not topic:
            self._planned[name] = {_CLEANUP: "delete"} | wanted
        if found.exists is False:
            found.needs = [*found.needs, "Create"]
            try:
                await self._create(name, partitions, wanted, only_validate=True)
            except DeniedError:
                found.denied = [*(found.denied or ()), "Create"]
            except ServiceError as error:
                self.problems.append(str(error))
        if found.denied:
            self.problems.append(_denial(found, "topic"))
        if found.exists is not None:
            actual = await self.config(name)
            found.partitions = topic.partitions if topic else partitions
            found.cleanup, found.largest = actual.get(_CLEANUP), int(actual.get(_SIZE, 0)) or None
        return topic or Topic(name, "", partitions)

    async def config(self, name: str) -> dict[str, str]:
        return self._planned.get(name) or await super().config(name)


async def _check_topics(cluster: _Rehearsal, config: Config, findings: Findings) -> None:
    settings = config.kafka

    async def attempt(work: Awaitable[object]) -> None:
        try:
            await work
        except ServiceError as error:
            cluster.problems.append(str(error))

    async def start() -> None:
        topics = await layout.ensure_topics(cluster, settings)
        await TopicAudit(cluster, topics, config, findings.warnings.append).run()

    await attempt(start())
    if config.groups:
        await attempt(layout.ensure_group_topics(cluster, settings))
    findings.warnings += _size_warnings(findings.topics, settings)
    cluster.problems = []
    await attempt(ensure_commands(cluster, settings))
    await attempt(cluster.ensure(heartbeats_topic(settings), 1, layout.HEARTBEATS, "Write"))
    await attempt(cluster.ensure(audit_topic(settings), 1, layout.AUDIT, "Write"))
    findings.warnings += [
        f"{each}. A worker runs on without that topic" for each in cluster.problems
    ]


def _size_warnings(topics: dict[str, Resource], settings: KafkaSettings) -> list[str]:
    source = topics[settings.events_topic]
    return [
        f"{each.name} takes messages of only {each.largest:,} bytes, "
        + ("so a larger reject is cut" if is_rejects else "and a worker stops at a larger one")
        + f". Raise its {_SIZE}"
        for each in topics.values()
        if each is not source and each.largest and each.largest < _ROOMY_ENOUGH
        for is_rejects in [each.name == settings.rejected_topic]
    ]


async def _check_group(cluster: Cluster, name: str, findings: Findings) -> None:
    group = findings.group = Resource(name, ["Read"])
    group.denied = _lacking(group, await cluster.allowed_on_group(name))
    if group.denied:
        findings.faults.append(_denial(group, "group"))


async def _missing_source(cluster: Cluster, name: str) -> str:
    others: list[str] = []
    with suppress(KafkaError):
        others = get_close_matches(name, (await cluster.client.fetch_all_metadata()).topics())
    return (
        f"{name} does not exist, so a worker would create it, empty. If your events are in another "
        "topic, set kafka.events_topic" + (f": there is {', '.join(others)}" if others else "")
    )


def _lacking(resource: Resource, allowed: set[str] | None) -> list[str] | None:
    return None if allowed is None else [each for each in resource.needs if each not in allowed]


def _denial(resource: Resource, kind: str) -> str:
    operations = " and ".join(resource.denied or ())
    return f"Kafka denies this user {operations} on the {kind} {resource.name}"
