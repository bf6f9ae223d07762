"""Protobuf from Confluent's serializer, and damaged by hand."""

import base64

import pytest

from tailwatch.events.deserializer import EventFields
from tests.support.feeds import config_of, damaged, read
from tests.support.registry import compiled, framed

AT = "2026-01-05T14:30:00.000000005Z"
BOOK = 'syntax = "proto3"; package firm; message Book { string code = 1; }'
PNL = """
syntax = "proto3";
package firm;
import "book.proto";
import "confluent/types/decimal.proto";
import "google/protobuf/struct.proto";
import "google/protobuf/timestamp.proto";
import "google/protobuf/wrappers.proto";
import "google/type/date.proto";
import "google/type/decimal.proto";
import "google/type/money.proto";

message Pnl {
  enum Desk { FX = 0; RATES = 1; }
  Book book = 1;
  double plain = 2;
  optional double maybe = 3;
  google.protobuf.DoubleValue wrapped = 4;
  google.type.Money money = 5;
  google.type.Decimal digits = 6;
  confluent.type.Decimal scaled = 7;
  google.protobuf.Timestamp at = 8;
  int64 count = 9;
  Desk desk = 10;
  map<string, double> parts = 11;
  map<int32, google.type.Money> cash = 12;
  repeated Pnl legs = 13;
  google.protobuf.Struct free = 14;
  google.type.Date day = 15;
  oneof either { sint64 cents = 16; string text = 17; }
  bool fix = 18;
  repeated double marks = 19;
}
message Other {
  map<string, string> tags = 3;
  message Inner { Book book = 1; float plain = 2; }
  sint32 plain = 1;
  Book book = 2;
}
"""
FIELDS = {"portfolio": "book.code", "pnl": "plain"}
FX = {"book": {"code": "fx"}}
EUROS = {"currency_code": "EUR", "units": -12, "nanos": -340_000_000}


@pytest.fixture
def serialize(write):
    def serialize(name="Pnl", **fields):
        kind = compiled(book=BOOK, pnl=PNL)(f"firm.{name}")
        return write.protobuf(kind)(kind(**fields))

    return serialize


@pytest.mark.parametrize(
    ("field", "path", "given", "expected"),
    [
        ("pnl", "plain", {}, 0.0),
        ("pnl", "count", {}, 0.0),
        ("pnl", "maybe", {"maybe": 0}, 0.0),
        ("pnl", "wrapped", {"wrapped": {}}, 0.0),
        ("pnl", "wrapped", {"wrapped": {"value": 2.5}}, 2.5),
        ("pnl", "money", {"money": EUROS}, -12.34),
        ("pnl", "digits", {"digits": {"value": "-1.25e2"}}, -125.0),
        ("pnl", "scaled", {"scaled": {"value": b"\xcf\xc7", "scale": 2}}, -123.45),
        ("pnl", "legs[1].plain", {"legs": [{}, {"plain": 4}]}, 4.0),
        ("pnl", "legs[9].plain", {"legs": [{}] * 10}, 0.0),
        ("pnl", "marks[5]", {"marks": range(6)}, 5.0),
        ("pnl", "parts.spot", {"parts": {"spot": 3}}, 3.0),
        ("pnl", "free.a.b", {"free": {"a": {"b": 6}}}, 6.0),
        ("pnl", ["cents", "text"], {"text": "7.5"}, 7.5),
        ("ts", "at", {"at": {"seconds": 1_767_623_400, "nanos": 5}}, AT),
        ("ts", "at", {}, None),
        ("ts", "count", {}, None),
        ("ts", "day", {"day": {"year": 2026, "month": 1, "day": 5}}, "2026-01-05T00:00:00Z"),
        ("id", "count", {}, None),
        ("id", "count", {"count": 2**62 + 1}, 2**62 + 1),
        ("portfolio", "desk", {}, "FX"),
        ("portfolio", "desk", {"desk": 7}, "7"),
        ("adjustment", "fix", {"fix": True}, True),
        ("components", "parts", {"parts": {"b": 1, "a": 0}}, {"a": 0.0, "b": 1.0}),
        ("components", "cash", {"cash": {7: EUROS}}, {"7": -12.34}),
        ("flow", "wrapped", {"wrapped": {"value": 9}}, 9.0),
    ],
)
def test_each_type(registry, serialize, field, path, given, expected):
    config = config_of(FIELDS | {field: path}, registry.url, defaults={"feed": "cumulative"})
    assert getattr(read([serialize(**FX, **given)], config)[0], field) == expected


