"""A stateful Quix Streams application: RocksDB state with a changelog, at least once."""

from quixstreams import Application, State

from benchmarks.peers.job import START, Job, due, update

NO_TELEMETRY = {"enable.metrics.push": False}


def main(amount: str = "pnl", deserializer: object = "json") -> None:
    job = Job.from_arguments()
    counter = job.counter()

    def estimate(event: dict, state: State) -> dict:
        updated = update(state.get("estimate", START), -event[amount])
        state.set("estimate", updated)
        counter[0] += 1
        return updated

    app = Application(
        job.broker,
        consumer_group=job.sink,
        auto_offset_reset="earliest",
        commit_interval=10,  # as Tailwatch's checkpoints
        state_dir=job.folder / "state",
        loglevel="WARNING",
        consumer_extra_config={"fetch.queue.backoff.ms": 10, **NO_TELEMETRY},
        producer_extra_config=NO_TELEMETRY,
    )
    events = app.dataframe(app.topic(job.source, value_deserializer=deserializer))
    events.apply(estimate, stateful=True).filter(due).to_topic(app.topic(job.sink))
    app.run()


if __name__ == "__main__":
    main()
