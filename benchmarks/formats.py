"""Events a second of one worker on each format, beside Quix Streams on the same topic of Avro.

Each format has a topic with the same events. The contenders take turns, so that a change in the
machine's speed falls on all alike, and each ratio is of runs in the same round.
"""

import argparse
import json
import os
import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from confluent_kafka.admin import AdminClient

from benchmarks.peers.quix_avro import REGISTRY_VARIABLE
from benchmarks.rig.audit import audit_peer, audit_worker
from benchmarks.rig.contenders import START_UP_EVENTS, Mark, Peer, Worker
from benchmarks.rig.feed import OPEN, Feed, name_of
from benchmarks.rig.kafka import Kafka, running_kafka
from benchmarks.rig.table import show, spread
from benchmarks.throughput import race
from tests.support.registry import Serializers, StandIn, compiled, logical, record

PLAIN, MAPPED, AVRO, PROTOBUF = "Plain JSON", "Mapped JSON", "Avro", "Protobuf"
MIXED = "Mixed JSON, mapped, in three shapes"
QUIX = "Quix Streams on Avro, VaR and ES only"

FIELDS = '[input.fields]\nportfolio = "book.code"\nts = "at"\npnl = "amount"\n'
AVRO_SCHEMA = record(
    book=record("Book", code="string"), at=logical("long", "timestamp-millis"), amount="double"
)
PROTO = """syntax = "proto3";
import "google/protobuf/timestamp.proto";
message Pnl {
  message Book { string code = 1; }
  Book book = 1;
  google.protobuf.Timestamp at = 2;
  double amount = 3;
}
"""

Serialize = Callable[[dict], bytes]


@dataclass(frozen=True)
class Encoded:
    """A feed as a firm would send it. The messages are made once, for all the rounds."""

    messages: list[tuple[str, bytes]]

    @classmethod
    def of(cls, feed: Feed, serialize: Serialize) -> "Encoded":
        def message(row: int, number: int, cents: int) -> tuple[str, bytes]:
            name, at = name_of(number), OPEN + timedelta(milliseconds=row)
            return name, serialize({"book": {"code": name}, "at": at, "amount": cents / 100})

        return cls([*map(message, range(len(feed)), feed.portfolio.tolist(), feed.cents.tolist())])

    def __len__(self) -> int:
        return len(self.messages)

    def __iter__(self) -> Iterator[tuple[str, bytes]]:
        return iter(self.messages)

    def split(self, at: int) -> tuple["Encoded", "Encoded"]:
        return Encoded(self.messages[:at]), Encoded(self.messages[at:])


def as_json(event: dict) -> bytes:
    def spell(moment: datetime) -> str:
        return moment.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")

    return json.dumps(event, separators=(",", ":"), default=spell).encode()


def as_mixed_json(event: dict) -> bytes:
    """As from three producers, which send 60%, 30% and 10%."""
    extra = random.choices([{}, {"desk": "rates"}, {"source": {"build": 7}}], [6, 3, 1])[0]
    return as_json(event | extra)


def formats(feed: Feed, url: str) -> dict[str, tuple[Feed | Encoded, str]]:
    """The messages of each, and the config that reads them."""
    kind, rules = compiled(pnl=PROTO)("Pnl"), f'[input]\nschema_registry = "{url}"\n{FIELDS}'
    protobuf = Serializers(url, "protobuf").protobuf(kind)
    return {
        PLAIN: (feed, ""),
        MAPPED: (Encoded.of(feed, as_json), FIELDS),
        MIXED: (Encoded.of(feed, as_mixed_json), FIELDS),
        PROTOBUF: (Encoded.of(feed, lambda event: protobuf(kind(**event))), rules),
        AVRO: (Encoded.of(feed, Serializers(url, "avro").avro(AVRO_SCHEMA)), rules),
    }


def run_round(
    kafka: Kafka, number: int, feed: Feed, encoded: dict, seconds: float
) -> dict[str, Mark]:
    marks, admin = {}, AdminClient({"bootstrap.servers": kafka.address, "log_level": 3})
    for name, (messages, rules) in encoded.items():
        source = f"{name.split()[0].lower()}-{number}"
        kafka.create(source)
        with Worker(kafka, f"{source}-worker", source, rules=rules) as worker:
            marks[name] = race(worker, worker.start_on(messages), feed, seconds)
            worker.reach(len(feed))
            worker.stop()
        audit_worker(kafka.latest(worker.estimates), feed)
        if name == AVRO:
            with Peer(kafka, "quix_avro", source) as peer:
                marks[QUIX] = race(peer, peer.reach(START_UP_EVENTS), feed, seconds)
            audit_peer(kafka.latest(peer.sink), feed)
        for deletion in admin.delete_topics([source, f"{source}-worker.routed"]).values():
            deletion.result(60)  # The rounds would fill the disk.
    return marks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=3_000_000)
    parser.add_argument("--portfolios", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=30, help="the most that each is timed")
    options = parser.parse_args()

    feed = Feed.shuffled(options.portfolios, options.events)
    with StandIn() as registry:
        os.environ[REGISTRY_VARIABLE] = registry.url
        encoded = formats(feed, registry.url)
        with running_kafka() as kafka:
            rounds = [
                run_round(kafka, number, feed, encoded, options.seconds)
                for number in range(options.rounds)
            ]

    show(
        f"{options.events:,} events, {options.portfolios:,} portfolios: "
        f"the median and range of {options.rounds} rounds",
        ["", "events/s", "CPU µs an event", "to plain JSON", "to Quix Streams"],
        (
            [
                name,
                spread([each[name].rate for each in rounds], ",.0f"),
                spread([each[name].microseconds_each for each in rounds], ".1f"),
                spread([each[name].rate / each[PLAIN].rate for each in rounds], ".2f"),
                spread([each[name].rate / each[QUIX].rate for each in rounds], ".2f"),
            ]
            for name in (PLAIN, MAPPED, MIXED, AVRO, PROTOBUF, QUIX)
        ),
    )


if __name__ == "__main__":
    main()
