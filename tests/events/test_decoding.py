import json
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from tailwatch.config import Config, parse_config
from tailwatch.config.clock import SECOND
from tailwatch.events.arguments import single_event
from tailwatch.events.batch import (
    MAX_COMPONENTS,
    MAX_DEPTH,
    MAX_MESSAGE_BYTES,
    MAX_NAME_LENGTH,
    NO_TIME,
    EventError,
    joined,
)
from tailwatch.events.decoding import Decoder
from tailwatch.events.deserializer import Payloads
from tailwatch.events.json_format import JsonDeserializer, encode_events
from tailwatch.events.numbering import Numbering
from tailwatch.events.schema import Event
from tests.support.events import FAR_FUTURE, T0, bits, components, decode, message, rows

seeded = settings(derandomize=True, deadline=None, max_examples=150)


def nested(depth):
    return b'{"portfolio":"a","pnl":1,"x":' + b"[" * (depth - 1) + b"]" * (depth - 1) + b"}"


def padded(size):
    return message(x="x" * (size - len(message(x=""))))


def parts(count):
    return {str(number): 1.0 for number in range(count)}


BAD = {
    "tombstone": (None, "malformed", "empty"),
    "not json": (b"{oops", "malformed", "not valid JSON"),
    "two events": (message() + message(), "malformed", "trailing"),
    "not an object": (b"[1]", "malformed", "object"),
    "not utf-8": (b'{"portfolio":"\xff","pnl":1}', "malformed", "UTF-8"),
    "half a character": (message(portfolio="\ud800"), "malformed", "not valid JSON"),
    "no portfolio": (b'{"pnl":1}', "missing_field", "portfolio"),
    "no pnl": (b'{"portfolio":"a"}', "missing_field", "pnl"),
    "blank name": (message(portfolio=" "), "bad_portfolio", "empty"),
    "numeric name": (message(portfolio=5), "bad_portfolio", "portfolio"),
    "nan": (message(pnl=float("nan")), "bad_number", "NaN"),
    "nan as text": (message(pnl="NaN"), "bad_number", "not a number"),
    "infinity": (message(pnl=float("-inf")), "bad_number", "Infinity"),
    "overflow": (b'{"portfolio":"a","pnl":1e999}', "bad_number", "range"),
    "no value": (message(pnl=1.7976931348623157e308), "bad_number", "1e18"),
    "1e18": (message(pnl=-(10**18)), "bad_number", "1e18"),
    "boolean": (message(pnl=True), "bad_number", "bool"),
    "grouped": (message(pnl="1,234"), "bad_number", "not a number"),
    "underscore": (message(pnl="1_0"), "bad_number", "not a number"),
    "fractional id": (message(id=1.5), "malformed", "id"),
    "adjustment": (message(adjustment="yes"), "malformed", "adjustment"),
    "component": (message(components={"fx": 1e18}), "bad_number", "'fx'"),
    "same component": (message(components={"x": 1, "x ": 2}), "malformed", "same name"),
    "long name": (message(portfolio="x" * (MAX_NAME_LENGTH + 1)), "over_limit", "256"),
    "long id": (message(id="x" * (MAX_NAME_LENGTH + 1)), "over_limit", "256"),
    "components": (message(components=parts(MAX_COMPONENTS + 1)), "over_limit", "64"),
    "deep": (nested(MAX_DEPTH + 1), "over_limit", "nested"),
    "very deep": (nested(100_000), "over_limit", "nested"),
    "large": (padded(MAX_MESSAGE_BYTES + 1), "over_limit", "bytes"),
}


@pytest.mark.parametrize(("value", "reason", "cause"), BAD.values(), ids=BAD)
def test_a_bad_message_is_set_aside_with_its_cause_and_spoils_no_other(value, reason, cause):
    good = [message(pnl=number + 0.5, id=number) for number in range(40)]
    batch, [reject] = decode([*good[:7], value, *good[7:]])
    assert (reject.position, reject.reason) == (7, reason)
    assert cause in reject.detail
    assert bits(batch) == bits(decode(good)[0])
    assert decode([value])[1][0].detail == reject.detail


