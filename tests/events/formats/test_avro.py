"""Avro from Confluent's serializer, and damaged by hand."""

import json
from datetime import UTC, date, datetime, time
from decimal import Decimal
from uuid import UUID

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference

from tailwatch.events.deserializer import EventFields
from tests.support.events import message
from tests.support.feeds import config_of, damaged, read
from tests.support.registry import Serializers, framed, logical, record

AT = "2026-01-05T14:30:00Z"
MOMENT = datetime(2026, 1, 5, 14, 30, tzinfo=UTC)
BASE = {"portfolio": "string", "pnl": "double"}
HUGE = b"\xfe" + b"\xff" * 7 + b"\x7f"
FX = b"\x04fx" + bytes(8)
UNIQUE = UUID(int=2**100 + 5)


@pytest.mark.parametrize(
    ("field", "kind", "value", "expected"),
    [
        ("pnl", logical("bytes", "decimal", precision=12, scale=2), Decimal("-1250.55"), -1250.55),
        (
            "pnl",
            logical("fixed", "decimal", precision=9, scale=4, name="D", size=8),
            Decimal("0.1"),
            0.1,
        ),
        ("pnl", ["null", "long", "string"], -3, -3.0),
        ("pnl", "float", 0.5, 0.5),
        ("ts", logical("long", "timestamp-millis"), MOMENT, AT),
        ("ts", logical("long", "timestamp-millis"), 5, "1970-01-01T00:00:00.005Z"),
        ("ts", logical("long", "timestamp-micros"), -1, "1969-12-31T23:59:59.999999Z"),
        (
            "ts",
            logical("long", "timestamp-nanos"),
            1_767_623_400_000_000_001,
            f"{AT[:-1]}.000000001Z",
        ),
        ("ts", logical("long", "local-timestamp-micros"), datetime(2026, 1, 5, 23, 30), AT),
        ("ts", logical("int", "date"), date(2026, 1, 6), "2026-01-05T15:00:00Z"),
        (
            "ts",
            {"type": "int", "connect.name": "io.debezium.time.Date"},
            20459,
            "2026-01-05T15:00:00Z",
        ),
        ("ts", ["null", logical("long", "timestamp-micros")], MOMENT, AT),
        ("ts", ["null", logical("long", "timestamp-micros")], None, None),
        ("ts", "long", 1_767_623_400_000, AT),
        ("id", logical("string", "uuid"), UNIQUE, str(UNIQUE)),
        ("id", logical("fixed", "uuid", name="U", size=16), UNIQUE.bytes, str(UNIQUE)),
        ("id", "bytes", b"\1\xff", "01ff"),
        ("id", logical("bytes", "decimal", precision=30), Decimal(10**25 + 1), 10**25 + 1),
        (
            "portfolio",
            {"type": "enum", "name": "Desk", "symbols": ["FX", "RATES"]},
            "RATES",
            "RATES",
        ),
        ("portfolio", "int", 0, "0"),
        ("adjustment", ["null", "boolean"], True, True),
        (
            "components",
            {"type": "map", "values": ["null", "double"]},
            {"a": 1.0, "b": None},
            {"a": 1.0},
        ),
        (
            "components",
            record("Parts", a=logical("bytes", "decimal", precision=3, scale=1)),
            {"a": Decimal("0.3")},
            {"a": 0.3},
        ),
        ("flow", logical("bytes", "decimal", precision=5, scale=1), Decimal("-0.7"), -0.7),
    ],
)
def test_each_type(registry, write, field, kind, value, expected):
    sent = write.avro(record(**BASE | {field: kind}))({"portfolio": "a", "pnl": 1.0, field: value})
    config = config_of(url=registry.url, defaults={"timezone": "Asia/Tokyo", "feed": "cumulative"})
    assert [getattr(each, field) for each in read([sent] * 12, config)] == [expected] * 12


@pytest.mark.parametrize(
    ("kind", "value", "reason"),
    [
        (logical("long", "timestamp-millis"), 1_767_623_400_000_000, "future_time"),
        (logical("long", "timestamp-millis"), -(2**62), "bad_time"),
        (logical("int", "time-millis"), time(14, 30), "bad_time"),
    ],
)
def test_a_bad_time_rejects_a_message_only_if_it_is_read(registry, write, kind, value, reason):
    sent = [write.avro(record(**BASE, at=kind))({"portfolio": "a", "pnl": 1.0, "at": value})] * 12
    assert read(sent, config_of({"ts": "at"}, registry.url))[0].reason == reason
    assert read(sent, config_of(url=registry.url))[0] == EventFields("a", None, 1.0)


