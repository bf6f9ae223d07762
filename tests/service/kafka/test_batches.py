"""Record batches, against aiokafka's builder and reader."""

import pytest
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.memory_records import MemoryRecords

from tailwatch.service.kafka.batches import Batch, Message

PRODUCER, EPOCH, SEQUENCE, NOW = 2**40 + 1, 3, 2**31 - 1, 1_767_603_600_123


def messages(rng, count):
    def some():
        return rng.bytes(int(2 ** rng.uniform(0, 15)) - 1) if rng.random() < 0.9 else None

    def headers():
        return [("é" * index, some() or b"") for index in range(rng.integers(3))]

    return [Message(some(), some(), None, headers()) for _ in range(count)]


@pytest.mark.parametrize("limit", [1, 30_000, 1 << 30])
def test_the_bytes_are_those_that_aiokafka_builds(rng, limit):
    waiting = messages(rng, 200)
    while waiting:
        batch = Batch.of(waiting, limit)
        builder = DefaultRecordBatchBuilder(2, 0, False, PRODUCER, EPOCH, SEQUENCE, 1 << 30)
        for offset, (key, value, _, headers) in enumerate(waiting[: batch.messages]):
            builder.append(offset, NOW, key, value, headers)
        signed = batch.signed(PRODUCER, EPOCH, SEQUENCE, NOW)
        assert signed == builder.build()
        assert len(signed) == batch.size
        assert batch.size <= limit or batch.messages == 1
        if batch.messages < len(waiting):
            assert Batch.of(waiting[: batch.messages + 1], 1 << 30).size > limit
        del waiting[: batch.messages]


@pytest.mark.parametrize("size", [20_000, 1_048_000])
def test_a_compressed_batch_is_smaller_and_reads_the_same(rng, size):
    value = rng.bytes(1000) * (size // 1000)
    batch = Batch.of([Message(b"key", value), Message(b"gone", None)], 1 << 30)
    assert batch.is_worth_compressing
    signed = batch.compressed().signed(PRODUCER, EPOCH, SEQUENCE, NOW)
    read = MemoryRecords(signed).next_batch()
    assert read.validate_crc()
    assert [(each.key, each.value) for each in read] == [(b"key", value), (b"gone", None)]
    assert len(signed) < size / 10


def test_what_would_grow_or_overfill_a_block_is_left_plain(rng):
    noise = Batch.of([Message(None, rng.bytes(50_000))], 1 << 30)
    assert noise.compressed() == noise
    assert not Batch.of([Message(None, bytes(1 << 20))], 1 << 30).is_worth_compressing
