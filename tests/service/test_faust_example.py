"""The example of a user's own Faust app, against real Kafka."""

import json
import os
import subprocess
import sys
from pathlib import Path

from tests.support.kafka import wait_until

EXAMPLE = Path(__file__).parents[2] / "examples" / "faust_app.py"


def test_it_raises_alerts_and_skips_a_repeat_and_a_bad_trade(group, tmp_path):
    client, log = group.client, tmp_path / "log"
    for topic in ("trades", "trade-alerts"):
        client.create(topic, 1)
    trades = [("t1", -850), ("t1", -850), ("t2", "much"), ("t3", -200)]
    values = [{"trade_id": id, "book": "fx", "profit": profit} for id, profit in trades]
    client.produce("trades", [(None, json.dumps(each)) for each in values])

    command = [sys.executable, EXAMPLE, "worker", "--without-web"]
    env = os.environ | {"BROKER": client.options["bootstrap.servers"]}
    with (
        log.open("w") as out,
        subprocess.Popen(command, cwd=tmp_path, env=env, stdout=out, stderr=out) as process,
    ):
        try:
            wait_until(lambda: len(client.read("trade-alerts")) >= 2, log.read_text)
        finally:
            process.kill()
    alerts = [json.loads(message.value()) for message in client.read("trade-alerts")]
    assert [(each["state"], each["value"]) for each in alerts] == [
        ("warning", 850),
        ("breach", 1050),
    ]
    assert "Skipped 't2': pnl is 'much'" in log.read_text()
