import json
import time

import pytest

from tailwatch.config import load_config
from tailwatch.service import ServiceError, send
from tests.support.broker import free_port
from tests.support.events import bits, decode, message
from tests.support.feed import feed, take


def test_events_arrive_whole_in_order_and_where_javas_partitioner_puts_them(group):
    events = take(feed(), 20_000)
    batches = [decode([json.dumps(each).encode() for each in events[at::2]])[0] for at in (0, 1)]
    assert send(load_config(group.config), batches) == len(events)

    java = f"{group.events}-java"
    group.client.create(java, 4)
    keyed = [(event["portfolio"], json.dumps(event)) for event in events[::2] + events[1::2]]
    group.client.produce(java, keyed, partitioner="murmur2")

    def contents(topic):
        messages = sorted(group.client.read(topic), key=lambda each: each.partition())
        places = [(each.partition(), each.key()) for each in messages]
        return places, bits(decode([each.value() for each in messages])[0])

    assert contents(group.events) == contents(java)


def test_a_rate_holds_events_back(group):
    began = time.monotonic()
    assert send(load_config(group.config), [decode([message()] * 11)[0]], rate=10) == 11
    assert time.monotonic() - began >= 1


def test_a_refusal_says_what_kafka_said(group):
    group.client.create(group.events, 1, {"max.message.bytes": 10})
    with pytest.raises(ServiceError, match=f"refused a write to {group.events}.*TooLarge"):
        send(load_config(group.config), [decode([message()])[0]])


def test_more_copies_than_brokers_is_explained(group):
    group.configure(replication=3)
    with pytest.raises(ServiceError, match=f"Cannot create the topic {group.events}.*replicat"):
        send(load_config(group.config), [])


def test_no_broker_is_explained(group):
    group.configure(broker=f"127.0.0.1:{free_port()}")
    with pytest.raises(ServiceError, match="nothing is listening"):
        send(load_config(group.config), [])
