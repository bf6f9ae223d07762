"""``check --broker`` finds each missing ACL that stops a worker, with no write."""

import pytest

from tailwatch.config import load_config
from tailwatch.service.checking import check
from tests.service.faults.cluster.test_acls import DOCUMENTED, TOPICS, allow, group, resource
from tests.support.feed import feed, take

__all__ = ["group"]


@pytest.mark.long
def test_each_missing_acl_is_named(cluster, group):
    def faults(acls):
        allow(cluster, group, acls)
        return check(load_config(group.config)).faults

    group.send(take(feed(8), 20))
    creating = [("topic", name, "Create") for name in TOPICS]
    assert faults(DOCUMENTED + creating) == []
    denied = f"Kafka denies this user Create on the topic {group.offsets}"
    assert faults(DOCUMENTED + creating[:-1]) == [denied]
    assert not group.client.partitions(group.routed)

    allow(cluster, group, DOCUMENTED + creating)
    group.start().ready().stop()
    findings = check(load_config(group.config))
    assert (findings.faults, len(findings.sample.readings)) == ([], 10)
    assert sum("A worker runs on without" in each for each in findings.warnings) == 3
    for missing in DOCUMENTED:
        kind, name, operation = missing
        denied = f"Kafka denies this user {operation} on the {kind} {resource(group, kind, name)}"
        others = [acl for acl in DOCUMENTED if acl != missing]
        assert faults(others) == [denied]
        assert faults([*others, (kind, name, "Describe")]) == [denied]
