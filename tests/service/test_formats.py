"""What format 1 stored must stay readable. Never regenerate the samples: add new ones."""

from pathlib import Path

from tailwatch.config.kafka import KafkaSettings
from tailwatch.service.routing.offsets import SourceOffset, find_offset
from tailwatch.service.shards.checkpoints import Manifest, parse_key
from tailwatch.service.topics.routed import SourcePartition, unpack
from tailwatch.storage.framing import unframe
from tests.support.events import bits, decode, message

SOURCE = SourcePartition("0123456789abcdef0123456789abcdef", 3, 1)


def sample(name):
    return (Path(__file__).parent / "samples" / f"{name}-1.bin").read_bytes()


def test_a_routed_message():
    routed = unpack(sample("routed"))
    second = message(portfolio="é", pnl=-2, id="f1", adjustment=True, components={"fx": -0.5})
    assert bits(routed.batch) == bits(decode([message(), second])[0])
    assert routed.batch.position.tolist() == [0, 1]
    assert (routed.sources, routed.produced_at) == ([SOURCE], 1_767_623_400_000)


def test_a_source_offset():
    found = find_offset({b"3": sample("offset")}, 3, KafkaSettings())
    assert found == SourceOffset(SOURCE, 1234, 8, "routed/8")


def test_a_manifest():
    expected = Manifest(56, [(SOURCE, 1234)], 789, "rules", "routed/8")
    assert unframe(b"56", sample("manifest"), Manifest) == expected
    assert parse_key(b"56") == (56, None)


def test_a_snapshot_around_the_monitors_own_bytes():
    assert unframe(b"56/fx/spot", sample("snapshot"), bytes) == b"opaque"
    assert parse_key(b"56/fx/spot") == (56, "fx/spot")
