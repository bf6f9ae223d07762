"""``check --broker``, ``send`` and a worker, on a real broker with a firm's own messages."""

import json
import re
import uuid
from pathlib import Path

import pytest

from tests.support.broker import free_port
from tests.support.deployment import Deployment
from tests.support.events import message
from tests.support.kafka import shared_broker, wait_until
from tests.support.registry import framed, logical, record

FIELDS = '[input.fields]\nportfolio = "book.code"\nts = "at"\npnl = "amount"\n'
SCHEMA = record(
    book=record("Book", code="string"), at=logical("long", "timestamp-millis"), amount="double"
)


@pytest.fixture
def group(tmp_path):
    group = Deployment(shared_broker().address, tmp_path)
    yield group
    group.close()


@pytest.fixture
def check(tailwatch, group):
    return lambda: tailwatch("check", "--config", group.config, "--broker", group.kafka["broker"])


def fill(group, values, **options):
    group.client.create(group.events, 2)
    group.client.produce(group.events, [(b"k", value, 0) for value in values], **options)


def row(result, first):
    (line,) = [line for line in result.out.splitlines() if line.startswith(f"{first}  ")]
    return re.split(r"\s{2,}", line)[1:]


def test_each_message_is_shown_as_a_worker_would_read_it_and_nothing_changes(
    group, check, registry, write
):
    group.configure(f'[input]\nschema_registry = "{registry.url}"\n{FIELDS}id = "ref"\n')
    avro = write.avro(SCHEMA)({"book": {"code": "fx"}, "at": 1_767_623_400_250, "amount": -1250.5})
    plain = json.dumps({"book": {"code": "\x1b[2J"}, "amount": 2})
    fill(group, [b"too old to be shown"] * 50 + [avro] * 7 + [plain, framed(77), message()])
    result = check()
    assert result.status == 0, result.err
    assert row(result, "0/56") == ["Avro, id 1", "fx", "2026-01-05T14:30:00.250Z", "-1,250.5"]
    assert (row(result, "0/57")[1], row(result, "0/57")[2][-1]) == (r"\x1b[2J", "*")
    assert "0/49" not in result.out
    assert re.search("Rejected at 0/58 as malformed: schema 77: .* has no schema", result.out)
    assert "Rejected at 0/59 as missing_field: portfolio is missing" in result.out
    assert (
        "No message has ref (input.fields.id). The messages have book.code, at, amount"
        in result.err
    )
    assert "would reject 2 of these 10" in result.err
    assert row(result, group.events)[:3] == ["exists", "2", "delete"]
    assert row(result, group.routed)[:2] == ["to be created", "4"]
    admin = group.client.admin
    assert [name for name in admin.list_topics().topics if group.group in name] == [group.events]
    assert group.group not in [
        each.group_id for each in admin.list_consumer_groups().result().valid
    ]


def test_a_topic_that_is_missing_or_empty_will_do(group, check):
    group.client.create(group.events + "s", 1)
    result = check()
    assert result.status == 0
    assert re.search(f"{group.events} does not exist.*there is {group.events}s", result.err)
    group.client.create(group.events, 3)
    result = check()
    assert (result.status, "is empty" in result.out, "Warning" in result.err) == (0, True, False)


def test_no_broker(tailwatch):
    result = tailwatch("check", "--broker", f"127.0.0.1:{free_port()}")
    assert (result.status, result.err.count("\n")) == (1, 1)
    assert "nothing is listening" in result.err


def test_it_fails_if_every_message_would_be_rejected(group, check):
    fill(group, [framed(1, b"\4fx")])
    result = check()
    assert (result.status, "no input.schema_registry" in result.out) == (1, True)


@pytest.mark.parametrize("values", [[], [framed(1)]])
def test_it_fails_if_the_registry_refuses(group, check, registry, values):
    registry.login = "risk:other"
    group.configure(
        f'[input]\nschema_registry = "{registry.url.replace("//", "//risk:s3same@")}"\n'
    )
    fill(group, values)
    result = check()
    assert (result.status, "refuses the login" in result.err) == (1, True)
    assert "s3same" not in result.out + result.err
    assert "Rejected at" not in result.out


def test_it_fails_on_topics_that_a_worker_would_refuse(group, check):
    group.client.create(group.events, 1, {"cleanup.policy": "compact"})
    group.client.create(group.alerts, 1, {"max.message.bytes": "2000"})
    result = check()
    assert (result.status, "Compaction drops increments" in result.err) == (1, True)
    assert f"{group.alerts} takes messages of only 2,000 bytes" in result.err
    group.configure(accept="compacted-source", replication=2)
    result = check()
    assert (result.status, f"Cannot create the topic {group.routed}" in result.err) == (1, True)


def test_it_warns_of_an_id_that_is_not_the_events_own(group, check):
    fill(group, [message(id="account-7", pnl=pnl) for pnl in (1, 2)])
    assert "Different events have the same id" in check().err


def test_the_settings_show_no_password(tailwatch):
    Path("c.toml").write_text(
        f'[input]\nschema_registry = "https://a:s3same@registry.test"\n{FIELDS}'
    )
    result = tailwatch("check", "--config", "c.toml")
    assert 'schema_registry_password = "**********"' in result.out
    assert FIELDS in result.out
    assert "s3same" not in result.out + result.err


def test_a_worker_reads_what_send_writes_under_the_same_paths(group, tailwatch, check):
    paths = (
        'portfolio = "$header.book"\nts = "$header.at"\npnl = "legs[1].amount"\nid = "meta.ref"\n'
    )
    group.configure(f"[input.fields]\n{paths}")
    rows = [f"2026-01-05T14:30:0{n}Z,{'ab'[n % 2]},{n},e{n % 8}" for n in range(10)]
    Path("pnl.csv").write_text("\n".join(["ts,portfolio,pnl,id", *rows]))
    assert tailwatch("send", "pnl.csv", "--config", group.config).status == 0
    assert "portfolio from $header.book" in check().out
    producer, book = group.client.producer(), uuid.uuid4().hex.encode()
    producer.produce(group.events, b"{}", headers=[("other", b"x"), ("book", book)])
    producer.flush()
    worker = group.start()
    totals = {"a": 0 + 2 + 4 + 6, "b": 1 + 3 + 5 + 7}
    wait_until(
        lambda: {name: it["day_pnl"] for name, it in group.records().items()} == totals, group.logs
    )
    (reject,) = wait_until(lambda: group.client.read(group.rejected))
    assert reject.headers()[:2] == [("book", book), ("reason", b"missing_field")]
    worker.stop()

    group.configure('[input.fields]\nid = "$key"\n')
    result = tailwatch("send", "pnl.csv", "--config", group.config)
    assert (result.status, "would not keep their order" in result.err) == (1, True)
