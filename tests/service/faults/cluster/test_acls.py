"""The ACLs of docs/reference/operations.md: together they suffice, and each is missed by name."""

import re

import pytest
from confluent_kafka.admin import (
    AclBinding,
    AclBindingFilter,
    AclOperation,
    AclPermissionType,
    ResourcePatternType,
    ResourceType,
)

from tests.support.cluster import PASSWORD
from tests.support.command import ROOT
from tests.support.feed import RULES, feed, take
from tests.support.kafka import Client, wait_until

_ROW = re.compile(r"^\| (Topic|Group) `([\w.]+)` \| ([\w, ]+) \|", re.MULTILINE)
DOCUMENTED = [
    (kind.lower(), name, operation)
    for kind, name, operations in _ROW.findall((ROOT / "docs/reference/operations.md").read_text())
    for operation in operations.split(", ")
]
COMMANDS = "tailwatch.commands"
REPORTS = ["tailwatch.heartbeats", "tailwatch.audit"]
TOPICS = [name for kind, name in dict.fromkeys(acl[:2] for acl in DOCUMENTED) if kind == "topic"]


def resource(group, kind, name):
    if name in (COMMANDS, *REPORTS):
        return name.replace("tailwatch", group.group)
    return group.group if kind == "group" else getattr(group, name.split(".")[1])


def allow(cluster, group, acls):
    """Give the user these and no others, and wait until every broker knows."""

    def binding(kind, name, operation, shape=AclBinding):
        literal, allowed = ResourcePatternType.LITERAL, AclPermissionType.ALLOW
        return shape(kind, name, literal, "User:risk", "*", operation, allowed)

    admin = group.client.admin
    everything = binding(ResourceType.ANY, None, AclOperation.ANY, AclBindingFilter)
    wanted = {
        binding(kind, resource(group, kind, name), re.sub("(?<=.)([A-Z])", r"_\1", operation))
        for kind, name, operation in acls
    }
    for each in {*admin.describe_acls(everything).result()} - wanted:
        exactly = binding(each.restype, each.name, each.operation, AclBindingFilter)
        admin.delete_acls([exactly])[exactly].result()
    for done in admin.create_acls([*wanted]).values():
        done.result()
    for broker in cluster.brokers.values():
        admin = Client(broker.address).admin
        wait_until(lambda admin=admin: {*admin.describe_acls(everything).result()} == wanted)


@pytest.fixture
def group(cluster, group):
    login = {"sasl_mechanism": "PLAIN", "sasl_username": "risk", "sasl_password": PASSWORD}
    group.configure(RULES, broker=cluster.address_of("LOGIN"), partitions=1, **login)
    return group


def test_each_documented_acl_is_needed_and_named_when_missing(cluster, group, seed):
    def work():
        group.client.produce(group.events, [(None, b"unusable")])
        group.send(take(events, 400))

    events = feed(8, seed)
    assert len(DOCUMENTED) == 11
    group.send(take(events, 400))
    allow(cluster, group, DOCUMENTED + [("topic", name, "Create") for name in TOPICS[:-1]])
    assert f"Create on the topic {group.offsets}." in group.start().refusal()

    allow(cluster, group, [*DOCUMENTED, ("topic", TOPICS[-1], "Create")])
    worker = group.start()
    group.assert_matches_replay()
    worker.stop()
    assert f"Without DescribeConfigs on the topic {group.events}" in worker.err

    for missing in DOCUMENTED:
        kind, name, operation = missing
        allow(cluster, group, [acl for acl in DOCUMENTED if acl != missing])
        work()
        named = f"denies this user {operation} on the {kind} {resource(group, kind, name)}."
        assert named in group.start().refusal()

    optional = [("topic", name, "DescribeConfigs") for name in [*TOPICS, COMMANDS]]
    optional += [("topic", COMMANDS, operation) for operation in ("Create", "Read", "Write")]
    optional += [("topic", name, each) for name in REPORTS for each in ("Create", "Write")]
    allow(cluster, group, DOCUMENTED + optional)
    worker = group.start()
    group.assert_matches_replay()
    assert "WARNING" not in worker.err

    allow(cluster, group, DOCUMENTED[1:])
    assert f"denies this user Read on the group {group.group}." in worker.refusal()
