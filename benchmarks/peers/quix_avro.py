"""The application of `quix` on a topic of Avro, with Quix Streams' own deserializer."""

import os

from quixstreams.models import SchemaRegistryClientConfig
from quixstreams.models.serializers.avro import AvroDeserializer

from benchmarks.peers.quix import main

REGISTRY_VARIABLE = "BENCHMARK_SCHEMA_REGISTRY"

if __name__ == "__main__":
    registry = SchemaRegistryClientConfig(url=os.environ[REGISTRY_VARIABLE])
    main("amount", AvroDeserializer(schema_registry_client_config=registry))
