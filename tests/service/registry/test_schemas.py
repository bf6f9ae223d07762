"""Asking a registry that fails, and asking it about ids that are made up."""

import asyncio
import random
import shutil
import ssl
import sys
from collections import Counter
from types import SimpleNamespace

import pytest

from tailwatch.service import ServiceError
from tailwatch.service.errors import RegistryError
from tailwatch.service.registry import client, schemas
from tailwatch.service.registry.schemas import MOST_MISSES, SchemaStore
from tests.service.test_security import certify
from tests.support.broker import free_port
from tests.support.feeds import config_of, look_up
from tests.support.registry import StandIn, record
from tests.support.requirements import require

SCHEMA = record(portfolio="string", pnl="double")
ONE = Counter([1])


def real(found):
    return {number for number, schema in found.items() if schema.name != "unknown"}


@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        ((404, b"<html>Not Found</html>"), "HTTP 404: is it the URL"),
        ((404, {"error_code": 404, "message": "HTTP 404 Not Found"}), "HTTP 404: is it the URL"),
        ((404, ["no"]), "HTTP 404: is it the URL"),
        ((302, b""), "HTTP 302: is it the URL"),
        ((200, b"<html>Sign in</html>"), "something else"),
        ((200, {"status": "ok"}), "no schema"),
        ((200, [1]), "something else"),
        ((401, {"error_code": 40101, "message": "s3same"}), "refuses the login"),
        ((403, {"error_code": 40403, "message": "Forbidden"}), "HTTP 403"),
        ((429, b""), "HTTP 429$"),
        ((500, {"error_code": 50001, "message": "Store error"}), "HTTP 500$"),
        ("drop", "cannot be reached"),
        ("hang", "no answer"),
    ],
)
def test_a_failure_is_never_taken_for_an_unknown_id(registry, monkeypatch, failure, cause):
    if failure == "hang":
        monkeypatch.setattr(client, "PATIENCE_SECONDS", 0.1)
    registry.failure = failure
    with pytest.raises(RegistryError, match=cause) as error:
        look_up(config_of(url=registry.url), ONE)
    assert "s3same" not in str(error.value)


def test_a_reference_that_the_registry_lacks_is_its_own_failure(registry):
    registry.register("s", record(a="B"), references=[{"name": "B", "subject": "b", "version": 1}])
    with pytest.raises(RegistryError, match="lacks the reference 'B'"):
        look_up(config_of(url=registry.url), ONE)


def test_the_next_url_is_tried_when_one_is_down(registry):
    registry.register("s", SCHEMA)
    down = f"http://127.0.0.1:{free_port()}"
    assert real(look_up(config_of(url=f"{down},{registry.url}"), ONE)) == {1}
    with pytest.raises(RegistryError, match="nothing is listening"):
        look_up(config_of(url=down), ONE)


def test_a_login_and_mutual_tls(tmp_path):
    require(shutil.which("openssl"), "openssl")
    certify(tmp_path, "server", "-nodes")
    certify(tmp_path, "client", "-passout", "pass:s3same")
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=tmp_path / "client.crt")
    tls.load_cert_chain(tmp_path / "server.crt", tmp_path / "server.key")
    tls.verify_mode = ssl.CERT_REQUIRED
    keys = {
        "username": "risk",
        "password": "s3same:@/",
        "tls_ca_file": tmp_path / "server.crt",
        "tls_cert_file": tmp_path / "client.crt",
        "tls_key_file": tmp_path / "client.key",
        "tls_key_password": "s3same",
    }

    def ask(**changes):
        named = {f"schema_registry_{key}": value for key, value in (keys | changes).items()}
        return look_up(config_of(url=registry.url, input=named), ONE)

    with StandIn(tls) as registry:
        registry.login = "risk:s3same:@/"
        registry.register("s", SCHEMA)
        assert real(ask()) == {1}
        for changes, cause in [
            ({"password": "wrong"}, "refuses the login"),
            ({"tls_ca_file": None}, "not trusted"),
            (dict.fromkeys(["tls_cert_file", "tls_key_file", "tls_key_password"]), "be reached"),
            ({"tls_key_password": None}, "Cannot use the schema_registry_tls_ files"),
            ({"tls_ca_file": tmp_path / "none"}, "Cannot use the schema_registry_tls_ files"),
        ]:
            with pytest.raises(ServiceError, match=cause):
                ask(**changes)


