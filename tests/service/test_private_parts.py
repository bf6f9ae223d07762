"""The private attributes of Faust and aiokafka that we use, so that an upgrade fails here."""

import ast
import asyncio
import inspect
from pathlib import Path

import faust
from aiokafka import AIOKafkaClient, AIOKafkaConsumer
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.consumer.subscription_state import SubscriptionState

import tailwatch.service
from tailwatch.config.kafka import KafkaSettings
from tailwatch.service.app import App
from tailwatch.service.kafka.membership import GroupConsumer
from tailwatch.service.worker import Worker

NEEDED = {
    "_coordinator": "has the group's generation, which tells whether a rebalance was missed",
    "_client": "of the group's consumer, which has to bootstrap again when the brokers move",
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
        }
        found = {ours: own_names(ours) & set(dir(base)) for ours, base in bases.items()}
        await bases[GroupConsumer].stop()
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
        consumer = GroupConsumer(KafkaSettings())
        assert consumer._coordinator is None
        assert isinstance(consumer.client, AIOKafkaClient)
        consumer._coordinator = GroupCoordinator(AIOKafkaClient(), SubscriptionState())
        generation = consumer.generation
        await consumer.stop()
        return generation

    assert asyncio.run(probe()) == -1
