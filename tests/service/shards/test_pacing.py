import pytest

from tailwatch.service.shards import pacing


@pytest.mark.parametrize("round_seconds", [0.01, 0.1])
def test_background_work_gets_its_share_however_long_the_rounds_of_events(
    monkeypatch, round_seconds
):
    worked, waited = [], []
    monkeypatch.setattr(pacing.time, "thread_time", lambda: len(worked) * 1e-5 + sum(waited))
    paced, names = pacing.Pacer(0.2, lambda: True), list(range(100_000))
    paced.begin()
    while names:
        waited.append(round_seconds)
        paced.slice(names, lambda some: worked.extend(some) or [])
    assert sorted(worked) == list(range(100_000))
    assert 1 / (1 + sum(waited)) == pytest.approx(0.2, rel=0.05)
