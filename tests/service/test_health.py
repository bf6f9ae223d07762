from types import SimpleNamespace as Stub

from tailwatch.config.kafka import KafkaSettings
from tailwatch.service import health


def test_a_worker_is_unhealthy_only_while_it_has_work_and_makes_no_progress(monkeypatch):
    cluster, offset, log_end = Stub(answered_at=0), Stub(offset=0), 0
    monkeypatch.setattr(health, "time", Stub(monotonic=lambda: cluster.answered_at))
    topics = Stub(routed=Stub(name="routed"))
    kafka = Stub(settings=KafkaSettings(), topics=topics, cluster=cluster, writers=())
    kafka.fetchers, kafka.schemas = (), Stub(problem=None)
    kafka.membership = Stub(outside_since=None)
    kafka.fetcher = Stub(lag=lambda _, __, at: log_end - at, paused=set())
    watched = health.Health(kafka, Stub(offsets={3: offset}), {})

    def problem_after(seconds):
        watched.watch()
        cluster.answered_at += seconds
        watched.watch()
        return watched.problem()

    assert problem_after(3600) is None
    log_end = 100
    assert problem_after(29) is None
    assert problem_after(2) == "pnl.events partition 3 has messages that are not being read"
    offset.offset = 1
    assert problem_after(29) is None

    kafka.fetcher.paused = {("pnl.events", 3)}
    assert problem_after(3600) is None

    log_end = 1
    kafka.fetchers = [Stub(failing=lambda seconds: [("pnl.events", 3)] * (seconds == 30))]
    assert problem_after(0) == "pnl.events partition 3 has no leader that answers"
