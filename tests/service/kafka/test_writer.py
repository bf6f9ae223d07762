from aiokafka.partitioner import murmur2

from tailwatch.service.kafka.writer import _hashes


def test_many_keys_hash_as_kafkas_partitioner_hashes_each(rng):
    keys = [rng.bytes(length) + bytes(zeros) for length in range(70) for zeros in (0, 1, 4)]
    assert _hashes(keys) == [murmur2(key) & 0x7FFFFFFF for key in keys]
