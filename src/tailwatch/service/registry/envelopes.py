"""What a decoder needs of Kafka's records, beside their values."""

from collections import Counter
from collections.abc import Sequence

from tailwatch.config.paths import HEADER, KEY
from tailwatch.events.decoding import Decoder
from tailwatch.events.deserializer import Payloads
from tailwatch.events.extraction import Envelope
from tailwatch.events.framing import Schemas
from tailwatch.service.kafka.records import Records
from tailwatch.service.registry.schemas import SchemaStore


def ids_in(records: Records, decoder: Decoder, store: SchemaStore) -> Counter[int]:
    """The schemas to look up, with the number of messages that name each."""
    return decoder.extractor.schema_ids(records.values, records.keys) if store.client else Counter()


def envelope_of(every: Sequence[Records], decoder: Decoder, schemas: Schemas) -> Envelope:
    """Keys and headers cost nothing unless a path names them."""
    parts = {
        source: Payloads.joined(
            [it.keys if source == KEY else it.header(source.removeprefix(HEADER)) for it in every]
        )
        for source in decoder.extractor.sources
    }
    return Envelope(parts, schemas)
