"""Our reading of record batches, against the builders and readers of aiokafka."""

import struct

import pytest
from aiokafka.errors import CorruptRecordException
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.legacy_records import LegacyRecordBatchBuilder
from aiokafka.record.util import calc_crc32c
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatch.service.kafka import records as module
from tailwatch.service.kafka.records import read_batches

seeded = settings(derandomize=True, deadline=None)
BYTES = st.none() | st.binary(max_size=200)
RECORDS = st.lists(
    st.tuples(st.integers(1, 300), st.integers(0, 2**45), BYTES, BYTES), min_size=1, max_size=6
)
APPEND_TIME, TRANSACTIONAL, CONTROL = 0x08, 0x10, 0x20


def batch(records, codec=0, flags=0, producer=-1):
    """From ``(offset, timestamp, key, value)`` tuples."""
    builder, first = DefaultRecordBatchBuilder(2, codec, 0, producer, 0, 0, 1 << 30), records[0][0]
    for offset, *rest in records:
        builder.append(offset - first, *rest, [("header", b"ignored")])
    data = builder.build()
    struct.pack_into(">q", data, 0, first)
    data[22] |= flags
    return with_checksum(data)


def with_checksum(data):
    struct.pack_into(">I", data, 17, calc_crc32c(bytes(data[21:])))
    return bytes(data)


def read(data, start=0, aborted=()):
    records, end, *_ = read_batches(data, start, list(aborted))
    times = records.timestamps.tolist()
    return [(at, ts, key, value) for (at, key, value), ts in zip(records, times, strict=True)], end


@seeded
@given(st.lists(st.tuples(RECORDS, st.integers(0, 4)), min_size=1, max_size=4), st.data())
def test_records_come_back_from_any_offset_under_any_codec_with_gaps_and_nulls(batches, data):
    written, encoded, offset = [], [], 2**40
    for records, codec in batches:
        numbered = [(offset := offset + gap, *rest) for gap, *rest in records]
        written += numbered
        encoded.append(batch(numbered, codec))
    start = data.draw(st.integers(2**40, offset))
    cut_short = encoded[0][: data.draw(st.integers(0, len(encoded[0]) - 1))]
    expected = [record for record in written if record[0] >= start]
    assert read(b"".join(encoded) + cut_short, start) == (expected, offset + 1)


def test_the_brokers_time_replaces_the_producers_when_the_topic_says_so():
    records = [(0, 500, None, b"a"), (1, 900, None, b"b"), (2, 100, None, b"c")]
    assert [each[1] for each in read(batch(records, flags=APPEND_TIME))[0]] == [900] * 3


def test_an_aborted_transaction_is_left_out_and_the_same_producers_next_one_is_not():
    def one(offset, producer, flags=TRANSACTIONAL):
        return batch([(offset, 0, None, b"")], flags=flags, producer=producer)

    marker = TRANSACTIONAL | CONTROL
    log = [one(0, 7), one(1, 7, marker), one(2, 7), one(3, 8), one(4, -1, 0), one(5, 7)]
    log += [one(6, 7, marker), one(7, 7), one(8, 9), one(9, 9, marker)]
    records, end = read(b"".join(log), aborted=[(9, 8), (7, 2)])
    assert ([each[0] for each in records], end) == ([0, 3, 4, 7], 10)


@pytest.mark.parametrize(("version", "timestamp"), [(0, -1), (1, 1234)])
@pytest.mark.parametrize("codec", [0, 1])
def test_the_formats_from_before_kafka_0_11_are_read(version, timestamp, codec):
    builder = LegacyRecordBatchBuilder(version, codec, 1 << 20)
    for offset in range(3):
        builder.append(offset, 1234, None, b"v%d" % offset)
    data = builder.build()
    if codec:
        struct.pack_into(">q", data, 0, 2)  # A broker gives the wrapper its last offset.
    assert read(bytes(data), 1) == ([(1, timestamp, None, b"v1"), (2, timestamp, None, b"v2")], 3)


def test_what_decompresses_past_the_limit_is_left_for_the_next_fetch(monkeypatch):
    monkeypatch.setattr(module, "MAX_UNPACKED_BYTES", 1500)
    data = b"".join(batch([(offset, 0, None, bytes(1000))], codec=4) for offset in range(5))
    records, end = read(data)
    assert (len(records), end) == (2, 2)


def test_the_last_batchs_leader_is_given_and_missing_offsets_mean_compaction():
    def rest(*batches, start=0):
        data = [bytearray(batch([(at, 0, None, b"") for at in offsets])) for offsets in batches]
        struct.pack_into(">i", data[-1], 12, 7)
        return read_batches(b"".join(data), start, [])[1:]

    assert rest([0, 1], [2], start=1) == (3, 7, False)
    assert rest([0, 2], [3]) == rest([0, 1], [3]) == rest([1, 2, 3]) == (4, 7, True)


def test_a_flipped_bit_is_noticed():
    data = batch([(0, 0, b"key", b"value")])
    for place in range(17, len(data)):
        with pytest.raises(CorruptRecordException):
            read(data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :])


@seeded
@given(st.integers(57, 110), st.binary(min_size=1, max_size=12))
def test_damage_under_a_good_checksum_reads_nothing_outside_the_batch(place, damage):
    data = bytearray(batch([(0, 0, b"key", b"value"), (1, 0, None, b"second")]))
    size = len(data)
    data[place : place + len(damage)] = damage
    data = with_checksum(data[:size])
    try:
        records, _ = read(data)
    except CorruptRecordException:
        return
    assert all((part or b"") in data for record in records for part in record[2:])


HEADERS = st.lists(st.tuples(st.sampled_from(["book", "boot", "b", "böök"]), BYTES), max_size=4)


@seeded
@given(st.lists(st.tuples(BYTES, HEADERS), min_size=1, max_size=6), st.integers(0, 5))
def test_the_last_header_of_a_name_is_found(messages, start):
    builder = DefaultRecordBatchBuilder(2, 0, 0, -1, 0, 0, 1 << 30)
    for offset, (value, headers) in enumerate(messages):
        builder.append(offset, 0, value, value, headers)
    records = read_batches(bytes(builder.build()), start, [])[0].before(5)
    for name in ("book", "böök"):
        found = records.header(name)
        expected = [dict(headers).get(name) for _, headers in messages[start:5]]
        assert [found[row] for row in range(len(found))] == expected


def test_a_header_that_runs_past_its_record_is_refused():
    data = bytearray(batch([(0, 0, None, b"value")]))
    data[data.index(b"ignored") - 1] = 0x7E
    with pytest.raises(CorruptRecordException, match="headers"):
        read_batches(with_checksum(data), 0, [])[0].header("header")
