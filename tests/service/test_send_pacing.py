from tailwatch.service.sending import at_rate, at_speed, when_due
from tests.support.events import decode, message


def released(schedule):
    """When each event comes out, by a clock that only sleeping moves."""
    naps = []
    batches = when_due(schedule, lambda: sum(naps), naps.append)
    return [sum(naps) for batch in batches for _ in range(len(batch))]


def batch_at(*seconds):
    return decode([message(ts=second and 1_700_000_000 + second) for second in seconds])[0]


def test_a_rate_runs_on_across_batches():
    batches = [batch_at(1, 1), batch_at(), batch_at(1, 1, 1)]
    assert released(at_rate(batches, 4)) == [0, 0.25, 0.5, 0.75, 1]


def test_a_speed_follows_event_time_and_never_waits_for_late_or_timeless_events():
    batches = [batch_at(None), batch_at(), batch_at(None, 60, 120, 90), batch_at(None, 1, 300)]
    assert released(at_speed(batches, 60)) == [0, 0, 0, 1, 1, 1, 1, 4]
