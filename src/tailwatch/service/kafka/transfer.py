"""Kafka's Produce and Fetch requests, which every round sends.

aiokafka's own make several calls for each number, and copy the records at each level of nesting.
"""

from collections.abc import Iterator, Mapping
from io import BytesIO
from struct import Struct
from typing import NamedTuple, Self

from aiokafka import TopicPartition
from aiokafka.protocol.api import Request, RequestStruct
from aiokafka.protocol.types import Schema

READ_COMMITTED = 1
_NONE = _ALL_REPLICAS = -1
_REPLICATION_MS = 30_000

_SHORT, _INT, _TWO_INTS, _TWO_LONGS = Struct(">h"), Struct(">i"), Struct(">ii"), Struct(">qq")
_PRODUCE, _ACKNOWLEDGEMENT = Struct(">hhii"), Struct(">ihq16x")
_FETCH, _WANTED = Struct(">iiiibiii"), Struct(">iiqqi")
_FETCH_RESPONSE, _FOUND, _RECORDS = Struct(">10x"), Struct(">ihqq8xi"), Struct(">4xi")


class Acknowledgement(NamedTuple):
    """The answer to one batch. Its ``offset`` is -1 if Kafka does not say."""

    partition: int
    code: int
    offset: int


class Found(NamedTuple):
    """What a fetch has found in one partition.

    Attributes:
        written: Where its replicated records end.
        stable: Where those end that no open transaction holds back.
        aborted: The producer and the first offset of each transaction that was aborted.
    """

    place: TopicPartition
    code: int
    written: int
    stable: int
    aborted: list[tuple[int, int]]
    batches: bytes


class _Acknowledgements(list[Acknowledgement]):
    @classmethod
    def decode(cls, data: BytesIO) -> Self:
        return cls(Acknowledgement(*_read(data, _ACKNOWLEDGEMENT)) for _ in _partitions(data))


class _Findings(list[Found]):
    @classmethod
    def decode(cls, data: BytesIO) -> Self:
        findings = cls()
        _read(data, _FETCH_RESPONSE)
        for topic in _partitions(data):
            partition, code, written, stable, count = _read(data, _FOUND)
            aborted = [_TWO_LONGS.unpack(data.read(_TWO_LONGS.size)) for _ in range(count)]
            batches = data.read(max(*_read(data, _RECORDS), 0))
            place = TopicPartition(topic, partition)
            findings.append(Found(place, code, written, stable, aborted, batches))
        return findings


class _Body:
    def __init__(self, parts: list[bytes]) -> None:
        self._parts = parts

    def encode(self) -> bytes:
        return b"".join(self._parts)


class _ProduceBody(_Body, RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, RESPONSE_TYPE, SCHEMA = 0, 7, _Acknowledgements, Schema()


class _FetchBody(_Body, RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION, RESPONSE_TYPE, SCHEMA = 1, 11, _Findings, Schema()


class Produce(Request[_ProduceBody]):  # type: ignore[misc]
    """A batch for each of some partitions. Its answer is a list of `Acknowledgement`."""

    API_KEY = 0

    def __init__(self, topic: str, batches: Mapping[int, bytes]) -> None:
        self._parts = [_PRODUCE.pack(_NONE, _ALL_REPLICAS, _REPLICATION_MS, 1)]
        self._parts += _topic(topic, len(batches))
        for partition, batch in batches.items():
            self._parts += _TWO_INTS.pack(partition, len(batch)), batch

    def build(self, struct: type[_ProduceBody]) -> _ProduceBody:
        return struct(self._parts)


class Fetch(Request[_FetchBody]):  # type: ignore[misc]
    """Committed records from some offsets on, with no session. Its answer is a list of `Found`."""

    API_KEY = 1

    def __init__(
        self, offsets: Mapping[TopicPartition, int], wait_ms: int, size: int, partition_size: int
    ) -> None:
        topics: dict[str, list[bytes]] = {}
        for (topic, partition), offset in offsets.items():
            wanted = _WANTED.pack(partition, _NONE, offset, _NONE, partition_size)
            topics.setdefault(topic, []).append(wanted)
        self._parts = [_FETCH.pack(_NONE, wait_ms, 1, size, READ_COMMITTED, 0, _NONE, len(topics))]
        for topic, partitions in topics.items():
            self._parts += *_topic(topic, len(partitions)), *partitions
        self._parts += _INT.pack(0), _SHORT.pack(0)  # no topics to forget, and no rack

    def build(self, struct: type[_FetchBody]) -> _FetchBody:
        return struct(self._parts)


def _topic(name: str, partitions: int) -> tuple[bytes, ...]:
    return _SHORT.pack(len(text := name.encode())), text, _INT.pack(partitions)


def _partitions(data: BytesIO) -> Iterator[str]:
    """The topic of each partition in a response. The caller reads the partition."""
    for _ in range(*_read(data, _INT)):
        topic = data.read(*_read(data, _SHORT)).decode()
        yield from [topic] * _read(data, _INT)[0]


def _read(data: BytesIO, layout: Struct) -> tuple[int, ...]:
    return layout.unpack(data.read(layout.size))