def test_an_amount_that_can_be_told_from_zero_is_missing_when_unset(registry, serialize):
    paths = ["maybe", "wrapped", "money", "cents", "legs[0].plain", "parts[0]", "palin"]
    (reject,) = read([serialize(**FX)], config_of(FIELDS | {"pnl": paths}, registry.url))
    assert reject.reason == "missing_field"
    assert "The message has book.code, plain, maybe, wrapped" in reject.detail


def test_money_brings_its_currency_and_unlike_ones_are_refused(registry, serialize):
    rates = {"base": "USD", "rates": {"EUR": 2.0}}
    config = config_of(
        FIELDS | {"pnl": "money", "components": "cash"}, registry.url, currencies=rates
    )
    dollars = EUROS | {"currency_code": "USD"}
    values = [serialize(**FX, money=EUROS), serialize(**FX, money=EUROS, cash={1: dollars})]
    event, reject = read(values, config, convert=True)
    assert (event.pnl, reject.detail) == (-24.68, "its amounts are in 'EUR' and 'USD'")


def test_the_indexes_choose_the_type(registry, serialize):
    names = ["Pnl", "Other", "Other.Inner", "Pnl"]
    values = [serialize(name, **FX, plain=n) for n, name in enumerate(names, 1)]
    assert [value[5:8] for value in values[1:3]] == [b"\2\2\x08", b"\4\2\2"]
    found = read(values, config_of(FIELDS, registry.url))
    assert found == [EventFields("fx", None, pnl) for pnl in (1.0, 2.0, 3.0, 4.0)]


@pytest.mark.parametrize("answer", ["descriptor", "text", 500])
def test_a_schema_that_was_registered_as_text(registry, serialize, answer):
    body = serialize(**FX, plain=2, at={"seconds": 1_767_623_400, "nanos": 5})[5:]
    kinds = compiled(book=BOOK, pnl=PNL)
    for text, name in ((BOOK, "firm.Book"), (PNL, "firm.Pnl")) if answer != "text" else ():
        descriptor = base64.b64encode(kinds(name).DESCRIPTOR.file.serialized_pb).decode()
        registry.descriptors[text] = descriptor if answer == "descriptor" else answer
    registry.register("books", BOOK, "PROTOBUF")
    reference = {"name": "book.proto", "subject": "books", "version": 1}
    number = registry.register("text", PNL, "PROTOBUF", [reference])
    config = config_of(FIELDS | {"ts": "at"}, registry.url)
    assert read([framed(number, body)], config) == [EventFields("fx", AT, 2.0)]


def test_text_that_does_not_compile_rejects_its_messages(registry):
    number = registry.register("s", 'syntax = "proto3"; message A { B b = 1; }', "PROTOBUF")
    (reject,) = read([framed(number, b"\0")], config_of(url=registry.url))
    assert '"B" is not defined' in reject.detail


def nested(depth):
    body = b""
    for _ in range(depth):
        body = b"\x6a" + bytes([len(body) & 0x7F | 0x80, len(body) >> 7]) + body
    return body


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "message indexes"),
        (b"\xfe\xff\xff\xff\x0f" + bytes(1000), "message indexes"),
        (b"\1\0", "message indexes"),
        (b"\2\x10", "no message at the indexes [8]"),
        (b"\2\1", "no message at the indexes [-1]"),
        (b"\0\x0a\xff\xff\xff\xff\x07", "does not fit"),
        (b"\0" + nested(4000), "nested too deep"),
        (b"\0\x0a\4\x0a\2fx\x10\5", "pnl is NaN"),
    ],
    ids=range(8),
)
def test_a_broken_or_hostile_payload_costs_only_itself(registry, serialize, body, cause):
    good = serialize(**FX, plain=1)
    reject, event = read([good[:5] + body, good], config_of(FIELDS, registry.url))
    assert cause in reject.detail
    assert event.pnl == 1


def test_random_damage_never_stops_the_reader(registry, serialize, rng):
    whole = serialize(**FX, money=EUROS, at={"seconds": 9}, cash={1: EUROS}, free={"a": "b"})
    fields = {"pnl": "money", "ts": "at", "components": "cash", "id": "free.a"}
    found = read([*damaged(whole, rng), whole], config_of(FIELDS | fields, registry.url))
    assert found[-1].pnl == -12.34
