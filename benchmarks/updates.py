"""The cost of an update, beside fastdigest's t-digest. Each ratio is of one round."""

import time
from collections.abc import Callable, Iterator

import numpy as np
from fastdigest import TDigest

from benchmarks.findings import Finding, Table, publish
from benchmarks.rig.table import spread
from tailwatch import VarEs, parse_config
from tailwatch.events.batch import EventBatch
from tailwatch.monitor import BatchMonitor

LOSSES, PORTFOLIOS, BATCH, RUNS = 5_000_000, 1000, 100_000, 5


def nanoseconds(count: int, *jobs: Callable[[], object]) -> np.ndarray:
    """What each job takes for each of ``count`` items, in each run. The jobs take turns."""
    taken = np.zeros((len(jobs), 1 + RUNS))
    for run in range(1 + RUNS):
        for index, job in enumerate(jobs):
            start = time.perf_counter_ns()
            job()
            taken[index, run] = (time.perf_counter_ns() - start) / count
    return taken[:, 1:]  # The first run loads the kernels.


def compared(job: str, ours: np.ndarray, theirs: np.ndarray, speedup: float | None) -> Finding:
    cells = {
        "Job": job,
        "Tailwatch, ns": spread(ours, ",.1f"),
        "fastdigest, ns": spread(theirs, ",.1f"),
        "Times as fast": spread(theirs / ours, ".2f"),
        "Target": "" if speedup is None else f"{speedup:g}",
    }
    return Finding(cells, None if speedup is None else np.median(theirs / ours) >= speedup)


def one_by_one(losses: list[float]) -> Finding:
    risk, digest = VarEs(0.99), TDigest()

    def ours() -> None:
        for loss in losses:
            risk.update(loss)
            _ = risk.var

    def theirs() -> None:
        for loss in losses:
            digest.update(loss)
            digest.quantile(0.99)

    return compared("`VarEs.update`, then read", *nanoseconds(len(losses), ours, theirs), 1)


def in_bulk(losses: np.ndarray, rng: np.random.Generator) -> Iterator[Finding]:
    config = parse_config({"limits": [{"measure": "var_99", "limit": 20}]})
    names, listed = [f"desk-{number}" for number in range(PORTFOLIOS)], losses.tolist()
    owners, order = rng.integers(0, PORTFOLIOS, LOSSES, np.int32), np.arange(LOSSES)
    times = 1_767_571_200 * 10**9 + 10**6 * order
    columns = (np.split(each, LOSSES // BATCH) for each in (owners, times, -losses, order))
    batches = [EventBatch(names, *batch) for batch in zip(*columns, strict=True)]

    def monitor() -> None:
        fresh = BatchMonitor(config)
        assert sum(fresh.apply(batch).counts.observations for batch in batches) == LOSSES

    array, faster, risk, whole = nanoseconds(
        LOSSES,
        lambda: TDigest().batch_update(losses),
        lambda: TDigest().batch_update(listed),
        lambda: VarEs(0.99).update_many(losses),
        monitor,
    )
    for job, ours, target in (("`VarEs.update_many`", risk, 10), ("The whole monitor", whole, 0.5)):
        yield compared(f"{job}; fastdigest given the same array", ours, array, target)
        yield compared(f"{job}; fastdigest given a list made beforehand", ours, faster, target)


def main() -> int:
    rng = np.random.default_rng(0)
    losses = rng.standard_t(4, LOSSES)
    findings = [one_by_one(losses[:50_000].tolist()), *in_bulk(losses, rng)]
    return publish([Table(f"Updates: {LOSSES:,} Student t(4) losses", findings)])


if __name__ == "__main__":
    raise SystemExit(main())
