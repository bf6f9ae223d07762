import asyncio
import math

import pytest

from tailwatch.service.shards import pacing


@pytest.mark.parametrize("round_seconds", [0.01, 0.1])
def test_background_work_gets_its_share_however_long_the_rounds_of_events(
    monkeypatch, round_seconds
):
    worked, waited = [], []
    monkeypatch.setattr(pacing.time, "thread_time", lambda: len(worked) * 1e-5 + sum(waited))

    async def take_whole_rounds(seconds):
        waited.append(math.ceil(seconds / round_seconds) * round_seconds)

    async def work():
        paced = pacing.Pacer(0.2, lambda: True)
        paced.begin()
        async for _ in paced.writes([*range(100_000)], lambda some: worked.extend(some) or []):
            pass

    monkeypatch.setattr(pacing.asyncio, "sleep", take_whole_rounds)
    asyncio.run(work())
    assert sorted(worked) == list(range(100_000))
    assert 1 / (1 + sum(waited[:-1])) == pytest.approx(0.2, rel=0.05)


@pytest.mark.parametrize("urgent", [False, True])
def test_steps_grow_with_cheap_work_and_shrink_with_dear(monkeypatch, urgent):
    clock, steps = [0.0], []
    monkeypatch.setattr(pacing.time, "thread_time", lambda: clock[0])

    def work(some):
        clock[0] += sum(1e-6 if number >= 5000 else 1e-2 for number in some)
        steps.append(len(some))
        return some

    paced, todo, done = pacing.Pacer(0.2, bool, lambda: urgent), [*range(20_000)], []
    while todo:
        done += paced.slice(todo, work)
    assert sorted(done) == [*range(20_000)]
    assert max(steps) == (4096 if urgent else 128)
    assert max(steps[-10:]) <= 10


def test_an_error_in_one_item_cancels_those_under_way_and_begins_no_more():
    begun, cancelled = [], []

    async def work(item):
        begun.append(item)
        if item == 3:
            raise OSError("refused")
        try:
            await (asyncio.Event().wait() if item else asyncio.sleep(0))
        except asyncio.CancelledError:
            cancelled.append(item)
            raise

    async def run():
        with pytest.raises(OSError, match="refused"):
            await pacing.for_each(range(9), work, 3)
        await asyncio.sleep(0)
        assert (begun, cancelled) == ([0, 1, 2, 3], [1, 2])

    asyncio.run(run())
