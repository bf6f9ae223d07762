import json

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatch.service.topics.routed import (
    MAX_BYTES,
    Receipt,
    RoutedBatch,
    SourcePartition,
    owners_of,
    pack,
    unpack,
)
from tailwatch.storage.framing import frame, unframe
from tests.support.events import bits, decode, message

SOURCES = [SourcePartition("ab", 3)]
AMOUNTS = st.floats(-1e17, 1e17)
EVENTS = st.fixed_dictionaries(
    {"portfolio": st.sampled_from(["a", "b/c", "é", "7", "desk"]), "pnl": AMOUNTS},
    optional={
        "ts": st.integers(1_600_000_000, 1_700_000_000),
        "id": st.integers(1, 99),
        "adjustment": st.booleans(),
        "components": st.dictionaries(st.sampled_from("xyz"), AMOUNTS),
    },
)


def packed(batch, partitions):
    routed = RoutedBatch(batch, SOURCES, 0, [Receipt(0, 0, 5)])
    return pack(routed, owners_of(batch.names, partitions), np.zeros((partitions, 1), np.int64))


def rows_of(batch):
    return list(zip(batch.position.tolist(), bits(batch), strict=True))


@settings(derandomize=True, deadline=None)
@given(st.lists(EVENTS, max_size=30), st.integers(1, 5))
def test_each_owner_gets_its_events_unchanged_and_in_order(events, partitions):
    batch, _ = decode([json.dumps(event).encode() for event in events])
    received = {
        partition: rows_of(unpack(value).batch) for partition, value in packed(batch, partitions)
    }
    expected = {}
    for event, row in zip(events, rows_of(batch), strict=True):
        expected.setdefault(owners_of([event["portfolio"]], partitions)[0], []).append(row)
    assert received == expected


def test_a_large_batch_is_cut_to_fit_in_messages():
    batch, _ = decode([message(portfolio=f"{number:0250}") for number in range(8000)])
    values = [value for _, value in packed(batch, 1)]
    assert sum(map(len, values)) > 2 * MAX_BYTES >= 2 * max(map(len, values))
    assert [row for value in values for row in rows_of(unpack(value).batch)] == rows_of(batch)
    for routed in map(unpack, values):
        assert routed.receipts == (Receipt(routed.batch.position[0], 0, 5),)


def test_a_message_of_the_first_release_opens_with_no_receipts():
    batch, _ = decode([message()])
    [(_, value)] = packed(batch, 1)
    routed = unpack(frame(b"", unframe(b"", value, list)[:10]))
    assert (rows_of(routed.batch), routed.receipts) == (rows_of(batch), ())


def test_owners_never_change():
    # XXH3-64 of no bytes is published as 2d06800538d394c2.
    assert owners_of([""], 4096).tolist() == [0x4C2]
