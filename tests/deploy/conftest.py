from contextlib import closing
from types import SimpleNamespace

import pytest

from tailwatch.monitor import compile_kernels
from tests.deploy import monitoring
from tests.support.command import Running
from tests.support.deployment import Deployment
from tests.support.kafka import shared_broker
from tests.support.scraped import AWKWARD_NAMES

MORE_LIMITS = """
[[limits]]  # hidden
name = "daily-var"
match = "sim-fx-em"
measure = "var_1d"
limit = 1

[[limits]]  # never judged
match = "closed"
measure = "var_99"
limit = 1
"""


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    """The compose stack without Docker: Kafka, a worker, the simulated feed and Prometheus."""
    folder = tmp_path_factory.mktemp("stack")
    compile_kernels()
    with closing(Deployment(shared_broker().address, folder)) as group:
        limits = (monitoring.ROOT / "examples" / "demo.toml").read_text(encoding="utf-8")
        group.configure(limits + MORE_LIMITS)
        group.send([{"portfolio": name, "pnl": n} for n, name in enumerate(AWKWARD_NAMES)])
        group.send([{"portfolio": "closed", "pnl": -7, "ts": "2020-01-06T12:00:00Z"}])
        worker = group.start()
        feed = Running(["send", "--demo", "--config", group.config], folder / "feed")
        group.workers.append(feed)  # to be ended with them
        with monitoring.prometheus(folder / "tsdb", [f"127.0.0.1:{worker.port}"]) as address:
            worker.ready()
            yield SimpleNamespace(worker=worker, prometheus=address)
