"""Messages that match a template must give just what they give to a decoder that has none."""

import json
import random
from dataclasses import astuple, replace

import numpy as np
import pytest

from tailwatch.config import parse_config
from tailwatch.events import decoding
from tailwatch.events.decoding import Decoder
from tailwatch.events.deserializer import Payloads
from tailwatch.events.extraction import Envelope
from tailwatch.events.json_format import encode_events
from tailwatch.events.numbering import Numbering
from tests.support.events import FAR_FUTURE

RULES = {
    "currencies": {"base": "USD", "rates": {"EUR": 1.25}},
    "portfolios": [{"match": "fx*", "feed": "cumulative", "currency": "USD"}],
}
NAMES = ["fx-1", "fx-2", "Zürich", " rates ", "x" * 40]
PARTS = [*b'"\\{}[],: \n\t\x00\xff-+.eE0123456789', b"null", b"e400", b"\\u0041", b"9" * 30]


def amount(draw):
    return draw.choice([draw.gauss(0, 1e4), draw.randrange(-9, 9), draw.gauss(0, 1e-7), -0.0, 1e17])


def time(draw):
    return f"2026-01-05T14:{draw.randrange(60):02}:00.{draw.randrange(1000):03}Z"


SHAPES = {
    "plain": (None, lambda d: {"portfolio": d.choice(NAMES), "ts": time(d), "pnl": amount(d)}),
    "no time": (None, lambda d: {"pnl": str(amount(d)), "ts": None, "portfolio": d.choice(NAMES)}),
    "every field": (
        None,
        lambda d: {
            "portfolio": d.choice(NAMES),
            "ts": 1_767_600_000 + round(d.random(), d.randrange(1, 7)),
            "pnl": amount(d),
            "id": d.randrange(10**6),
            "adjustment": True,
            "currency": d.choice(["EUR", "USD"]),
            "flow": amount(d),
            "other": [amount(d), {"note": d.choice(NAMES)}, False],
        },
    ),
    "mapped": (
        {"portfolio": "book.code", "ts": ["when", "at"], "pnl": "legs[1]", "id": "book.code"},
        lambda d: {
            "book": {"code": d.choice(NAMES)},
            "when": None,
            "at": 1_767_600_000_000 + d.randrange(10**6),
            "legs": [amount(d), amount(d)],
            "flow": amount(d),
        },
    ),
    "named by its key": ({"portfolio": "$key"}, lambda d: {"ts": time(d), "pnl": amount(d)}),
}


class Feed:
    def __init__(self, shape, seed):
        fields, self._event = SHAPES[shape]
        self.config = parse_config(RULES | ({"input": {"fields": fields}} if fields else {}))
        self.draw = random.Random(seed)

    def messages(self, count):
        events = [self._event(self.draw) for _ in range(count)]
        values = [json.dumps(each, ensure_ascii=False).encode() for each in events]
        return [self.draw.choice(NAMES).encode() for _ in values], values

    def spoilt(self, text):
        at, part = self.draw.randrange(len(text) + 1), self.draw.choice([*PARTS, b""])
        part = bytes([part]) if isinstance(part, int) else part
        return text[:at] + part + text[at + self.draw.randrange(2) :]


def result(decoder, keys, values, known=None):
    envelope, sent = Envelope({"$key": Payloads.of(keys)}), np.full(len(values), 10**12)
    batch, rejects = decoder.decode(
        Payloads.of(values), range(len(values)), FAR_FUTURE, sent, known, envelope
    )
    arrays = batch.ts, batch.pnl, batch.position, batch.id, batch.adjustment, batch.flow
    return (
        [batch.names[code] for code in batch.portfolio],
        [None if each is None else each.tobytes() for each in arrays],
        batch.raw_id,
        [astuple(each)[:3] for each in rejects],
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_a_producers_messages_are_read_by_template_after_the_first_batch(shape, rng):
    feed, known = Feed(shape, int(rng.integers(2**32))), Numbering()
    decoder = Decoder(feed.config)
    result(decoder, *feed.messages(600), known)
    later = feed.messages(600)
    assert result(decoder, *later, known) == result(Decoder(feed.config), *later)
    assert decoder.batch_size > Decoder(feed.config).batch_size


@pytest.mark.parametrize("shape", SHAPES)
def test_one_spoilt_byte_anywhere_is_judged_as_without_a_template(shape, rng, monkeypatch):
    monkeypatch.setattr(decoding, "_WORTH_A_TEMPLATE", 1)
    feed, by_template = Feed(shape, int(rng.integers(2**32))), 0
    decoder, usual = Decoder(feed.config), Decoder(feed.config).batch_size
    for _ in range(300):
        result(decoder, *feed.messages(1))
        keys, values = feed.messages(3)
        keys[1], values[1] = (
            feed.draw.choice([keys[1], feed.spoilt(keys[1])]),
            feed.spoilt(values[1]),
        )
        assert result(decoder, keys, values) == result(Decoder(feed.config), keys, values), values
        by_template += decoder.batch_size > usual
    assert by_template


def events_of(decoder, keys, values, known):
    envelope, rows = Envelope({"$key": Payloads.of(keys)}), np.arange(len(values))
    batch, rejects = decoder.decode(
        Payloads.of(values), 10**6 - 3 * rows, FAR_FUTURE, 10**12 + rows, known, envelope
    )
    columns = batch.position, batch.id, batch.adjustment, batch.flow
    columns = [[0] * len(batch) if each is None else each.tolist() for each in columns]
    refused = [
        (*astuple(each)[:3], each.portfolio is not None and batch.names[each.portfolio])
        for each in rejects
    ]
    return encode_events(replace(batch, raw_id=None)), columns, refused


@pytest.mark.parametrize("usual", SHAPES)
def test_messages_of_several_shapes_are_judged_as_without_templates(usual, rng, monkeypatch):
    monkeypatch.setattr(decoding, "_WORTH_A_TEMPLATE", 8)
    feed, known = Feed(usual, int(rng.integers(2**32))), Numbering()
    decoder, parsed = Decoder(feed.config), []
    variants = [b"}", b"}", b"}", b',"note":1}', b',"note":1}', b" }", b',"components":{"a":1}}']
    monkeypatch.setattr(decoder, "_checked", spy(decoder._checked, parsed))
    for _ in range(40):
        keys, values = feed.messages(200)
        values = [each[:-1] + feed.draw.choice(variants) for each in values]
        at = feed.draw.randrange(200)
        values[at] = feed.draw.choice([None, feed.spoilt(values[at]), values[at]])
        expected = events_of(Decoder(feed.config), keys, values, Numbering())
        assert events_of(decoder, keys, values, known) == expected
    assert sum(parsed) < 40 * 200 / 2


def spy(checked, parsed):
    """Notes how many messages no template has read."""

    def noting(fields, *others):
        parsed.append(len(fields["portfolio"]) * isinstance(fields["portfolio"], list))
        return checked(fields, *others)

    return noting


def test_a_key_that_comes_twice_is_checked_both_times(monkeypatch):
    monkeypatch.setattr(decoding, "_WORTH_A_TEMPLATE", 1)
    decoder = Decoder(parse_config({}))
    result(decoder, [b""], [b'{"portfolio":"a","id":1,"id":2,"pnl":1}'])
    *_, rejects = result(decoder, [b""], [b'{"portfolio":"a","id":1.5,"id":2,"pnl":1}'])
    assert "id is not usable" in rejects[0][2]
