"""The application of `quix` on a topic of Avro, with Quix Streams' own deserializer."""

import os

from quixstreams import Application, State
from quixstreams.models import SchemaRegistryClientConfig
from quixstreams.models.serializers.avro import AvroDeserializer

from benchmarks.peers.job import START, Job, due, update
from benchmarks.peers.quix import NO_TELEMETRY

REGISTRY_VARIABLE = "BENCHMARK_SCHEMA_REGISTRY"


def main() -> None:
    job = Job.from_arguments()
    counter = job.counter()

    def estimate(event: dict, state: State) -> dict:
        updated = update(state.get("estimate", START), -event["amount"])
        state.set("estimate", updated)
        counter[0] += 1
        return updated

    app = Application(
        job.broker,
        consumer_group=job.sink,
        auto_offset_reset="earliest",
        commit_interval=10,
        state_dir=job.folder / "state",
        loglevel="WARNING",
        consumer_extra_config={"fetch.queue.backoff.ms": 10, **NO_TELEMETRY},
        producer_extra_config=NO_TELEMETRY,
    )
    registry = SchemaRegistryClientConfig(url=os.environ[REGISTRY_VARIABLE])
    avro = AvroDeserializer(schema_registry_client_config=registry)
    events = app.dataframe(app.topic(job.source, value_deserializer=avro))
    events.apply(estimate, stateful=True).filter(due).to_topic(app.topic(job.sink))
    app.run()


if __name__ == "__main__":
    main()
