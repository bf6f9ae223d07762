import asyncio
from types import SimpleNamespace

import pytest

from tailwatch.service.shards import reloading


@pytest.mark.parametrize("step_seconds", [0.001, 0.1])
def test_a_job_gets_its_share_in_pauses_long_enough_for_a_round(monkeypatch, step_seconds):
    steps, pauses = [], []

    async def sleep(seconds):
        pauses.append(seconds)

    async def job():
        throttle = reloading.Throttle(0.25)
        for _ in range(1000):
            steps.append(step_seconds)
            await throttle.give_way()

    monkeypatch.setattr(reloading, "time", SimpleNamespace(monotonic=lambda: sum(steps + pauses)))
    monkeypatch.setattr(reloading, "asyncio", SimpleNamespace(sleep=sleep))
    asyncio.run(job())
    assert sum(pauses) == pytest.approx(3 * sum(steps), rel=0.02)
    assert min(pauses) > 0.04
