import asyncio
from types import SimpleNamespace

import pytest

from tailwatch.service.shards import pacing, reloading
from tailwatch.service.shards.pacing import RoundLock


@pytest.mark.parametrize("step_seconds", [0.001, 0.05])
def test_a_job_gets_its_share_in_pauses_long_enough_for_a_round(monkeypatch, step_seconds):
    steps, pauses = [], []

    async def sleep(seconds):
        pauses.append(seconds)

    async def job():
        throttle = reloading.Throttle(RoundLock(), is_live=True)
        for _ in range(1000):
            steps.append(step_seconds)
            await throttle.give_way()

    monkeypatch.setattr(reloading, "time", SimpleNamespace(monotonic=lambda: sum(steps + pauses)))
    monkeypatch.setattr(reloading, "asyncio", SimpleNamespace(sleep=sleep))
    monkeypatch.setattr(reloading, "_LIVE_SHARE", 0.25)
    asyncio.run(job())
    assert sum(pauses) == pytest.approx(3 * sum(steps), rel=0.02)
    assert min(pauses) > 0.04


@pytest.mark.parametrize("round_ends", [True, False])
def test_a_pause_outlasts_the_round_in_progress_but_not_for_ever(monkeypatch, round_ends):
    monkeypatch.setattr(reloading, "_SLICE_SECONDS", -1)
    monkeypatch.setattr(reloading, "LONGEST_PAUSE", 60 if round_ends else 0)

    async def job():
        rounds = RoundLock()
        async with rounds:
            pause = asyncio.create_task(reloading.Throttle(rounds).give_way())
            await asyncio.wait([pause], timeout=0.05 if round_ends else 60)
            assert pause.done() != round_ends
        await pause
        async with asyncio.timeout(60), rounds:
            pass

    asyncio.run(job())


@pytest.mark.parametrize(
    ("steps", "left_to_events"), [([0.2], 0.2), ([5], 0.3), ([0.01] * 9, 0.09)]
)
def test_after_the_steps_of_other_jobs_one_waits_as_long_again(monkeypatch, steps, left_to_events):
    pauses, rounds = [], RoundLock()

    async def sleep(seconds):
        pauses.append(seconds)

    async def first_write():
        pacer = pacing.Pacer(0.2, bool, rounds=rounds)
        return await anext(pacer.writes([1], lambda _: [sum(pauses)]))

    clock = SimpleNamespace(monotonic=lambda: sum(pauses), thread_time=lambda: 0.0)
    monkeypatch.setattr(pacing, "time", clock)
    monkeypatch.setattr(pacing, "asyncio", SimpleNamespace(sleep=sleep))
    for seconds in steps:
        pauses.append(seconds)
        rounds.note_step(seconds)
    assert asyncio.run(first_write()) == [pytest.approx(sum(steps) + left_to_events)]


def test_long_steps_without_end_do_not_starve_another_job(monkeypatch):
    pauses, rounds = [], RoundLock()

    async def sleep(seconds):
        pauses.append(seconds)
        rounds.note_step(0.125)

    monkeypatch.setattr(pacing, "time", SimpleNamespace(monotonic=lambda: sum(pauses)))
    monkeypatch.setattr(pacing, "asyncio", SimpleNamespace(sleep=sleep))
    rounds.note_step(0.125)
    asyncio.run(rounds.await_turn())
    assert sum(pauses) == pytest.approx(2 * pacing.LONGEST_PAUSE)


def test_a_reload_does_not_wait_for_the_short_steps_of_routine_work(monkeypatch):
    monkeypatch.setattr(pacing, "time", SimpleNamespace(monotonic=lambda: 0.0))
    monkeypatch.setattr(pacing, "asyncio", SimpleNamespace(sleep=lambda _: pytest.fail("waited")))
    rounds = RoundLock()
    for _ in range(9):
        rounds.note_step(0.01)
    asyncio.run(rounds.await_turn())
    with pytest.raises(pytest.fail.Exception):
        asyncio.run(rounds.await_turn(is_routine=True))