def test_messages_at_the_limits_are_accepted():
    batch, rejects = decode(
        [
            nested(MAX_DEPTH),
            padded(MAX_MESSAGE_BYTES),
            message(portfolio="x" * MAX_NAME_LENGTH, components=parts(MAX_COMPONENTS)),
            message(pnl=9.99e17, note='"[{' * 200),
        ]
    )
    assert (len(batch), rejects) == (4, [])


def test_no_messages_give_an_empty_batch():
    batch, rejects = decode([])
    assert (len(batch), rejects) == (0, [])


@pytest.mark.parametrize("name", ["<b>&", "a\"b'", "a/b", "a\nb", "=1+1", "账簿", "👨‍🔧"])
def test_any_text_is_a_name(name):
    assert rows(decode([message(portfolio=name)])[0]) == [(name, T0, 1.5)]


def test_names_that_look_the_same_are_one_portfolio():
    batch, _ = decode([message(portfolio=name) for name in ("café", "cafe\u0301", " café\t")])
    assert (batch.names, batch.portfolio.tolist()) == (["café"], [0, 0, 0])


def test_optional_fields_are_read():
    batch, _ = decode(
        [
            message(pnl="-1250.50", id=7, adjustment=True, unknown={"a": []}),
            message(id="7", components={"fx": "1.5", "rates": -2, "gone": None}),
            message(id=""),
        ]
    )
    assert batch.pnl.tolist() == [-1250.5, 1.5, 1.5]
    assert batch.id[0] == batch.id[1] != batch.id[2] == 0
    assert batch.adjustment.tolist() == [True, False, False]
    assert components(batch) == [{}, {"fx": 1.5, "rates": -2.0}, {}]


def test_the_hash_of_an_id_stays_as_checkpoints_hold_it():
    # The XXH3-64 digest of "abc".
    assert decode([message(id="abc")])[0].id[0] == 0x78AF5F94892F3950


@pytest.mark.parametrize("repeat", [1, 20])
def test_the_record_time_stands_in_for_a_missing_ts(repeat):
    batch, _ = decode(
        [message(ts=None)] * 3 * repeat, record_times=[T0 // 10**6, -1, None] * repeat
    )
    assert batch.ts.tolist() == [T0, NO_TIME, NO_TIME] * repeat


def test_a_time_further_ahead_than_allowed_is_refused():
    config = parse_config({"input": {"max_future": "1m"}})
    batch, [reject] = decode([message(ts=T0), message(ts=T0 + 1)], config, now=T0 - 60 * SECOND)
    assert (batch.position.tolist(), reject.position, reject.reason) == ([0], 1, "future_time")


ANYTHING = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(),
    st.floats(allow_nan=False, allow_infinity=False),
    st.text(max_size=4),
    st.lists(st.integers(), max_size=1),
)


def mostly(usual):
    return st.integers(0, 11).flatmap(lambda draw: ANYTHING if draw == 5 else usual)


AMOUNTS = mostly(st.floats(-1e17, 1e17) | st.integers(-(10**17), 10**17).map(str))
NAMES = st.sampled_from(["a", "b", " a", "e\u0301", "é", "<\n>"])
EVENTS = st.fixed_dictionaries(
    {"portfolio": mostly(NAMES), "pnl": AMOUNTS},
    optional={
        "ts": mostly(
            st.integers(0, 2 * T0)
            | st.floats(1e9, 2e9)
            | st.datetimes(datetime(1990, 1, 1), datetime(2030, 1, 1)).map(str)
        ),
        "id": mostly(st.integers() | st.text(max_size=3)),
        "adjustment": mostly(st.booleans()),
        "components": mostly(st.dictionaries(NAMES, AMOUNTS, max_size=3)),
        "other": ANYTHING,
    },
)
LONDON = parse_config({"portfolios": [{"match": "a", "timezone": "Europe/London"}]})


@seeded
@given(EVENTS)
def test_the_decoder_the_schema_and_the_library_agree(event):
    value = json.dumps(event).encode()
    batch, rejects = decode([value], LONDON)
    fields = {key: entry for key, entry in event.items() if key != "other"}
    if rejects:
        with pytest.raises(ValidationError):
            Event.model_validate_json(value)
        with pytest.raises(EventError):
            single_event(LONDON, **fields)
    else:
        assert bits(single_event(LONDON, **fields)) == bits(batch)
        assert bits(single_event(LONDON, **dict(Event.model_validate_json(value)))) == bits(batch)