@pytest.mark.parametrize("library", ["fastavro", "confluent_kafka.schema_registry", "grpc_tools"])
def test_a_missing_extra_gives_one_line(monkeypatch, library):
    for name in ("tailwatch.service.registry.client", "tailwatch.events.formats.avro"):
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ServiceError, match=r"^[^\n]*pip install 'tailwatch\[registry\]'$"):
        schemas.connect(config_of(url="http://127.0.0.1:1").input)


@pytest.mark.parametrize(
    ("subject", "number", "messages"),
    [
        ("pnl.events-value", 987_654, 1),
        ("pnl.events-firm.Pnl", 987_654, 1),
        ("Pnl", 987_654, 5),
        ("Pnl", 3, 1),
    ],
    ids=["the topic's subject", "one of its subjects", "much used", "next in sequence"],
)
def test_a_new_schema_is_found_among_made_up_ids_in_a_few_requests(
    registry, subject, number, messages
):
    registry.next_id = number
    registry.register(subject, SCHEMA)
    ids = Counter([*range(1000, 30_000), *random.Random(1).sample(range(2**20, 2**32), 30_000)])
    found = look_up(config_of(url=registry.url), ids + Counter({number: messages}))
    assert (real(found), len(found)) == ({number}, len(ids) + 1)
    assert len(registry.requests) <= MOST_MISSES + 8


@pytest.mark.parametrize("status", [403, 503])
def test_a_list_of_subjects_that_fails_for_a_while_is_waited_for(registry, monkeypatch, status):
    usual = registry.get
    monkeypatch.setattr(
        registry,
        "get",
        lambda path, query: (status, {}) if "subjects" in path else usual(path, query),
    )
    ids, config = Counter(range(100)), config_of(url=registry.url)
    if status == 403:
        assert len(look_up(config, ids)) == 100
    else:
        with pytest.raises(RegistryError, match="HTTP 503"):
            look_up(config, ids)


def test_an_id_that_no_registry_could_have_is_not_asked_about(registry):
    (schema,) = look_up(config_of(url=registry.url), Counter([2**31])).values()
    assert (schema.name, registry.requests) == ("unknown", [])


def in_turn(registry, *rounds):
    """What one store finds for each of some sets of ids. A function among them is called."""

    async def ask():
        store, found = SchemaStore(), []
        store.configure(config_of(url=registry.url).input)
        for each in rounds:
            if callable(each):
                each()
            else:
                found.append(real(await store.wait_for(Counter(each), "pnl.events")))
        await store.close()
        return found

    return asyncio.run(ask())


def test_an_id_that_was_unknown_is_read_once_it_is_registered_and_then_remembered(registry):
    assert in_turn(registry, [1], lambda: registry.register("s", SCHEMA), [1], [1]) == [
        set(),
        {1},
        {1},
    ]
    assert len(registry.requests) == 2


def test_any_number_of_real_schemas_is_read_but_only_the_last_used_are_kept(registry, monkeypatch):
    monkeypatch.setattr(schemas, "MOST_KEPT", 2)
    ids = [registry.register("s", record(f"V{n}")) for n in range(3 * MOST_MISSES)]
    assert in_turn(registry, ids) == [set(ids)]
    registry.requests.clear()
    in_turn(registry, [1], [2], [1], [3], [1], [2])
    assert [path[-1] for path in registry.requests] == ["1", "2", "3", "2"]


def test_requests_are_paced_however_fast_ids_come(registry, monkeypatch):
    clock = [1000.0]

    async def sleep(seconds):
        clock[0] += max(seconds, 0)

    monkeypatch.setattr(schemas, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    monkeypatch.setattr(schemas, "asyncio", SimpleNamespace(**vars(asyncio) | {"sleep": sleep}))
    in_turn(registry, *(range(100 * n, 100 * n + 100) for n in range(12)))
    assert 200 < len(registry.requests) <= 101 + 20 * (clock[0] - 1000)
