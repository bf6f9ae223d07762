import json
import signal
import socket
import time
import uuid
from pathlib import Path

import pytest

from tailwatch.cli.simulation.desks import DESKS
from tailwatch.cli.simulation.feed import HISTORY_TICKS
from tests.support.command import write_pnl
from tests.support.kafka import Client, shared_broker


@pytest.fixture
def topic():
    """A topic of the test's own, named with the broker in kafka.toml."""
    name = f"cli-{uuid.uuid4().hex}"
    keys = f'broker = "{shared_broker().address}"\nevents_topic = "{name}"\npartitions = 1'
    Path("kafka.toml").write_text(f"[kafka]\n{keys}")
    return name


def read(topic):
    return Client(shared_broker().address).read(topic)


def test_usable_rows_arrive_in_order_keyed_by_portfolio_and_no_faster_than_asked(tailwatch, topic):
    file = write_pnl([("fx", -1.5), ("fx", "NaN"), ("rates", 2), ("fx", 0.1)])
    began = time.time()
    result = tailwatch("send", file, "--config", "kafka.toml", "--rate", 4)
    assert (result.status, result.out) == (0, f"Sent 3 events to {topic}.\n")
    assert "line 3:" in result.err
    messages = read(topic)
    sent = [(message.key(), json.loads(message.value())["pnl"]) for message in messages]
    assert sent == [(b"fx", -1.5), (b"rates", 2), (b"fx", 0.1)]
    assert messages[-1].timestamp()[1] / 1000 >= began + 0.5


@pytest.mark.parametrize("rates", ["", '[currencies]\nbase = "USD"\nrates = {EUR = 1.25}'])
def test_amounts_go_unconverted_with_their_currencies(tailwatch, topic, rates):
    Path("kafka.toml").write_text(f"{Path('kafka.toml').read_text()}\n{rates}")
    Path("pnl.csv").write_text("book,ccy,pnl\nfx,EUR,-8\nfx,USD,oops\nfx,JPY,100\nfx,,3\n")
    assert tailwatch("send", "pnl.csv", "--config", "kafka.toml").status == 0
    assert [json.loads(message.value()) for message in read(topic)] == [
        {"portfolio": "fx", "pnl": -8, "currency": "EUR"},
        {"portfolio": "fx", "pnl": 100, "currency": "JPY"},
        {"portfolio": "fx", "pnl": 3},
    ]


def test_the_demo_feed_goes_on_after_its_history_until_sigterm(start, topic):
    feed = start("send", "--demo", "--config", "kafka.toml")
    feed.wait_for(lambda: len(read(topic)) > (HISTORY_TICKS + 3) * len(DESKS))
    result = feed.finish(signal.SIGTERM)
    assert result.status == 0
    assert "SIMULATED" in result.err
    assert "high-yield" in json.loads(read(topic)[0].value())["components"]


def test_no_broker_is_one_line_and_status_1(tailwatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        broker = f"127.0.0.1:{closed.getsockname()[1]}"
        result = tailwatch("send", write_pnl([("fx", 1)]), "--broker", broker)
    assert result.status == 1
    [message] = result.err.splitlines()
    assert broker in message
