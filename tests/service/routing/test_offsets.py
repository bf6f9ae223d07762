import pytest

from tailwatch.config.kafka import KafkaSettings
from tailwatch.service import ServiceError
from tailwatch.service.routing.offsets import SourceOffset, find_offset, resume
from tailwatch.service.topics.routed import SourcePartition
from tailwatch.storage.framing import frame

OLD = SourceOffset(SourcePartition("id", 2), 100, 4, "layout", origin=0)


def resumed(extent, accept=""):
    first = SourceOffset(SourcePartition("id", 2), extent.start, 4, "layout")
    return resume(OLD, first, extent, min(extent.stop, OLD.offset), KafkaSettings(accept=accept))


@pytest.mark.parametrize("extent", [range(100), range(100, 100), range(100, 500)])
def test_retention_that_took_only_what_was_read_is_no_gap(extent):
    assert resumed(extent) == OLD


def test_accepting_one_incident_does_not_accept_another():
    with pytest.raises(ServiceError, match=r"Offsets 100 to 100 .* TAILWATCH_ACCEPT=gap$"):
        resumed(range(101, 500), accept="new-source")


def test_offsets_that_kafka_will_use_again_belong_to_a_new_source_partition():
    with pytest.raises(ServiceError, match="Kafka has lost events"):
        resumed(range(99))
    offset = resumed(range(99), accept="gap")
    assert (offset.offset, offset.source) == (99, SourcePartition("id", 2, rewinds=1))


def test_an_offset_of_the_first_release_opens_and_receipts_begin_there():
    stored = {"stream": ["id", 2, 0], "offset": 100, "source_partitions": 4, "layout": "layout"}
    old = find_offset({b"2": frame(b"2", stored)}, 2, KafkaSettings())
    assert resume(old, old, range(500), 100, KafkaSettings()).receipt(3) == (0, 100, -1)


def test_a_corrupt_offset_is_refused_until_accepted():
    with pytest.raises(ServiceError, match=r"partition 2 of pnl\.events is corrupt"):
        find_offset({b"2": b"junk"}, 2, KafkaSettings())
    assert find_offset({b"2": b"junk"}, 2, KafkaSettings(accept="bad-checkpoint")) is None
