"""Setting an unusable event aside: its key and value as they came, and headers that say why."""

from collections.abc import Sequence

from tailwatch.events.batch import Reject
from tailwatch.service.kafka.batches import Message
from tailwatch.service.kafka.records import Record
from tailwatch.service.topics.routed import OFFSET_MASK

_MAX_KEY = 4096
_MAX_DETAIL = _MAX_HEADER = 1000
_OVERHEAD = 512


def reject_message(
    reject: Reject,
    topic: str,
    partition: int,
    original: Record | None,
    limit: int,
    own_headers: Sequence[tuple[str, bytes]] = (),
) -> Message:
    """Cut to ``limit`` bytes if need be: a message that Kafka refused would stop the worker.

    Args:
        own_headers: Those that hold fields of the event. They go first, so ours are the last.
    """
    kept = [(name, value[:_MAX_HEADER]) for name, value in own_headers]
    headers = [
        *kept,
        ("reason", reject.reason.encode()),
        ("detail", reject.detail[:_MAX_DETAIL].encode(errors="backslashreplace")),
        ("topic", topic.encode()),
        ("partition", b"%d" % partition),
        ("offset", b"%d" % (reject.position & OFFSET_MASK)),
    ]
    if original is None:
        return Message(None, None, 0, headers)
    key = original.key and original.key[:_MAX_KEY]
    room = limit - _OVERHEAD - len(key or b"") - sum(len(value) for _, value in headers)
    room -= sum(len(name.encode()) for name, _ in kept)
    value = original.value and original.value[: max(room, 0)]
    if (key, value, kept) != (original.key, original.value, [*own_headers]):
        headers.append(("truncated", b"true"))
    return Message(key, value, 0, headers)
