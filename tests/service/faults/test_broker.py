import time

import pytest

from tests.support.broker import NEEDS, Broker, available
from tests.support.requirements import require


@pytest.fixture
def broker(tmp_path):
    require(available(), NEEDS)
    with Broker(tmp_path / "kafka") as broker:
        yield broker


@pytest.mark.long
def test_the_broker_killed_and_restarted(broker, deploy, under_load, rounds, any_moment):
    group = deploy(broker.address)
    group.configure(shutdown_timeout="2s")
    with under_load(group):
        staying = group.start()
        for _ in range(rounds):
            leaving = group.start()
            for worker in (leaving, staying):
                worker.wait_for(lambda w=worker: w.reading("tailwatch_assigned_partitions") == 2)
                worker.ready()
            any_moment(0.5)
            broker.kill()

            asked_at = time.monotonic()
            leaving.stop()
            assert time.monotonic() - asked_at < 10
            assert "Stopped before all was stored" in leaving.err

            staying.wait_for(lambda: "does not answer" in staying.fetch("/healthz")[1])
            assert staying.fetch("/healthz")[0] == 503
            broker.start()
            staying.wait_for(lambda: staying.reading("tailwatch_assigned_partitions") == 4)
            staying.ready()
    staying.logged("Healthy again")
    assert len(staying.err.splitlines()) < 12 * rounds