@settings(seeded, max_examples=40)
@given(st.lists(EVENTS, min_size=12, max_size=20))
def test_batching_changes_nothing_and_encoding_loses_nothing(events):
    values = [json.dumps(event).encode() for event in events]
    batch, rejects = decode(values, LONDON)
    alone = [decode([value], LONDON) for value in values]
    assert bits(batch) == [event for one, _ in alone for event in bits(one)]
    assert [r.detail for r in rejects] == [r.detail for _, refused in alone for r in refused]
    assert bits(decode(encode_events(batch))[0]) == bits(batch)


@settings(seeded, max_examples=60)
@given(st.lists(st.lists(EVENTS, min_size=1, max_size=4), min_size=1, max_size=6))
def test_portions_that_share_their_names_join_up_to_the_whole(portions):
    portions = [[json.dumps(event).encode() for event in portion] for portion in portions]
    decoder, known = Decoder(LONDON), Numbering()
    parts = [
        decoder.decode(Payloads.of(values), range(len(values)), FAR_FUTURE, known=known)
        for values in portions
    ]
    whole, rejects = decode([value for values in portions for value in values], LONDON)
    assert bits(joined([batch for batch, _ in parts])) == bits(whole)
    assert [r.detail for _, refused in parts for r in refused] == [r.detail for r in rejects]


@seeded
@given(st.integers(0, 90), st.integers(0, 5), st.binary(max_size=6))
def test_a_damaged_message_is_one_event_or_one_reject(place, length, damage):
    value = message(id=7, components={"x": 1})
    batch, rejects = decode([value[:place] + damage + value[place + length :], value])
    assert len(batch) + len(rejects) == 2
    assert bits(batch)[-1] == bits(decode([value])[0])[0]


@pytest.mark.parametrize(
    "pair",
    [
        (b'{"portfolio": "a", "pnl": 1, "x":', b'{}} {"portfolio": "b", "pnl": 2}'),
        (b'{"portfolio": "a", "pnl": 1, "x": "}', b'{"} {"portfolio": "b", "pnl": 2}'),
        (b'{"portfolio": "a", "pnl": 1, "x": [{}', b'{}]} {"portfolio": "b", "pnl": 2}'),
        (b'{"portfolio": "a", "pnl": 1} {"portfolio": "b", "pnl": 2}', b""),
    ],
)
def test_two_broken_messages_never_make_good_events_between_them(pair):
    batch, rejects = decode([message(), *pair, message()])
    assert (batch.position.tolist(), [each.position for each in rejects]) == ([0, 3], [1, 2])


def test_ordinary_messages_are_read_together_as_they_would_be_alone():
    values = [message(), message(note="[" * 60 + "x" * 200) + b"\n", message(id=7) + b"\r\n"]
    deserializer = JsonDeserializer()
    together = deserializer.deserialize_all(Payloads.of(values))
    assert together == [deserializer.deserialize(value) for value in values]


def test_encoding_keeps_ids_as_written_and_leaves_out_what_is_absent():
    batch, _ = decode([message(id=7), message(id="x", ts=None)])
    assert list(map(json.loads, encode_events(batch))) == [
        {"portfolio": "a", "ts": "2026-01-05T14:30:00Z", "pnl": 1.5, "id": 7},
        {"portfolio": "a", "pnl": 1.5, "id": "x"},
    ]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"pnl": float("nan")}, "pnl is NaN"),
        ({"pnl": 10**5000}, "1e18"),
        ({"portfolio": "\ud800"}, "not valid Unicode"),
        ({"ts": object()}, "ts is"),
        ({"components": {1: 2.0}}, "must be text"),
    ],
    ids=["nan", "huge", "surrogate", "time", "component"],
)
def test_a_library_call_names_the_cause(fields, cause):
    with pytest.raises(ValueError, match=cause):
        single_event(Config(), **{"portfolio": "a", "pnl": 1.0} | fields)


def test_the_json_schema_requires_a_portfolio_and_a_pnl():
    assert Event.model_json_schema()["required"] == ["portfolio", "pnl"]