def test_versions_formats_and_plain_json_share_a_topic(registry, write):
    old = write.avro(record(book="string", amount="double"))
    new = write.avro(record(note="string", profit="long", book="string"))
    checked = write.json({"title": "Pnl", "type": "object"})
    values = [
        old({"book": "a", "amount": 1.0}),
        new({"book": "b", "profit": 2, "note": ""}),
        message(book="c", amount=3),
        checked({"book": "d", "profit": "4"}),
        None,
        old({"book": "e", "amount": 5.0}),
    ]
    warnings, fields = [], {"portfolio": "book", "pnl": ["profit", "amount"], "id": "note"}
    found = read(values, config_of(fields, registry.url), warn=warnings.append)
    assert found.pop(4).detail == "the message is empty"
    assert [(each.portfolio, each.pnl) for each in found] == [
        *zip("abcde", range(1, 6), strict=True)
    ]
    assert [each.split(":")[0].removeprefix("In the first messages of ") for each in warnings] == [
        "JSON",
        "Avro with id 1",
        "JSON Schema with id 3",
    ]


def test_references_two_deep_and_a_framed_key(registry, write):
    def registered(name, schema, *uses):
        references = [SchemaReference(each, each, 1) for each in uses]
        schema = Schema(json.dumps(schema | {"namespace": "firm"}), "AVRO", references)
        write.client.register_schema(name, schema)
        return schema

    registered("firm.Unit", {"type": "enum", "name": "Unit", "symbols": ["USD", "EUR"]})
    registered("firm.Cash", record("Cash", value="double", unit="Unit"), "firm.Unit")
    schema = registered("pnl", record(gross="firm.Cash", net=["null", "Cash"]), "firm.Cash")
    cash = {"value": 2.5, "unit": "EUR"}
    value = write.avro(schema)({"gross": cash | {"value": 9.0}, "net": cash})
    keys = Serializers(registry.url, part="key")
    fields = {"portfolio": ["$key.book"], "pnl": "net.value", "currency": "net.unit"}
    expected = [EventFields("fx", None, 2.5, currency="EUR")]
    key = keys.avro(record("Key", book="string"))({"book": "fx"})
    assert read([value], config_of(fields, registry.url), [key]) == expected
    config = config_of(fields | {"portfolio": "$key"}, registry.url)
    assert read([value], config, [keys.avro('"string"')("fx")]) == expected


@pytest.mark.parametrize(
    ("extra", "body", "cause"),
    [
        ("null", FX[:-1], "ends too soon"),
        ("null", FX + b"xy", "2 bytes more"),
        ("null", b"\x04\xff\xff" + bytes(8), "does not fit"),
        (["null", "int"], FX + b"\x10", "does not fit"),
        ("bytes", FX + HUGE, "Avro"),
        ({"type": "array", "items": "long"}, FX + HUGE, "ends too soon"),
        ({"type": "map", "values": "null"}, FX + HUGE, "ends too soon"),
        ({"type": "array", "items": "null"}, FX + HUGE, "items with no bytes"),
        ({"type": "array", "items": record("Empty", a=record("None"))}, FX + HUGE, "with no bytes"),
        (["null", "Pnl"], (FX + b"\2") * 20_000, "nested more than 32 deep"),
        (record("Loop", again="Loop"), FX, "nested more than 32 deep"),
        ("bytes", FX + bytes(300_000), "more than the limit"),
    ],
    ids=range(12),
)
def test_a_broken_or_hostile_payload_costs_only_itself(registry, extra, body, cause):
    good = framed(registry.register("good", record(**BASE)), FX)
    bad = framed(registry.register("bad", record(**BASE, extra=extra)), body)
    first, reject, last = read([good, bad, good], config_of(url=registry.url))
    assert first == last == EventFields("fx", None, 0.0)
    assert cause in reject.detail


def test_recursion_and_empty_arrays_within_the_limits_are_read(registry):
    schema = record(**BASE, none={"type": "array", "items": "null"}, next=["null", "Pnl"])
    value = framed(registry.register("s", schema), (FX + b"\0\2") * 31 + FX + b"\0\0")
    assert read([value], config_of({"pnl": "next.next.pnl"}, registry.url))[0].pnl == 0


def test_a_schema_that_cannot_be_used_rejects_its_messages(registry):
    doubling = record("T0")
    for level in range(1, 30):
        doubling = record(f"T{level}", left=doubling, right=f"T{level - 1}")
    schemas = [("{", "AVRO"), (record(a="Missing"), "AVRO"), (doubling, "AVRO"), ("<a/>", "XML")]
    values = [framed(registry.register("s", *each)) for each in schemas]
    causes = ["not an Avro schema", "'Missing'", "out of no bytes", "type is 'XML'"]
    for reject, cause in zip(read(values, config_of(url=registry.url)), causes, strict=True):
        assert cause in reject.detail


def test_random_damage_never_stops_the_reader(registry, write, rng):
    parts = {"type": "map", "values": logical("bytes", "decimal", precision=9, scale=2)}
    schema = record(**BASE, ts=["null", logical("long", "timestamp-micros")], components=parts)
    event = {"portfolio": "fx", "pnl": 1.0, "ts": MOMENT, "components": {"a": Decimal(1)}}
    whole = write.avro(schema)(event)
    found = read([*damaged(whole, rng), whole], config_of(url=registry.url))
    assert found[-1] == EventFields("fx", AT, 1.0, components={"a": 1.0})
