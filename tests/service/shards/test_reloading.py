import asyncio
from types import SimpleNamespace

import pytest

from tailwatch.service.shards import reloading
from tailwatch.service.shards.shard import StateLock


@pytest.mark.parametrize("step_seconds", [0.001, 0.05])
def test_a_job_gets_its_share_in_pauses_long_enough_for_a_round(monkeypatch, step_seconds):
    steps, pauses = [], []

    async def sleep(seconds):
        pauses.append(seconds)

    async def job():
        throttle = reloading.Throttle(share=0.25)
        for _ in range(1000):
            steps.append(step_seconds)
            await throttle.give_way()

    monkeypatch.setattr(reloading, "time", SimpleNamespace(monotonic=lambda: sum(steps + pauses)))
    monkeypatch.setattr(reloading, "asyncio", SimpleNamespace(sleep=sleep))
    asyncio.run(job())
    assert sum(pauses) == pytest.approx(3 * sum(steps), rel=0.02)
    assert min(pauses) > 0.04


@pytest.mark.parametrize("round_ends", [True, False])
def test_a_pause_outlasts_the_round_in_progress_but_not_for_ever(monkeypatch, round_ends):
    monkeypatch.setattr(reloading, "_SLICE_SECONDS", -1)
    monkeypatch.setattr(reloading, "_LONGEST_PAUSE", 60 if round_ends else 0)

    async def job():
        rounds = StateLock()
        async with rounds:
            pause = asyncio.create_task(reloading.Throttle(rounds).give_way())
            await asyncio.wait([pause], timeout=0.05 if round_ends else 60)
            assert pause.done() != round_ends
        await pause
        async with asyncio.timeout(60), rounds:
            pass

    asyncio.run(job())
