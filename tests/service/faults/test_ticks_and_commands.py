"""The clock and operators' commands, through kills, against one monitor that is never stopped."""

import subprocess
import time
from datetime import UTC, datetime

import numpy as np

from tailwatch import Monitor, load_config
from tests.support.command import COMMAND
from tests.support.kafka import wait_until

RULES = """
[input]
grace = "{grace}s"

[defaults]
warmup = 20
min_observations = 5
horizon = "1s"

[[limits]]
name = "stop"
measure = "day_loss"
limit = 100

[[limits]]
name = "var"
measure = "var_99"
limit = 50
clear_after = 0
"""
RAISE = '[[limits]]\nname = "stop"\nmeasure = "day_loss"\nlimit = 1e6\nfrom = {}\nuntil = {}\n'


def moment(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def by_id(alerts):
    return {each["id"]: each for each in alerts}


def take(monitor, events):
    return [a for e in events for a in monitor.update(e["portfolio"], e["pnl"], e["ts"])]


def test_ticks_raise_a_replays_alerts_through_kills(group, rounds, seed, any_moment):
    """Temporary limits come and go every second, while every portfolio is silent."""
    start, rng = int(time.time()), np.random.default_rng(seed)
    end = start + 4 + 8 * rounds
    raises = [RAISE.format(moment(at), moment(at + 1)) for at in range(start + 2, end, 2)]
    group.configure(RULES.format(grace=1) + "".join(raises))
    names = [f"desk-{number}" for number in range(12)]
    first = [{"portfolio": name, "ts": start, "pnl": -90 - 50 * rng.random()} for name in names]
    group.send(first)
    for _ in range(rounds):
        worker = group.start().ready()
        any_moment(4)
        worker.kill()

    reference = Monitor(load_config(group.config))
    expected = take(reference, first) + reference.advance(end)
    group.start()
    wait_until(lambda: by_id(group.raised()) == by_id(expected), group.logs)
    assert len(expected) > 8 * len(names)
    wait_until(lambda: [each["observations"] for each in group.records().values()] == [1] * 12)


def test_commands_count_once_through_kills(group, rounds, seed, any_moment, tmp_path):
    group.configure(RULES.format(grace=1))
    reference, rng, expected = Monitor(load_config(group.config)), np.random.default_rng(seed), []
    names, clock = ["fx", "rates", "credit"], 1_700_000_000

    def portfolio(*arguments):
        command = [*COMMAND, "portfolio", *arguments, "--config", group.config, "--wait", "100"]
        return subprocess.run([*command, "--reason", "a test"], capture_output=True, text=True)

    worker = group.start()
    for number, action in enumerate(["seed", "reset", "retire"] * rounds):
        times = range(clock := clock + 40, clock + 40)
        events = [
            {"portfolio": n, "ts": t, "pnl": rng.normal(-5, 30)} for t in times for n in names
        ]
        group.send(events)
        expected += take(reference, events)
        target = name = names[number % 3]
        if action == "seed":
            history, target = rng.normal(0, 9, 100).tolist(), tmp_path / "history.csv"
            rows = [f"{name},{1_600_000_000 + at},{pnl!r}\n" for at, pnl in enumerate(history)]
            target.write_text("portfolio,ts,pnl\n" + "".join(rows))
            expected += reference.seed(name, history, 1_600_000_000 + np.arange(100))
        else:
            expected += getattr(reference, action)(name)
        done = portfolio(action, target)
        assert (done.returncode, done.stdout.split()[1:]) == (0, ["1", "portfolio."]), done.stderr
        assert "('a test'): done" in worker.err
        any_moment(0.4)
        worker.kill()
        worker = group.start()

    group.await_records({record["portfolio"]: record for record in reference.records()})
    assert by_id(group.raised()) == by_id(expected)
    refused = portfolio("reset", "no such desk")
    assert (refused.returncode, "there is no such portfolio" in refused.stderr) == (1, True)
