"""The private attributes of Faust and aiokafka that we use, so that an upgrade fails here."""

import ast
import asyncio
import inspect
import math
from pathlib import Path

import faust
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.consumer.subscription_state import SubscriptionState

import tailwatch.service
from tailwatch.config.kafka import KafkaSettings
from tailwatch.service.app import App
from tailwatch.service.kafka.membership import GroupConsumer
from tailwatch.service.kafka.writer import _Producer
from tailwatch.service.worker import Worker

NEEDED = {
    "_coordinator": "has the group's generation, which tells whether a rebalance was missed",
    "_client": "of the group's consumer, which has to bootstrap again when the brokers move",
    "_message_accumulator": "holds the next one",
    "_batch_ttl": "would drop a batch that waits long for a broker, leaving a hole",
}


def names_in_source():
    """The private names that the service uses, and those that it defines."""
    used, defined = set(), set()
    for path in Path(tailwatch.service.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
                defined.add(node.name)
            elif isinstance(node, ast.Attribute):
                own = isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"
                (defined if own else used).add(node.attr)
    return [{n for n in names if n[0] == "_" and n[-1] != "_"} for names in (used, defined)]


def test_no_other_private_attribute_is_used():
    used, defined = names_in_source()
    assert used - defined - {"_replace"} == NEEDED.keys()


def test_none_is_overridden_or_overwritten():
    async def clashes():
        bases = {
            App: faust.App("probe", loop=asyncio.get_running_loop()),
            Worker: faust.Service(),
            GroupConsumer: AIOKafkaConsumer(),
            _Producer: AIOKafkaProducer(),
        }
        found = {ours: own_names(ours) & set(dir(base)) for ours, base in bases.items()}
        await asyncio.gather(bases[GroupConsumer].stop(), bases[_Producer].stop())
        return found

    assert not any(asyncio.run(clashes()).values())


def own_names(cls):
    tree = ast.parse(inspect.getsource(cls))
    stored = [
        n for n in ast.walk(tree) if isinstance(n, ast.Attribute) and type(n.ctx) is ast.Store
    ]
    names = {node.attr for node in stored if ast.unparse(node.value) == "self"}
    names |= {getattr(node, "name", "") for node in tree.body[0].body}
    return {name for name in names if name.startswith("_") and not name.endswith("_")}


def test_each_is_still_there():
    async def probe():
        plain, patient = AIOKafkaProducer(request_timeout_ms=7000), _Producer(KafkaSettings())
        consumer = GroupConsumer(KafkaSettings())
        assert consumer._coordinator is None
        assert isinstance(consumer.client, type(plain.client))
        consumer._coordinator = GroupCoordinator(plain.client, SubscriptionState())
        found = [each._message_accumulator._batch_ttl for each in (plain, patient)]
        found.append(consumer.generation)
        await asyncio.gather(consumer.stop(), plain.stop(), patient.stop())
        return found

    assert asyncio.run(probe()) == [7, math.inf, -1]
