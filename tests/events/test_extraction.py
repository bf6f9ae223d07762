"""JSON under ``[input.fields]``. `read` also checks that no result depends on the batch."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tailwatch.events.batch import Reject
from tailwatch.events.decoding import Decoder
from tailwatch.events.deserializer import EventFields, Payloads
from tailwatch.events.mapping import FieldMap, MappingError
from tests.support.events import decode, message
from tests.support.feeds import config_of, read

AT = "2026-01-05T14:30:00Z"
CUMULATIVE = {"defaults": {"feed": "cumulative"}}
EVENT = EventFields("fx", AT, -2.5, "e-1", True, {"spot": -2.5}, "EUR", 100.0)
EVERY = {
    "portfolio": "book.code",
    "ts": "at",
    "pnl": "legs[1].amount",
    "id": "meta.id",
    "adjustment": "meta.fix",
    "components": '"by.risk"',
    "currency": "legs[1].ccy",
    "flow": "cash",
}


def encoded(*objects):
    return [json.dumps(each).encode() for each in objects]


def test_every_field_is_read_from_its_path():
    value = {
        "book": {"code": "fx"},
        "at": AT,
        "legs": [{"amount": 9}, {"amount": -2.5, "ccy": "EUR"}],
        "meta": {"id": "e-1", "fix": True},
        "by.risk": {"spot": -2.5},
        "cash": 100,
        "pnl": 77,
    }
    assert read(encoded(value) * 12, config_of(EVERY, **CUMULATIVE)) == [EVENT] * 12


def test_a_mapped_flow_is_converted_with_its_amount():
    money = {"currencies": {"base": "USD", "rates": {"EUR": 2.0}}}
    config = config_of({"flow": "in", "currency": "ccy"}, **CUMULATIVE, **money)
    (event,) = read([message(ccy="EUR", **{"in": "10.5"})], config, convert=True)
    assert (event.pnl, event.flow) == (3.0, 21.0)


def test_a_field_with_no_path_keeps_its_name_unless_a_path_uses_that_or_it_is_turned_off():
    value = message(id="acct-7", adjustment="manual", amount=2)
    (event,) = read([value], config_of({"portfolio": "id", "pnl": "amount", "adjustment": ""}))
    assert event == EventFields("acct-7", AT, 2.0)
    assert read([message(id=5, amount=2)], config_of({"pnl": "amount"}))[0].id == 5


def test_the_first_path_with_a_value_counts_and_a_flattened_name_is_found():
    values = [{"new": 0, "old": {"x": 1}}, {"new": None, "old": {"x": 2}}, {"old.x": 3}]
    config = config_of({"pnl": ["new", "old.x"]})
    events = read(encoded(*({"portfolio": "a"} | each for each in values)), config)
    assert [each.pnl for each in events] == [0.0, 2.0, 3.0]


def test_a_later_path_is_not_judged_when_an_earlier_one_has_a_value():
    config = config_of({"portfolio": ["book.code", "book"]})
    events = read([message(book={"code": "new"}), message(book="old")], config)
    assert [each.portfolio for each in events] == ["new", "old"]


def test_union_wrappers_and_integer_codes_in_a_change_event():
    after = {
        "book": {"int": 42},
        "at": {"long": 1_767_623_400_000},
        "pnl": {"double": 1.5},
        "fix": {"boolean": True},
        "parts": {"map": {"spot": {"double": 1.5}}},
    }
    names = {
        "portfolio": "book",
        "ts": "at",
        "pnl": "pnl",
        "adjustment": "fix",
        "components": "parts",
    }
    config = config_of({key: f'after."firm.Value".{name}' for key, name in names.items()})
    event, deleted = read(encoded({"after": {"firm.Value": after}}, {"after": None}), config)
    assert event == EventFields("42", AT, 1.5, None, True, {"spot": 1.5})
    assert deleted.reason == "missing_field"


def test_keys_and_headers():
    config = config_of({"portfolio": "$key", "pnl": "$value", "adjustment": "$header.x.fix"})
    keys = [b"fx", b'"fx"', None, b"\xff", b"\0\0\0\7", b"fx"]
    fixes = [b"true", None, None, None, None, b"maybe"]
    found = read([b"1.5"] * 6, config, keys, {"x.fix": fixes})
    assert found[:2] == [EventFields("fx", None, 1.5, None, True), EventFields("fx", None, 1.5)]
    assert "no value at $key" in found[2].detail
    assert {each.detail for each in found[3:5]} == {
        "$key cannot be read: it is binary, not text in UTF-8"
    }
    assert found[5].detail == "adjustment is 'maybe', not true or false"
    (event,) = read([message()], config_of({"portfolio": "$key.book"}), [b'{"book": 7}'])
    assert event.portfolio == "7"


def test_a_missing_field_is_named_with_those_that_the_message_has():
    value = {"book": {"code": "fx"}, "amt": 1, "a.b": [{"c\n": 1}]}
    config = config_of({"portfolio": "book.code", "pnl": "amount"})
    (reject,) = read(encoded(value), config, [b"fx"])
    assert reject.detail == (
        "pnl is missing: there is no value at amount (input.fields.pnl). "
        "The message has book.code, amt, '\"a.b\"[0].c\\n', $key"
    )


def test_the_fields_of_kafka_connects_json_are_listed_without_its_schema():
    value = {"schema": {"type": "struct"}, "payload": {"book": "fx"}}
    assert read(encoded(value), config_of({"pnl": "a"}))[0].detail.endswith("has payload.book")


def test_a_wrong_path_of_an_optional_field_is_reported_once():
    warnings, config = [], config_of({"ts": "tiem", "id": "ref", "adjustment": "fix"})
    read([b"broken", message(fix=None), message(ref=1)], config, warn=warnings.append)
    assert warnings == [
        "In the first messages of JSON: No message has tiem (input.fields.ts). "
        "The messages have portfolio, ts, pnl, fix, ref"
    ]


def unmatched_paths(config, messages):
    warnings = []
    Decoder(config, warn=warnings.append).decode(Payloads.of(messages), range(len(messages)), 0)
    return warnings[0] if warnings else None


def test_an_unmatched_path_is_named_with_those_that_the_messages_have():
    assert unmatched_paths(config_of({"ts": "tiem"}), [b'{"time": 1, "book": {"code": "fx"}}']) == (
        "In the first messages of JSON: "
        "No message has tiem (input.fields.ts). The messages have time, book.code"
    )


def test_unmatched_paths_says_nothing_without_cause():
    assert unmatched_paths(config_of({"ts": "at"}), [message(), message(at=None)]) is None
    assert unmatched_paths(config_of({"ts": "at"}), [b"broken"]) is None
    assert unmatched_paths(config_of(), [b"{}"]) is None
    assert "$key (input" in unmatched_paths(config_of({"portfolio": "$key"}), [message()])


def test_a_broken_message_still_names_its_portfolio():
    config = config_of({"portfolio": "book.code"})
    batch, rejects = decode([b'{"code": "no", "book": {"code": 17}, "pnl": NaN}'], config)
    assert (batch.names[rejects[0].portfolio], rejects[0].reason) == ("17", "bad_number")


@pytest.mark.parametrize("fields", [None, {"pnl": "amount"}])
def test_a_framed_message_with_no_registry_is_rejected_with_that_cause(fields):
    (reject,) = read([b"\0\0\0\0\1\x04fx\xff"], config_of(fields))
    assert "no input.schema_registry" in reject.detail


@pytest.mark.parametrize(
    "value",
    [b"[" * 10_000, b'{"a":' * 99 + b"1" + b"}" * 99, message(note="x" * 300_000)],
    ids=["open", "deep", "large"],
)
def test_the_limits_hold_under_a_mapping(value):
    assert read([message(), value], config_of({"id": "ref"}))[1].reason == "over_limit"


SCALARS = st.sampled_from(
    [None, True, 0, 7, -1.5, 1e30, 10**30, 1767623400.25, "", " fx ", "2.5", AT, [], {}, {"a": 1}]
)
FIELDS = st.dictionaries(st.sampled_from(EventFields.__struct_fields__), SCALARS)


@settings(derandomize=True, deadline=None)
@given(st.lists(FIELDS, min_size=1, max_size=12))
def test_what_plain_json_accepts_reads_the_same_when_moved(changes):
    plain = [json.loads(message()) | each for each in changes]
    config = config_of({name: f"in.{name}" for name in EventFields.__struct_fields__}, **CUMULATIVE)
    moved = read(encoded(*({"in": each} for each in plain)), config, convert=True)
    expected = read(encoded(*plain), config_of(**CUMULATIVE), convert=True)
    for fields, ours, theirs in zip(plain, moved, expected, strict=True):
        is_wider = type(fields["portfolio"]) is int or fields.get("adjustment") in (0, "")
        if isinstance(theirs, Reject):
            assert is_wider or isinstance(ours, Reject)
        else:
            assert ours == theirs


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 99), st.binary(max_size=3)), min_size=1, max_size=6))
def test_damaged_messages_read_the_same_in_any_batch(damage):
    whole = b'{"book":{"code":"fx"},"note":"abc","n":1e5,"at":1767623400.5,"legs":[0,{"amount":2}]}'
    values = [whole[: at % len(whole)] + new + whole[at % len(whole) + 1 :] for at, new in damage]
    assert read([whole, *values], config_of(EVERY))[0].pnl == 2


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([None, b"", b"a", "é".encode(), b"\xc3", b'"b"', b"c\nd"]), min_size=1)
)
def test_keys_read_the_same_in_any_batch(keys):
    found = read([message()] * len(keys), config_of({"portfolio": ["$key", "portfolio"]}), keys)
    names = {None: "a", b"a": "a", "é".encode(): "é", b'"b"': "b", b"c\nd": "c\nd"}
    assert [None if isinstance(it, Reject) else it.portfolio for it in found] == [
        *map(names.get, keys)
    ]


@pytest.mark.parametrize(
    "fields",
    [
        EVERY,
        {"portfolio": "$key", "ts": "$header.at", "adjustment": "$header.fix", "id": ["a.b", "c"]},
        {"portfolio": "$key.book[1]", "pnl": "$header.pnl"},
    ],
)
@pytest.mark.parametrize("name", ["fx", '"quoted"', "\0\0\0\0\1"])
def test_what_is_written_reads_back(fields, name):
    config = config_of(fields, **CUMULATIVE)
    event = EventFields(name, AT, -2.5, "e-1", True, {"spot": -2.5}, "EUR", 100.0)
    key, value, headers = FieldMap(config.input.fields).write(event)
    assert read([value], config, [key], {name: [it] for name, it in headers}) == [event]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"id": "$key"}, "keep their order"),
        ({"adjustment": ""}, "have adjustment"),
        ({"components": "$header.parts"}, "header cannot hold"),
        ({"ts": "at", "id": "at"}, "at would have to hold id"),
        ({"pnl": "parts.total", "components": "parts"}, "would have to hold components"),
        ({"pnl": "x[0]", "id": "x.y"}, "would have to hold id"),
    ],
)
def test_what_would_not_read_back_is_not_written(fields, cause):
    with pytest.raises(MappingError, match=cause):
        FieldMap(config_of(fields).input.fields).write(EVENT)
