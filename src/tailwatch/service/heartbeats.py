"""Telling the console that this worker is there, and what it holds."""

import asyncio
import socket
from contextlib import closing

import msgspec
from aiokafka.conn import collect_hosts

from tailwatch.service.kafka.writer import TooLargeError
from tailwatch.service.topics.clients import KafkaClients
from tailwatch.service.topics.layout import HEARTBEATS
from tailwatch.service.topics.optional import OptionalTopic
from tailwatch.service.topics.reports import HEARTBEAT_SECONDS, Heartbeat, heartbeats_topic
from tailwatch.service.worker import Worker
from tailwatch.web.live import LiveState

_WILDCARDS = {"0.0.0.0": socket.AF_INET, "::": socket.AF_INET6}
_LONGEST_PROBLEM = 2000


class Heartbeats:
    """``url`` is the worker's own, for a config that names none."""

    def __init__(self, kafka: KafkaClients, worker: Worker, live: LiveState, url: str) -> None:
        self._kafka, self._worker, self._live, self._url = kafka, worker, live, url
        name = heartbeats_topic(kafka.settings)
        self._topic = OptionalTopic(kafka, name, HEARTBEATS, "heartbeats")
        self._in_order = asyncio.Lock()

    async def run(self) -> None:
        while True:
            await asyncio.gather(self.send(), asyncio.sleep(HEARTBEAT_SECONDS))

    async def send(self) -> None:
        async with self._in_order:
            try:
                if await self._topic.open():  # That can take long, and the news must be fresh.
                    await self._topic.write(msgspec.json.encode(self._heartbeat()))
            except TooLargeError as error:
                self._topic.note_refusal(error)

    def _heartbeat(self) -> Heartbeat:
        worker, live, audit = self._worker, self._live, self._worker.audit
        problems = [*live.health_problems(), *live.readiness_problems(), audit.topic.problem]
        return Heartbeat(
            worker=audit.worker,
            url=live.config.http.url or self._url,
            partitions=self._kafka.topics.routed.partitions,
            held=worker.lags(),
            group_delay=worker.group_delay(),
            rules=audit.rules,
            problems=[*dict.fromkeys(filter(None, problems))],
            reload_problem=live.reload_problem and live.reload_problem[:_LONGEST_PROBLEM],
            events=live.counts.events,
            rejected=live.rejects.total(),
        )


async def own_url(host: str, port: int, broker: str) -> str:
    """For a wildcard host, the address that reaches the broker is the likeliest to be reached."""
    if family := _WILDCARDS.get(host):
        try:
            # Connecting a datagram socket chooses a route, and sends nothing.
            transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
                asyncio.DatagramProtocol, remote_addr=collect_hosts(broker)[0][:2], family=family
            )
        except OSError:
            host = socket.gethostname()
        else:
            with closing(transport):
                host = transport.get_extra_info("sockname")[0]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
