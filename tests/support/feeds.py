"""Reading a firm's own messages as a worker does, with no Kafka."""

import asyncio

import pytest

from tailwatch.config import parse_config
from tailwatch.config.paths import HEADER, KEY
from tailwatch.events.decoding import Decoder
from tailwatch.events.deserializer import Payloads
from tailwatch.events.exchange import NoExchange
from tailwatch.events.extraction import Envelope
from tailwatch.events.json_format import fields_of
from tailwatch.service.registry.schemas import SchemaStore
from tests.support.events import FAR_FUTURE
from tests.support.registry import Serializers, StandIn


def config_of(fields=None, url=None, **sections):
    keys = {"fields": fields, "schema_registry": url} | sections.pop("input", {})
    return parse_config({"input": {key: it for key, it in keys.items() if it}, **sections})


def look_up(config, ids):
    async def ask():
        store, found = SchemaStore(), {}
        store.configure(config.input)
        try:
            await store.look_up(ids, "pnl.events", found)
        finally:
            await store.close()
        return found

    return asyncio.run(ask())


def read(values, config, keys=None, headers=None, convert=False, warn=None):
    """For each message its ``EventFields``, or its ``Reject``. Alone, each must read the same."""
    decoder, payloads = Decoder(config, warn=warn), Payloads.of(values)
    if not convert:
        decoder.exchange = NoExchange(config)
    parts = {KEY: Payloads.of(keys or [None] * len(values))}
    parts |= {HEADER + name: Payloads.of(each) for name, each in (headers or {}).items()}
    ids = decoder.extractor.schema_ids(payloads, parts[KEY])
    envelope = Envelope(parts, look_up(config, ids) if config.input.schema_registry else {})

    def decode(first, stop):
        some, beside = payloads.part(first, stop), envelope.part(first, stop)
        batch, rejects = decoder.decode(some, range(first, stop), FAR_FUTURE, envelope=beside)
        found = dict(zip(batch.position.tolist(), fields_of(batch), strict=True))
        found |= {each.position: each for each in rejects}
        return [found[row] for row in range(first, stop)]

    together = decode(0, len(values))
    assert together == [decode(row, row + 1)[0] for row in range(len(values))]
    return together


def damaged(message, rng):
    """Copies in each of which one byte after the schema's id is dropped or replaced."""
    places = rng.integers(5, len(message), 300)
    return [message[:at] + rng.bytes(rng.integers(3)) + message[at + 1 :] for at in places]


@pytest.fixture
def registry():
    with StandIn() as registry:
        yield registry


@pytest.fixture
def write(registry):
    return Serializers(registry.url)
