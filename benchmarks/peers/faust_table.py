"""Faust as its manual teaches it: an agent, and a Table write an event."""

import faust

from benchmarks.peers.job import START, Job, due, update
from benchmarks.rig.kafka import PARTITIONS


def main() -> None:
    job = Job.from_arguments()
    counter = job.counter()
    app = faust.App(
        job.sink,
        broker=f"kafka://{job.broker}",
        datadir=job.folder,
        topic_partitions=PARTITIONS,
        web_enabled=False,
    )
    estimates = app.Table("estimates")
    sink = app.topic(job.sink)

    @app.agent(app.topic(job.source))
    async def estimate(events):
        async for event in events:
            portfolio = event["portfolio"]
            estimates[portfolio] = updated = update(estimates.get(portfolio, START), -event["pnl"])
            counter[0] += 1
            if due(updated):
                await sink.send(key=portfolio, value=updated)

    faust.Worker(app, loglevel="error", quiet=True).execute_from_commandline()


if __name__ == "__main__":
    main()
