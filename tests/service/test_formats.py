"""What format 1 stored must stay readable. Never regenerate the samples: add new ones."""

from pathlib import Path

from tailwatch.config.kafka import KafkaSettings
from tailwatch.service.bookmarks import Bookmark, find_bookmark
from tailwatch.service.parcel import Stream, unpack
from tailwatch.service.stored import Manifest, parse_key
from tailwatch.storage.framing import unframe
from tests.support.events import bits, decode, message

STREAM = Stream("0123456789abcdef0123456789abcdef", 3, 1)


def sample(name):
    return (Path(__file__).parent / "samples" / f"{name}-1.bin").read_bytes()


def test_a_routed_message():
    parcel = unpack(sample("parcel"))
    second = message(portfolio="é", pnl=-2, id="f1", adjustment=True, components={"fx": -0.5})
    assert bits(parcel.batch) == bits(decode([message(), second])[0])
    assert parcel.batch.position.tolist() == [0, 1]
    assert (parcel.streams, parcel.produced_at) == ([STREAM], 1_767_623_400_000)


def test_a_bookmark():
    found = find_bookmark({b"3": sample("bookmark")}, 3, KafkaSettings())
    assert found == Bookmark(STREAM, 1234, 8, "routed/8")


def test_a_manifest():
    expected = Manifest(56, [(STREAM, 1234)], 789, "rules", "routed/8")
    assert unframe(b"56", sample("manifest"), Manifest) == expected
    assert parse_key(b"56") == (56, None)


def test_a_snapshot_around_the_monitors_own_bytes():
    assert unframe(b"56/fx/spot", sample("snapshot"), bytes) == b"opaque"
    assert parse_key(b"56/fx/spot") == (56, "fx/spot")
