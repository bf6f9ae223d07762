"""The requests that aiokafka lacks: for a topic's id, what a user may do, and an epoch's end."""

from io import BytesIO

from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import (
    Array,
    Boolean,
    Bytes,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Int64,
    Schema,
    String,
    TaggedFields,
)


class _Uuid:
    @staticmethod
    def encode(value: bytes) -> bytes:
        return value

    @staticmethod
    def decode(data: BytesIO) -> str:
        return data.read(16).hex()


_OPERATIONS = {"Read": 3, "Write": 4}
_TEXT = CompactString("utf-8")
_NODES = CompactArray(Int32)
_TAGS = ("tags", TaggedFields)
_BROKERS = CompactArray(("node", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT), _TAGS)
_PARTITIONS = CompactArray(
    ("error_code", Int16),
    ("partition", Int32),
    ("leader", Int32),
    ("leader_epoch", Int32),
    ("replicas", _NODES),
    ("in_sync", _NODES),
    ("offline", _NODES),
    _TAGS,
)
_TOPICS = CompactArray(
    ("error_code", Int16),
    ("name", _TEXT),
    ("id", _Uuid),
    ("is_internal", Boolean),
    ("partitions", _PARTITIONS),
    ("operations", Int32),
    _TAGS,
)


class _Response(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", _BROKERS),
        ("cluster_id", _TEXT),
        ("controller", Int32),
        ("topics", _TOPICS),
        ("operations", Int32),
        _TAGS,
    )


class _Request(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION = 3, 10
    FLEXIBLE_VERSION = True
    RESPONSE_TYPE = _Response
    SCHEMA = Schema(
        ("topics", CompactArray(("id", _Uuid), ("name", _TEXT), _TAGS)),
        ("create_if_missing", Boolean),
        ("with_cluster_operations", Boolean),
        ("with_topic_operations", Boolean),
        _TAGS,
    )


class DescribeTopic(Request[_Request]):  # type: ignore[misc]
    API_KEY = 3

    def __init__(self, name: str, with_operations: bool = False) -> None:
        self._name, self._with_operations = name, with_operations

    def build(self, struct: type[_Request]) -> _Request:
        return struct([(bytes(16), self._name, {})], False, False, self._with_operations, {})


class _GroupResponse(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 15, 3
    _NAMES = tuple((name, String("utf-8")) for name in ("id", "client", "host"))
    _MEMBERS = Array(*_NAMES, ("metadata", Bytes), ("assignment", Bytes))
    _STATE = tuple((name, String("utf-8")) for name in ("name", "state", "kind", "protocol"))
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        (
            "groups",
            Array(("error_code", Int16), *_STATE, ("members", _MEMBERS), ("operations", Int32)),
        ),
    )


class _GroupRequest(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION = 15, 3
    RESPONSE_TYPE = _GroupResponse
    SCHEMA = Schema(("groups", Array(String("utf-8"))), ("with_operations", Boolean))


class DescribeGroup(Request[_GroupRequest]):  # type: ignore[misc]
    """aiokafka's own drops the operations from the answer."""

    API_KEY = 15

    def __init__(self, name: str) -> None:
        self._name = name

    def build(self, struct: type[_GroupRequest]) -> _GroupRequest:
        return struct([self._name], True)


def operations_in(bits: int) -> set[str] | None:
    """What an answer says that the user may do, if it says."""
    return None if bits < 0 else {name for name, bit in _OPERATIONS.items() if bits >> bit & 1}


class _EpochResponse(Response):  # type: ignore[misc]
    API_KEY, API_VERSION = 23, 2
    _ENDS = Array(("error_code", Int16), ("partition", Int32), ("epoch", Int32), ("end", Int64))
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("topics", Array(("name", String("utf-8")), ("partitions", _ENDS))),
    )


class _EpochRequest(RequestStruct):  # type: ignore[misc]
    API_KEY, API_VERSION = 23, 2
    RESPONSE_TYPE = _EpochResponse
    _EPOCHS = Array(("partition", Int32), ("current_epoch", Int32), ("epoch", Int32))
    SCHEMA = Schema(("topics", Array(("name", String("utf-8")), ("partitions", _EPOCHS))))


class EndOfEpoch(Request[_EpochRequest]):  # type: ignore[misc]
    """Kafka's OffsetForLeaderEpoch."""

    API_KEY = 23

    def __init__(self, topic: str, partition: int, epoch: int) -> None:
        self._topics = [(topic, [(partition, -1, epoch)])]

    def build(self, struct: type[_EpochRequest]) -> _EpochRequest:
        return struct(self._topics)
